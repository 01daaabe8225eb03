"""Sufficient statistics and the maximum likelihood fit."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.arguments import POSITIVE_FINITE, ArrayLike
from jaxig._base.dispatch import summarise
from jaxig._base.elementary import binade, huge


class Fit(NamedTuple):
    """Maximum likelihood estimates and their asymptotic standard errors."""

    mu: Array
    lam: Array
    mu_se: Array
    lam_se: Array


def sufficient_statistics(x: ArrayLike, axis: int = -1) -> tuple[Array, Array]:
    """The mean and the dispersion, mean(1/x) - 1/mean(x), of positive data along `axis`."""
    return summarise(statistics, POSITIVE_FINITE(x=x), axis=axis)


def fit(x: ArrayLike, axis: int = -1) -> Fit:
    """Fit IG(mu, lam) to positive data along `axis`. Equal values give lam = inf."""
    return summarise(_fit, POSITIVE_FINITE(x=x), axis=axis, minimum=2)


def statistics(x: Array) -> tuple[Array, Array]:
    # A unit in which the sum cannot overflow, and whose reciprocal does not underflow.
    unit = binade(jnp.minimum(x.max(axis=-1, keepdims=True), huge(x) / 8))
    mean = (x / unit).mean(axis=-1, keepdims=True)
    mean = unit * (mean + (x / unit - mean).mean(axis=-1, keepdims=True))  # undoes its rounding
    dispersion = ((x - mean) / mean * ((x - mean) / x)).mean(axis=-1) / mean[..., 0]
    return mean[..., 0], dispersion


def _fit(x: Array) -> Fit:
    n = x.shape[-1]
    mean, dispersion = statistics(x)
    lam = 1 / dispersion
    return Fit(mean, lam, mean * jnp.sqrt(mean * dispersion / n), lam * math.sqrt(2 / n))
