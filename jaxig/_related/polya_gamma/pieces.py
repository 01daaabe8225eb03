"""For a small h. Draws add over h, so a draw is a sum of pieces with h = 1, and a fraction."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import is_single
from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.types import Shape
from jaxig._base.random import bits
from jaxig._base.special.elementary import SQRT_2PI, log, polynomial
from jaxig._base.tracing import loops
from jaxig._general.envelopes.rejection_loop import first_accepted
from jaxig._wald.transform import choose_root

ACCEPTANCE = 0.84  # of a whole piece at z = 0, where it is lowest
_FRACTION_ACCEPTANCE = 0.5  # (1 + exp(-|z|))^-h is never less


def sample(key: Array, shape: Shape, h: Array, drift: Array) -> Array:
    whole = jnp.floor(h)
    fraction, has_fraction = jnp.where(h > whole, h - whole, 0.5), h > whole

    def fractional_piece() -> Array:
        params = fraction, drift, _log_tail_weight(fraction)
        t = first_accepted(
            key, shape, _fraction, *params, acceptance=_FRACTION_ACCEPTANCE, wanted=has_fraction
        )
        return jnp.where(has_fraction, t, 0)

    def add_piece(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        done, total = loop
        own, wanted = bits.fold_in(key, done), done < whole
        t = first_accepted(own, shape, _whole, drift, acceptance=ACCEPTANCE, wanted=wanted)
        return done + 1, total + jnp.where(wanted, t, 0)

    total = loops.cond(has_fraction.any(), fractional_piece, jnp.zeros(shape, h.dtype))
    most = whole.max(initial=0)
    _, total = loops.while_loop(lambda loop: loop[0] < most, add_piece, (0 * most, total))
    return total / 4


def _whole(noise: bits.Noise, drift: Array) -> Array:
    """A stronger drift in the proposal thins its tail, where r is small."""
    magnitude, choice = noise.uniforms(2)
    extra = tilt(drift)
    mu = jnp.where(drift > 1e15, 1 / drift, lax.rsqrt(drift * drift + extra))
    t, level, scale = choose_root(magnitude, choice.value, choice.complement, mu, jnp.ones_like(mu))
    return mask_invalid(t, level <= scale * whole_ratio(t, extra))


def tilt(drift: Array) -> Array:
    """What the proposal adds to the squared drift."""
    return 0.65 / (1 + 0.12 * drift * drift)


def whole_ratio(t: Array, extra: Array) -> Array:
    """r(t) exp(extra t / 2) over its bound, which a test checks. r has two theta series."""
    late, rate = t > 2 / math.pi, 1 / t
    nome = jnp.exp(jnp.where(late, -(math.pi**2) * t, -4 * rate))
    series = polynomial((1, -3) if is_single(t) else (1, -3, 0, 5, 0, 0, -7), nome)
    exponent = extra * (t / 2 - 0.24 - 0.32 * extra)
    exponent += jnp.where(late, rate / 2 - math.pi**2 / 8 * t, 0)
    scaled = math.pi / 2 * t
    return series * jnp.where(late, scaled * jnp.sqrt(scaled), 1) * jnp.exp(exponent)


def _fraction(noise: bits.Noise, h: Array, drift: Array, log_weight: Array) -> Array:
    magnitude, choice, level, _ = noise.uniforms(4)
    t = h * choose_root(magnitude, choice.value, choice.complement, 1 / drift, h).x
    return mask_invalid(t, level.value <= fraction_ratio(t, h, log_weight))


def fraction_ratio(t: Array, h: Array, log_weight: Array) -> Array:
    """r(t) for h up to 1. Its alternating series cancels at long times, which have their own."""
    switch, terms, moments = (5, 8, 6) if is_single(t) else (12, 17, 15)
    rate = 1 / t
    # The terms are (-1)^k C(k + h - 1, k) (2 k + h) / h exp(-2 k (k + h) / t).
    step, shrink = jnp.exp(-2 * (1 + h) * rate), jnp.exp(-4 * rate)
    early, weight = jnp.ones_like(step), -step
    for k in range(1, terms):
        early, step = early + weight * (2 * k + h), step * shrink
        weight = weight * step * ((k + h) * (-1 / (k + 1)))

    exponent = log_weight + (h + 0.5) * log(t) + h * h / 2 * rate - math.pi**2 / 8 * t
    return jnp.where(t > switch, jnp.exp(exponent) * _mean_power(rate, h, moments), early)


def _log_tail_weight(h: Array) -> Array:
    return h * math.log(math.pi / 4) + math.log(SQRT_2PI) - lax.lgamma(1 + h)


def _mean_power(rate: Array, h: Array, count: int) -> Array:
    """E (1 - Y / t)^(h - 1), by its asymptotic series in the moments of Y.

    At z = 0, T is a sum of gamma variables. Y is all but the first and slowest of them, whose
    density, at t - Y, gives the tail.
    """
    k = np.arange(1.0, 1000)
    scales = 2 / (math.pi**2 * k * (k + 1))
    cumulants = [2 / math.pi**2, 4 / math.pi**4 * (math.pi**2 / 3 - 3)]
    cumulants += [math.fsum(scales**n) for n in range(3, count + 1)]
    moments, total, power = [jnp.ones_like(h)], jnp.ones_like(rate), jnp.ones_like(rate)
    for n in range(1, count):  # each moment is held over n!
        moments.append(h * sum(c / n * m for c, m in zip(cumulants, moments[::-1], strict=False)))
        power = power * rate * (n - h)
        total = total + power * moments[-1]
    return total
