"""The sufficient statistics of exact data, and the fit in closed form that they give."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import huge, unit_near
from jaxig._base.arrays.masks import mask_results
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.calls.domains import LIFETIME
from jaxig._base.public_names import stored_in
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._general.fitting.data_sets import LAST_AXIS
from jaxig._general.fitting.fits import run_fit
from jaxig._general.fitting.weights import extremes, shares_of


@stored_in("jaxig")
class Fit(NamedTuple):
    """Maximum likelihood estimates and their asymptotic standard errors.

    Attributes:
        mu: The estimate of the mean.
        lam: The estimate of the shape parameter.
        mu_se: The standard error of `mu`.
        lam_se: The standard error of `lam`.
    """

    mu: Array
    lam: Array
    mu_se: Array
    lam_se: Array


class Held(NamedTuple):
    """The parameters that a fit is given. The others are None."""

    mu: Any
    lam: Any

    @property
    def fewest(self) -> int:
        """The least number of observations that gives a fit."""
        return 2 if self.mu is None and self.lam is None else 1


def sufficient_statistics(x: ArrayLike, axis: int = LAST_AXIS) -> tuple[Array, Array]:
    """The mean and the dispersion, mean(1/x) - 1/mean(x), which hold all that data say of mu and
    lam.

    Args:
        x: Positive data.
        axis: The axis along which the observations lie.

    Returns:
        The pair (mean, dispersion), each with the shape of x less `axis`.
    """
    return run_fit(_statistics, LIFETIME(x=x), axis=axis, codes=())


def mean_and_spread(x: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The spread is the mean times the dispersion, and so free of the scale of x."""

    def average(values: Array) -> Array:
        if weights is None:
            return values.mean(axis=-1, keepdims=True)
        return (shares_of(weights) * values).sum(axis=-1, keepdims=True)

    # A unit in which the sum cannot overflow, and whose reciprocal does not underflow.
    unit = unit_near(x.max(axis=-1, keepdims=True))
    mean = average(x / unit)
    mean = unit * (mean + average(x / unit - mean))  # undoes its rounding
    mean = with_derivative_of(mean, average(x))
    return mean[..., 0], average(divide(x - mean, mean) * divide(x - mean, x))[..., 0]


def spread_about(mu: Array | None, mean: Array, spread: Array) -> Array:
    """The mean over the estimate of lam, if mu is held at that value."""
    if mu is None:
        return spread
    return spread + jnp.where(mu < jnp.inf, divide(mean - jnp.minimum(mu, huge(mu)), mu), 1) ** 2


def closed_form_fit(x: Array, weights: Array | None, held: Held) -> Fit:
    count = jnp.asarray(x.shape[-1], x.dtype) if weights is None else weights.sum(axis=-1)
    mean, spread = mean_and_spread(x, weights)
    if held.lam is not None:
        mu_se = mean * jnp.sqrt(divide(divide(mean, held.lam), jnp.where(count > 0, count, 1)))
        return mask_results(Fit(mean, held.lam, mu_se, jnp.zeros_like(mean)), count > 0)
    spread = spread_about(held.mu, mean, spread)
    varied = spread > 0
    if weights is not None:
        least, greatest = extremes(x, weights > 0)
        varied &= least < greatest if held.mu is None else (least < held.mu) | (greatest > held.mu)
    # So that equal values spoil no gradient.
    spread, n = jnp.where(varied, spread, 1), jnp.where(varied, count, 1)
    lam = divide(mean, spread)
    mu_se, lam_se = mean * jnp.sqrt(divide(spread, n)), lam * (2**0.5 * lax.rsqrt(n))
    limit = point_mass(mean, count >= held.fewest)
    return jax.tree.map(functools.partial(jnp.where, varied), Fit(mean, lam, mu_se, lam_se), limit)


def point_mass(value: Array, found: Array) -> Fit:
    """The fit to data that are all equal."""
    return Fit(*(jnp.where(found, limit, jnp.nan) for limit in (value, jnp.inf, 0, jnp.inf)))


def _statistics(x: Array, weights: Array | None = None) -> tuple[Array, Array]:
    mean, spread = mean_and_spread(x, weights)
    return mean, divide(spread, mean)
