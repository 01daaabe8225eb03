"""The modified Bessel function K of order 1, which needs no quadrature."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import is_single, tiny
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.special.coefficients import BESSEL, BESSEL_SWITCH
from jaxig._base.special.elementary import log, polynomial


def scaled_k1(y: Array) -> tuple[Array, Array]:
    """y exp(y) K_1(y) as a factor and an exponent. It rises from 1, like sqrt(pi y / 2) in the end.

    Small y use the power series (Abramowitz and Stegun 9.6.11), and the rest a fitted polynomial.
    """
    is_small = y < BESSEL_SWITCH
    small, large = jnp.where(is_small, y, 1), jnp.where(is_small, BESSEL_SWITCH, y)
    orders = range(7 if is_single(y) else 12)
    weights = np.array([1 / (math.factorial(k) * math.factorial(k + 1)) for k in orders])
    digammas = np.cumsum([-np.euler_gamma, *(1 / (k + 1) for k in orders)])
    square = small * small / 4
    series = 2 * log(small / 2 + tiny(y)) * polynomial(weights, square)
    series -= polynomial(weights * (digammas[:-1] + digammas[1:]), square)

    inverse = divide(jnp.full_like(large, BESSEL_SWITCH), large)
    fitted = jnp.sqrt(large) * polynomial(BESSEL[y.dtype.name], inverse - 0.5)
    return jnp.where(is_small, 1 + square * series, fitted), jnp.where(is_small, y, 0)
