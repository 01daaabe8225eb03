"""Elementary functions that XLA lacks, or computes slowly on CPUs."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import integer_type, is_single
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.special.coefficients import LOG
from jaxig._base.tracing.custom_rules import custom_jvp, differentiated_by, with_derivative_of

SQRT_2PI = math.sqrt(2 * math.pi)
LOG_SQRT_2PI = math.log(SQRT_2PI)
_LOG_2_HEAD, _LOG_2_TAIL = 0.6931471803691238, 1.9082149292705877e-10  # the head has 32 bits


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


# On CPUs XLA's float64 logarithm calls libm once per element, which stops vectorisation, and its
# float32 one is a long chain of dependent steps. Accelerators keep their own. XLA's log1p can be
# dozens of ulps off, so that is replaced everywhere.


@differentiated_by(lambda dx, _, x: dx / x)
def log(x: Array) -> Array:
    return lax.platform_dependent(x, cpu=_polynomial_log, default=jnp.log)


@differentiated_by(lambda dx, _, x: dx / x)
def log_of_ordinary(x: Array) -> Array:
    """For an x that is known to be positive and finite, which spares a CPU the tests."""

    def by_polynomial(x: Array) -> Array:
        exponent, rest = split_log(x)
        return exponent * math.log(2) + rest

    return lax.platform_dependent(x, cpu=by_polynomial, default=jnp.log)


@custom_jvp
def log_given_excess(x: Array, excess: Array) -> Array:
    """log x, where `excess` is x - 1 with the digits that an x near 1 has lost."""
    return _polynomial_log_near_one(x, excess)


@differentiated_by(lambda dx, _, x: dx / (1 + x))
def log1p(x: Array) -> Array:
    return _polynomial_log_near_one(1 + x, x)


@differentiated_by(lambda dx, result, _: dx * result)
def exp(x: Array) -> Array:
    """For the inner loop of a quadrature. In float64 on a CPU it is twice as fast as XLA's."""
    if is_single(x):
        return jnp.exp(x)
    return lax.platform_dependent(x, cpu=_polynomial_exp, default=jnp.exp)


@differentiated_by(lambda dx, _, x: dx * jnp.exp(x))
def expm1(x: Array) -> Array:
    """For an inner loop. XLA's takes a tanh as well as an exponential."""
    near = x + x * x * exp_remainder_over_square(x)
    return jnp.where(jnp.abs(x) < 1, near, exp(x) - 1)


def log_quotient(x: Array, y: Array) -> Array:
    """log(x / y) for positive, finite x and y, however close or far apart they are."""
    near = jnp.abs(x - y) < y / 2
    (x_exponent, x_rest), (y_exponent, y_rest) = map(split_log, lax.stop_gradient((x, y)))
    far = (x_exponent - y_exponent) * math.log(2) + (x_rest - y_rest)
    far = with_derivative_of(far, log(x) - log(y))
    return jnp.where(near, log1p(divide(jnp.clip(x - y, -0.75 * y, y), y)), far)


@functools.partial(jax.jit, inline=True)  # traced once
def split_log(x: Array) -> tuple[Array, Array]:
    """log x = exponent * log 2 + rest, for positive, finite x. It has no derivative."""
    exponent, excess = _split(x)
    return exponent, _log_near_one(excess)


log_given_excess.defjvps(lambda dx, _, x, __: dx / x, None)


@jax.jit
def _polynomial_exp(x: Array) -> Array:
    x = jnp.clip(x, -709, 710)  # where the power of two below is 0 and inf
    exponent = jnp.round(x * (1 / math.log(2)))
    rest = (x - exponent * _LOG_2_HEAD) - exponent * _LOG_2_TAIL
    # Adding 2^52 leaves a whole number in the lowest bits, with no conversion.
    pattern = lax.bitcast_convert_type(exponent + (2.0**52 + 1023), jnp.int64) << 52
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
    whole = jnp.where((x > 0) & (x < jnp.inf), exponent * math.log(2), limit)
    return whole + _log_near_one(excess)


def _log_near_one(excess: Array) -> Array:
    return excess + excess * excess * polynomial(LOG[excess.dtype.name], excess)
