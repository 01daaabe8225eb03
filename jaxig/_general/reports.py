"""What every fit returns with `full=True`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxig._base.dispatch import mask_results
from jaxig._base.elementary import divide, tiny
from jaxig._base.user_functions import traceable
from jaxig._general.maximiser import root_or_zero
from jaxig._general.results import stored_in


@stored_in("jaxig")
class FitReport(NamedTuple):
    """A fit, with what is needed to compare it with others and to draw conclusions from it.

    Attributes:
        fit: The tuple of estimates and standard errors that the fit gives by default.
        covariance: That of the estimates, with a row for each in their order. The row of a held
            parameter is 0. An infinite estimate has an infinite variance, and no covariances.
        log_likelihood: The log-likelihood at its maximum.
        count: The number of observations, which is the sum of their weights.

    Examples:
        >>> import jaxig
        >>> report = jaxig.fit([1.0, 2.0, 6.0], full=True)
        >>> print(f"{report.aic:.2f} {report.standard_error(lambda mu, lam: lam / mu):.2f}")
        15.46 1.41
    """

    fit: Any
    covariance: Array
    log_likelihood: Array
    count: Array  # type: ignore[assignment]

    @property
    def aic(self) -> Array:
        """Akaike's criterion, 2 k - 2 `log_likelihood`, where k parameters were not held."""
        return _aic(self)

    def standard_error(self, function: Callable[..., Any]) -> Any:
        """The standard error of `function(*estimates)`, by the delta method.

        An infinite estimate counts as known, so a quantile has a finite error where `mu` is inf.
        A result that is itself infinite has an infinite error.

        Args:
            function: Takes the estimates of one data set, in their order, and gives an array or a
                tree of arrays. It must be written with JAX.

        Returns:
            An error for each of its values, after the axes that list the data sets.
        """
        of_one = functools.partial(_standard_error, traceable("function", function))
        for _ in self.covariance.shape[:-2]:
            of_one = jax.vmap(of_one)
        return of_one(self)


def report(fit: Any, correlation: Array, log_likelihood: Array, weights: Array) -> FitReport:
    """For one data set. The correlations of held and infinite estimates are not read."""
    errors = ravel_pytree(_halves(fit)[1])[0]
    finite = jnp.where(errors < jnp.inf, errors, 0)
    both = (finite[:, None] > 0) & (finite[None] > 0)
    covariance = jnp.where(both, correlation, 0) * (finite[:, None] * finite[None])
    variances = jnp.where(errors < jnp.inf, finite * finite, jnp.inf)
    covariance = jnp.where(np.eye(len(errors), dtype=bool), variances[None], covariance)
    results = mask_results((covariance, log_likelihood), ~jnp.isnan(errors).any())
    return FitReport(fit, *results, weights.sum())  # type: ignore[call-arg]


def _halves(fit: Any) -> tuple[Sequence[Array], Sequence[Array]]:
    """The estimates, and their errors."""
    return fit[: len(fit) // 2], fit[len(fit) // 2 :]


@jax.jit
def _aic(report: FitReport) -> Array:
    rank, dtype = report.log_likelihood.ndim, report.log_likelihood.dtype
    errors = _halves(report.fit)[1]
    free = sum((error != 0).sum(range(rank, error.ndim), dtype) for error in errors)
    return 2 * (free - report.log_likelihood)


def _standard_error(function: Callable[..., Any], report: FitReport) -> Any:
    estimates, restore = ravel_pytree(_halves(report.fit)[0])
    slopes, values = jax.jacfwd(lambda flat: (function(*restore(flat)),) * 2, has_aux=True)(
        estimates
    )
    return jax.tree.map(functools.partial(_propagate, report), values, slopes)


@jax.jit
def _propagate(report: FitReport, values: Array, slopes: Array) -> Array:
    """Each slope is measured in its estimate's deviation, so that no product overflows."""
    errors, variances = ravel_pytree(_halves(report.fit)[1])[0], jnp.diag(report.covariance)
    regular = (errors > 0) & (errors < jnp.inf)
    in_range = (variances >= tiny(variances)) & (variances < jnp.inf)
    deviations = jnp.sqrt(jnp.where(regular & in_range, variances, 1))
    both = regular[:, None] & regular[None]
    correlation = divide(jnp.where(both, report.covariance, 0), jnp.outer(deviations, deviations))

    def of_one(value: Array, slope: Array) -> Array:
        slope = slope.astype(errors.dtype)
        moves = jnp.where(regular, slope, 0) * deviations
        largest = jax.lax.stop_gradient(jnp.maximum(jnp.abs(moves).max(), tiny(moves)))
        shares = moves / largest
        error = largest * root_or_zero((jnp.outer(shares, shares) * correlation).sum())
        unbounded = jnp.isinf(value) | ((errors == jnp.inf) & (slope != 0)).any()
        lost = jnp.isnan(value) | jnp.isnan(errors).any() | (regular & ~in_range).any()
        return jnp.where(lost, jnp.nan, jnp.where(unbounded, jnp.inf, error))

    return jax.vmap(of_one)(values.ravel(), slopes.reshape(-1, len(errors))).reshape(values.shape)
