"""Mapping the fit of one data set over a batch of them."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.placement import cpu_is_default
from jaxig._base.autodiff.dead_terms import with_strong_zeros
from jaxig._base.tracing import loops
from jaxig._base.xla.worklist import gathers

# The derivatives of an observation take hundreds of bytes. Slabs near 2^14 ran twice as slowly.
SLAB = 10_000


def for_each_data_set(
    fit_one: Callable[..., Any], *data: Any, in_slabs: bool = False, **options: Any
) -> Any:
    """`fit_one(*data, **options)`, mapped over every axis of the first array but the last.

    A costly search is faster `in_slabs`, and a cheap one or a closed form is slower.
    """
    fit_one = functools.partial(fit_one, **options)
    return vmap_rows_in_slabs(fit_one, SLAB, *data) if in_slabs else vmap_rows(fit_one, *data)


def vmap_rows(function: Callable[..., Any], *data: Any) -> Any:
    """`function(*data)`, mapped over every axis of the first array but the last."""
    for _ in jax.tree.leaves(data)[0].shape[:-1]:
        function = jax.vmap(function)
    return function(*data)


def vmap_rows_in_slabs(function: Callable[..., Any], length: int, *data: Any) -> Any:
    """`vmap_rows`, for which a CPU takes whole rows, about `length` elements at a time.

    A loop in the function then waits for the slowest row of its slab, and not of all.
    """
    leaves = jax.tree.leaves(data)
    *batch, width = leaves[0].shape
    size = math.prod(batch)
    if not (cpu_is_default() and gathers(*leaves)) or size == 1 or size * width < 4 * length:
        return vmap_rows(function, *data)
    count = math.ceil(size / max(length // width, 1))
    rows = math.ceil(size / count)

    def cut(array: Array) -> Array:  # the last row fills the last slab
        array = array.reshape(size, *array.shape[len(batch) :])
        filling = jnp.broadcast_to(array[size - 1 :], (count * rows - size, *array.shape[1:]))
        return jnp.concatenate([array, filling]).reshape(count, rows, *array.shape[1:])

    def join(array: Array) -> Array:
        each = array.shape[2:]
        return array.reshape(count * rows, *each)[:size].reshape(*batch, *each)

    one_slab = with_strong_zeros(jax.vmap(function))  # those outside do not reach into a loop
    _, slabs = loops.scan(lambda _, slab: (None, one_slab(*slab)), None, jax.tree.map(cut, data))
    return jax.tree.map(join, slabs)
