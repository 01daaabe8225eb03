"""Updating the few elements of a large array that need more work, and sparing the rest.

A CPU gathers them. Listing them would take a cumulative sum over the whole array, which costs more
than most samplers. Instead the mask is packed 32 elements to a word, and only the words' counts are
summed.

An accelerator makes a full pass, since gathers are slow on a TPU and small batches idle a GPU.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import loops
from jaxig._base.arguments import is_symbolic
from jaxig._base.arrays import Shape
from jaxig._base.dispatch import select
from jaxig._base.fusion import compute_once
from jaxig._base.placement import spans_devices

State: TypeAlias = tuple[Array, ...]
Update: TypeAlias = Callable[[Array | None, Shape, State, Sequence[Array]], State]

_LANES = 32
_SMALL = 1024  # below this a pass costs little more than its overhead
_BATCH = 64, 4096  # the least and the most elements gathered at once


def update_where(needed: Array, update: Update, state: State, inputs: Sequence[Array]) -> State:
    """The state, with `update(slots, shape, state, inputs)` applied where it is `needed`.

    `update` sees the elements at the flat positions `slots`, or all of them if that is None. They
    are arranged in `shape`, and it returns their new state. Each state array starts with the axes
    of `needed`, and each input broadcasts to them.
    """

    def full_pass() -> State:
        new = update(None, needed.shape, state, inputs)
        return tuple(select(needed, *pair) for pair in zip(new, state, strict=True))

    return gather_on_cpu(
        lambda: update_gathered(needed, update, state, inputs),
        lambda: loops.cond(needed.any(), full_pass, state),
        needed,
        *inputs,
    )


def afresh(compute: Callable[..., Array]) -> Update:
    """The update of a single array that replaces it by `compute(*inputs)`."""
    return lambda slots, shape, state, inputs: (compute(*inputs),)


def gather_on_cpu(
    gathered: Callable[[], State], in_place: Callable[[], State], *arrays: Array
) -> State:
    if not gathers(*arrays):
        return in_place()
    return lax.platform_dependent(cpu=gathered, default=in_place)


def gathers(needed: Array, *inputs: Array) -> bool:
    """Whether to pick out the needed elements. Across devices, full passes keep data in place."""
    fixed = not is_symbolic(needed.shape)
    return fixed and _SMALL <= needed.size <= 2**30 and not spans_devices(needed, *inputs)


def update_gathered(needed: Array, update: Update, state: State, inputs: Sequence[Array]) -> State:
    shape, size = needed.shape, needed.size
    length = int(np.clip(size // 64, *_BATCH))
    words = _pack(needed.ravel())
    ends = jnp.cumsum(lax.population_count(words).astype(jnp.int32), dtype=jnp.int32)

    def one_batch(loop: tuple[Array, State]) -> tuple[Array, State]:
        number, state = loop
        ranks = number * length + jnp.arange(length, dtype=jnp.int32)
        # A spare slot points past the end: its read is clipped and its write dropped.
        found = loops.cond(ends[-1] < size, lambda: _locate(words, ends, ranks), ranks)
        slots = compute_once(jnp.where(ranks < ends[-1], found, size + ranks))
        old = tuple(array.at[slots].get(mode="clip") for array in state)
        new = update(slots, (length,), old, [_take(array, shape, slots) for array in inputs])
        return number + 1, tuple(
            array.at[slots].set(values, mode="drop", unique_indices=True)
            for array, values in zip(state, new, strict=True)
        )

    flat = tuple(array.reshape(size, *array.shape[len(shape) :]) for array in state)
    _, flat = loops.while_loop(
        lambda loop: loop[0] * length < ends[-1], one_batch, (jnp.int32(0), flat)
    )
    return tuple(new.reshape(old.shape) for new, old in zip(flat, state, strict=True))


def _pack(mask: Array) -> Array:
    """Bit j of word i is element j * len(words) + i, so that neighbouring words vectorise."""
    count = math.ceil(mask.size / _LANES)
    lanes = jnp.pad(mask, (0, count * _LANES - mask.size)).reshape(_LANES, count)
    bits = np.uint32(1) << np.arange(_LANES, dtype=np.uint32)[:, None]
    return jnp.where(lanes, bits, np.uint32(0)).sum(axis=0, dtype=jnp.uint32)


def _locate(words: Array, ends: Array, ranks: Array) -> Array:
    """The element whose bit has `ranks` set bits before it."""
    index = loops.search_sorted(ends, ranks, "right").astype(jnp.int32)
    word, end = (array.at[index].get(mode="clip") for array in (words, ends))
    lane = jnp.zeros_like(word)
    for width in map(np.uint32, (16, 8, 4, 2, 1)):  # the last lane with enough bits from there up
        enough = lax.population_count(word >> (lane + width)).astype(jnp.int32) >= end - ranks
        lane = lax.select(enough, lane + width, lane)
    return lane.astype(jnp.int32) * len(words) + index


def _take(array: Array, shape: Shape, slots: Array) -> Array:
    """Elements of an array that broadcasts to `shape`, which is never built."""
    if array.size == 1:
        return array.reshape(())
    if array.shape != shape:
        sizes, index = (1,) * (len(shape) - array.ndim) + array.shape, jnp.zeros_like(slots)
        for axis, size in enumerate(sizes):
            if size > 1:
                stride = np.int32(math.prod(shape[axis + 1 :]))
                index = index * size + lax.rem(lax.div(slots, stride), np.int32(size))
        slots = index
    return array.ravel().at[slots].get(mode="clip")
