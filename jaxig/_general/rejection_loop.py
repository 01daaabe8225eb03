"""Rejection sampling (von Neumann 1951): the one loop, and its form for jaxig's own samplers.

Every element gets a batch of candidates and keeps the first that is accepted. Top-ups then go to
the elements that are still empty.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import bits, loops
from jaxig._base.arguments import Shape, require_fixed
from jaxig._base.dispatch import mask_invalid, select
from jaxig._base.elementary import log
from jaxig._base.fusion import in_one_pass
from jaxig._general.worklist import State, gathers, update_where

# (a uniform, a spare random word, *params) -> a candidate, and log(f / (M g)) there.
Proposal: TypeAlias = Callable[..., tuple[Array, Array]]

MAX_SIZE = 2**30

_OVERSAMPLE = 2
_MAX_ROUNDS = 256
_WORTH_A_FULL_PASS = 1 / 4  # the share of the elements that is wanted
_ROUNDS_A_GATHER = 4  # finding the empty elements costs a pass over all of them


def check_size(shape: Shape) -> None:
    require_fixed(shape, "rejection sampling")
    if math.prod(shape) > MAX_SIZE:
        raise ValueError(
            f"rejection draws at most 2**30 values in a call, and shape is {shape}; "
            "split the key and draw in pieces"
        )


def top_up(
    attempt: Callable[..., State],
    is_empty: Callable[[State, Sequence[Array]], Array],
    state: State,
    inputs: Sequence[Array],
    first_round: Array | int,
    end_round: int,
) -> State:
    """Run `attempt(round, slots, shape, inputs)` on the empty elements, while there is one."""

    def repeat(
        step: Callable[[Array, State], State],
        stride: int,
        start: Any,
        stop: Any,
        state: State,
        inputs: Any,
    ) -> State:
        return loops.while_loop(
            lambda loop: (loop[0] < stop) & is_empty(loop[1], inputs).any(),
            lambda loop: (loop[0] + stride, step(*loop)),
            (jnp.int32(start), state),
        )[1]

    def fill(
        start: Any, stop: Any, slots: Array | None, shape: Shape, state: State, inputs: Any
    ) -> State:
        def one_round(number: Array, state: State) -> State:
            pairs = zip(attempt(number, slots, shape, inputs), state, strict=True)
            return tuple(select(is_empty(state, inputs), *pair) for pair in pairs)

        return repeat(one_round, 1, start, stop, state, inputs)

    def gather_and_fill(number: Array, state: State) -> State:
        some_rounds = functools.partial(fill, number, jnp.minimum(number + _ROUNDS_A_GATHER, stop))
        return update_where(is_empty(state, inputs), some_rounds, state, inputs)

    empty, stop = is_empty(state, inputs), min(end_round, 2**30)
    if not gathers(empty, *inputs):
        return fill(first_round, stop, None, empty.shape, state, inputs)
    return repeat(gather_and_fill, _ROUNDS_A_GATHER, first_round, stop, state, inputs)


def reject(
    key: Array, shape: Shape, propose: Proposal, *params: Array, wanted: Array | bool = True
) -> Array:
    """Draws from an elementwise proposal whose bound is known to hold.

    A candidate depends on the key, the element's index and the attempt's number alone. So a key
    gives the same draws under `vmap` and on any number of devices. Integer candidates must not be
    negative. An element that is not `wanted` gets no top-ups, and may be NaN or -1.
    """
    check_size(shape)
    return _sampler(propose, shape)(
        jnp.asarray(wanted), *bits.key_words(key), *lax.stop_gradient(params)
    )


def acceptance_rate(key: Array, shape: Shape, propose: Proposal, *params: Array) -> Array:
    """The share of the elements that accept their first candidate."""
    x = _candidate(propose, jnp.int32(0), bits.flat_index(shape), *bits.key_words(key), *params)
    return 1 - _is_missing(x).mean(dtype=jnp.float32)


def _sampler(propose: Proposal, own_shape: Shape) -> Callable[..., Array]:
    """`own_shape` is what one key fills. `vmap` adds axes before it."""

    def attempt(number: Array, slots: Array | None, shape: Shape, inputs: Any) -> State:
        if slots is None:
            index = jnp.broadcast_to(bits.flat_index(own_shape), shape)
        else:
            index = slots.astype(jnp.uint32) % np.uint32(math.prod(own_shape))
        return (_first_accepted(propose, number, index, *inputs[1:]),)

    def is_empty(state: State, inputs: Sequence[Array]) -> Array:
        return _is_missing(state[0]) & inputs[0]

    @jax.custom_batching.custom_vmap
    def sample(*inputs: Array) -> Array:
        shape = jnp.broadcast_shapes(own_shape, *map(jnp.shape, inputs))

        def first_round() -> State:
            return attempt(jnp.int32(0), None, shape, inputs)

        state: State = (mask_invalid(jnp.zeros_like(first_round()[0]), jnp.array(False)),)
        done = jnp.array(False)
        # Without gathering, every round is a full pass, and the loop has the only copy of it.
        if gathers(*state, *inputs):
            done = jnp.asarray(inputs[0]).mean(dtype=jnp.float32) > _WORTH_A_FULL_PASS
            state = loops.cond(done, first_round, state)
        return top_up(attempt, is_empty, state, inputs, done.astype(jnp.int32), _MAX_ROUNDS)[0]

    @sample.def_vmap
    def as_one_call(_: int, batched: Sequence[bool], *arrays: Array) -> tuple[Array, bool]:
        """Left to `vmap`, every key would be redrawn until the last was done."""
        arrays = tuple(map(jnp.asarray, arrays))
        rank = max(
            len(own_shape),
            *(array.ndim - mapped for array, mapped in zip(arrays, batched, strict=True)),
        )

        def align(array: Array, mapped: bool) -> Array:
            missing = range(mapped, mapped + rank + 1 - array.ndim)
            return jnp.expand_dims(array, missing) if array.ndim else array

        return sample(*map(align, arrays, batched)), True

    return sample


@functools.partial(jax.jit, static_argnums=0)
def _first_accepted(propose: Proposal, number: Array, *inputs: Array) -> Array:
    def batch(number: Array, *inputs: Array) -> Array:
        x = _candidate(propose, number * _OVERSAMPLE, *inputs)
        for i in range(1, _OVERSAMPLE):
            x = jnp.where(_is_missing(x), _candidate(propose, number * _OVERSAMPLE + i, *inputs), x)
        return x

    return in_one_pass(batch, number, *inputs)


@functools.partial(jax.jit, static_argnums=0)
def _candidate(
    propose: Proposal, attempt: Array, index: Array, first: Array, second: Array, *params: Array
) -> Array:
    """NaN or -1 if it is rejected. With the verdict inside the value, one kernel makes both."""
    u, level, word = bits.for_candidate((first, second), attempt, index, params[0].dtype)
    x, log_ratio = propose(u, word, *params)
    return mask_invalid(x, log(level.value) <= log_ratio)


def _is_missing(x: Array) -> Array:
    return jnp.isnan(x) if jnp.issubdtype(x.dtype, jnp.floating) else x < 0
