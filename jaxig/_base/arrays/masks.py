"""Choosing between elements, and marking those that have no value."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.placement import where_alike


def select(mask: Array, chosen: Array, otherwise: Array) -> Array:
    """`jnp.where`, for a mask that spans the leading axes of `chosen`."""
    if mask.ndim:
        mask = jnp.expand_dims(mask, range(mask.ndim, chosen.ndim))
    return where_alike(mask, chosen, otherwise)


def mask_invalid(array: Array, keep: Array) -> Array:
    """NaN (-1 for counts) wherever `keep` is False."""
    missing = jnp.nan if jnp.issubdtype(array.dtype, jnp.inexact) else -1
    return select(keep, array, jnp.full((), missing).astype(array.dtype))


def mask_results(results: Any, keep: Array) -> Any:
    """`mask_invalid`, for a tree of arrays."""
    return jax.tree.map(lambda array: mask_invalid(array, keep), results)


def all_of(masks: Sequence[Array]) -> Array:
    return functools.reduce(jnp.logical_and, masks, jnp.array(True))
