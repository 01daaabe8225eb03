"""Revisiting the few elements of a large array that still need work.

Gathering them would take a cumulative sum over the whole array, which costs more than most
samplers. Instead the mask is packed 32 elements to a word, and each round serves one pending
element of every word, at a thirty-second of the cost of a full pass.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import loops
from jaxig._base.arguments import Shape
from jaxig._base.dispatch import select
from jaxig._base.placement import spans_devices

State: TypeAlias = tuple[Array, ...]
Visit: TypeAlias = Callable[[Array, Shape, State, Sequence[Array]], tuple[State, Array]]

_LANES = 32
_SMALL = 1024  # below this a round costs little more than its overhead


def work_off(
    visit: Visit, pending: Array, state: State, inputs: Sequence[Array], max_visits: int
) -> State:
    """Update the pending elements until none is left, or each has had `max_visits`.

    `visit(round, shape, state, inputs)` sees some elements, arranged in `shape`. It returns their
    new state, and which of them are still pending. Each state array starts with the axes of
    `pending`, and each input broadcasts to them.
    """
    # Across devices, full passes keep every element where it is.
    dense = pending.size < _SMALL or spans_devices(pending, *inputs)
    return (_in_full_passes if dense else _by_words)(visit, pending, state, inputs, max_visits)


def _in_full_passes(
    visit: Visit, pending: Array, state: State, inputs: Sequence[Array], max_visits: int
) -> State:
    def one_round(index: Array, pending: Array, state: State) -> tuple[Array, State]:
        updates, unfinished = visit(index, pending.shape, state, inputs)
        merged = tuple(select(pending, new, old) for new, old in zip(updates, state, strict=True))
        return pending & unfinished, merged

    return _until_clear(one_round, pending, state, max_visits)


def _by_words(
    visit: Visit, pending: Array, state: State, inputs: Sequence[Array], max_visits: int
) -> State:
    shape, size = pending.shape, pending.size
    groups = math.ceil(size / _LANES)
    lanes = jnp.pad(pending.ravel(), (0, groups * _LANES - size)).reshape(_LANES, groups)
    words = sum(lanes[lane].astype(jnp.uint32) << np.uint32(lane) for lane in range(_LANES))
    inputs = [x.reshape(()) if x.size == 1 else jnp.broadcast_to(x, shape).ravel() for x in inputs]

    def one_round(index: Array, words: Array, carried: State) -> tuple[Array, State]:
        last_bit, *state = carried
        # The lanes of a word take turns, so that a hopeless element cannot starve the others.
        ahead = words & ~(last_bit | (last_bit - 1))
        queue = jnp.where(ahead != 0, ahead, words)
        bit = queue & (~queue + 1)
        lane = lax.population_count(bit - 1).astype(jnp.int32)
        # An empty word has lane 32, past the end: its read is clipped and its write dropped.
        slots = lane * groups + jnp.arange(groups, dtype=jnp.int32)

        def take(x: Array) -> Array:
            return x.at[slots].get(mode="clip") if x.ndim else x

        updates, unfinished = visit(index, (groups,), tuple(map(take, state)), [*map(take, inputs)])
        merged = [
            old.at[slots].set(new, mode="drop", unique_indices=True)
            for new, old in zip(updates, state, strict=True)
        ]
        return jnp.where(unfinished, words, words ^ bit), (bit, *merged)

    flat = [array.reshape(size, *array.shape[len(shape) :]) for array in state]
    words = jnp.asarray(words)
    _, *flat = _until_clear(one_round, words, (jnp.zeros_like(words), *flat), max_visits * _LANES)
    return tuple(new.reshape(old.shape) for new, old in zip(flat, state, strict=True))


def _until_clear(
    one_round: Callable[[Array, Array, State], tuple[Array, State]],
    pending: Array,
    state: State,
    max_rounds: int,
) -> State:
    return loops.while_loop(
        lambda loop: (loop[0] < min(max_rounds, 2**31 - 1)) & jnp.any(loop[1]),
        lambda loop: (loop[0] + 1, *one_round(*loop)),
        (jnp.int32(0), pending, state),
    )[2]
