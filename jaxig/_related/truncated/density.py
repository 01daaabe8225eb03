"""The density and both tails of the truncated law."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.derivatives import Linearised, closed_form, forward_partials
from jaxig._base.elementary import divide, huge, log, log1p, tiny
from jaxig._related.truncated.mass import (
    find_pivot,
    locate_pivot,
    mass,
    masses_either_side,
)


def density(x: Array, mu: Array, lam: Array, low: Array, high: Array, in_logs: bool) -> Array:
    spread = lam < jnp.inf
    lam = jnp.where(spread, lam, 1)
    pivot = find_pivot(mu, lam, low, high)
    normaliser = log(jnp.maximum(mass(mu, lam, low, high, pivot), tiny(x))) + log(pivot)
    on_point_mass = ~spread & (x == jnp.clip(mu, low, high))
    inside = (low <= x) & (x <= high) & spread
    value = _log_density(x, mu, lam, normaliser, pivot, inside)
    return jnp.where(on_point_mass, jnp.inf, value if in_logs else jnp.exp(value))


def _linearise(
    x: Array, mu: Array, lam: Array, normaliser: Array, pivot: Array, inside: Array
) -> Linearised:
    reciprocal = 1 / pivot
    inside &= (x * reciprocal >= tiny(x)) & (x * reciprocal < jnp.inf)
    x, (s, p, a) = jnp.where(inside, x, pivot), locate_pivot(pivot, mu, lam)
    # The exponent of `height`, written with one division and no root.
    excess, share = (x - pivot) * reciprocal, divide(x - pivot, x)
    exponent = -(share * a * (p + s) + (share * p) * (excess * p)) / 2
    value = exponent - 1.5 * log(x * reciprocal) - normaliser
    by_log_mu = jnp.clip(excess * p * p, -huge(x), huge(x))
    partials = (
        -(3 + a * (p + s) + by_log_mu + share * s * s) / 2 / x,
        by_log_mu / mu,
        jnp.maximum(exponent / lam, -huge(x)),
        jnp.full_like(value, -1),
    )
    return Linearised(jnp.where(inside, value, -jnp.inf), partials, inside)


@closed_form(_linearise)
def _log_density(*arrays: Array) -> Array:
    """All that is computed for each x. With one law for all, the rest is scalar work."""
    return _linearise(*arrays).value


@forward_partials
def probability(
    x: Array, mu: Array, lam: Array, low: Array, high: Array, upper: bool, in_logs: bool
) -> Array:
    spread = lam < jnp.inf
    reached = x >= jnp.where(spread, high, jnp.clip(mu, low, high))
    lam = jnp.where(spread, lam, 1)
    pivot = find_pivot(mu, lam, low, high)
    inside = (low < x) & (x < high) & spread & (x / pivot >= tiny(x)) & (x / pivot < jnp.inf)
    certain = jnp.where(spread & (low < x), reached | (x > pivot), reached) != upper

    safe = jnp.where(inside, x, pivot)
    is_upper, outer, inner, height = masses_either_side(safe, mu, lam, low, high, pivot)
    outer = jnp.maximum(outer * height.factor, tiny(x))
    small = outer * jnp.exp(height.exponent)
    asked, other = (
        jnp.where(is_upper == upper, small, inner),
        jnp.where(is_upper == upper, inner, small),
    )
    total = jnp.maximum(small + inner, tiny(x))
    if not in_logs:
        return jnp.where(inside, divide(asked, total), certain.astype(x.dtype))
    share = divide(jnp.where(is_upper == upper, outer, inner), total)
    direct = log(share) + jnp.where(is_upper == upper, height.exponent, 0)
    value = jnp.where(asked < other, direct, log1p(-divide(other, total)))
    return jnp.where(inside, value, jnp.where(certain, 0, -jnp.inf))
