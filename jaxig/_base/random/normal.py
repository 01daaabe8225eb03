"""The square of a standard normal draw: from one uniform, or two at a time from two."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.random.bits import Uniform
from jaxig._base.special import coefficients
from jaxig._base.special.elementary import log_of_ordinary, polynomial

_SCALE = 2.0**40  # of a fraction, so that the square of the least numerator does not underflow


def squared_normal_of_pair(radius: Uniform, angle: Uniform, second: Array) -> tuple[Array, Array]:
    """The first or the `second` of two independent squared normals, as a fraction.

    They are 2 E sin^2 and 2 E cos^2, for an exponential E and a uniform angle (Box and Muller
    1958). The angle is kept under pi / 4, and its uniform's side says which draw gets the sine.
    """
    # Near 1 the value has lost digits, which the first term restores.
    lost = jnp.where(radius.is_upper, (radius.value - 1) + radius.tail, 0)
    exponential, square = lost - log_of_ordinary(radius.value), angle.tail * angle.tail
    sine = square * polynomial(
        [_SCALE * c for c in coefficients.SQUARED_SINE[square.dtype.name]], square
    )
    share = jnp.where(angle.is_upper == second, sine, _SCALE - sine)
    return exponential * share, jnp.asarray(_SCALE / 2, share.dtype)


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
