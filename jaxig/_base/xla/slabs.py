"""Taking a large array a slab at a time, so that its temporaries stay few and in cache."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.placement import spans_devices
from jaxig._base.arrays.types import Shape
from jaxig._base.tracing import loops
from jaxig._base.xla.platforms import by_platform
from jaxig._base.xla.worklist import gathers

Carry = TypeVar("Carry")

_FOR_CACHE = 2**15  # elements, enough for XLA to share a pass between cores
_WORTH_SLABS, _SLABS = 2**20, 32  # for memory alone
_MOST_SUMS = 1024
_FOR_ACCELERATOR = 2**20  # elements, enough to fill one. Each slab there costs its own launches


def map_in_slabs(function: Callable[..., Array], *arrays: Array) -> Array:
    """The elementwise `function(*arrays)`. Only a CPU takes slabs, and only in forward mode."""
    whole = jnp.broadcast_arrays(*arrays)
    if not gathers(*whole) or whole[0].size < 8 * _FOR_CACHE:
        return function(*arrays)

    def in_slabs(*arrays: Array) -> Array:
        count, nothing = math.ceil(whole[0].size / _FOR_CACHE), jnp.zeros_like(whole[0])
        return _update(lambda _, *slab: function(*slab), nothing, arrays, jnp.asarray(True), count)

    return lax.platform_dependent(*arrays, cpu=in_slabs, default=function)


def map_slabs(function: Callable[[Any], Any], rows: Any, length: int) -> Any:
    """`lax.map` over slabs of the rows of a tree.

    The last row fills the last slab, where `batch_size` would compile the function a second time.
    """
    size = len(jax.tree.leaves(rows)[0])

    def cut(array: Array) -> Array:
        filling = jnp.broadcast_to(array[size - 1 :], (-size % length, *array.shape[1:]))
        return jnp.concatenate([array, filling]).reshape(-1, length, *array.shape[1:])

    slabs = lax.map(function, jax.tree.map(cut, rows))
    return jax.tree.map(lambda array: lax.collapse(array, 0, 2)[:size], slabs)


def update_in_slabs(needed: Array, update: Callable[..., Array], x: Array, *inputs: Array) -> Array:
    """The elementwise `update(x, *inputs)` if any of it is `needed`, and otherwise x.

    For an update whose temporaries are many times the size of x. A program reserves them whether
    it runs or not, so a large x is taken a slab at a time.
    """
    if not gathers(x, *inputs) or x.size < _WORTH_SLABS:
        return loops.cond(needed.any(), lambda: update(x, *inputs), x)
    counts = _SLABS, min(x.size // _FOR_ACCELERATOR, _SLABS)
    return _with_own_count(functools.partial(_update, update), *counts, x, inputs, needed.any())


def sum_in_slabs(total: Callable[..., Any], data: Any, length: int, *shared: Array) -> Any:
    """The sum of `total(slab, mask, *shared)` over the rows of a tree. None masks nothing.

    The `length` of a slab is for a CPU.
    """
    leaves = jax.tree.leaves(data)
    size = max(len(leaf) for leaf in leaves if leaf.ndim)
    if size <= length or spans_devices(*leaves):
        return total(data, None, *shared)
    few, many = (min(math.ceil(size / each), _MOST_SUMS) for each in (_FOR_ACCELERATOR, length))
    return _with_own_count(functools.partial(_sum, total, size), many, few, data, shared)


class _Slabs(NamedTuple):
    """Slices of one length along an axis. The last may overlap the one before it."""

    shape: Shape
    axis: int
    length: int

    def loop(
        self, step: Callable[[Array, Carry], Carry], carry: Carry, needed: Any = True
    ) -> Carry:
        """`step(done, carry)` for each slab, where `done` counts what came before."""
        end = jnp.where(needed, jnp.int32(self.shape[self.axis]), 0)
        return loops.while_loop(
            lambda loop: loop[0] < end,
            lambda loop: (loop[0] + self.length, step(*loop)),
            (jnp.int32(0), carry),
        )[1]

    def start(self, done: Array) -> Array:
        return jnp.minimum(done, self.shape[self.axis] - self.length)

    def take(self, arrays: Any, done: Array) -> Any:
        """From a tree of arrays. Those that are scalar along the axis stay whole."""

        def cut(array: Array) -> Array:
            if not array.ndim or array.shape[self.axis] == 1:
                return array
            return lax.dynamic_slice_in_dim(array, self.start(done), self.length, self.axis)

        return jax.tree.map(cut, arrays)

    def fresh(self, done: Array) -> Array:
        """False on the overlap."""
        shape = (*self.shape[: self.axis], self.length, *self.shape[self.axis + 1 :])
        return self.start(done) + lax.broadcasted_iota(done.dtype, shape, self.axis) >= done


def _update(
    update: Callable[..., Array], x: Array, inputs: Sequence[Array], needed: Array, count: int
) -> Array:
    axis = int(np.argmax(x.shape))
    slabs = _Slabs(x.shape, axis, math.ceil(x.shape[axis] / count))

    def one_slab(done: Array, x: Array) -> Array:
        old, *others = slabs.take((x, *inputs), done)
        new = jnp.where(slabs.fresh(done), update(old, *others), old)
        return lax.dynamic_update_slice_in_dim(x, new, slabs.start(done), axis)

    return slabs.loop(one_slab, x, needed)


def _sum(total: Callable[..., Any], size: int, data: Any, shared: Any, count: int) -> Any:
    if count == 1:
        return total(data, None, *shared)
    slabs, total = _Slabs((size,), 0, math.ceil(size / count)), jax.jit(total)  # traced once

    def keep(done: Array, parts: Any) -> Any:  # apart, since a running sum would round more
        new = total(slabs.take(data, done), slabs.fresh(done), *shared)
        return jax.tree.map(lambda old, part: old.at[done // slabs.length].set(part), parts, new)

    like = jax.eval_shape(total, slabs.take(data, jnp.int32(0)), slabs.fresh(jnp.int32(0)), *shared)
    nothing = jax.tree.map(lambda part: jnp.zeros((count, *part.shape), part.dtype), like)
    return jax.tree.map(lambda parts: parts.sum(axis=0), slabs.loop(keep, nothing))


def _with_own_count(run: Callable[..., Carry], on_cpu: int, elsewhere: int, *args: Any) -> Carry:
    """`run(*args, count)`, with each platform's number of slabs."""
    cpu, default = (functools.partial(run, count=count) for count in (on_cpu, elsewhere))
    return by_platform(*args, cpu=cpu, default=default)
