"""Finding where the mass of a density lies, at any scale and place.

An *anchor* is a place where the density may change fast: a bound, 0, the peak or one of the user's
points. From each, an *arm* reaches half way to the next, and is scanned on a geometric ladder.
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import ceiling, eps, is_single, tiny
from jaxig._base.arrays.precision import first_largest
from jaxig._base.arrays.types import Elementwise
from jaxig._base.special.elementary import log
from jaxig._base.tracing import loops
from jaxig._base.xla.lookup import look_up

_RUNGS_TO_FIND, _RUNGS_TO_MAP = 256, 128
_TRIES = 64  # of shifted ladders, while the log-density has been -inf everywhere
_ZOOM_POINTS = 32
_FIRST_PANELS = 32
_GOLDEN = 0.618034  # whose multiples fall evenly between 0 and 1

_Bracket: TypeAlias = tuple[Array, Array, Array]  # the best point, between its neighbours


class Survey(NamedTuple):
    borders: Array  # of the arms, in order: the anchors, and the middles between them
    origins: Array  # behind each arm's anchor, by the distance over which the density is flat
    edges: Array  # of the first panels, in order
    typical: Array  # a place in the thick of the mass
    log_height: Array  # of the density there
    log_width: Array  # a length, which with that height makes the unit of mass
    lost: Array  # twice the mass that seems to lie where no float can go, in that unit

    def mass_over(self, log_length: Array, log_density: Array) -> Array:
        """In the unit of mass. A large constant in the log-density cancels first."""
        return jnp.exp((log_density - self.log_height) + (log_length - self.log_width))


class _Scan(NamedTuple):
    """Each array has a row for each arm, and runs away from its anchor."""

    anchor: Array
    direction: np.ndarray
    distance: Array
    x: Array
    log_density: Array


def least_probability(like: Array) -> float:
    """The smallest tail that is resolved, which is far below the least uniform."""
    return 1e-15 if is_single(like) else 1e-30


def nudge(anchor: Array) -> Array:
    """The density is never evaluated nearer than this to an anchor, which may be a pole."""
    return jnp.maximum(eps(anchor) * jnp.abs(anchor), 4 * tiny(anchor))


def list_anchors(low: Array, high: Array, places: Array) -> Array:
    """In order, and far enough from overflow to be subtracted."""
    low, high = (jnp.clip(end, -ceiling(end), ceiling(end)) for end in (low, high))
    return jnp.sort(jnp.clip(jnp.append(places, jnp.stack([low, high, 0 * low])), low, high))


def survey(log_density: Elementwise, listed: Array) -> Survey:
    anchors = jnp.sort(jnp.append(listed, _find_peak(log_density, listed)))
    scan = _scan(log_density, anchors, jnp.asarray(_ladder(_RUNGS_TO_MAP, listed), listed.dtype))
    repeated = jnp.diff(scan.distance, prepend=scan.distance[:, :1] * 0) == 0
    log_distance = jnp.where(repeated, -jnp.inf, log(scan.distance))
    top = first_largest((scan.log_density + log_distance).ravel())
    typical, log_height, log_width = (
        v.ravel()[top] for v in (scan.x, scan.log_density, log_distance)
    )
    spacing = np.gradient(np.log(_ladder(_RUNGS_TO_MAP, listed))).astype(listed.dtype)[None]
    masses = spacing * jnp.exp((scan.log_density - log_height) + (log_distance - log_width))

    borders = jnp.stack([anchors[:-1], anchors[:-1] / 2 + anchors[1:] / 2], axis=1)
    borders = jnp.append(borders, anchors[-1])
    edges = _even_in_logit(scan.anchor + scan.direction * scan.distance, masses, anchors)
    # With edges at -1 and 1, no panel spans a ratio that overflows.
    fixed = jnp.append(borders, np.array([-1, 1], borders.dtype))
    edges = jnp.sort(jnp.append(edges, jnp.clip(fixed, edges.min(), edges.max())))
    lost = 2 * jnp.exp(_log_lost(log_density, scan) - log_height - log_width).sum()
    return Survey(borders, _origins(scan), edges, typical, log_height, log_width, lost)


def defined(log_density: Array) -> Array:
    """NaN and inf, as from an overflow, count as no mass."""
    return jnp.where(log_density < jnp.inf, log_density, -jnp.inf)


def _ladder(rungs: int, like: Array) -> np.ndarray:
    """Distances over the whole range of floats, closest together near 1."""
    reach = np.arcsinh((jnp.finfo(like.dtype).maxexp - 4) / 6)
    return np.exp2(6 * np.sinh(np.linspace(-reach, reach, rungs)))


def _scan(log_density: Elementwise, anchors: Array, ladder: Array) -> _Scan:
    arm = np.arange(2 * len(anchors) - 2)[:, None]
    anchor, length = anchors[(arm + 1) // 2], jnp.diff(anchors)[arm // 2] / 2
    direction = np.resize(np.array([1, -1], anchors.dtype), anchor.shape)
    distance = jnp.minimum(ladder[None], length)
    x = anchor + direction * jnp.minimum(jnp.maximum(distance, nudge(anchor)), length)
    values = jnp.where(length > nudge(anchor), defined(log_density(x)), -jnp.inf)
    return _Scan(anchor, direction, distance, x, values)


def _find_peak(log_density: Elementwise, anchors: Array) -> Array:
    """The highest point of a scan, and then of ever finer grids between its neighbours."""

    def best_of(x: Array, values: Array, low: Array, high: Array) -> _Bracket:
        best = x[first_largest(values)]
        return jnp.where(x < best, x, low).max(), best, jnp.where(x > best, x, high).min()

    def zoom(bracket: _Bracket, _: Array) -> tuple[_Bracket, None]:
        low, best, high = bracket
        shares = (np.arange(1, _ZOOM_POINTS) / _ZOOM_POINTS).astype(best.dtype)
        x = jnp.append(best, low + (high - low) * shares)
        values = log_density(x)  # here inf is a pole, and wins
        return best_of(x, jnp.where(jnp.isnan(values), -jnp.inf, values), low, high), None

    def try_ladder(state: tuple[Array, Array, _Bracket]) -> tuple[Array, Array, _Bracket]:
        shift = state[0].astype(anchors.dtype) * _GOLDEN % 1
        scan = _scan(log_density, anchors, rungs[1:] * jnp.exp(-shift * steps))
        bracket = best_of(scan.x.ravel(), scan.log_density.ravel(), anchors[0], anchors[-1])
        return state[0] + 1, scan.log_density.max() == -jnp.inf, bracket

    ladder = _ladder(_RUNGS_TO_FIND, anchors)
    rungs, steps = (v.astype(anchors.dtype) for v in (ladder, np.diff(np.log(ladder))))
    start = jnp.int32(0), jnp.asarray(True), (anchors[0],) * 3
    *_, bracket = loops.while_loop(lambda state: state[1] & (state[0] < _TRIES), try_ladder, start)
    (_, peak, _), _ = loops.scan(zoom, bracket, jnp.arange(7 if is_single(anchors) else 14))
    # A peak beside an anchor is that anchor's pole.
    beside = jnp.abs(peak - anchors) <= 16 * nudge(anchors)
    return jnp.where(beside.any(), anchors[first_largest(beside)], peak)


def _even_in_logit(x: Array, masses: Array, anchors: Array) -> Array:
    """Rungs at about equal steps of the logit of a crude cdf."""
    backwards = np.arange(len(x))[:, None] % 2 == 1
    x, masses = (jnp.where(backwards, v[:, ::-1], v).ravel() for v in (x, masses))
    depth = np.log(least_probability(x) * eps(x) ** 0.75)
    shares = np.exp(np.linspace(depth, 0, _FIRST_PANELS // 2, endpoint=False))
    tails = masses.sum() * shares.astype(x.dtype)

    def from_end(end: Array, x: Array, masses: Array) -> Array:
        return look_up(jnp.append(end, x), loops.search_sorted(jnp.cumsum(masses), tails, "left"))

    # A step further out, so that a panel sees what lies just past an anchor that ends the mass.
    left, right = from_end(anchors[0], x, masses), from_end(anchors[-1], x[::-1], masses[::-1])
    edges = jnp.append(left - 2 * nudge(left), right + 2 * nudge(right))
    return jnp.clip(edges, anchors[0], anchors[-1])


def _origins(scan: _Scan) -> Array:
    changed = jnp.abs(scan.log_density - scan.log_density[:, :1]) > 0.5
    flat = jnp.where(changed, scan.distance, scan.distance[:, -1:]).min(axis=1, keepdims=True)
    return (scan.anchor - scan.direction * jnp.maximum(flat / 2, nudge(scan.anchor))).ravel()


def _log_lost(log_density: Elementwise, scan: _Scan) -> Array:
    """The mass between each anchor and its nearest float, or beyond the largest floats.

    The density is taken to go on there as the power that it is at the last two points.
    """
    anchor, endless = scan.anchor, jnp.abs(scan.anchor) >= ceiling(scan.anchor)
    near = anchor + scan.direction * nudge(anchor) * np.array([[1, 4]], anchor.dtype)
    x = jnp.where(endless, anchor * np.array([[1, 1 / 4]], anchor.dtype), near)
    log_distance = log(jnp.abs(jnp.where(endless, x, x - anchor)))
    last, before = (defined(log_density(x)) + log_distance).T
    power = (before - last) / jnp.abs(log_distance[:, 1] - log_distance[:, 0])
    # At an anchor, the panels count the last density once over the distance.
    share = jnp.where(power > 0, 1 / power - jnp.where(endless[:, 0], 0, 1), 1 / eps(x))
    counts = (scan.distance[:, -1] > 4 * nudge(anchor[:, 0])) & (before > -jnp.inf) & (share > 0)
    return jnp.where(counts, last + log(share), -jnp.inf)
