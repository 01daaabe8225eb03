"""The maximum likelihood fit.

As the distribution nears the normal, all four parameters grow without bound. So the search is in
other numbers, in which that limit and the Cauchy distribution are ordinary:

    centre   about the median
    width    about the spread of the middle half, searched by its log
    t0       asinh(beta / gamma)
    weight   log(1 + 1 / phi), which is 0 for the normal distribution
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.masks import mask_results
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import divide, hypot
from jaxig._base.calls.domains import FINITE
from jaxig._base.public_names import stored_in
from jaxig._base.special.elementary import log
from jaxig._general.fitting.data_sets import LAST_AXIS
from jaxig._general.fitting.fits import run_fit
from jaxig._general.fitting.maximiser import maximise
from jaxig._general.fitting.parameters import Parameter, inverse_expm1
from jaxig._general.fitting.reports import report
from jaxig._general.fitting.weights import find_weightless_outliers, quantiles_of, shares_of
from jaxig._related.nig.density import log_standard_density
from jaxig._related.nig.tails import rough_median

_NORMAL_QUARTILES = 1.349  # their distance, in standard deviations


@stored_in("jaxig.nig")
class NormalInverseGaussianFit(NamedTuple):
    """Maximum likelihood estimates for the normal-inverse Gaussian, and their standard errors.

    Attributes:
        alpha: The estimate of the steepness.
        beta: The estimate of the asymmetry.
        loc: The estimate of the location.
        scale: The estimate of the scale, delta.
        alpha_se: The standard error of `alpha`.
        beta_se: The standard error of `beta`.
        loc_se: The standard error of `loc`.
        scale_se: The standard error of `scale`.
    """

    alpha: Array
    beta: Array
    loc: Array
    scale: Array
    alpha_se: Array
    beta_se: Array
    loc_se: Array
    scale_se: Array


def fit(
    x: ArrayLike,
    axis: int = LAST_AXIS,
    *,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    full: bool = False,
) -> Any:
    """Fit a normal-inverse Gaussian distribution by maximum likelihood.

    The estimates are differentiable in the data and the weights. Where the likelihood has no
    maximum they are NaN:

    - The tails are no heavier than normal. A gamma * scale over 1,300 counts so (1e7 in float64).
    - The data are too skewed for the weight of their tails. The fit then tends to a shifted inverse
      Gaussian, which `first_passage.fit` finds. A maximum too flat to tell from that is none.
    - Half or more of the values are tied, so that the likelihood grows without bound.

    Args:
        x: The observations, four or more.
        axis: The axis along which they lie.
        weights: How often each observation was made. By default, once.
        nan_policy: For an observation with a missing entry. "propagate" makes its fit NaN, "omit"
            skips it, and "raise" raises an error.
        full: Whether to return a `FitReport`, which adds the covariance and the log-likelihood.

    Returns:
        `NormalInverseGaussianFit(alpha, beta, loc, scale, alpha_se, beta_se, loc_se, scale_se)`,
        each with the shape of x less `axis`. The standard errors come from the observed
        information.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> x = jaxig.nig.sample(jax.random.key(0), alpha=2.0, beta=1.0, shape=100_000)
        >>> fit = jaxig.nig.fit(x)
        >>> print(f"{fit.alpha:.0f} {fit.beta:.0f} {fit.scale:.0f}")
        2 1 1
    """
    weights = 1 if weights is None else weights
    return run_fit(
        _fit_one,
        FINITE(x=x),
        axis=axis,
        minimum=4,
        weights=weights,
        nan_policy=nan_policy,
        in_slabs=True,
        full=bool(full),
    )


def _fit_one(x: Array, weights: Array, full: bool) -> Any:
    shares = lax.stop_gradient(shares_of(weights))
    low, origin, high = quantiles_of(x, weights, jnp.asarray([0.25, 0.5, 0.75], x.dtype))
    varied = low < high  # if half are tied, the likelihood has no bound
    unit = jnp.where(varied, (high - low) / _NORMAL_QUARTILES, 1)
    count = lax.stop_gradient(jnp.where(varied, weights.sum(), 1))

    outlier = find_weightless_outliers(unit + jnp.abs(x - origin), weights)[0] | ~varied
    y = divide(jnp.where(outlier, 0, x - origin), unit)

    # The variance is width^2 exp(weight).
    weight = log(jnp.clip(lax.stop_gradient(shares * y * y).sum(), 1.2, 1e6))
    zero = jnp.zeros_like(weight)
    searched = [
        Parameter("centre", zero),
        Parameter("width", zero, jnp.exp),
        Parameter("t0", zero),
        Parameter("phi", weight, inverse_expm1, lowest=eps(x) ** 0.45),
    ]
    best = maximise(_terms, searched, (y, weights / count), varied)

    values, errors, correlation = best.estimate(_parameters, count)
    scales = jnp.stack([1 / unit, 1 / unit, unit, unit])
    alpha, beta, loc, scale = scales * values
    results = alpha, beta, origin + loc, scale, *(scales * errors)
    # As t0 runs off, its curvature sinks into the rounding of the terms, and can pass for a peak.
    t0_error = best.estimate(lambda t0, **_: t0, jnp.ones_like(count)).errors
    noise = eps(x) * (1 + best.values["phi"]) * t0_error**2
    found = best.found & ~best.on_bound & (jnp.abs(beta) < alpha) & (noise < 1 / 8)
    fit = mask_results(NormalInverseGaussianFit(*results), found)
    if not full:
        return fit
    total = _terms((y, weights), **best.values).sum() - weights.sum() * log(unit)
    return report(fit, correlation, total, weights)


def _standard_form(centre: Array, width: Array, t0: Array, phi: Array) -> tuple[Array, ...]:
    """The skew, phi, loc and scale."""
    skew = phi * jnp.sinh(t0)
    median = rough_median(skew, phi)
    scale = width * jnp.sqrt((1 + phi) / (1 + median * median))
    return skew, phi, centre - scale * median, scale


def _parameters(**searched: Array) -> Array:
    skew, phi, loc, scale = _standard_form(**searched)
    return jnp.stack([hypot(skew, phi) / scale, skew / scale, loc, scale])


def _terms(data: tuple[Array, Array], **searched: Array) -> Array:
    (y, shares), (skew, phi, loc, scale) = data, _standard_form(**searched)
    return shares * (log_standard_density((y - loc) / scale, skew, phi) - log(scale))
