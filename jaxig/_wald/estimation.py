"""Sufficient statistics and the maximum likelihood fit."""

from __future__ import annotations

import math

import jax.numpy as jnp
from jax import Array

from jaxig._base.arguments import POSITIVE_FINITE, ArrayLike
from jaxig._base.custom_rules import with_derivative_of
from jaxig._base.dispatch import summarise
from jaxig._base.elementary import binade, divide, huge
from jaxig._general.results import Fit


def sufficient_statistics(x: ArrayLike, axis: int = -1) -> tuple[Array, Array]:
    """The mean and the dispersion, mean(1/x) - 1/mean(x), which hold all that data say of mu and
    lam.

    Args:
        x: Positive data.
        axis: The axis along which the observations lie.

    Returns:
        The pair (mean, dispersion), each with the shape of x less `axis`.
    """
    return summarise(_statistics, POSITIVE_FINITE(x=x), axis=axis)


def fit(x: ArrayLike, axis: int = -1) -> Fit:
    """Fit IG(mu, lam) to data by maximum likelihood.

    The estimates have a closed form, and are differentiable in the data. Equal values give lam =
    inf.

    Args:
        x: Positive data, two or more values for each fit.
        axis: The axis along which the observations lie.

    Returns:
        `Fit(mu, lam, mu_se, lam_se)`, each with the shape of x less `axis`.

    Examples:
        >>> import jaxig
        >>> fit = jaxig.fit([1.0, 2.0, 6.0])
        >>> print(f"{fit.mu:.2f} {fit.lam:.2f}")
        3.00 4.50
    """
    return summarise(_fit, POSITIVE_FINITE(x=x), axis=axis, minimum=2)


def mean_and_spread(x: Array) -> tuple[Array, Array]:
    """The spread is the mean times the dispersion, and so free of the scale of x."""
    # A unit in which the sum cannot overflow, and whose reciprocal does not underflow.
    unit = binade(jnp.minimum(x.max(axis=-1, keepdims=True), huge(x) / 8))
    mean = (x / unit).mean(axis=-1, keepdims=True)
    mean = unit * (mean + (x / unit - mean).mean(axis=-1, keepdims=True))  # undoes its rounding
    mean = with_derivative_of(mean, x.mean(axis=-1, keepdims=True))
    return mean[..., 0], (divide(x - mean, mean) * divide(x - mean, x)).mean(axis=-1)


def _statistics(x: Array) -> tuple[Array, Array]:
    mean, spread = mean_and_spread(x)
    return mean, divide(spread, mean)


def _fit(x: Array) -> Fit:
    n = x.shape[-1]
    mean, spread = mean_and_spread(x)
    varied = spread > 0
    spread = jnp.where(varied, spread, 1)  # so that equal values spoil no gradient
    lam = jnp.where(varied, divide(mean, spread), jnp.inf)
    deviation = jnp.where(varied, jnp.sqrt(spread / n), 0)
    return Fit(mean, lam, mean * deviation, lam * math.sqrt(2 / n))
