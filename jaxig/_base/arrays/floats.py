"""The facts of a float dtype, read from any array that has it."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

FLOATS = tuple(map(np.dtype, (jnp.float32, jnp.float64, jnp.float16, jnp.bfloat16)))


def eps(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps)


def tiny(like: Array) -> float:
    return float(jnp.finfo(like.dtype).tiny)


def huge(like: Array) -> float:
    return float(jnp.finfo(like.dtype).max)


def ceiling(like: Array) -> float:
    """A cap with room to spare: a few such numbers add up, and the reciprocal is not subnormal."""
    return huge(like) / 8


def is_single(like: Array) -> bool:
    return bool(like.dtype == jnp.float32)


def integer_type(like: Array) -> type[np.signedinteger]:
    """The signed integer as wide as a float, in which to read its bits."""
    return np.dtype(f"int{jnp.finfo(like.dtype).bits}").type


def binade(x: Array) -> Array:
    """The power of two at or below x > 0: a unit that can be divided out without rounding."""
    info, integer = jnp.finfo(x.dtype), integer_type(x)
    pattern = lax.bitcast_convert_type(lax.stop_gradient(x), integer)
    return lax.bitcast_convert_type(pattern & integer(-(2**info.nmant)), x.dtype)


def unit_near(x: Array) -> Array:
    """The `binade` of x, kept low enough to have a reciprocal."""
    return binade(jnp.minimum(x, ceiling(x)))
