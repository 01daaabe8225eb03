"""The density, n(a) s / x."""

import functools

import jax.numpy as jnp
from jax import Array

from jaxig._base.arguments import REAL, ArrayLike
from jaxig._base.custom_rules import custom_jvp
from jaxig._base.dispatch import evaluate
from jaxig._base.elementary import LOG_SQRT_2PI, SQRT_2PI, log
from jaxig._wald.law import Point, interior, law, locate


def pdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The density of IG(mu, lam) at x, where `mu` is the mean and `lam` the shape."""
    return evaluate(density, REAL(x=x), *law(mu, lam), in_logs=False)


def logpdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The log-density of IG(mu, lam) at x."""
    return evaluate(density, REAL(x=x), *law(mu, lam), in_logs=True)


def density(x: Array, mu: Array, lam: Array, in_logs: bool) -> Array:
    inside, safe = interior(x, mu, lam)
    on_point_mass = (lam == jnp.inf) & (x == mu) & (x < jnp.inf)
    limit = jnp.where(on_point_mass, jnp.inf, -jnp.inf if in_logs else 0)
    return jnp.where(inside, _interior_density(*safe, in_logs), limit)


def log_density_at(x: Array, point: Point) -> Array:
    # Under the roots, s / x can neither overflow nor underflow.
    return 2 * log(jnp.sqrt(point.s) / jnp.sqrt(x)) - point.a / 2 * point.a - LOG_SQRT_2PI


@functools.partial(custom_jvp, nondiff_argnums=(3,))
def _interior_density(x: Array, mu: Array, lam: Array, in_logs: bool) -> Array:
    point = locate(x, mu, lam)
    if in_logs:
        return log_density_at(x, point)
    # In two halves, since n(a) can underflow where the density does not.
    half = jnp.exp(-point.a / 4 * point.a)
    return (half * point.s / SQRT_2PI) * (half / x)


@_interior_density.defjvp
def _density_jvp(
    in_logs: bool, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    (x, mu, lam), (dx, dmu, dlam) = primals, tangents
    value, point = _interior_density(x, mu, lam, in_logs), locate(x, mu, lam)
    weight = 1 if in_logs else value
    pull = weight * point.a  # first, so that a vanished density silences a huge score
    return value, (
        -(3 * weight + pull * point.b) / 2 * (dx / x)
        + pull * point.p * (dmu / mu)
        + (weight - pull * point.a) / 2 * (dlam / lam)
    )
