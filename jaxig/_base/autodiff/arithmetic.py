"""Plain arithmetic, with derivatives that survive overflow where JAX's own do not."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import tiny
from jaxig._base.autodiff.strong_products import scale
from jaxig._base.tracing.custom_rules import custom_jvp, differentiated_by, with_derivative_of
from jaxig._base.tracing.internals import Role

# The derivatives of JAX's `clip`, `minimum`, `maximum` and `exp` multiply a tangent by 0, which is
# NaN if it has overflowed. JAX also shares a derivative between a value and a bound that it equals.
# The values here are JAX's, since a `where` reads x twice, which can cost a pass over memory.


def at_least(x: Array, low: Array | float) -> Array:
    return with_derivative_of(jnp.maximum(x, low), jnp.where(x < low, low, x))


def at_most(x: Array, high: Array | float) -> Array:
    return with_derivative_of(jnp.minimum(x, high), jnp.where(x > high, high, x))


def clip(x: Array, low: Array | float, high: Array | float) -> Array:
    return at_most(at_least(x, low), high)


@differentiated_by(lambda dx, result, _: scale(result, dx), Role.COSTLY)
def decay(x: Array) -> Array:
    """exp(x), for an x that may be far below 0."""
    return jnp.exp(x)


def divide(x: Array, y: Array) -> Array:
    """x / y. JAX's own derivative squares y, and so is lost beyond 1e19 or 1e-19 in float32."""
    return x / lax.stop_gradient(y) * _one_falling_with(y)


def reciprocal(x: Array) -> Array:
    return divide(jnp.ones_like(x), x)


@differentiated_by(lambda dy, one, y: -one * (dy / y))
def _one_falling_with(y: Array) -> Array:
    """c / y, where the constant c happens to equal y."""
    return jnp.ones_like(y)


@custom_jvp
def hypot(x: Array, y: Array) -> Array:
    """With a short derivative rule, which compiles much faster than autodiff of its scaling."""
    return jnp.hypot(x, y)


hypot.defjvps(lambda dx, h, x, y: x / h * dx, lambda dy, h, x, y: y / h * dy)


def floored(factor: Array) -> Array:
    """For factor * exp(exponent), so that its log is finite.

    A factor underflows only where the exponent is so large that its rounding hides this floor.
    """
    return at_least(factor, 4 * tiny(factor))
