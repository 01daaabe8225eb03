"""The Poisson-inverse Gaussian mass function, at a cost that does not grow with the count.

It holds a Bessel function K of order k - 1/2. Small counts use its recurrence. Large ones use
Debye's uniform expansion (DLMF 10.41), arranged round the rate most likely to have given k so that
no large terms cancel.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import huge, is_single
from jaxig._base.autodiff.arithmetic import divide, hypot
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import log, log_quotient
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import custom_jvp
from jaxig._base.xla.fusion import compute_once
from jaxig._general.distributions.poisson import log_pmf
from jaxig._related.bessel.large_order import debye_series
from jaxig._wald.law import locate


class Saddle(NamedTuple):
    rate: Array
    curvature: Array  # of the log-integrand, in the log of the rate
    is_poisson: Array  # the rate's own spread is lost in rounding


@forward_partials()
def log_mass(k: Array, mu: Array, lam: Array) -> Array:
    switch, terms = (8, 4) if is_single(k) else (25, 9)
    is_count = (k >= 0) & (k < jnp.inf) & (k == jnp.floor(k))
    proper = (mu < jnp.inf) | (lam < jnp.inf)
    count = lax.stop_gradient(jnp.where(is_count, k, 0))
    law = jnp.where(mu > 0, mu, 1), jnp.where(proper, lam, 1)
    small = _by_recurrence(count, *law, switch)
    large = _by_expansion(jnp.maximum(count, switch), *law, terms)
    without_mean = jnp.where((k == 0) & (mu == 0), -mu, -jnp.inf)
    regular = is_count & proper & (mu > 0)
    return jnp.where(regular, jnp.where(count < switch, small, large), without_mean)


def mass(k: Array, mu: Array, lam: Array) -> Array:
    # At mu = 0 the mass of 1 is zero, but has a slope.
    return jnp.exp(log_mass(k, mu, lam)) + jnp.where((k == 1) & (mu == 0), mu, 0)


def find_saddle(order: Array, mu: Array, lam: Array) -> Saddle:
    """The peak over log x of x^order exp(-x - a^2 / 2)."""
    is_poisson = lam / mu > huge(mu) ** 0.45
    safe_mu, lam = jnp.where(is_poisson, 1, mu), jnp.where(is_poisson, 1, lam)
    theta = _theta(safe_mu, lam)
    z = divide(lam, theta)
    rho = hypot(order, z)
    rate = theta * divide(order + rho, z)

    # Near mu a narrow law needs the rate to its last bit, so there it is built up from mu.
    near = compute_once(jnp.abs(rate - safe_mu) < rate / 4)
    safe_mu = jnp.where(near, safe_mu, 1)
    excess = divide(
        2 * (order - safe_mu), 2 * safe_mu + divide(lam, safe_mu) + z * divide(z, rho + order)
    )
    rate = jnp.where(near, safe_mu + safe_mu * excess, rate)
    return Saddle(jnp.where(is_poisson, mu, rate), rho, is_poisson)


def first_terms(mu: Array, lam: Array) -> tuple[Array, Array, Array]:
    """log P(0), theta = P(1) / P(0), and 2 theta / lam, which drives the recurrence."""
    theta = _theta(mu, lam)
    return -2 * theta / (1 + divide(theta, mu)), theta, 2 * divide(theta, lam)


@custom_jvp
def _theta(mu: Array, lam: Array) -> Array:
    """mu / sqrt(1 + 2 mu^2 / lam)."""
    return 1 / jnp.hypot(1 / mu, 2**0.5 * lax.rsqrt(lam))


_theta.defjvps(
    lambda dmu, theta, mu, lam: divide(theta, mu) ** 3 * dmu,
    lambda dlam, theta, mu, lam: theta * divide(theta, lam) * (divide(theta, lam) * dlam),
)


def _by_recurrence(k: Array, mu: Array, lam: Array, stop: int) -> Array:
    log_zero, theta, slope = first_terms(mu, lam)

    def advance(state: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], None]:
        total, ratio = state  # ratio is K(j - 1/2) / K(j - 3/2)
        total += jnp.where(j <= k, log(theta * ratio / j), 0)
        return (total, slope * (j - 0.5) + 1 / ratio), None

    first = log_zero + jnp.zeros_like(k), jnp.ones_like(slope)
    return loops.scan(advance, first, jnp.arange(1, stop, dtype=k.dtype), short=True)[0][0]


def _by_expansion(k: Array, mu: Array, lam: Array, terms: int) -> Array:
    rate, rho, is_poisson = find_saddle(k - 0.5, mu, lam)
    s, _, a = locate(*(jnp.where(is_poisson, 1, value) for value in (rate, mu, lam)))
    series = debye_series(k - 0.5, rho, terms)
    mixing = log(s * lax.rsqrt(rho) * (1 + series)) - a / 2 * a
    return log_pmf(k, log_quotient(rate, k)) + jnp.where(is_poisson, 0, mixing)
