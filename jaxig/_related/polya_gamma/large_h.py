"""A draw in one piece, at a cost that is the same for every h.

With m = t / h, the saddle-point form of the density (Windle, Polson and Scott 2014) is

    log r(t) = -h rate(m) + rest(m, h)

The rest is kept whole, so the form is exact, and both functions are held to rounding as Chebyshev
series. The proposal is the inverse Gaussian law of shape h^2 with the right mean, h m0. The density
over the proposal's is then exp(rest - h gap), where the gap is the height of the convex rate above
its tangent at m0.
"""

import functools
from collections.abc import Iterable

import jax.numpy as jnp
from jax import Array

from jaxig._base import bits
from jaxig._base.arrays import Shape
from jaxig._base.dispatch import mask_invalid
from jaxig._base.normal import squared_normal_fraction
from jaxig._general.rejection_loop import first_accepted
from jaxig._related.polya_gamma.coefficients import SERIES
from jaxig._wald.transform import root_given

ACCEPTANCE = 0.77  # exp(-log_bound), at its lowest


def least_h(like: Array) -> int:
    return SERIES[like.dtype.name][0]


def sample(key: Array, shape: Shape, h: Array, drift: Array, wanted: Array) -> Array:
    drift = jnp.maximum(drift, 1e-15)
    share = jnp.tanh(drift)
    over_mean = first_accepted(
        key, shape, _trial, h, share / drift, acceptance=ACCEPTANCE, wanted=wanted
    )
    return over_mean * (h / 4 * share / drift)


def _trial(noise: bits.Noise, h: Array, mean: Array) -> Array:
    magnitude, choice = noise.pair()
    top, bottom = squared_normal_fraction(magnitude)
    one = jnp.ones_like(mean)
    x, level, scale = root_given(top, bottom, choice.value, choice.complement, one, h / mean)
    ratio = jnp.exp(log_ratio(x * mean, top / bottom, h, mean) - log_bound(mean))
    return mask_invalid(x, level <= scale * ratio)


def log_bound(mean: Array) -> Array:
    """Of `log_ratio`, which a test checks."""
    return 0.25 * mean * mean


def log_ratio(m: Array, deviate_squared: Array, h: Array, mean: Array) -> Array:
    """The proposal's own h (m - mean)^2 / (m mean^2) is given, so nothing cancels at any h."""
    least, reach, pole, rate, *rest = SERIES[m.dtype.name]
    stretch = 2 * (1 + pole / reach)
    inverse, inverse_at_mean = 1 / (m + pole), 1 / (mean + pole)
    y, centre = stretch * m * inverse - 1, stretch * mean * inverse_at_mean - 1
    in_m = _chebyshev(y, max(map(len, [rate, *rest])))

    # The rate is (m + pole) times its series in y. So a tangent in m is a tangent in y too.
    steps = deviate_squared * m * inverse * (stretch * pole * mean * inverse_at_mean) ** 2
    gap = steps * _dot(rate, _second_differences(in_m, centre))
    in_h = _chebyshev(2 * least / h - 1, len(rest))
    return jnp.where(m < reach, _dot([_dot(row, in_m) for row in rest], in_h) - gap, -jnp.inf)


def _chebyshev(y: Array, count: int) -> list[Array]:
    values, twice = [jnp.ones_like(y), y], 2 * y
    while len(values) < count:
        values.append(twice * values[-1] - values[-2])
    return values


def _second_differences(values: list[Array], centre: Array) -> list[Array]:
    """T[y, centre, centre] for each of the Chebyshev polynomials T, whose values at y are given."""
    zero, twice = jnp.zeros_like(values[0]), 2 * centre
    first, second = [zero, values[0]], [zero, zero]
    for value in values[1:-1]:
        second.append(twice * second[-1] + (2 * first[-1] - second[-2]))
        first.append(twice * first[-1] + (2 * value - first[-2]))
    return second


def _dot(coefficients: Iterable[float | Array], values: list[Array]) -> Array:
    """The smallest terms are added first."""
    terms = [c * value for c, value in zip(coefficients, values, strict=False)]
    return functools.reduce(jnp.add, terms[::-1])
