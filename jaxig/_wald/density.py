"""The density, n(a) s / x."""

from __future__ import annotations

import math

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import ceiling, huge, tiny
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import decay, divide, reciprocal
from jaxig._base.autodiff.partials import Linearised, closed_form
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import REAL
from jaxig._base.special.elementary import LOG_SQRT_2PI, SQRT_2PI, split_log
from jaxig._wald.law import interior, law, locate, reciprocals


def pdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The density of the inverse Gaussian distribution IG(mu, lam).

        f(x) = sqrt(lam / (2 pi x^3)) exp(-lam (x - mu)^2 / (2 mu^2 x)),  x > 0

    Args:
        x: The points at which to evaluate.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Densities, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.pdf(1.0, mu=1.0, lam=2.0):.4f}")
        0.5642
    """
    return evaluate(density, REAL(x=x), *law(mu, lam), in_logs=False)


def logpdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The log-density of the inverse Gaussian distribution IG(mu, lam), which is log f(x) for

        f(x) = sqrt(lam / (2 pi x^3)) exp(-lam (x - mu)^2 / (2 mu^2 x)),  x > 0

    Args:
        x: The points at which to evaluate.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Log-densities, with the broadcast shape of the arguments. They are -inf where x <= 0.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> print(f"{jax.grad(jaxig.logpdf, 1)(3.0, 1.0, 2.0):.1f}")  # the score for mu
        4.0
    """
    return evaluate(density, REAL(x=x), *law(mu, lam), in_logs=True)


def linearise(x: Array, mu: Array, lam: Array, in_logs: bool) -> Linearised:
    value = density(x, mu, lam, in_logs=in_logs)
    inside, (x, mu, lam) = interior(x, mu, lam)
    a, rates = _deviate(x, mu, lam), reciprocals(x, mu, lam)
    # The weight comes first, so that a vanished density silences a huge score.
    weight = 1 if in_logs else jnp.where(inside, value, 0)
    excess = (x - jnp.minimum(mu, huge(x))) * rates[1]
    if not in_logs:
        a, excess = jnp.clip(a, -huge(x), huge(x)), jnp.minimum(excess, huge(x))
    partials = (
        -(3 * weight + weight * a * locate(x, mu, lam).b) / 2,
        weight * excess * jnp.minimum(lam * rates[1], huge(x)),
        (weight - weight * a * a) / 2,
    )
    return Linearised(value, partials, inside, rates)


@closed_form(linearise)
def density(x: Array, mu: Array, lam: Array, in_logs: bool) -> Array:
    on_point_mass = (lam == jnp.inf) & (x == mu) & (x < jnp.inf)
    limit = jnp.where(on_point_mass, jnp.inf, -jnp.inf if in_logs else 0)
    inside, (x, mu, lam) = interior(x, mu, lam)
    if in_logs:
        a = _deviate(x, mu, lam)
        return jnp.where(inside, log_levy_factor(x, lam, 0.5) - a / 2 * a, limit)
    s, _, a = locate(x, mu, lam)
    return jnp.where(inside, density_at(x, s, a), limit)


def _deviate(x: Array, mu: Array, lam: Array) -> Array:
    """`locate`'s a, which may overflow. Only three steps join the data to the parameters."""
    root_lam = jnp.sqrt(lam)
    drift = jnp.minimum(divide(root_lam, mu), ceiling(x))
    moves = drift >= tiny(x)
    gap = x * moves.astype(x.dtype) - jnp.where(moves, mu, 1)
    return gap * jnp.where(moves, drift, root_lam) * reciprocal(jnp.sqrt(x))


def density_at(x: Array, s: Array, a: Array) -> Array:
    """n(a) s / x in two halves, since n(a) can underflow where the density does not."""
    half = decay(-a / 4 * a)
    return (half * s / SQRT_2PI) * (half / x)


def log_levy_factor(x: Array, scale: Array, power: float) -> Array:
    """log(scale^power / sqrt(2 pi x^3)). The powers of two cancel before anything is rounded."""
    (exponent, rest), (scale_exponent, scale_rest) = split_log(x), split_log(scale)
    whole = (power * scale_exponent - 1.5 * exponent) * math.log(2)
    return whole + ((power * scale_rest - LOG_SQRT_2PI) - 1.5 * rest)
