"""Elementary functions that XLA lacks, or computes slowly on CPUs."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.coefficients import LOG
from jaxig._base.custom_rules import custom_jvp, primitive, with_derivative_of
from jaxig._base.strong_products import scale

SQRT_2PI = math.sqrt(2 * math.pi)
LOG_SQRT_2PI = math.log(SQRT_2PI)
_LOG_2_HEAD, _LOG_2_TAIL = 0.6931471803691238, 1.9082149292705877e-10  # the head has 32 bits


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


@primitive(lambda dx, *_: dx)
def flush(x: Array) -> Array:
    """Zero for a subnormal x. CPUs and TPUs read it so of themselves, and GPUs do not."""
    return lax.platform_dependent(
        x, cpu=lambda x: x, default=lambda x: jnp.where(jnp.abs(x) < tiny(x), 0, x)
    )


# The derivatives of JAX's `clip`, `minimum`, `maximum` and `exp` multiply a tangent by 0, which is
# NaN if it has overflowed. JAX also shares a derivative between a value and a bound that it equals.
# The values here are JAX's, since a `where` reads x twice, which can cost a pass over memory.


def at_least(x: Array, low: Array | float) -> Array:
    return with_derivative_of(jnp.maximum(x, low), jnp.where(x < low, low, x))


def at_most(x: Array, high: Array | float) -> Array:
    return with_derivative_of(jnp.minimum(x, high), jnp.where(x > high, high, x))


def clip(x: Array, low: Array | float, high: Array | float) -> Array:
    return at_most(at_least(x, low), high)


@primitive(lambda dx, result, _: scale(result, dx))
def decay(x: Array) -> Array:
    """exp(x), for an x that may be far below 0."""
    return jnp.exp(x)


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
    return jnp.where(small, near * near * exp_remainder_over_square(near), jnp.exp(d) - 1 - d)


def exp_remainder_over_square(d: Array) -> Array:
    """(exp(d) - 1 - d) / d^2, for |d| <= 1."""
    return polynomial([1 / math.factorial(k) for k in range(2, 12 if is_single(d) else 20)], d)


def sin_pi(x: Array) -> Array:
    """sin(pi x), for |x| <= 1/2. XLA's float64 sine on a CPU is not vectorised."""
    odd = range(1, 14 if is_single(x) else 24, 2)
    return x * polynomial([(-1) ** (k // 2) * math.pi**k / math.factorial(k) for k in odd], x * x)


def log_logistic_shape(t: Array) -> Array:
    """The log of the standard logistic density over its peak."""
    return math.log(4) - jnp.abs(t) - 2 * log1p(jnp.exp(-jnp.abs(t)))


def divide(x: Array, y: Array) -> Array:
    """x / y. JAX's own derivative squares y, and so is lost beyond 1e19 or 1e-19 in float32."""
    return x / lax.stop_gradient(y) * _one_falling_with(y)


def reciprocal(x: Array) -> Array:
    return divide(jnp.ones_like(x), x)


@primitive(lambda dy, one, y: -one * (dy / y))
def _one_falling_with(y: Array) -> Array:
    """c / y, where the constant c happens to equal y."""
    return jnp.ones_like(y)


@custom_jvp
def hypot(x: Array, y: Array) -> Array:
    """With a short derivative rule, which compiles much faster than autodiff of its scaling."""
    return jnp.hypot(x, y)


hypot.defjvps(lambda dx, h, x, y: x / h * dx, lambda dy, h, x, y: y / h * dy)


def contract(left: Array, right: Array, count: int = 1) -> Array:
    """`jnp.tensordot`, which falls to float32 under `vmap` if x64 is on for a part only."""
    kept = left.ndim - count
    left = jnp.expand_dims(left, range(left.ndim, kept + right.ndim))
    return (left * jnp.expand_dims(right, range(kept))).sum(range(kept, kept + count))


def first_largest(x: Array) -> Array:
    """The index in a vector. `jnp.argmax` fails if x64 is on for only a part of the program."""
    return lax.argmax(x == x.max(), 0, jnp.int32)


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


def floored(factor: Array) -> Array:
    """For factor * exp(exponent), so that its log is finite.

    A factor underflows only where the exponent is so large that its rounding hides this floor.
    """
    return at_least(factor, 4 * tiny(factor))


# On CPUs XLA's float64 logarithm calls libm once per element, which stops vectorisation, and its
# float32 one is a long chain of dependent steps. Accelerators keep their own. XLA's log1p can be
# dozens of ulps off, so that is replaced everywhere.


@primitive(lambda dx, _, x: dx / x)
def log(x: Array) -> Array:
    return lax.platform_dependent(x, cpu=_polynomial_log, default=jnp.log)


@primitive(lambda dx, _, x: dx / x)
def log_of_ordinary(x: Array) -> Array:
    """For an x that is known to be positive and finite, which spares a CPU the tests."""

    def by_polynomial(x: Array) -> Array:
        octaves, rest = split_log(x)
        return octaves * math.log(2) + rest

    return lax.platform_dependent(x, cpu=by_polynomial, default=jnp.log)


@custom_jvp
def log_given_excess(x: Array, excess: Array) -> Array:
    """log x, where `excess` is x - 1 with the digits that an x near 1 has lost."""
    return _polynomial_log_near_one(x, excess)


@primitive(lambda dx, _, x: dx / (1 + x))
def log1p(x: Array) -> Array:
    return _polynomial_log_near_one(1 + x, x)


@primitive(lambda dx, result, _: dx * result)
def exp(x: Array) -> Array:
    """For the inner loop of a quadrature. In float64 on a CPU it is twice as fast as XLA's."""
    if is_single(x):
        return jnp.exp(x)
    return lax.platform_dependent(x, cpu=_polynomial_exp, default=jnp.exp)


@primitive(lambda dx, _, x: dx * jnp.exp(x))
def expm1(x: Array) -> Array:
    """For an inner loop. XLA's takes a tanh as well as an exponential."""
    near = x + x * x * exp_remainder_over_square(x)
    return jnp.where(jnp.abs(x) < 1, near, exp(x) - 1)


def log_quotient(x: Array, y: Array) -> Array:
    """log(x / y) for positive, finite x and y, however close or far apart they are."""
    near = jnp.abs(x - y) < y / 2
    (octaves, rest), (fewer, less) = (split_log(lax.stop_gradient(v)) for v in (x, y))
    far = with_derivative_of((octaves - fewer) * math.log(2) + (rest - less), log(x) - log(y))
    return jnp.where(near, log1p(divide(jnp.clip(x - y, -0.75 * y, y), y)), far)


@functools.partial(jax.jit, inline=True)  # traced once
def split_log(x: Array) -> tuple[Array, Array]:
    """log x = octaves * log 2 + rest, for positive, finite x. It has no derivative."""
    octaves, excess = _split(x)
    return octaves, _log_near_one(excess)


log_given_excess.defjvps(lambda dx, _, x, __: dx / x, None)


@jax.jit
def _polynomial_exp(x: Array) -> Array:
    x = jnp.clip(x, -709, 710)  # where the power of two below is 0 and inf
    octaves = jnp.round(x * (1 / math.log(2)))
    rest = (x - octaves * _LOG_2_HEAD) - octaves * _LOG_2_TAIL
    # Adding 2^52 leaves a whole number in the lowest bits, with no conversion.
    pattern = lax.bitcast_convert_type(octaves + (2.0**52 + 1023), jnp.int64) << 52
    series = polynomial([1 / math.factorial(k) for k in range(14)], rest)
    return series * lax.bitcast_convert_type(pattern, x.dtype)


@jax.jit
def _polynomial_log(x: Array) -> Array:
    return _join(x, *_split(x))


@jax.jit
def _polynomial_log_near_one(x: Array, exact: Array) -> Array:
    exponent, excess = _split(x)
    return _join(x, exponent, jnp.where(exponent == 0, exact, excess))


def _split(x: Array) -> tuple[Array, Array]:
    """x = 2^exponent (1 + excess), with 1 + excess between sqrt(1/2) and sqrt(2)."""
    info, integer = jnp.finfo(x.dtype), integer_type(x)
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
    return octaves + _log_near_one(excess)


def _log_near_one(excess: Array) -> Array:
    return excess + excess * excess * polynomial(LOG[excess.dtype.name], excess)
