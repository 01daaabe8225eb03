"""Taking a large array a slab at a time, so that its temporaries stay few and in cache."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import loops
from jaxig._general.worklist import gathers

_WORTH_SLABS, _SLABS = 2**20, 32
_LENGTH = 2**15  # long enough for XLA to share a pass between cores


def map_in_slabs(function: Callable[..., Array], *arrays: Array) -> Array:
    """The elementwise `function(*arrays)`, which must accept ones. Only a CPU takes slabs."""
    whole = jnp.broadcast_arrays(*arrays)
    shape, size = whole[0].shape, whole[0].size
    if not gathers(*whole) or size < 8 * _LENGTH:
        return function(*arrays)

    def in_slabs(*arrays: Array) -> Array:
        flat = (jnp.broadcast_to(array, shape).ravel() for array in arrays)
        padded = (jnp.pad(array, (0, -size % _LENGTH), constant_values=1) for array in flat)
        slabs = [array.reshape(-1, _LENGTH) for array in padded]
        return lax.map(lambda slab: function(*slab), slabs).ravel()[:size].reshape(shape)

    return lax.platform_dependent(*arrays, cpu=in_slabs, default=function)


def update_in_slabs(needed: Array, update: Callable[..., Array], x: Array, *inputs: Array) -> Array:
    """The elementwise `update(x, *inputs)` if any of it is `needed`, and otherwise x.

    For an update whose temporaries are many times the size of x. A program reserves them whether
    it runs or not, so a large x is taken a slab at a time.
    """
    if not gathers(x, *inputs) or x.size < _WORTH_SLABS:
        return loops.cond(needed.any(), lambda: update(x, *inputs), x)
    axis = int(np.argmax(x.shape))
    size = x.shape[axis]
    length = math.ceil(size / _SLABS)

    def one_slab(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        done, x = loop
        start, fresh, (old, *others) = take_slab((x, *inputs), done, length, axis)
        new = jnp.where(fresh, update(old, *others), old)
        return done + length, lax.dynamic_update_slice_in_dim(x, new, start, axis)

    end = jnp.where(needed.any(), jnp.int32(size), 0)
    return loops.while_loop(lambda loop: loop[0] < end, one_slab, (jnp.int32(0), x))[1]


def take_slab(arrays: Any, done: Array, length: int, axis: int = 0) -> tuple[Array, Array, Any]:
    """The slab after `done` of a tree of arrays: its start, a mask of what is new, and the slices.

    The last slab may overlap the one before it. Arrays that are scalar along `axis` stay whole.
    """
    shape = list(jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(arrays))))
    start, shape[axis] = jnp.minimum(done, shape[axis] - length), length

    def cut(array: Array) -> Array:
        spans = array.ndim and array.shape[axis] > 1
        return lax.dynamic_slice_in_dim(array, start, length, axis) if spans else array

    fresh = start + lax.broadcasted_iota(done.dtype, shape, axis) >= done
    return start, fresh, jax.tree.map(cut, arrays)
