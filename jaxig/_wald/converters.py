"""Other ways to name the same law."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.arguments import NON_NEGATIVE, POSITIVE, POSITIVE_FINITE, ArrayLike
from jaxig._base.dispatch import evaluate


class ScipyParameters(NamedTuple):
    """Pass these by name: the second positional argument of `invgauss` is `loc`."""

    mu: Array
    scale: Array


def from_brownian(
    drift: ArrayLike, boundary: ArrayLike, sigma: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """(mu, lam) of the time at which drift * t + sigma * W(t) first reaches `boundary`."""
    arguments = NON_NEGATIVE(drift=drift), POSITIVE_FINITE(boundary=boundary)
    return evaluate(_from_brownian, *arguments, NON_NEGATIVE(sigma=sigma))


def from_scipy(mu: ArrayLike, scale: ArrayLike = 1.0) -> tuple[Array, Array]:
    """(mu, lam) of `scipy.stats.invgauss(mu, scale=scale)`."""
    return evaluate(_from_scipy, POSITIVE(mu=mu), POSITIVE_FINITE(scale=scale))


def to_scipy(mu: ArrayLike, lam: ArrayLike) -> ScipyParameters:
    """The `mu` and `scale` of `scipy.stats.invgauss` for IG(mu, lam)."""
    return evaluate(_to_scipy, POSITIVE(mu=mu), POSITIVE_FINITE(lam=lam))


def _from_brownian(drift: Array, boundary: Array, sigma: Array) -> tuple[Array, ...]:
    # A drift of -0.0 passes the check, and must give +inf.
    return tuple(jnp.broadcast_arrays(jnp.abs(boundary / drift), (boundary / sigma) ** 2))


def _from_scipy(mu: Array, scale: Array) -> tuple[Array, ...]:
    return tuple(jnp.broadcast_arrays(mu * scale, scale))


def _to_scipy(mu: Array, lam: Array) -> ScipyParameters:
    return ScipyParameters(*jnp.broadcast_arrays(mu / lam, lam))
