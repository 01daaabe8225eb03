"""The mean and the variance."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._related.nig.law import gamma_of


def mean(alpha: Array, beta: Array, loc: Array, scale: Array) -> Array:
    return loc + scale * divide(beta, gamma_of(alpha, beta))


@with_scaled_cotangents
def variance(alpha: Array, beta: Array, loc: Array, scale: Array) -> Array:
    gamma = gamma_of(alpha, beta)
    return divide(scale, gamma) * divide(alpha, gamma) ** 2 + jnp.zeros_like(loc)
