"""The maximum likelihood fit of the Poisson-inverse Gaussian law."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arguments import NON_NEGATIVE, ArrayLike, Domain
from jaxig._base.dispatch import summarise
from jaxig._base.elementary import eps
from jaxig._general.implicit import forbid_gradient
from jaxig._general.results import Fit
from jaxig._general.roots import find_root
from jaxig._related.poisson_ig.mass import log_mass

_COUNT = Domain(
    "a whole number, not negative", lambda k: (k >= 0) & (k < np.inf) & (k == k.round()), (1.0,)
)


def fit(k: ArrayLike, weights: ArrayLike | None = None) -> Fit:
    """Fit the Poisson-inverse Gaussian law to counts by maximum likelihood.

    Counts with no overdispersion give the Poisson limit, lam = inf. The standard errors come from
    the observed information. The fit has no derivative.

    Args:
        k: Counts, along the last axis.
        weights: How often each count was seen. By default, once.

    Returns:
        `Fit(mu, lam, mu_se, lam_se)`, each with the shape of k less its last axis.
    """
    frequencies = NON_NEGATIVE(weights=1 if weights is None else weights)
    return summarise(_fit, _COUNT(k=k), frequencies, axis=-1)


def _fit(k: Array, weights: Array) -> Fit:
    fit_each = jnp.vectorize(_fit_one, signature="(n),(n)->(),(),(),()")
    return Fit(*fit_each(k, forbid_gradient(weights)))


def _fit_one(k: Array, weights: Array) -> tuple[Array, ...]:
    total = weights.sum()
    shares = weights / total
    mean = (weights * k).sum() / total  # the estimate of mu, whatever lam is
    excess = (shares * (k - mean) ** 2).sum() - mean
    overdispersed = excess > 8 * eps(k) * mean
    mu = jnp.where(overdispersed, mean, 1)
    by_moments = mu * mu / jnp.where(overdispersed, excess, 1) * mu

    def score(log_factor: Array) -> Array:
        def likelihood(log_factor: Array) -> Array:
            return (shares * log_mass(k, mu, by_moments * jnp.exp(log_factor))).sum()

        return jax.jacfwd(likelihood)(log_factor)

    reach = jnp.full_like(mean, 30)
    tolerance = jnp.where(overdispersed, eps(k), jnp.inf)
    root, curvature = find_root(lambda t: -score(t), -reach, reach, tolerance)
    lam = jnp.where(overdispersed, by_moments * jnp.exp(root), jnp.inf)

    # At a fixed argument of its Bessel function the law is an exponential family in k. So mu is
    # orthogonal to that argument, and the error of lam has one independent part from each.
    mu_variance = mean * (1 + mean * mean / lam) / total
    from_mu = 1 / (total * total * mu_variance)
    lam_se = jnp.where(overdispersed, lam * jnp.sqrt(1 / (total * curvature) + from_mu), jnp.inf)
    return tuple(
        jnp.where(total > 0, v, jnp.nan) for v in (mean, lam, jnp.sqrt(mu_variance), lam_se)
    )
