"""The distribution function and its complement.

    cdf = n(a) [R(-a) + R(b)]        sf = n(a) [R(a) - R(b)]

One of the two is computed this way, never above 0.7, and the other as its complement.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.arguments import REAL, ArrayLike
from jaxig._base.coefficients import MILLS_LOWEST
from jaxig._base.custom_rules import custom_jvp
from jaxig._base.dispatch import evaluate
from jaxig._base.elementary import SQRT_2PI, log, log1p, tiny
from jaxig._base.normal import mills_pair
from jaxig._wald.gradient import relative_move
from jaxig._wald.law import Point, interior, law, locate


def cdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """P(X <= x) for X ~ IG(mu, lam)."""
    return evaluate(probability, REAL(x=x), *law(mu, lam), upper=False, in_logs=False)


def logcdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """log P(X <= x), accurate long after the probability itself underflows."""
    return evaluate(probability, REAL(x=x), *law(mu, lam), upper=False, in_logs=True)


def sf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """P(X > x), accurate where 1 - cdf is not."""
    return evaluate(probability, REAL(x=x), *law(mu, lam), upper=True, in_logs=False)


def logsf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """log P(X > x), accurate long after the probability itself underflows."""
    return evaluate(probability, REAL(x=x), *law(mu, lam), upper=True, in_logs=True)


class Tail(NamedTuple):
    """The probability factor * exp(exponent) on one side of a point."""

    is_upper: Array
    factor: Array
    exponent: Array
    hazard: Array  # x pdf(x) over the probability

    @property
    def value(self) -> Array:
        return self.factor * jnp.exp(self.exponent)

    def on_side(self, upper: Array | bool) -> "Tail":
        """This tail, or its complement if the other side is asked for."""
        same, value = self.is_upper == upper, self.value
        return Tail(
            jnp.asarray(upper),
            jnp.where(same, self.factor, 1 - value),
            jnp.where(same, self.exponent, 0),
            self.hazard * jnp.where(same, 1, value / (1 - value)),
        )

    def log_on_side(self, upper: Array | bool) -> Array:
        return jnp.where(
            self.is_upper == upper, self.exponent + log(self.factor), log1p(-self.value)
        )


def smaller_tail(point: Point) -> Tail:
    s, _, a = point
    is_upper = a > MILLS_LOWEST
    near, far, descent = mills_pair(jnp.where(is_upper, a, -a), point.b)
    # b - a is 2 s. Where the floor bites, a^2 / 2 is so large that it hides the error.
    ratio = jnp.maximum(jnp.where(is_upper, 2 * s * descent, near + far), 4 * tiny(s))
    hazard = jnp.where(is_upper, 0.5, s) / jnp.where(is_upper, jnp.maximum(descent, tiny(s)), ratio)
    return Tail(is_upper, ratio / SQRT_2PI, -a / 2 * a, jnp.minimum(hazard, 1 / tiny(s)))


def probability(x: Array, mu: Array, lam: Array, upper: Array | bool, in_logs: bool) -> Array:
    inside, safe = interior(x, mu, lam)
    certain = (x < mu) == upper
    limit = jnp.where(certain, 0, -jnp.inf) if in_logs else certain.astype(x.dtype)
    return jnp.where(inside, _interior_probability(in_logs, *safe, jnp.asarray(upper)), limit)


@functools.partial(custom_jvp, nondiff_argnums=(0,))
def _interior_probability(in_logs: bool, x: Array, mu: Array, lam: Array, upper: Array) -> Array:
    tail = smaller_tail(locate(x, mu, lam))
    if in_logs:
        return tail.log_on_side(upper)
    return jnp.where(tail.is_upper == upper, tail.value, 1 - tail.value)


@_interior_probability.defjvp
def _probability_jvp(
    in_logs: bool, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    (x, mu, lam, upper), (dx, dmu, dlam, _) = primals, tangents
    point = locate(x, mu, lam)
    if in_logs:
        slope = smaller_tail(point).on_side(upper).hazard
    else:
        slope = jnp.exp(-point.a / 2 * point.a) * point.s / SQRT_2PI
    change = jnp.where(upper, -slope, slope) * (dx / x - relative_move(x, mu, lam, dmu, dlam))
    return _interior_probability(in_logs, *primals), change
