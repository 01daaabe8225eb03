"""The log-probability of an interval, however remote or narrow it is."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.coefficients import MILLS_LOWEST
from jaxig._base.derivatives import forward_partials
from jaxig._base.dispatch import to_rank
from jaxig._base.elementary import log, log1p
from jaxig._base.fusion import compute_once
from jaxig._base.quadrature import integrate_unit_interval
from jaxig._wald.density import density
from jaxig._wald.law import interior, locate
from jaxig._wald.tails import probability

_NEARLY_FLAT = math.log(0.75)  # the share of a tail that lies beyond the interval


@forward_partials
def log_probability(start: Array, stop: Array, mu: Array, lam: Array) -> Array:
    """log P(start < X < stop), as a difference of tails, or by quadrature where that cancels."""
    start, stop, *_ = jnp.broadcast_arrays(start, stop, mu, lam)
    inside, safe = interior(*lax.stop_gradient((start, mu, lam)))
    upper = compute_once(jnp.where(inside, locate(*safe).a > MILLS_LOWEST, start >= mu))
    ends = jnp.stack([jnp.where(upper, start, stop), jnp.where(upper, stop, start)])
    params = (to_rank(array, ends.ndim) for array in (mu, lam, upper))
    tail, beyond = probability(ends, *params, in_logs=True)

    possible = tail > -jnp.inf
    log_share = beyond - jnp.where(possible, tail, 0)
    narrow = compute_once(possible & inside & (stop < jnp.inf) & (log_share > _NEARLY_FLAT))
    wide = tail + log1p(-jnp.exp(jnp.minimum(log_share, _NEARLY_FLAT / 2)))
    one = jnp.ones_like(start)
    arguments = zip((start, stop, mu, lam), (one, 2 * one, one, one), strict=True)
    return jnp.where(
        narrow, _by_quadrature(*(jnp.where(narrow, *pair) for pair in arguments)), wide
    )


def _by_quadrature(start: Array, stop: Array, mu: Array, lam: Array) -> Array:
    width = stop - start
    reference = compute_once(density(*lax.stop_gradient((start, mu, lam)), in_logs=True))

    def height(share: Array) -> Array:
        excess = density(start + share * width, mu, lam, in_logs=True) - reference
        # Only the rounding of a huge exponent can pass 30.
        return jnp.exp(excess - lax.stop_gradient(excess - jnp.clip(excess, -30, 30)))

    return reference + (log(width) + log(integrate_unit_interval(height, width)))
