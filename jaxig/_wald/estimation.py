"""The maximum likelihood fit."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.masks import mask_results
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.domains import POSITIVE, POSITIVE_FINITE
from jaxig._general.fitting.data_sets import LAST_AXIS, held_values
from jaxig._general.fitting.fits import run_fit
from jaxig._general.fitting.observation_constraints import observations
from jaxig._general.fitting.observations import Observations
from jaxig._general.fitting.reports import report
from jaxig._general.fitting.weights import weighted_sum
from jaxig._wald import likelihood, search
from jaxig._wald.statistics import Fit, Held, closed_form_fit


def fit(
    x: ArrayLike,
    axis: int = LAST_AXIS,
    *,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    right_censored: ArrayLike = False,
    left_censored: ArrayLike = False,
    interval_end: ArrayLike | None = None,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    lam: ArrayLike | None = None,
    full: bool = False,
) -> Any:
    """Fit IG(mu, lam) by maximum likelihood, to data that may be censored or truncated.

    The estimates are differentiable in the data and the weights. The maximum may be at an edge:

    - Heavy censoring can give mu = mu_se = inf, with the `lam` of the Levy distribution. A mean
      over 70,000 times that of the data counts as infinite (9e10 in float64, in which truncated
      data are always fitted). With `high`, so does any mean that the likelihood cannot tell from
      inf.
    - Equal exact values, which no censored one contradicts, give lam = lam_se = inf and mu_se = 0.

    Where the likelihood has no maximum, all four results are NaN. That is so for data that are all
    right-censored, all left-censored, or intervals with a point in common; for too few observations
    once missing ones are omitted; and for a likelihood that is highest as lam falls to 0, as can
    happen with late entry.

    These are bad input: two kinds of censoring on one observation, an `interval_end` below x, a
    recorded value outside `low` and `high`, and an interval that does not overlap them.

    Args:
        x: Positive data: two or more values for each fit, or one if a parameter is held.
        axis: The axis along which the observations lie.
        weights: How often each observation was made. By default, once.
        nan_policy: For an observation with a missing entry. "propagate" makes its fit NaN, "omit"
            skips it, and "raise" raises an error.
        right_censored: True where the value is only known to be above x.
        left_censored: True where the value is only known to be below x.
        interval_end: Where it exceeds x, the value is only known to lie between the two. Elsewhere
            it equals x.
        low: No value below it could have been observed, such as before a late entry.
        high: No value above it could have been observed.
        mu: A value at which to hold the mean, one for each data set. By default it is fitted.
        lam: The same for the shape parameter. It must be finite.
        full: Whether to return a `FitReport`, which adds the covariance and the log-likelihood.

    Returns:
        `Fit(mu, lam, mu_se, lam_se)`, each with the shape of x less `axis`. The standard errors
        come from the observed information, and are 0 for a held parameter.

    Examples:
        >>> import jaxig
        >>> fit = jaxig.fit([1.0, 2.0, 6.0])
        >>> print(f"{fit.mu:.2f} {fit.lam:.2f}")
        3.00 4.50
    """
    seen = observations(x, right_censored, left_censored, interval_end, low, high, to_fit=True)
    held = held_values(seen, axis, mu=(POSITIVE, mu), lam=(POSITIVE_FINITE, lam))
    return run_fit(
        fit_one,
        seen,
        axis=axis,
        held=held,
        minimum=Held(mu, lam).fewest,
        weights=weights,
        nan_policy=nan_policy,
        in_slabs=len(seen.values) > 1,
        full=bool(full),
    )


def fit_one(
    full: bool, weights: Array | None = None, mu: Any = None, lam: Any = None, **fields: Array
) -> Any:
    seen, held, given = Observations(**fields), Held(mu, lam), weights
    weights = jnp.ones_like(seen.x) if given is None else given
    if given is not None:
        seen = search.without_weightless_outliers(seen, given)
    zero = correlation = jnp.zeros((), weights.dtype)
    if held.mu is not None and held.lam is not None:
        fit = Fit(*held, zero, zero)
    elif len(seen.given) == 1:
        fit = closed_form_fit(seen.x, given, held)
    else:
        fit, correlation = search.fit_one(seen, weights, held)

    found = ~jnp.isnan(fit.mu)
    for name, value in held._asdict().items():
        if value is not None:
            fit = fit._replace(**mask_results({name: value, f"{name}_se": zero}, found))
    if not full:
        return fit
    terms = likelihood.of_observations(seen, *(jnp.where(found, v, 1) for v in (fit.mu, fit.lam)))
    return report(fit, correlation, weighted_sum(weights, terms), weights)
