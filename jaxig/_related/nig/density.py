"""The density."""

import math

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import ceiling
from jaxig._base.autodiff.arithmetic import at_most, divide, hypot, reciprocal
from jaxig._base.autodiff.overflow import SharedScale
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import log
from jaxig._related.bessel.order_one import scaled_k1
from jaxig._related.nig.law import standardise


def density(x: Array, alpha: Array, beta: Array, loc: Array, scale: Array, in_logs: bool) -> Array:
    unit = SharedScale.of(scale)
    z = standard_point(x, loc, unit)
    inside = jnp.abs(z) < jnp.inf
    value = log_standard_density(jnp.where(inside, z, 0), *standardise(alpha, beta, unit))
    if in_logs:
        return jnp.where(inside, value - log(scale), -jnp.inf)
    half = jnp.exp(value / 2)
    return jnp.where(inside, half * unit.measure(half), 0)


def standard_point(x: Array, loc: Array, scale: SharedScale) -> Array:
    """An infinite x spoils no gradient."""
    finite = jnp.abs(x) < jnp.inf
    return jnp.where(finite, scale.measure(jnp.where(finite, x, 0) - loc), x)


@forward_partials(locations=(0, 1), fused=True)
def log_standard_density(z: Array, skew: Array, phi: Array) -> Array:
    cosh, w = hypot(jnp.ones_like(z), z), deviate(z, skew, phi)
    factor, exponent = scaled_k1(at_most(hypot(skew, phi) * cosh, ceiling(z)))
    return log(factor / math.pi) - 2 * log(cosh) + (exponent - w * w)


def deviate(z: Array, skew: Array, phi: Array) -> Array:
    """w, where w^2 = steepness cosh t - phi - skew z, in a form that does not cancel."""
    cosh = hypot(jnp.ones_like(z), z)
    tanh, sech = divide(z, cosh), reciprocal(cosh)
    linear = phi * sech + skew * tanh
    root = jnp.sqrt(hypot(skew, phi) + jnp.where(linear > 0, linear, -linear))
    direct = jnp.where(z > 0, root, -root)
    return jnp.sqrt(cosh) * jnp.where(linear > 0, divide(phi * tanh - skew * sech, root), direct)
