"""Poisson draws: inversion at small rates, and rejection from a logistic staircase at large ones.

A large count is held as the integer part of the rate plus an integer offset. So float32
arithmetic yields every integer with its right probability, long after floats skip some.
"""

from __future__ import annotations

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import binade, is_single
from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Shape, ShapeLike
from jaxig._base.calls.arguments import check_count_dtype
from jaxig._base.calls.dispatch import draw
from jaxig._base.calls.domains import NON_NEGATIVE
from jaxig._base.random import bits
from jaxig._base.special.elementary import LOG_SQRT_2PI, exp_remainder, log, log1p, polynomial
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._general.envelopes.rejection_loop import Trial, first_accepted

LARGE_RATE = 16
ACCEPTANCE = 0.85  # exp(-log_bound) at that rate, where it is lowest


def poisson(
    key: Array,
    rate: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact Poisson counts, at any rate.

    Args:
        key: A JAX random key.
        rate: The mean count.
        shape: The whole output shape. By default, that of the parameters.
        dtype: A signed integer dtype. By default, JAX's.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Counts of the given shape. One that does not fit `dtype` is -1.
    """
    integer = check_count_dtype(dtype)
    return draw(
        counts,
        key,
        NON_NEGATIVE(rate=rate),
        shape=shape,
        dtype=None,
        out_sharding=out_sharding,
        integer=integer,
    )


def counts(key: Array, shape: Shape, rate: Array, integer: np.dtype) -> Array:
    width = max(32, 8 * integer.itemsize)
    signed, unsigned = np.dtype(f"int{width}"), np.dtype(f"uint{width}")
    rate = lax.stop_gradient(rate)
    is_large = rate >= LARGE_RATE
    small = store_on_cpu(_invert(bits.uniform(key, shape, rate.dtype), rate))

    # Past the upper clip no count fits, and up to it the unsigned sum cannot wrap.
    rate = jnp.clip(rate, LARGE_RATE, 0.75 * 2.0**width)

    trial = _trial(signed)
    shifted = first_accepted(key, shape, trial, rate, acceptance=ACCEPTANCE, wanted=is_large)
    large = rate.astype(unsigned) + (shifted - _origin(signed)).astype(unsigned)
    fits = jnp.where(is_large, shifted >= 0, True)
    count = jnp.where(is_large, large, small.astype(jnp.int32).astype(unsigned))
    return jnp.where(
        fits & (count <= unsigned.type(np.iinfo(integer).max)), count.astype(integer), -1
    )


def log_pmf(k: Array, log_ratio: Array) -> Array:
    """log P(K = k) for k >= 1, from log(rate / k), in the saddle-point form of Loader (2000)."""
    return -k * exp_remainder(log_ratio) - log(k) / 2 - LOG_SQRT_2PI - _stirling_error(k)


def _stirling_error(k: Array) -> Array:
    """log k! less Stirling's formula."""
    inverse = 1 / k
    error = inverse * polynomial((1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188), inverse**2)
    for n in range(1, 3 if is_single(k) else 16):
        exact = math.lgamma(n + 1) - (n + 0.5) * math.log(n) + n - LOG_SQRT_2PI
        error = jnp.where(k == n, exact, error)
    return error


def _invert(u: bits.Uniform, rate: Array) -> Array:
    """Each half of the unit interval sums the masses from its own end, which keeps both tails."""
    rate = jnp.minimum(rate, LARGE_RATE)
    masses = [jnp.exp(-rate)]
    for k in range(1, 54 if is_single(rate) else 70):  # what is left is far below any uniform
        masses.append(masses[-1] * (rate * (1 / k)))

    def steps_below_tail(masses: list[Array]) -> Array:
        total, steps = jnp.zeros_like(rate), jnp.zeros_like(u.tail)
        for mass in masses:
            total = total + mass
            steps = steps + (total <= u.tail).astype(steps.dtype)
        return steps

    from_top = len(masses) - 1 - steps_below_tail(masses[:0:-1])
    return jnp.where(u.is_upper, from_top, steps_below_tail(masses[: LARGE_RATE + 1]))


def _origin(signed: np.dtype) -> np.signedinteger:
    """Added to offsets to keep them positive, since -1 marks a failed draw."""
    return signed.type(2 ** (8 * signed.itemsize - 2))


def _staircase(rate: Array) -> tuple[Array, Array, Array]:
    """The logistic distribution's centre and scale, in offsets, and the width of a step."""
    sigma = jnp.sqrt(rate)
    return rate - jnp.floor(rate) + 0.4, 0.63 * sigma, binade(jnp.maximum(sigma / 32, 1))


@functools.cache
def _trial(signed: np.dtype) -> Trial:
    def trial(noise: bits.Noise, rate: Array) -> Array:
        """A logistic draw picks the step, and random bits pick an integer on it."""
        *words, word = noise.words(1 + rate.dtype.itemsize // 2)
        u, height = bits.as_uniforms(words, rate.dtype)
        centre, scale, width = _staircase(rate)
        step = jnp.floor((centre + scale * u.logit) / width)
        within = word.astype(signed) & (width.astype(signed) - 1)
        candidate = step.astype(signed) * width.astype(signed) + within + _origin(signed)
        return mask_invalid(candidate, log(height.value) <= log_ratio(candidate, rate))

    return trial


def log_ratio(candidate: Array, rate: Array) -> Array:
    centre, scale, width = _staircase(rate)
    offset = candidate - _origin(candidate.dtype)
    step_start = (offset & -width.astype(offset.dtype)).astype(rate.dtype)
    half = width / scale / 2
    middle = (step_start - centre) / scale + half
    # The logistic mass within `half` of `middle`, shared by the integers of the step.
    growth, decay = jnp.expm1(2 * half), jnp.exp(-jnp.abs(middle) - half)
    mass = growth * decay / ((1 + decay) * (1 + decay * (1 + growth)) * width)

    whole = jnp.floor(rate)
    k = whole + offset.astype(rate.dtype)
    safe = jnp.maximum(k, 1)
    target = log_pmf(safe, log1p((rate - whole - offset.astype(rate.dtype)) / safe))
    target = jnp.where(k > 0, target, jnp.where(k == 0, -rate, -jnp.inf))
    return target - log(mass) - log_bound(rate)


def log_bound(rate: Array) -> Array:
    """log M: 0.081 for a normal density, the rest for the steps and the skew. A test checks it."""
    return 0.105 + 0.2 * lax.rsqrt(rate)
