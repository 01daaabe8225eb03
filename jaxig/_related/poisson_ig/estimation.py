"""The maximum likelihood fit of the Poisson-inverse Gaussian distribution."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.masks import mask_results
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.refusals import forbid_gradient
from jaxig._base.calls.domains import Domain
from jaxig._base.special.elementary import log, log1p
from jaxig._general.fitting.data_sets import LAST_AXIS
from jaxig._general.fitting.fits import run_fit
from jaxig._general.fitting.maximiser import maximise
from jaxig._general.fitting.parameters import Parameter, inverse_expm1
from jaxig._general.fitting.reports import report
from jaxig._general.fitting.weights import weighted_sum
from jaxig._related.poisson_ig.mass import log_mass
from jaxig._wald.statistics import Fit

_COUNT = Domain(
    "a whole number, not negative", lambda k: (k >= 0) & (k < np.inf) & (k == k.round()), (1.0,)
)
_NO_DERIVATIVE = "poisson_ig.fit has no derivative; use jax.lax.stop_gradient on its weights"


def fit(
    k: ArrayLike,
    axis: int = LAST_AXIS,
    *,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    full: bool = False,
) -> Any:
    """Fit the Poisson-inverse Gaussian distribution to counts by maximum likelihood.

    Counts with no overdispersion give the Poisson limit, lam = inf. The standard errors come from
    the observed information. The fit has no derivative.

    Args:
        k: Counts.
        axis: The axis along which the observations lie.
        weights: How often each count was seen. By default, once.
        nan_policy: For a missing count or weight. "propagate" makes its fit NaN, "omit" skips it,
            and "raise" raises an error.
        full: Whether to return a `FitReport`, which adds the covariance and the log-likelihood.

    Returns:
        `Fit(mu, lam, mu_se, lam_se)`, each with the shape of k less `axis`.
    """
    weights = 1 if weights is None else weights
    return run_fit(
        _fit_one,
        _COUNT(k=k),
        axis=axis,
        weights=weights,
        nan_policy=nan_policy,
        in_slabs=True,
        full=bool(full),
    )


def _fit_one(k: Array, weights: Array, full: bool) -> Any:
    k, weights = jnp.where(weights > 0, k, 0), forbid_gradient(weights, reason=_NO_DERIVATIVE)
    total = weights.sum()
    mean = (weights * k).sum() / total  # the estimate of mu, whatever lam is
    excess = (weights / total * (k - mean) ** 2).sum() - mean
    overdispersed = excess > 8 * eps(k) * mean
    mu = jnp.where(overdispersed, mean, 1)

    # It is the counts above 1 that tell of the overdispersion.
    telling = jnp.where(overdispersed, jnp.where(k > 1, weights, 0).sum(), 1)
    bound = jnp.full_like(mu, eps(k) ** 0.7)
    by_moments = jnp.maximum(log1p(excess / mu / jnp.minimum(mu, 1)), bound)
    # The search is linear in 1 / lam near the Poisson law, and logarithmic far from it.
    searched = Parameter(
        "lam", by_moments, inverse_expm1, unit=mu * jnp.maximum(mu, 1), lowest=bound
    )
    best = maximise(_terms, [searched], (k, weights / telling, mu), overdispersed)
    is_poisson = ~overdispersed | best.on_bound
    lam = jnp.where(is_poisson, jnp.inf, best.values["lam"])

    # At a fixed argument of its Bessel function the law is an exponential family in k. So mu is
    # orthogonal to that argument, and the error of lam has one independent part from each.
    mu_variance = mean * (1 + mean * mean / lam) / total
    from_mu = 1 / (total * (total * mu_variance))
    own = best.estimate(lambda lam: log(lam), telling).errors ** 2
    lam_se = jnp.where(is_poisson, jnp.inf, lam * jnp.sqrt(own + from_mu))
    exists = (total > 0) & (best.found | ~overdispersed)
    fit = mask_results(Fit(mean, lam, jnp.sqrt(mu_variance), lam_se), exists)
    if not full:
        return fit
    correlation = jnp.sqrt(from_mu / (own + from_mu))
    return report(fit, correlation, weighted_sum(weights, log_mass(k, mean, lam)), weights)


def _terms(data: tuple[Array, Array, Array], lam: Array) -> Array:
    k, shares, mu = data
    return shares * log_mass(k, mu, lam)
