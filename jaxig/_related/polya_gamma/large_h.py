"""A draw in one piece, at a cost that is the same for every h.

With m = t / h, the saddle-point form of the density (Windle, Polson and Scott 2014) is

    log r(t) = -h rate(m) + rest(m, h)

The rest is kept whole, so the form is exact, and both functions are held to rounding as Chebyshev
series. The proposal is the inverse Gaussian distribution of shape h^2 with the right mean, h m0.
The density over the proposal's is then exp(rest - h gap), where the gap is the height of the convex
rate above its tangent at m0.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array
from numpy.polynomial.chebyshev import cheb2poly

from jaxig._base.arrays.floats import huge
from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.types import Shape
from jaxig._base.random import bits
from jaxig._base.random.normal import squared_normal_fraction
from jaxig._base.special.elementary import polynomial
from jaxig._general.envelopes.rejection_loop import first_accepted
from jaxig._related.polya_gamma.coefficients import SERIES
from jaxig._wald.transform import root_given

ACCEPTANCE = 0.77  # exp(-log_bound), at its lowest
# The LLVM of JAX 0.11 walks every path through plain arithmetic, and a recurrence has exponentially
# many. A minimum that changes nothing ends the walk.
_UNBROKEN_STEPS = 12


def least_h(like: Array) -> int:
    return SERIES[like.dtype.name][0]


def sample(key: Array, shape: Shape, h: Array, drift: Array, wanted: Array) -> Array:
    drift = jnp.maximum(drift, 1e-15)
    share = jnp.tanh(drift)
    over_mean = first_accepted(
        key, shape, _trial, h, share / drift, acceptance=ACCEPTANCE, wanted=wanted, costly=True
    )
    return over_mean * (h / 4 * share / drift)


def _trial(noise: bits.Noise, h: Array, mean: Array) -> Array:
    magnitude, choice = noise.uniforms(2)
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

    # The rate is (m + pole) times its series in y. So a tangent in m is a tangent in y too.
    steps = deviate_squared * m * inverse * (stretch * pole * mean * inverse_at_mean) ** 2
    differences = _clenshaw(_clenshaw(_clenshaw(rate, y)[1:], centre)[1:], centre)
    gap = steps * 2 * (differences[0] - differences[2])

    in_h, columns = 2 * least / h - 1, itertools.zip_longest(*rest, fillvalue=0)
    sums = _clenshaw([polynomial(cheb2poly(column), in_h) for column in columns], y)
    return jnp.where(m < reach, sums[0] - y * sums[1] - gap, -jnp.inf)


def _clenshaw(coefficients: Sequence[Any], y: Array) -> list[Array]:
    """The partial sums of Clenshaw's rule. Run again on them, it takes a divided difference."""
    sums, twice = [jnp.zeros_like(y)] * 2, 2 * y
    for number, coefficient in enumerate(reversed(coefficients), 1):
        sums.append(twice * sums[-1] + (coefficient - sums[-2]))
        if number % _UNBROKEN_STEPS == 0:
            sums[-2:] = (jnp.minimum(value, huge(y)) for value in sums[-2:])
    return sums[:1:-1]
