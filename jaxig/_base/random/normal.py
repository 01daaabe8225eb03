"""The square of a standard normal draw, from one uniform."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.random.bits import Uniform
from jaxig._base.special import coefficients
from jaxig._base.special.elementary import log_of_ordinary, polynomial


def squared_normal_fraction(u: Uniform) -> tuple[Array, Array]:
    """The chi-squared quantile with one degree of freedom, 2 erfinv(u)^2, as a fraction.

    One rational function of -log(1 - u^2), the variable of Giles (2011), covers every uniform.
    """
    tail, name = u.tail, u.tail.dtype.name
    w = -log_of_ordinary(jnp.where(u.is_upper, tail * (2 - tail), 1 - tail * tail))
    numerator = polynomial(coefficients.SQUARED_NORMAL_NUMERATOR[name], w)
    return u.value**2 * numerator, polynomial(coefficients.SQUARED_NORMAL_DENOMINATOR[name], w)


def squared_normal(u: Uniform) -> Array:
    numerator, denominator = squared_normal_fraction(u)
    return numerator / denominator
