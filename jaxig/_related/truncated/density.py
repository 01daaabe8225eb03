"""The density of the truncated distribution."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import huge, tiny
from jaxig._base.autodiff.arithmetic import at_least, clip, divide
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._base.autodiff.partials import Linearised, closed_form
from jaxig._base.special.elementary import log
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._related.truncated.pieces import in_range
from jaxig._wald.interval import find_pivot, height_at, locate_pivot, mass


def density(x: Array, mu: Array, lam: Array, low: Array, high: Array, in_logs: bool) -> Array:
    kernel = _density if in_logs else with_scaled_cotangents(_density)
    return kernel(x, mu, lam, low, high, in_logs)


def _density(x: Array, mu: Array, lam: Array, low: Array, high: Array, in_logs: bool) -> Array:
    spread = lam < jnp.inf
    lam = jnp.where(spread, lam, 1)
    pivot = find_pivot(mu, lam, low, high)
    total = at_least(mass(mu, lam, low, high, pivot), tiny(x))
    on_point_mass = ~spread & (x == jnp.clip(mu, low, high))
    inside = (low <= x) & (x <= high) & spread
    value = _log_density(x, mu, lam, log(total) + log(pivot), pivot, inside)
    if not in_logs:
        # The rounding of a large log would show, so that serves only where the product underflows.
        value, height = jnp.exp(value), height_at(x, pivot, locate_pivot(pivot, mu, lam)).value
        direct = inside & in_range(x, pivot) & (height > tiny(x))
        value = with_derivative_of(jnp.where(direct, divide(height / total, x), value), value)
    return jnp.where(on_point_mass, jnp.inf, value)


def _linearise(
    x: Array, mu: Array, lam: Array, normaliser: Array, pivot: Array, inside: Array
) -> Linearised:
    reciprocal = 1 / pivot
    inside &= in_range(x, pivot)
    x, (s, p, a) = jnp.where(inside, x, pivot), locate_pivot(pivot, mu, lam)
    # The exponent of `height`, written with one division and no root.
    excess, share = (x - pivot) * reciprocal, divide(x - pivot, x)
    exponent = -(share * a * (p + s) + (share * p) * (excess * p)) / 2
    value = exponent - 1.5 * log(x * reciprocal) - normaliser
    by_log_mu = clip(excess * p * p, -huge(x), huge(x))
    partials = (
        -(3 + a * (p + s) + by_log_mu + share * s * s) / 2 / x,
        by_log_mu / mu,
        at_least(exponent / lam, -huge(x)),
        jnp.full_like(value, -1),
    )
    return Linearised(jnp.where(inside, value, -jnp.inf), partials, inside)


@closed_form(_linearise)
def _log_density(*arrays: Array) -> Array:
    """All that is computed for each x. With one distribution for all, the rest is scalar work."""
    return _linearise(*arrays).value
