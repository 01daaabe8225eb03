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

from jaxig._base.arrays.floats import eps, tiny
from jaxig._base.arrays.masks import mask_results
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.dispatch import narrow
from jaxig._base.calls.mistakes import warn
from jaxig._base.calls.user_functions import traceable
from jaxig._base.public_names import stored_in
from jaxig._general.fitting.maximiser import root_or_zero

_LEAST_ROUNDINGS = 32  # that a variance must exceed, so that its root is right to a few per cent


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

        A value that depends on an infinite estimate has an infinite error: for the inverse
        Gaussian, use `jaxig.confidence_interval`. If the estimates are so closely correlated that
        rounding would spoil an error, it is NaN, and outside `jit` a warning says so.

        Args:
            function: Takes the estimates of one data set, in their order, and gives an array or a
                tree of arrays. It must be written with JAX.

        Returns:
            An error for each of its values, after the axes that list the data sets.
        """
        of_one = functools.partial(_standard_error, traceable("function", function))
        for _ in self.covariance.shape[:-2]:
            of_one = jax.vmap(of_one)
        errors, spoilt = of_one(self)
        if any(map(_if_known, jax.tree.leaves(spoilt))):
            warn(
                "a standard error is NaN, since the covariance has too few digits or too little "
                "range for it; centre any covariates and use a unit near the data, or fit in "
                "float64, with jax.config.update('jax_enable_x64', True)"
            )
        return errors


def narrow_estimates(result: Any, dtype: np.dtype) -> Any:
    """To half precision, which could not hold a report's count, log-likelihood or covariance."""
    if isinstance(result, FitReport):
        return result._replace(fit=narrow(result.fit, dtype))
    return narrow(result, dtype)


def rescale_weights(result: Any, exponents: np.ndarray) -> Any:
    """A fit or its report, as if each data set's weights were 2^exponents times as large."""
    fit = result.fit if isinstance(result, FitReport) else result
    rank = min(field.ndim for field in fit)

    def scaled(array: Array, powers: np.ndarray) -> Array:
        powers = np.broadcast_to(powers, array.shape[:rank])
        return jnp.ldexp(array, np.expand_dims(powers, tuple(range(rank, array.ndim))))

    estimates, errors = _halves(fit)
    fit = type(fit)(*estimates, *(scaled(error, -exponents // 2) for error in errors))
    if not isinstance(result, FitReport):
        return fit
    return FitReport(fit, *map(scaled, result[1:], (-exponents, exponents, exponents)))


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


def _if_known(flags: Array) -> bool:
    flags = on_host_if_known(flags)
    return isinstance(flags, np.ndarray) and bool(flags.any())


def _standard_error(function: Callable[..., Any], report: FitReport) -> tuple[Any, Any]:
    """The errors, and where rounding has spoilt them."""
    estimates, restore = ravel_pytree(narrow(_halves(report.fit)[0], report.covariance.dtype))
    slopes, values = jax.jacfwd(lambda flat: (function(*restore(flat)),) * 2, has_aux=True)(
        estimates
    )
    # At an infinite estimate a slope is often 0, so finite values are tried in its place.
    trials = _with_finite_stand_ins(jax.lax.stop_gradient(estimates))
    tried = jax.vmap(lambda flat: function(*restore(flat)))(trials)
    each = jax.tree.map(functools.partial(_propagate, report), values, slopes, tried)
    return jax.tree.transpose(jax.tree.structure(values), jax.tree.structure((0, 0)), each)


@jax.jit
def _with_finite_stand_ins(estimates: Array) -> Array:
    """A row of the estimates, then rows in which the infinite ones are near the others in size."""
    infinite = jnp.isinf(estimates)
    size = jnp.abs(estimates).max(where=~infinite, initial=tiny(estimates) ** 0.5)
    sizes = size * np.asarray([np.inf, 1e-3, 1, 1e3], estimates.dtype)
    return jnp.where(infinite[None], jnp.sign(estimates)[None] * sizes[:, None], estimates[None])


@jax.jit
def _propagate(report: FitReport, values: Array, slopes: Array, tried: Array) -> tuple[Array, ...]:
    """Each slope is measured in its estimate's deviation, so that no product overflows."""
    errors, variances = ravel_pytree(_halves(report.fit)[1])[0], jnp.diag(report.covariance)
    regular = (errors > 0) & (errors < jnp.inf)
    in_range = (variances >= tiny(variances)) & (variances < jnp.inf)
    deviations = jnp.sqrt(jnp.where(regular & in_range, variances, 1))
    both = regular[:, None] & regular[None]
    correlation = divide(jnp.where(both, report.covariance, 0), jnp.outer(deviations, deviations))
    # The covariance is rounded, and so are the estimates at which the slopes are taken.
    rounding = _LEAST_ROUNDINGS * max(eps(variances), _LEAST_ROUNDINGS * eps(errors) ** 2)

    def of_one(value: Array, slope: Array, depends: Array) -> tuple[Array, ...]:
        slope = slope.astype(variances.dtype)
        moves = jnp.where(regular, slope, 0) * deviations
        largest = jax.lax.stop_gradient(jnp.maximum(jnp.abs(moves).max(), tiny(moves)))
        terms = jnp.outer(moves / largest, moves / largest) * correlation
        unbounded = depends | jnp.isinf(value) | ((errors == jnp.inf) & (slope != 0)).any()
        exists = ~jnp.isnan(value) & ~jnp.isnan(errors).any()
        cancels = ~unbounded & (terms.sum() < rounding * jnp.abs(terms).sum())
        spoilt = exists & (cancels | (regular & ~in_range).any())
        error = jnp.where(unbounded, jnp.inf, largest * root_or_zero(terms.sum()))
        error = jnp.where(exists & ~spoilt, error, jnp.nan)
        return error, spoilt

    depends = (errors == jnp.inf).any() & (tried != tried[:1]).any(axis=0)
    results = jax.vmap(of_one)(values.ravel(), slopes.reshape(-1, len(errors)), depends.ravel())
    return tuple(result.reshape(values.shape) for result in results)
