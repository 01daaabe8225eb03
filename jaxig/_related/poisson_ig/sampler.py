"""Draws: an inverse Gaussian rate, and then a Poisson count."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.types import Shape
from jaxig._base.random import bits
from jaxig._base.xla.fusion import compute_once
from jaxig._general.distributions import poisson
from jaxig._wald import transform


def counts(key: Array, shape: Shape, mu: Array, lam: Array, integer: np.dtype) -> Array:
    rate = bits.in_pairs(
        transform.sample, bits.fold_in(key, 0), shape, *lax.stop_gradient((mu, lam))
    )
    rate = jnp.where(mu > 0, rate, 0)
    return poisson.counts(bits.fold_in(key, 1), shape, compute_once(rate), integer)
