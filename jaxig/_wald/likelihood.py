"""The log-likelihood of observations of which some are only bounds."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.derivatives import Linearised, closed_form
from jaxig._wald import density, tails


def _linearise(x: Array, mu: Array, lam: Array, right: Array, left: Array) -> Linearised:
    """One rule for both kinds of observation, so that each parameter needs one sum."""
    bounded = tails.linearise(x, mu, lam, right > 0, in_logs=True)
    exact = density.linearise(x, mu, lam, in_logs=True)
    pairs = zip((bounded.value, *bounded.partials), (exact.value, *exact.partials), strict=True)
    value, *partials = (jnp.where(right + left > 0, *pair) for pair in pairs)
    return Linearised(value, partials, exact.smooth)


@closed_form(_linearise)
def censored(x: Array, mu: Array, lam: Array, right: Array, left: Array) -> Array:
    bounded = tails.probability(x, mu, lam, right > 0, in_logs=True)
    return jnp.where(right + left > 0, bounded, density.density(x, mu, lam, in_logs=True))
