"""Inversion: the quantile of a uniform, taken from its nearer end."""

from jax import Array

from jaxig._base.arrays.types import Shape
from jaxig._base.random import bits
from jaxig._wald.quantile import quantile


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    u = bits.uniform(key, shape, mu.dtype)
    return quantile(u.tail, mu, lam, u.is_upper, in_logs=False)
