"""Finding where the mass of a density lies, at any scale and place.

From each breakpoint, an *arm* reaches half way to the next, and is scanned at distances
that grow geometrically. Those distances are the *rungs* of a *ladder*.
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import ceiling, eps, is_single
from jaxig._base.arrays.precision import argmax32
from jaxig._base.arrays.types import Elementwise
from jaxig._base.special.elementary import log
from jaxig._base.tracing import loops
from jaxig._base.xla.lookup import look_up
from jaxig._general.methods.density.breakpoints import defined, least_probability, ulp
from jaxig._general.methods.density.features import find_features

_RUNGS_TO_FIND, _RUNGS_TO_MAP = 256, 128
_TRIES = 64  # of shifted ladders, while the log-density has been -inf everywhere
_ZOOM_POINTS = 32
_FIRST_PANELS = 32
_GOLDEN = 0.618034  # whose multiples fall evenly between 0 and 1

_Bracket: TypeAlias = tuple[Array, Array, Array]  # the best point, between its neighbours


class Survey(NamedTuple):
    borders: Array  # of the arms, in order: the breakpoints, and the middles between them
    origins: Array  # behind each arm's breakpoint, by the distance over which the density is flat
    edges: Array  # of the first panels, in order
    typical: Array  # a place in the thick of the mass
    log_height: Array  # of the density there
    log_width: Array  # a length, which with that height makes the unit of mass
    lost: Array  # twice the mass that seems to lie where no float can go, in that unit
    unbounded: Array  # the same, where that mass seems to be infinite

    def mass_over(self, log_length: Array, log_density: Array) -> Array:
        """In the unit of mass. A large constant in the log-density cancels first."""
        return jnp.exp((log_density - self.log_height) + (log_length - self.log_width))


class _Scan(NamedTuple):
    """Each array has a row for each arm, and runs away from its breakpoint."""

    base: Array
    direction: np.ndarray
    distance: Array
    x: Array
    log_density: Array


def survey(log_density: Elementwise, breakpoints: Array) -> Survey:
    ladder, dtype = _ladder(_RUNGS_TO_MAP, breakpoints), breakpoints.dtype
    scan = _scan(log_density, breakpoints, jnp.asarray(ladder, dtype))
    repeated = jnp.diff(scan.distance, prepend=scan.distance[:, :1] * 0) == 0
    log_distance = jnp.where(repeated, -jnp.inf, log(scan.distance))
    top = argmax32((scan.log_density + log_distance).ravel())
    typical, log_height, log_width = (
        v.ravel()[top] for v in (scan.x, scan.log_density, log_distance)
    )
    spacing = np.gradient(np.log(ladder)).astype(dtype)[None]
    masses = spacing * jnp.exp((scan.log_density - log_height) + (log_distance - log_width))

    borders = jnp.stack([breakpoints[:-1], breakpoints[:-1] / 2 + breakpoints[1:] / 2], axis=1)
    borders = jnp.append(borders, breakpoints[-1])
    edges = _even_in_logit(scan.base + scan.direction * scan.distance, masses, breakpoints)
    centre = scan.base.ravel()[top // _RUNGS_TO_MAP]
    log_mass = log_height + log_width
    features = find_features(log_density, breakpoints, centre, jnp.exp(log_width), log_mass)
    edges = _with_features(edges, features.found, features.x, centre, borders)

    # A peak that only the fine scan has found may hold nearly all of the mass.
    log_masses = jnp.where(features.found, features.log_density + features.log_width, -jnp.inf)
    best = argmax32(log_masses)
    typical, log_height, log_width = (
        jnp.where(log_masses[best] > log_mass, theirs[best], ours)
        for ours, theirs in zip((typical, log_height, log_width), features[1:], strict=True)
    )
    log_lost, diverges = _log_lost(log_density, scan)
    lost = 2 * jnp.exp(log_lost - log_height - log_width)
    losses = jnp.where(diverges, 0, lost).sum(), jnp.where(diverges, lost, 0).sum()
    return Survey(borders, _origins(scan), edges, typical, log_height, log_width, *losses)


def _with_features(edges: Array, found: Array, x: Array, centre: Array, borders: Array) -> Array:
    """In order, with the edges that are not needed at the end."""
    outer = jnp.where(found, jnp.clip(x + 4 * (x - centre), borders[0], borders[-1]), edges[0])
    first, last = jnp.minimum(edges.min(), outer.min()), jnp.maximum(edges.max(), outer.max())
    # With edges at -1 and 1, no panel spans a ratio that overflows.
    fixed = jnp.clip(jnp.append(borders, np.array([-1, 1], borders.dtype)), first, last)
    return jnp.sort(jnp.concatenate([edges, fixed, jnp.where(found, x, last)]))


def _ladder(rungs: int, like: Array) -> np.ndarray:
    """Distances over the whole range of floats, closest together near 1."""
    reach = np.arcsinh((jnp.finfo(like.dtype).maxexp - 4) / 6)
    return np.exp2(6 * np.sinh(np.linspace(-reach, reach, rungs)))


def _scan(log_density: Elementwise, breakpoints: Array, ladder: Array) -> _Scan:
    arm = np.arange(2 * len(breakpoints) - 2)[:, None]
    base, length = breakpoints[(arm + 1) // 2], jnp.diff(breakpoints)[arm // 2] / 2
    direction = np.resize(np.array([1, -1], breakpoints.dtype), base.shape)
    distance = jnp.minimum(ladder[None], length)
    x = base + direction * jnp.minimum(jnp.maximum(distance, ulp(base)), length)
    values = jnp.where(length > ulp(base), defined(log_density(x)), -jnp.inf)
    return _Scan(base, direction, distance, x, values)


def find_peak(log_density: Elementwise, breakpoints: Array) -> tuple[Array, Array]:
    """The highest point of a scan, and then of ever finer grids round it, and a height near it."""

    def best_of(x: Array, values: Array, low: Array, high: Array) -> _Bracket:
        best = x[argmax32(values)]
        return jnp.where(x < best, x, low).max(), best, jnp.where(x > best, x, high).min()

    def zoom(bracket: _Bracket, _: Array) -> tuple[_Bracket, Array]:
        low, best, high = bracket
        shares = (np.arange(1, _ZOOM_POINTS) / _ZOOM_POINTS).astype(best.dtype)
        x = jnp.append(best, low + (high - low) * shares)
        values = log_density(x)  # here inf is a pole, and wins
        bracket = best_of(x, jnp.where(jnp.isnan(values), -jnp.inf, values), low, high)
        return bracket, defined(values).max()

    def try_ladder(state: tuple[Array, Array, _Bracket]) -> tuple[Array, Array, _Bracket]:
        shift = state[0].astype(breakpoints.dtype) * _GOLDEN % 1
        scan = _scan(log_density, breakpoints, rungs[1:] * jnp.exp(-shift * steps))
        bracket = best_of(scan.x.ravel(), scan.log_density.ravel(), breakpoints[0], breakpoints[-1])
        return state[0] + 1, scan.log_density.max() == -jnp.inf, bracket

    ladder = _ladder(_RUNGS_TO_FIND, breakpoints)
    rungs, steps = (v.astype(breakpoints.dtype) for v in (ladder, np.diff(np.log(ladder))))
    start = jnp.int32(0), jnp.asarray(True), (breakpoints[0],) * 3
    *_, bracket = loops.while_loop(lambda state: state[1] & (state[0] < _TRIES), try_ladder, start)
    (_, peak, _), heights = loops.scan(
        zoom, bracket, jnp.arange(7 if is_single(breakpoints) else 14)
    )
    # A peak beside a breakpoint is that breakpoint's pole.
    beside = jnp.abs(peak - breakpoints) <= 16 * ulp(breakpoints)
    peak = jnp.where(beside.any(), breakpoints[argmax32(beside)], peak)
    return peak, heights.max()


def _even_in_logit(x: Array, masses: Array, breakpoints: Array) -> Array:
    """Rungs at about equal steps of the logit of a crude cdf."""
    backwards = np.arange(len(x))[:, None] % 2 == 1
    x, masses = (jnp.where(backwards, v[:, ::-1], v).ravel() for v in (x, masses))
    depth = np.log(least_probability(x) * eps(x) ** 0.75)
    shares = np.exp(np.linspace(depth, 0, _FIRST_PANELS // 2, endpoint=False))
    tails = masses.sum() * shares.astype(x.dtype)

    def from_end(end: Array, x: Array, masses: Array) -> Array:
        return look_up(jnp.append(end, x), loops.search_sorted(jnp.cumsum(masses), tails, "left"))

    # A step further out, so that a panel sees what lies just past a breakpoint that ends the mass.
    left, right = (
        from_end(breakpoints[0], x, masses),
        from_end(breakpoints[-1], x[::-1], masses[::-1]),
    )
    edges = jnp.append(left - 2 * ulp(left), right + 2 * ulp(right))
    return jnp.clip(edges, breakpoints[0], breakpoints[-1])


def _origins(scan: _Scan) -> Array:
    changed = jnp.abs(scan.log_density - scan.log_density[:, :1]) > 0.5
    flat = jnp.where(changed, scan.distance, scan.distance[:, -1:]).min(axis=1, keepdims=True)
    return (scan.base - scan.direction * jnp.maximum(flat / 2, ulp(scan.base))).ravel()


def _log_lost(log_density: Elementwise, scan: _Scan) -> tuple[Array, Array]:
    """The mass between each breakpoint and its nearest float, or beyond the largest floats.

    The density is taken to go on there as the power that it is at the last two points. The mask
    shows where that has no integral.
    """
    base, endless = scan.base, jnp.abs(scan.base) >= ceiling(scan.base)
    # A peak that was found may be a float away from its pole, so the points keep their distance.
    near = base + scan.direction * ulp(base) * np.array([[8, 64]], base.dtype)
    x = jnp.where(endless, base * np.array([[1, 1 / 4]], base.dtype), near)
    log_distance, endless = log(jnp.abs(jnp.where(endless, x, x - base))), endless[:, 0]
    last, before = (defined(log_density(x)) + log_distance).T
    power = (before - last) / jnp.abs(log_distance[:, 1] - log_distance[:, 0])
    # At a breakpoint, the panels count the last density once over the distance.
    share = jnp.where(endless, 1 / power, (1 / power - 1) * jnp.exp2(-3 * power))
    share = jnp.where(power > 0, share, 1 / eps(x))
    counts = (scan.distance[:, -1] > 64 * ulp(base[:, 0])) & (before > -jnp.inf) & (share > 0)
    # No pole is so steep as a peak that is only a few floats wide.
    diverges = ~(power > 1e-3) & (endless | (power > -8))
    return jnp.where(counts, last + log(share), -jnp.inf), diverges
