"""How far a formula for a log-density can be trusted.

Far from its mass a formula may cancel to rounding noise, or overflow. What it gives beyond that is
false even where it is smooth. So it is followed outwards from -1, 1 and the user's points.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import ceiling, eps, huge
from jaxig._base.arrays.precision import argmax32
from jaxig._base.arrays.types import Elementwise
from jaxig._base.special.elementary import log
from jaxig._general.methods.density.breakpoints import defined, ulp

_PROBES = np.array([0, 1, 2.3, 3.4, 5]) * 128  # units in the last place, round each rung
_NOISY = 0.5
_BACK = 8  # the ratio of distances over which a tail's power is measured


class ReliableRange(NamedTuple):
    """Each field has a value for the lower end, and one for the upper."""

    end: Array
    log_hidden: Array  # the mass beyond it, if the density goes on as the power that it is there
    noisy: Array  # or else the formula overflows


def find_reliable_range(log_density: Elementwise, bounds: Array, points: Array) -> ReliableRange:
    low, high = bounds
    unit, base = jnp.minimum(high / 2 - low / 2, 1), jnp.clip(0 * low, low, high)
    seeds = jnp.clip(np.array([-1, 1], low.dtype), low + unit, high - unit)
    seeds = jnp.append(seeds, jnp.clip(points, low, high))
    seeds = jnp.stack([seeds.min(), seeds.max()])
    scales, signs = jnp.maximum(unit, jnp.abs(seeds - base)), jnp.array([-1, 1], low.dtype)
    return jax.vmap(functools.partial(_follow, log_density))(seeds, scales, bounds, signs)


def _follow(
    log_density: Elementwise, seed: Array, scale: Array, bound: Array, sign: Array
) -> ReliableRange:
    """Rungs move away from the seed, and from half way they close in on a finite bound."""
    ladder, half = _ladder(seed.dtype), jnp.abs(bound / 2 - seed / 2)
    closing = np.arange(2 * len(ladder)) >= len(ladder)
    distance = jnp.append(scale * ladder, half / ladder)
    pivot = jnp.where(closing, bound, seed - sign * scale)
    heading = jnp.where(closing, -sign, sign)
    finite = jnp.abs(bound) < ceiling(bound)
    exists = jnp.where(closing, finite & (distance > 4 * ulp(bound)), distance - scale < half)
    x = pivot + heading * distance

    spread = (1 + _PROBES * eps(seed)).astype(seed.dtype)[:, None]
    probes = pivot[None] + (heading * distance)[None] * spread
    values = defined(log_density(jnp.where(exists[None], probes, seed)))
    top = values.max(axis=0)
    steps = jnp.diff(jnp.maximum(values - top[None], -50), axis=0)
    zigzag = jnp.minimum(jnp.maximum(steps, 0).sum(axis=0), jnp.maximum(-steps, 0).sum(axis=0))
    # A value that is merely large has a large last place, and is no less true for that.
    noisy = exists & (zigzag > _NOISY + 1024 * eps(top) * jnp.abs(top))
    overflowed = exists & ~closing & (top == -jnp.inf) & (jnp.abs(x) > huge(x) ** 0.25)
    sound = exists & ~noisy & (top > -jnp.inf)

    rung = jnp.arange(len(x), dtype=jnp.int32)
    broken = (noisy | overflowed) & (rung > jnp.where(sound, rung, len(x)).min())
    first = argmax32(broken)
    last = jnp.where(exists & (rung < first), rung, 0).max()
    further_in = distance[last] * jnp.where(closing, _BACK, 1 / _BACK).astype(x.dtype)[last]
    inner = pivot[last] + heading[last] * jnp.minimum(further_in, jnp.maximum(2 * half, scale))
    at_end = top[last] + log(distance[last])
    power = (defined(log_density(inner)) + log(further_in) - at_end) / math.log(_BACK)
    hidden = jnp.where(power > 0, at_end - log(power), at_end - math.log(eps(x)))
    hidden = jnp.where(broken.any() & (at_end > -jnp.inf), hidden, -jnp.inf)
    return ReliableRange(jnp.where(broken.any(), x[last], bound), hidden, noisy[first])


def _ladder(dtype: np.dtype) -> np.ndarray:
    """Fine as far as cancellation sets in, and coarse from there to the largest floats."""
    info = np.finfo(dtype)
    fine = np.arange(0, info.nmant + 10, 2)
    return np.exp2(np.append(fine, np.linspace(fine[-1], info.maxexp - 4, 20)[1:])).astype(dtype)
