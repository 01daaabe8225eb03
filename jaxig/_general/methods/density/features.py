"""A fine scan for peaks, bumps and notches that the first panels would pass over."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import ceiling, eps
from jaxig._base.arrays.types import Elementwise
from jaxig._base.special.elementary import log
from jaxig._base.tracing import loops
from jaxig._general.methods.density.breakpoints import defined, distance_to

_MOST = 128
_SPREADING, _EVEN = 2048, 1024  # points in the two scans
_ZOOMS = 24
_NEGLIGIBLE = -20  # the log of a mass, over that of the main peak

_UNIT = np.linspace(-1, 1, _SPREADING)
_OFFSETS = np.sinh(16 * _UNIT + 24 * _UNIT**9)  # under 2% apart, up to 10,000


class Features(NamedTuple):
    found: Array
    x: Array
    log_density: Array
    log_width: Array


def find_features(
    log_density: Elementwise, breakpoints: Array, centre: Array, width: Array, log_mass: Array
) -> Features:
    """One scan spreads out from the main peak. The other is even, and spans any finite bounds."""
    low, high, dtype = breakpoints[0], breakpoints[-1], centre.dtype
    bounded = (low > -ceiling(low)) & (high < ceiling(high))
    reach = jnp.where(bounded, jnp.inf, 2 * (jnp.abs(centre) + width))
    start, stop = jnp.maximum(low, -reach), jnp.minimum(high, reach)
    step = (stop - start) / (_EVEN - 1)
    spreading = centre + width * _OFFSETS.astype(dtype)
    x = jnp.append(spreading, start + step * np.arange(_EVEN, dtype=dtype))
    spacing = jnp.append(width * np.gradient(_OFFSETS).astype(dtype), jnp.full(_EVEN, step))
    # Each place is left to the finer of the two, with some overlap.
    by_spreading = (spacing[:_SPREADING] < 1.1 * step) | (spreading < start + 4 * step)
    by_spreading |= spreading > stop - 4 * step
    by_even = 1.1 * jnp.hypot(x[_SPREADING:] - centre, width) / 64 > step
    inside = (low < x) & (x < high)
    values = jnp.where(inside, defined(log_density(jnp.where(inside, x, centre + width))), -jnp.inf)

    weighty = values + log(spacing) > log_mass + _NEGLIGIBLE
    scores, unresolved = _scores(values, inside, weighty)
    whole = np.concatenate([np.pad(np.ones(size - 6, bool), 3) for size in (_SPREADING, _EVEN)])
    scores = jnp.where(whole & jnp.append(by_spreading, by_even), scores, 0)
    scores, best = lax.top_k(scores.astype(jnp.float32), _MOST)
    x, spacing = jnp.where(scores > 0, x[best], centre), spacing[best]
    found = (scores > 0) & (distance_to(breakpoints, x) > spacing)
    start_at = x, values[best], spacing, found & unresolved[best]
    x, values, spacing = _climb(log_density, low, high, *start_at)
    return Features(found, x, values, log(spacing))


def _scores(values: Array, inside: Array, weighty: Array) -> tuple[Array, Array]:
    """Above 1 for a peak, and below it for a bump. And which peaks the scan does not resolve."""

    def shifted(array: Array, by: int) -> Array:
        return jnp.pad(array, 2, mode="edge")[2 + by : len(array) + 2 + by]

    drops = [jnp.clip(values - shifted(values, by), -50, 50) for by in (-2, -1, 1, 2)]
    far_left, left, right, far_right = (jnp.where(jnp.isnan(drop), 0, drop) for drop in drops)
    least = 1e-3 + 64 * eps(values) * jnp.abs(values)
    is_peak = (left > 0) & (right >= 0) & (left + right > least)
    bump = jnp.abs(4 * (left + right) - far_left - far_right)
    is_bump = weighty & (bump > least) & (bump > shifted(bump, -1)) & (bump >= shifted(bump, 1))
    is_peak &= shifted(inside, -1) & shifted(inside, 1)
    is_bump &= shifted(inside, -2) & shifted(inside, 2)
    scores = jnp.where(is_peak, 1 + left + right, jnp.where(is_bump, bump / (1 + bump), 0))
    return scores, is_peak & (left + right > 1)


def _climb(log_density: Elementwise, low: Array, high: Array, *start: Array) -> tuple[Array, ...]:
    """To the top of each peak that is not resolved, by ever shorter steps."""

    def zoom(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, x, top, step, climbing = state
        step = jnp.where(climbing, step / 2, step)
        beside = jnp.clip(jnp.stack([x - step, x + step]), low, high)
        left, right = defined(log_density(beside))
        better = climbing & (jnp.maximum(left, right) > top)
        x = jnp.where(better, jnp.where(left > right, beside[0], beside[1]), x)
        top = jnp.where(better, jnp.maximum(left, right), top)
        return count + 1, x, top, step, climbing & (top - jnp.minimum(left, right) > 0.5)

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[0] < _ZOOMS) & state[-1].any()

    return loops.while_loop(unfinished, zoom, (jnp.int32(0), *start))[1:4]
