"""The one gradient rule: how x moves with mu and lam while cdf(x) stays put.

Draws and quantiles take their derivatives from here, never from the algorithm that made them.
The tails use the same rule, since their derivative is the density times the move.
"""

import jax.numpy as jnp
from jax import Array

from jaxig._base.elementary import huge
from jaxig._base.fusion import compute_once
from jaxig._base.normal import mills
from jaxig._general.implicit import follower
from jaxig._wald.law import interior


def relative_move(x: Array, mu: Array, lam: Array, dmu: Array, dlam: Array) -> Array:
    """d log x, for positive, finite x and lam.

    It is a weighted mean of d log mu and d log lam, since scaling both scales x. The weights are
    in the ratio b R(b) to G(b) + (mu - x) / 2x.
    """
    cap = huge(x) / 8
    b = jnp.minimum(jnp.sqrt(lam) * jnp.sqrt(x) * (1 / mu + 1 / x), cap)
    ratio, descent = mills(b)
    lead = (jnp.minimum(mu, huge(x)) - x) / x
    # One stored array holds both weights, so XLA makes them in one pass.
    balance = jnp.where(mu < jnp.inf, (descent + lead / 2) / (b * ratio), cap)
    balance = compute_once(jnp.minimum(balance, cap))
    return dmu / mu / (1 + balance) + balance / (1 + balance) * (dlam / lam)


def _move(x: Array, params: tuple[Array, ...], dparams: tuple[Array, ...]) -> Array:
    (mu, lam), (dmu, dlam) = params, dparams
    _, safe = interior(x, mu, lam)
    dlam = jnp.where(lam < jnp.inf, dlam, 0)
    return jnp.where(x < jnp.inf, x, 0) * relative_move(*safe, dmu, dlam)


follow = follower(_move)  # (x, mu, lam): x moves as a quantile of IG(mu, lam) does
