"""Draws, from the mixture of normal distributions."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.arithmetic import at_least, divide, reciprocal
from jaxig._base.autodiff.overflow import SharedScale
from jaxig._base.random import bits
from jaxig._base.special.elementary import log_given_excess, sin_pi
from jaxig._related.nig.law import standardise_with_tilt
from jaxig._wald.gradient import follow
from jaxig._wald.transform import root_given


def sample(key: Array, shape: Shape, alpha: Array, beta: Array, loc: Array, scale: Array) -> Array:
    """Both normals come from one radius and one angle (Box and Muller 1958), so from one log."""
    unit = SharedScale.of(scale)
    skew, phi, tilt = standardise_with_tilt(alpha, beta, unit)
    radius, angle, choice, _ = bits.uniforms(key, shape, phi.dtype, 4)
    square = -2 * log_given_excess(radius.value, -radius.complement)
    sine, cosine = sin_pi(angle.tail), sin_pi(0.5 - angle.tail)

    # The variance is IG(1 / phi, 1). It is drawn times `size`, which keeps its cotangent in range.
    size, narrow = at_least(phi, 1), phi > 1
    mixing = jnp.where(narrow, 1, reciprocal(phi)), size
    fraction = square * sine * sine, jnp.ones((), phi.dtype)
    root = root_given(*fraction, choice.value, choice.complement, *lax.stop_gradient(mixing))
    variance = follow(root.x, *mixing)
    noise = jnp.sqrt(variance * square) * jnp.where(angle.is_upper, cosine, -cosine)
    slope = jnp.where(narrow, tilt, skew)
    return loc + unit.times(slope * variance + divide(noise, jnp.sqrt(size)))
