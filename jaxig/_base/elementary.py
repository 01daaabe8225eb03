"""Elementary functions that XLA lacks, or computes slowly on CPUs."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxig._base.coefficients import LOG
from jaxig._base.custom_rules import custom_jvp

SQRT_2PI = math.sqrt(2 * math.pi)
LOG_SQRT_2PI = math.log(SQRT_2PI)


def eps(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps)


def tiny(like: Array) -> float:
    return float(jnp.finfo(like.dtype).tiny)


def huge(like: Array) -> float:
    return float(jnp.finfo(like.dtype).max)


def is_single(like: Array) -> bool:
    return bool(like.dtype == jnp.float32)


def polynomial(coefficients: Iterable[Any], x: Array) -> Array:
    """Lowest power first, by Estrin's scheme, whose terms do not wait for each other."""
    terms: list[Any] = [x.dtype.type(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [low + high * x for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def exp_remainder(d: Array) -> Array:
    """exp(d) - 1 - d, without cancellation."""
    small, near = jnp.abs(d) < 1, jnp.clip(d, -2, 2)
    taylor = [1 / math.factorial(k) for k in range(2, 12 if is_single(d) else 20)]
    return jnp.where(small, near * near * polynomial(taylor, near), jnp.exp(d) - 1 - d)


def log_logistic_shape(t: Array) -> Array:
    """The log of the standard logistic density over its peak."""
    return math.log(4) - jnp.abs(t) - 2 * log1p(jnp.exp(-jnp.abs(t)))


@custom_jvp
def divide(x: Array, y: Array) -> Array:
    """x / y. JAX's own derivative squares y, and so is lost beyond 1e19 or 1e-19 in float32."""
    return x / y


@functools.partial(divide.defjvp, symbolic_zeros=True)
def _divide_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (_, y), (dx, dy), quotient = primals, tangents, divide(*primals)
    change = jnp.zeros_like(quotient) if isinstance(dx, SymbolicZero) else dx / y
    return quotient, change if isinstance(dy, SymbolicZero) else change - quotient * (dy / y)


@custom_jvp
def hypot(x: Array, y: Array) -> Array:
    """With a short derivative rule, which compiles much faster than autodiff of its scaling."""
    return jnp.hypot(x, y)


hypot.defjvps(lambda dx, h, x, y: x / h * dx, lambda dy, h, x, y: y / h * dy)


def binade(x: Array) -> Array:
    """The power of two at or below x > 0: a unit that can be divided out without rounding."""
    info = jnp.finfo(x.dtype)
    integer = np.dtype(f"int{info.bits}").type
    pattern = lax.bitcast_convert_type(lax.stop_gradient(x), integer)
    return lax.bitcast_convert_type(pattern & integer(-(2**info.nmant)), x.dtype)


# On CPUs XLA's float64 logarithm calls libm once per element, which stops vectorisation, and its
# float32 one is a long chain of dependent steps. Accelerators keep their own.


@custom_jvp
def log(x: Array) -> Array:
    return lax.platform_dependent(x, cpu=_polynomial_log, default=jnp.log)


@custom_jvp
def log1p(x: Array) -> Array:
    return lax.platform_dependent(x, cpu=_polynomial_log1p, default=jnp.log1p)


log.defjvps(lambda dx, _, x: dx / x)
log1p.defjvps(lambda dx, _, x: dx / (1 + x))


@jax.jit
def _polynomial_log(x: Array) -> Array:
    return _join(x, *_split(x))


@jax.jit
def _polynomial_log1p(x: Array) -> Array:
    exponent, excess = _split(1 + x)
    return _join(1 + x, exponent, jnp.where((x > -0.29) & (x < 0.41), x, excess))


def _split(x: Array) -> tuple[Array, Array]:
    """x = 2^exponent (1 + excess), with 1 + excess between sqrt(1/2) and sqrt(2)."""
    info = jnp.finfo(x.dtype)
    integer = np.dtype(f"int{info.bits}").type
    pattern = lax.bitcast_convert_type(x, integer)
    offset = pattern - x.dtype.type(math.sqrt(0.5)).view(integer)
    mantissa = lax.bitcast_convert_type(pattern - (offset & integer(-(2**info.nmant))), x.dtype)
    # From the top 32 bits, because most CPUs have no vector conversion from int64.
    dropped = info.bits - 32
    top = lax.shift_right_logical(offset, integer(dropped)).astype(jnp.int32)
    return (top >> (info.nmant - dropped)).astype(x.dtype), mantissa - 1


def _join(x: Array, exponent: Array, excess: Array) -> Array:
    limit = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    octaves = jnp.where((x > 0) & (x < jnp.inf), exponent * math.log(2), limit)
    return octaves + excess + excess * excess * polynomial(LOG[x.dtype.name], excess)
