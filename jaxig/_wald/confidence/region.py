"""The likelihood-ratio region of one data set."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps, is_single, tiny, unit_near
from jaxig._base.arrays.masks import mask_results
from jaxig._base.special.elementary import exp_remainder, log
from jaxig._base.tracing import loops
from jaxig._general.fitting.observations import Observations
from jaxig._general.fitting.weights import weighted_sum
from jaxig._wald import likelihood
from jaxig._wald.confidence.cutoff import drop_at
from jaxig._wald.search import in_unit
from jaxig._wald.statistics import Fit

SLICES = 65
_REACH = 24 * math.log(2)  # from the estimate of log B, beyond which the region reaches 0 or inf
_MAX_STEPS = 40

# The log-likelihood at (B, v), less its value on the edge of the region.
Height: TypeAlias = Callable[[Array, Array], Array]


class Region(NamedTuple):
    """Its slices crowd towards both ends, so that their limits are smooth in the slice's number."""

    unit: Array  # of time
    least: Array  # boundary
    greatest: Array
    slowest: Array  # drift of each slice. Below 0 it is extrapolated, and is cut off later
    fastest: Array
    squared: Array  # 1 if those are squares with a sign, for a likelihood that is even in the drift
    hollow: Array  # 1 for a slice that lies between two parts of the region


class _Slice(NamedTuple):
    drift: Array  # one end, or the highest point if the slice is empty
    inside: Array
    done: Array


def boundary_at(number: Array, least: Array, greatest: Array) -> Array:
    share = jnp.sin(number * (math.pi / 2 / (SLICES - 1))) ** 2
    return least * (1 - share) + greatest * share


def find_region(seen: Observations, weights: Array, fit: Fit, level: Array) -> Region:
    """It is NaN if there is no fit, or if the log-likelihood has too few digits."""
    found = (fit.mu > 0) & (fit.lam < jnp.inf)
    times = jnp.maximum(seen.x, jnp.where(seen.end < jnp.inf, seen.end, 0))
    typical = (weights / weights.sum() * times).sum()
    unit = unit_near(jnp.where(found, jnp.minimum(fit.mu, typical), 1))
    mu, lam = (jnp.where(found, value / unit, 1) for value in fit[:2])
    boundary, drift = jnp.sqrt(lam), jnp.sqrt(lam) / mu
    drop = drop_at(level, seen, weights)

    fall: Height
    if len(seen.given) == 1:
        fall, noise = functools.partial(_exact_fall, weights.sum(), mu, boundary), 0 * drop
    else:
        fall, noise = _general_fall(in_unit(seen, unit), weights, mu, lam)
    found &= noise < drop / 4

    def height(boundary: Array, drift: Array) -> Array:
        return 1 - fall(boundary, drift) / drop

    tolerance = eps(drop) ** 0.5 + noise / drop
    cut = functools.partial(_cut, height, boundary * eps(drop) ** (1 / 3), tolerance, found)
    first_drift = functools.partial(_first_drift, boundary, drift)
    least, greatest = _range_of_boundaries(lambda at: cut(at, 1, first_drift(at)).inside, boundary)

    def slice_at(_: None, number: Array) -> tuple[None, _Slice]:
        at, sides = boundary_at(number, least, greatest), jnp.asarray([-1, 1], number.dtype)
        return None, jax.vmap(cut, (None, 0, None))(at, sides, first_drift(at))

    numbers = np.arange(SLICES, dtype=drop.dtype)
    ends, inside, done = loops.scan(slice_at, None, numbers)[1]
    hollow = ~inside[:, 1] & (numbers > 1) & (numbers < SLICES - 2)  # the tips are so by rounding
    found &= done.all() & (greatest < boundary * math.exp(_REACH) / 2)
    least = jnp.where(least < 2 * boundary * math.exp(-_REACH), 0, least)
    is_even = jnp.asarray(seen.high is not None and ((seen.high < jnp.inf) | (weights == 0)).all())
    ends = jnp.maximum(ends, -ends.max())
    slowest, fastest = jnp.where(is_even, ends * jnp.abs(ends), ends).T
    flags = (flag.astype(drop.dtype) for flag in (is_even, hollow))
    return mask_results(Region(unit, least, greatest, slowest, fastest, *flags), found)


