"""Updating the few elements of a large array that need more work, and sparing the rest.

Listing them would take a cumulative sum over the whole array, which costs more than most samplers.
Instead the mask is packed 32 elements to a word, and only the words' counts are summed.

A CPU gathers them in small batches. Those would idle a GPU, which takes one batch if a bound on its
length is known, and otherwise makes a full pass. So does a TPU, where gathers are slow.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.masks import select
from jaxig._base.arrays.placement import spans_devices
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.arrays.types import Shape
from jaxig._base.tracing import loops
from jaxig._base.xla.fusion import compute_once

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


def replacing_with(compute: Callable[..., Array]) -> Update:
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
    size = needed.size
    length = int(np.clip(size // 64, *_BATCH))
    words = _pack(_padded(needed).reshape(_LANES, -1), axis=0)  # so that neighbours vectorise
    ends = _running_count(words)

    def one_batch(loop: tuple[Array, State]) -> tuple[Array, State]:
        number, state = loop
        ranks = number * length + jnp.arange(length, dtype=jnp.int32)
        found = loops.cond(ends[-1] < size, lambda: _locate(words, ends, ranks), ranks)
        slots = compute_once(jnp.where(ranks < ends[-1], found, size + ranks))
        return number + 1, _update_at(slots, needed.shape, update, state, inputs)

    _, flat = loops.while_loop(
        lambda loop: loop[0] * length < ends[-1], one_batch, (jnp.int32(0), _flat(state, needed))
    )
    return _shaped_like(flat, state)


def update_in_one_batch(
    needed: Array, length: int, update: Update, state: State, inputs: Sequence[Array]
) -> State:
    """For the first `length` elements that are needed. It has no loop, so no host is waited for."""
    words = _pack(_padded(needed).reshape(-1, _LANES), axis=1)  # so that the slots are in order
    from_here = words[:, None] >> np.arange(_LANES, dtype=np.uint32)[None]
    ranks = _running_count(words)[:, None] - lax.population_count(from_here).astype(jnp.int32)
    elements = jnp.arange(ranks.size, dtype=jnp.int32)
    places = jnp.where((from_here & 1).ravel() == 1, ranks.ravel(), length + elements)
    spare = needed.size + jnp.arange(length, dtype=jnp.int32)
    slots = spare.at[places].set(elements, mode="drop", unique_indices=True)
    return _shaped_like(
        _update_at(slots, needed.shape, update, _flat(state, needed), inputs), state
    )


def _update_at(
    slots: Array, shape: Shape, update: Update, flat: State, inputs: Sequence[Array]
) -> State:
    """A spare slot points past the end: its read is clipped and its write dropped."""
    old = tuple(array.at[slots].get(mode="clip") for array in flat)
    new = update(slots, slots.shape, old, [_take(array, shape, slots) for array in inputs])
    return tuple(
        array.at[slots].set(values, mode="drop", unique_indices=True)
        for array, values in zip(flat, new, strict=True)
    )


def _flat(state: State, needed: Array) -> State:
    return tuple(array.reshape(needed.size, *array.shape[needed.ndim :]) for array in state)


def _shaped_like(flat: State, state: State) -> State:
    return tuple(new.reshape(old.shape) for new, old in zip(flat, state, strict=True))


def _padded(mask: Array) -> Array:
    return jnp.pad(mask.ravel(), (0, -mask.size % _LANES))


def _pack(lanes: Array, axis: int) -> Array:
    """A word for each line of a boolean matrix along that axis."""
    bits = np.expand_dims(np.uint32(1) << np.arange(_LANES, dtype=np.uint32), 1 - axis)
    return jnp.where(lanes, bits, np.uint32(0)).sum(axis=axis, dtype=jnp.uint32)


def _running_count(words: Array) -> Array:
    return jnp.cumsum(lax.population_count(words).astype(jnp.int32), dtype=jnp.int32)


def _locate(words: Array, ends: Array, ranks: Array) -> Array:
    """The element whose bit has `ranks` set bits before it. Word i starts with element i."""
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
