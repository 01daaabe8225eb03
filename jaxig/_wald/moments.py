"""Moments, and the other summaries of the distribution that have a closed form."""

from __future__ import annotations

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import ceiling, huge, tiny
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.partials import Linearised, closed_form, forward_partials
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import FINITE, POSITIVE
from jaxig._base.special.elementary import (
    LOG_SQRT_2PI,
    exp_remainder,
    log,
    log1p,
    log_quotient,
    polynomial,
)
from jaxig._base.special.quadrature import integrate_outwards
from jaxig._wald.law import law, reciprocals, standardise
from jaxig._wald.peak import OF_X, find_peak


def mean(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The mean of IG(mu, lam), which is mu.

    Args:
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Means, with the broadcast shape of the arguments.
    """
    return evaluate(expectation, *law(mu, lam))


def var(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The variance of IG(mu, lam), which is mu^3 / lam.

    Args:
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Variances, with the broadcast shape of the arguments.
    """
    return evaluate(variance, *law(mu, lam))


def mode(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The most likely value of IG(mu, lam).

    Args:
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Modes, with the broadcast shape of the arguments.
    """
    return evaluate(_mode, *law(mu, lam))


def skewness(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The skewness of IG(mu, lam), which is 3 sqrt(mu / lam).

    Args:
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Skewnesses, with the broadcast shape of the arguments.
    """
    return evaluate(_skewness, *law(mu, lam))


def kurtosis(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The excess kurtosis of IG(mu, lam), which is 15 mu / lam.

    Args:
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Excess kurtoses, with the broadcast shape of the arguments.
    """
    return evaluate(_kurtosis, *law(mu, lam))


def entropy(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The differential entropy of IG(mu, lam).

    Args:
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Entropies in nats, with the broadcast shape of the arguments.
    """
    return evaluate(_entropy, *law(mu, lam))


def characteristic_function(t: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The characteristic function of IG(mu, lam), E[exp(i t X)].

    Args:
        t: The frequencies.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.

    Returns:
        Complex numbers, with the broadcast shape of the arguments.
    """
    return evaluate(_characteristic_function, FINITE(t=t), *law(mu, lam))


def kl_divergence(
    mu: ArrayLike, lam: ArrayLike, other_mu: ArrayLike, other_lam: ArrayLike
) -> Array:
    """The Kullback-Leibler divergence KL(IG(mu, lam) || IG(other_mu, other_lam)).

    Args:
        mu: The mean of the distribution under which the expectation is taken.
        lam: Its shape parameter.
        other_mu: The mean of the other distribution.
        other_lam: Its shape parameter.

    Returns:
        Divergences in nats, with the broadcast shape of the arguments.
    """
    other = POSITIVE(other_mu=other_mu), POSITIVE(other_lam=other_lam)
    return evaluate(_kl_divergence, *law(mu, lam), *other)


def expectation(mu: Array, lam: Array) -> Array:
    return mu + jnp.zeros_like(lam)


def _linearise_variance(mu: Array, lam: Array) -> Linearised:
    smooth = (mu < jnp.inf) & (lam < jnp.inf)
    finite = jnp.where(smooth, mu, 1)
    over_lam = divide(finite, lam) * finite
    return Linearised(variance(mu, lam), (3 * over_lam, -over_lam * divide(finite, lam)), smooth)


@closed_form(_linearise_variance)
def variance(mu: Array, lam: Array) -> Array:
    mu = _unless_point_mass(mu, lam)
    return mu / lam * mu * mu


@forward_partials(fused=True)
def _mode(mu: Array, lam: Array) -> Array:
    return find_peak(mu, lam, OF_X).location


def _skewness(mu: Array, lam: Array) -> Array:
    return jnp.where(lam < jnp.inf, 3 * divide(jnp.sqrt(mu), jnp.sqrt(lam)), 0)


def _kurtosis(mu: Array, lam: Array) -> Array:
    return 15 * divide(_unless_point_mass(mu, lam), lam)


def _unless_point_mass(mu: Array, lam: Array) -> Array:
    return jnp.where(lam < jnp.inf, mu, 0)


def _entropy(mu: Array, lam: Array) -> Array:
    """log(2 pi e / lam) / 2 + 3 E[log X] / 2, where E[log X] = log mu - e^z E1(z) and z = 2 phi."""
    spread = lam < jnp.inf
    lam = jnp.where(spread, lam, 1)
    skewed = lam < mu
    # The series of E1 starts with -log z, which cancels log mu and leaves a limit at mu = inf.
    z = jnp.maximum(2 * divide(lam, jnp.where(skewed, mu, lam)), tiny(mu))
    series = z * polynomial([(-1) ** k / ((k + 1) * math.factorial(k + 1)) for k in range(24)], z)
    correction = jnp.expm1(z) * (np.euler_gamma + log(z)) - jnp.exp(z) * series
    from_lam = log(lam) + math.log(2) + np.euler_gamma + correction

    mu = jnp.where(skewed, lam, mu)
    width = divide(mu, lam) / 2
    scaled_e1 = integrate_outwards(lambda t: jnp.exp(-t) / (1 + width * t), jnp.ones_like(width))
    mean_log = jnp.where(skewed, from_lam, log(mu) - width * scaled_e1)
    return jnp.where(spread, LOG_SQRT_2PI + 0.5 - log(lam) / 2 + 1.5 * mean_log, -jnp.inf)


def _characteristic_function(t: Array, mu: Array, lam: Array) -> Array:
    # phi (1 - sqrt(1 - 2 i t mu / phi)), with the root moved below so that nothing cancels.
    unit, inverse_mu, inverse_lam = standardise(mu, lam)
    tau = jnp.clip(t * jnp.minimum(unit, huge(t)), -ceiling(t), ceiling(t))
    inverse_mu = jnp.where((tau == 0) & (inverse_mu**2 == 0), 1, inverse_mu)
    real, imaginary = jnp.broadcast_arrays(inverse_mu**2, -2 * tau * inverse_lam)
    root = jnp.sqrt(lax.complex(real, imaginary))
    return jnp.exp(2j * tau.astype(root.dtype) / (inverse_mu.astype(root.dtype) + root))


def _linearise_divergence(mu: Array, lam: Array, other_mu: Array, other_lam: Array) -> Linearised:
    """(rho - 1 - log rho + other_lam mu (1/other_mu - 1/mu)^2) / 2, rho = other_lam / lam."""
    same = (mu == other_mu) & (lam == other_lam)
    regular = (lam < jnp.inf) & (other_lam < jnp.inf) & ((mu < jnp.inf) | (other_mu == jnp.inf))
    lam, other_lam = jnp.where(regular, lam, 1), jnp.where(regular, other_lam, 1)

    close = jnp.abs(other_lam - lam) <= lam / 2  # for equal shapes too, where lam / 2 underflows
    excess = divide(jnp.where(close, other_lam - lam, 0), lam)
    from_shapes = jnp.where(
        close,
        exp_remainder(log1p(excess)),
        divide(other_lam, lam) - 1 - log_quotient(other_lam, lam),
    )

    both_finite = (mu < jnp.inf) & (other_mu < jnp.inf)
    divisor = jnp.where(both_finite, other_mu, 1)
    gap, ratio = (
        divide(jnp.where(both_finite, v, limit), divisor)
        for v, limit in [(mu - other_mu, -1), (mu, 0)]
    )
    weight = divide(jnp.sqrt(other_lam), jnp.sqrt(jnp.where(mu < jnp.inf, mu, 1)))
    deviate = jnp.where(mu < jnp.inf, gap * weight, 0)
    value = jnp.where(regular, (from_shapes + deviate**2) / 2, jnp.where(same, 0, jnp.inf))

    rise = divide(other_lam - lam, lam)
    partials = (
        deviate / 2 * ((ratio + 1) * weight),
        -rise / 2,
        -deviate * (ratio * weight),
        (rise + deviate**2) / 2,
    )
    return Linearised(value, partials, regular, reciprocals(mu, lam, other_mu, other_lam))


@closed_form(_linearise_divergence)
def _kl_divergence(*laws: Array) -> Array:
    return _linearise_divergence(*laws).value
