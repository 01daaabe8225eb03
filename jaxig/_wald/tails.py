"""The distribution function and its complement.

    cdf = n(a) [R(-a) + R(b)]        sf = n(a) [R(a) - R(b)]

One of the two is computed this way, never above 0.7, and the other as its complement.
"""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import tiny
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import at_least, at_most, divide, floored
from jaxig._base.autodiff.partials import Linearised, closed_form
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import REAL
from jaxig._base.special.coefficients import MILLS_LOWEST
from jaxig._base.special.elementary import SQRT_2PI
from jaxig._base.special.mills import mills_pair
from jaxig._base.xla.fusion import compute_apart, for_each_sum
from jaxig._general.solvers.factored_tail import Tail
from jaxig._wald.gradient import elasticity_ratio
from jaxig._wald.law import Point, interior, law, locate, reciprocals


def cdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The distribution function of IG(mu, lam): the probability at or below x.

    Args:
        x: The points at which to evaluate.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Probabilities, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.cdf(1.0, mu=1.0, lam=2.0):.3f}")
        0.628
    """
    return evaluate(probability, REAL(x=x), *law(mu, lam), upper=False, in_logs=False)


def logcdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The log of the distribution function of IG(mu, lam).

    It stays accurate long after the probability itself underflows.

    Args:
        x: The points at which to evaluate.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(probability, REAL(x=x), *law(mu, lam), upper=False, in_logs=True)


def sf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The survival function of IG(mu, lam): the probability above x.

    It stays accurate where 1 - cdf does not.

    Args:
        x: The points at which to evaluate.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(probability, REAL(x=x), *law(mu, lam), upper=True, in_logs=False)


def logsf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The log of the survival function of IG(mu, lam).

    It is the log of the probability above x, and stays accurate long after that underflows.

    Args:
        x: The points at which to evaluate.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.logsf(100.0, mu=1.0, lam=1.0):.2f}")
        -56.17
    """
    return evaluate(probability, REAL(x=x), *law(mu, lam), upper=True, in_logs=True)


@functools.partial(jax.jit, inline=True)
def smaller_tail(point: Point) -> Tail:
    s, _, a = point
    is_upper = a > MILLS_LOWEST
    near, far, descent = mills_pair(jnp.where(is_upper, a, -a), point.b)
    ratio = floored(jnp.where(is_upper, 2 * s * descent, near + far))  # b - a is 2 s
    hazard = divide(
        jnp.where(is_upper, 0.5, s), jnp.where(is_upper, at_least(descent, tiny(s)), ratio)
    )
    return Tail(is_upper, ratio / SQRT_2PI, -a / 2 * a, at_most(hazard, 1 / tiny(s)))


def linearise(x: Array, mu: Array, lam: Array, upper: Array | bool, in_logs: bool) -> Linearised:
    """In two passes over memory: one for the value and its slope, and one for the elasticities."""

    def value_and_slope(x: Array, mu: Array, upper: Array, lam: Array) -> tuple[Array, Array]:
        inside, safe = interior(x, mu, lam)
        point = locate(*safe)
        tail = smaller_tail(point)
        height = jnp.exp(tail.exponent) * point.s / SQRT_2PI
        slope = tail.on_side(upper).hazard if in_logs else height
        return _read_off(tail, inside, x < mu, upper, in_logs), jnp.where(upper, -slope, slope)

    def ratio_at(*safe: Array) -> Array:
        return elasticity_ratio(locate(*map(compute_apart, safe)))

    (_, for_mu), (_, for_lam), (value, slope) = for_each_sum(
        3, value_and_slope, x, mu, jnp.asarray(upper), lam
    )
    inside, (x, mu, lam) = interior(x, mu, lam)
    ratio, again = for_each_sum(2, ratio_at, x, mu, lam)
    by_mu, by_lam = divide(for_mu, 1 + ratio), for_lam * divide(again, 1 + again)
    return Linearised(value, (slope, -by_mu, -by_lam), inside, reciprocals(x, mu, lam))


@closed_form(linearise)
def probability(x: Array, mu: Array, lam: Array, upper: Array | bool, in_logs: bool) -> Array:
    inside, safe = interior(x, mu, lam)
    return _read_off(smaller_tail(locate(*safe)), inside, x < mu, upper, in_logs)


def _read_off(
    tail: Tail, inside: Array, below_mean: Array, upper: Array | bool, in_logs: bool
) -> Array:
    certain = below_mean == upper
    if in_logs:
        return jnp.where(inside, tail.log_on_side(upper), jnp.where(certain, 0, -jnp.inf))
    value = jnp.where(tail.is_upper == upper, tail.value, 1 - tail.value)
    return jnp.where(inside, value, certain.astype(value.dtype))
