"""Other ways to name the same distribution."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import NON_NEGATIVE, POSITIVE, POSITIVE_FINITE
from jaxig._base.public_names import stored_in


@stored_in("jaxig")
class ScipyParameters(NamedTuple):
    """Pass these by name: the second positional argument of `scipy.stats.invgauss` is `loc`.

    Attributes:
        mu: SciPy's shape parameter, which is not the mean.
        scale: SciPy's scale.
    """

    mu: Array
    scale: Array


def from_brownian(
    drift: ArrayLike, boundary: ArrayLike, sigma: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """The distribution of the time at which drift * t + sigma * W(t) first reaches `boundary`.

    Args:
        drift: The drift rate towards the boundary, zero or positive.
        boundary: The distance to the boundary.
        sigma: The scale of the Brownian motion W.

    Returns:
        The pair (mu, lam) = (boundary / drift, (boundary / sigma)^2).
    """
    arguments = NON_NEGATIVE(drift=drift), POSITIVE_FINITE(boundary=boundary)
    return evaluate(_from_brownian, *arguments, NON_NEGATIVE(sigma=sigma))


def from_scipy(mu: ArrayLike, scale: ArrayLike = 1.0) -> tuple[Array, Array]:
    """The parameters in jaxig of `scipy.stats.invgauss(mu, scale=scale)`.

    Args:
        mu: SciPy's shape parameter, which is not the mean.
        scale: SciPy's scale.

    Returns:
        The pair (mu, lam).
    """
    return evaluate(_from_scipy, POSITIVE(mu=mu), POSITIVE_FINITE(scale=scale))


def to_scipy(mu: ArrayLike, lam: ArrayLike) -> ScipyParameters:
    """The parameters of `scipy.stats.invgauss` for IG(mu, lam).

    Args:
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. It must be finite, since SciPy has no point mass.

    Returns:
        The named pair (mu, scale). Pass them by name, since SciPy's second positional argument is
        `loc`.
    """
    return evaluate(_to_scipy, POSITIVE(mu=mu), POSITIVE_FINITE(lam=lam))


def _from_brownian(drift: Array, boundary: Array, sigma: Array) -> tuple[Array, ...]:
    # A drift of -0.0 passes the check, and must give +inf.
    return tuple(
        jnp.broadcast_arrays(jnp.abs(divide(boundary, drift)), divide(boundary, sigma) ** 2)
    )


def _from_scipy(mu: Array, scale: Array) -> tuple[Array, ...]:
    return tuple(jnp.broadcast_arrays(mu * scale, scale))


def _to_scipy(mu: Array, lam: Array) -> ScipyParameters:
    return ScipyParameters(*jnp.broadcast_arrays(divide(mu, lam), lam))
