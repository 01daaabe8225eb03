"""Draws of the truncated distribution, as quantiles of uniforms."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.types import Shape
from jaxig._base.random import bits
from jaxig._base.xla.fusion import compute_once
from jaxig._related.truncated.quantile import inner_quantile


def sample(key: Array, shape: Shape, *params: Array) -> Array:
    u = bits.uniform(key, shape, params[0].dtype)
    return inner_quantile(
        compute_once(u.tail), jnp.zeros((), u.tail.dtype), compute_once(u.is_upper), *params
    )
