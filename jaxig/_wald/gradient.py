"""The one gradient rule: how x moves with mu and lam while cdf(x) stays put.

Draws and quantiles take their derivatives from here, never from the algorithm that made them.
The tails use the same rule, since their derivative is the density times the move.
"""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import ceiling
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.implicit import implicit_jvp
from jaxig._base.special.mills import mills
from jaxig._base.xla.fusion import for_each_sum
from jaxig._wald.law import Point, interior, locate


def elasticity_ratio(point: Point) -> Array:
    """d log x / d log lam = G(b) - a R(b), over d log x / d log mu = 2 p R(b).

    The two sum to 1, since scaling both parameters scales x. So this one array holds both.
    """
    cap = ceiling(point.s)
    ratio, descent = mills(point.b)
    of_mu, of_lam = 2 * point.p * ratio, descent - point.a * ratio
    in_range = of_mu * cap > of_lam
    return jnp.where(in_range, divide(of_lam, jnp.where(in_range, of_mu, 1)), cap)


def parameter_slopes(x: Array, mu: Array, lam: Array) -> tuple[Array, Array]:
    """dx / dmu and dx / dlam, for positive, finite x and lam."""
    ratio, again = for_each_sum(2, lambda *at: elasticity_ratio(locate(*at)), x, mu, lam)
    # Dividing x first keeps these in range, where a mean's 1 / n times a tiny x would not be.
    over_mu, over_lam = (jnp.minimum(divide(x, param), ceiling(x)) for param in (mu, lam))
    return divide(over_mu, 1 + ratio), over_lam * divide(again, 1 + again)


def _tangent(x: Array, params: tuple[Array, ...], dparams: tuple[Array, ...]) -> Array:
    (mu, lam), (dmu, dlam) = params, dparams
    inside, safe = interior(x, mu, lam)
    by_mu, by_lam = parameter_slopes(*safe)
    on_point_mass = (lam == jnp.inf) & (mu < jnp.inf)
    # As in `closed_form`, masking the tangents too makes each summand of reverse mode one pass.
    dmu, dlam = jnp.where(inside | on_point_mass, dmu, 0), jnp.where(inside, dlam, 0)
    return jnp.where(inside, by_mu, 1) * dmu + jnp.where(inside, by_lam, 0) * dlam


follow = implicit_jvp(_tangent)  # (x, mu, lam): x moves as a quantile of IG(mu, lam) does
