"""The one gradient rule: how x moves with mu and lam while cdf(x) stays put.

Draws and quantiles take their derivatives from here, never from the algorithm that made them.
The tails use the same rule, since their derivative is the density times the move.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.normal import mills_pair
from jaxig._wald.law import Point, interior, locate


def relative_move(point: Point, dlog_mu: Array, dlog_lam: Array) -> Array:
    """d log x. The two weights sum to 1, as scaling both parameters scales x."""
    b = point.b
    ratio, _, descent = mills_pair(b, b)
    mu_weight = 2 * point.p * ratio
    lam_weight = (2 * point.p * descent - point.a) / b
    return mu_weight * dlog_mu + lam_weight * dlog_lam


@jax.custom_jvp
def follow(x: Array, mu: Array, lam: Array) -> Array:
    """x itself, moving with the parameters as a quantile of IG(mu, lam) does."""
    return x


@follow.defjvp
def _follow_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (x, mu, lam), (_, dmu, dlam) = primals, tangents
    x = follow(x, mu, lam)  # so that higher derivatives are implicit too
    inside, safe = interior(x, mu, lam)
    move = safe[0] * relative_move(locate(*safe), dmu / mu, dlam / lam)
    on_point_mass = (lam == jnp.inf) & (x == mu)
    return x, jnp.where(inside, move, jnp.where(on_point_mass, dmu, 0))