def _exact_fall(count: Array, mu: Array, best: Array, boundary: Array, drift: Array) -> Array:
    """From the maximum, at the mean `mu` and the boundary `best`, with no cancellation."""
    return count / 2 * (exp_remainder(2 * log(boundary / best)) + (boundary - drift * mu) ** 2 / mu)


def _general_fall(
    seen: Observations, weights: Array, mu: Array, lam: Array
) -> tuple[Height, Array]:
    """And the rounding error that all its terms may share."""
    top = likelihood.of_observations(seen, mu, lam)

    def fall(boundary: Array, drift: Array) -> Array:
        terms = likelihood.of_observations(seen, boundary / drift, boundary * boundary)
        return weighted_sum(weights, top - terms)

    return fall, eps(top) * weighted_sum(weights, jnp.abs(top) + seen.is_exact.astype(top.dtype))


def _first_drift(best_boundary: Array, best_drift: Array, boundary: Array) -> Array:
    """It is not 0, where data with an upper truncation have no slope."""
    return boundary / best_boundary * jnp.maximum(best_drift, best_boundary / 64)


def _range_of_boundaries(meets_region: Callable[[Array], Array], best: Array) -> Array:
    """By bisection on both sides. It tries far values first, and so finds a detached part there."""
    sides = jnp.asarray([-1, 1], best.dtype)

    def halve(reached: Array, step: Array) -> tuple[Array, None]:
        inside = jax.vmap(meets_region)(best * jnp.exp(sides * (reached + step)))
        return jnp.where(inside & (reached < _REACH), reached + step, reached), None

    steps = _REACH / 2.0 ** np.arange(27 if is_single(best) else 44)
    reached = loops.scan(halve, jnp.zeros_like(sides), steps.astype(best.dtype))[0]
    return best * jnp.exp(sides * reached)


def _cut(
    height: Height,
    floor: Array,
    tolerance: Array,
    wanted: Array,
    boundary: Array,
    side: Array | int,
    start: Array,
) -> _Slice:
    """One end of a slice. The height is nearly a parabola in the drift, so go to that one's root.

    The curvature loses its digits as mu nears inf, so the parabola at `floor` serves below it.
    """

    def with_slope(drift: Array) -> tuple[Array, Array]:
        return jax.jvp(functools.partial(height, boundary), (drift,), (jnp.ones_like(drift),))

    def advance(loop: tuple[Array, _Slice]) -> tuple[Array, _Slice]:
        count, drift = loop[0], jnp.maximum(loop[1].drift, floor)
        (value, slope), (_, second) = jax.jvp(with_slope, (drift,), (jnp.ones_like(drift),))
        bend = jnp.maximum(jnp.abs(second), tiny(drift) ** 0.5)
        rise = slope / bend * slope / 2  # to the top of the parabola
        crosses, root = value + rise > 0, side * jnp.sqrt(2 * bend * jnp.abs(value + rise))
        to_root = jnp.where(side * slope < 0, 2 * value / (root - slope), (slope + root) / bend)
        step = jnp.where(crosses, to_root, slope / bend)
        following = jnp.minimum(drift + step, 16 * drift + 4 / jnp.sqrt(bend))

        at_root = (jnp.abs(value) < tolerance) & ((side * slope <= 0) | (rise < tolerance))
        at_top = (rise < tolerance * (1 - value)) & (second < 0)
        done = jnp.where(crosses, at_root, at_top) | (jnp.abs(step) < 4 * eps(drift) * drift)
        done |= (drift <= floor) & (following <= floor) | ~jnp.isfinite(following)
        return count + 1, _Slice(following, crosses & (following >= 0), done)

    first = jnp.int32(0), _Slice(start, jnp.asarray(False), ~wanted)
    return loops.while_loop(lambda loop: (loop[0] < _MAX_STEPS) & ~loop[1].done, advance, first)[1]
