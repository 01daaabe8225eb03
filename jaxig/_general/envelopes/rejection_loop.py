"""Rejection sampling (von Neumann 1951): the one loop, and its form for jaxig's own samplers.

Every element gets a batch of candidates and keeps the first that is accepted. Top-ups then go to
the elements that are still empty.

A CPU gathers the empty elements, and a TPU, where that is slow, repeats full passes. On a GPU each
iteration waits for the host. So there the batches are planned ahead, in `gpu_batches.py`, and
the loop is rarely entered.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.masks import mask_invalid, select
from jaxig._base.arrays.precision import is_x64, x64_mode
from jaxig._base.arrays.shapes import require_fixed
from jaxig._base.arrays.types import Shape
from jaxig._base.random import bits
from jaxig._base.special.elementary import log
from jaxig._base.tracing import loops
from jaxig._base.xla.fusion import compute_once, in_one_pass
from jaxig._base.xla.platforms import by_platform
from jaxig._base.xla.worklist import State, gathers, update_gathered, update_in_one_batch
from jaxig._general.envelopes.gpu_batches import OVERSAMPLE, Batch, plan_batches

# (a uniform, *params) -> a candidate, and log(f / (M g)) there.
Proposal: TypeAlias = Callable[..., tuple[Array, Array]]
# (noise, *params) -> a candidate that has been judged, and is NaN or -1 if it was rejected. With
# the verdict inside the value, one kernel makes both.
Trial: TypeAlias = Callable[..., Array]

MAX_SIZE = 2**30

_MAX_ROUNDS = 256
_WORTH_LISTING_ON_GPU, _LISTED_SHARE = 2**20, 16  # elements, and the one in so many that is listed
_WORTH_A_FULL_PASS = 1 / 4  # the share of the elements that is wanted
_ROUNDS_A_GATHER = 4  # finding the empty elements costs a pass over all of them


def check_size(shape: Shape) -> None:
    require_fixed(shape, "rejection sampling")
    if math.prod(shape) > MAX_SIZE:
        raise ValueError(
            f"rejection draws at most 2**30 values in a call, and shape is {shape}; "
            "split the key and draw in pieces"
        )


class Rounds(NamedTuple):
    """How to fill the empty elements of a state, in rounds that are numbered up to `end`."""

    attempt: Callable[..., State]  # (round, slots, shape, inputs), as in `update_where`
    is_empty: Callable[[State, Sequence[Array]], Array]
    end: Array | int
    a_gather: int = _ROUNDS_A_GATHER

    def top_up(self, first: Array | int, state: State, inputs: Sequence[Array]) -> State:
        """For a rate of acceptance that is not known."""
        empty, rest = self.is_empty(state, inputs), (first, state, inputs)
        if not gathers(empty, *inputs):
            return self.in_place(*rest)
        on_gpu = self.narrowing if empty.size >= _WORTH_LISTING_ON_GPU else self.in_place
        return lax.platform_dependent(*rest, cpu=self.gathered, tpu=self.in_place, default=on_gpu)

    def in_place(
        self, first: Array | int, state: State, inputs: Sequence[Array], slots: Array | None = None
    ) -> State:
        one_round = functools.partial(self._round, inputs, slots)
        return self._while_empty(one_round, first, 1, state, inputs)[1]

    def narrowing(self, first: Array | int, state: State, inputs: Sequence[Array]) -> State:
        """Full passes until the empty elements fit one short batch, and then rounds on that."""
        one_round = functools.partial(self._round, inputs, None)
        length = self.is_empty(state, inputs).size // _LISTED_SHARE
        number, state = self._while_empty(one_round, first, 1, state, inputs, more_than=length)
        return update_in_one_batch(
            self.is_empty(state, inputs),
            length,
            lambda slots, _, state, inputs: self.in_place(number, state, inputs, slots),
            state,
            inputs,
        )

    def gathered(self, first: Array | int, state: State, inputs: Sequence[Array]) -> State:
        def some_rounds(number: Array, state: State) -> State:
            few = self._replace(end=jnp.minimum(number + self.a_gather, self.end))
            return update_gathered(
                self.is_empty(state, inputs),
                lambda slots, _, state, inputs: few.in_place(number, state, inputs, slots),
                state,
                inputs,
            )

        return self._while_empty(some_rounds, first, self.a_gather, state, inputs)[1]

    def _round(self, inputs: Any, slots: Array | None, number: Array, state: State) -> State:
        empty = self.is_empty(state, inputs)
        # Or XLA would take each scrap of the set-up out of the loop, as a kernel of its own.
        number, inputs = lax.optimization_barrier((number, inputs))
        new = self.attempt(number, slots, empty.shape, inputs)
        return tuple(select(empty, *pair) for pair in zip(new, state, strict=True))

    def _while_empty(
        self, step: Callable, first: Any, stride: int, state: State, inputs: Any, more_than: int = 0
    ) -> tuple[Array, State]:
        def unfinished(loop: tuple[Array, State]) -> Array:
            empty = self.is_empty(loop[1], inputs)
            left = empty.sum(dtype=jnp.int32) > more_than if more_than else empty.any()
            return (loop[0] < self.end) & left

        return loops.while_loop(
            unfinished, lambda loop: (loop[0] + stride, step(*loop)), (jnp.int32(first), state)
        )


def reject(
    key: Array,
    shape: Shape,
    propose: Proposal,
    *params: Array,
    acceptance: float,
    wanted: Array | bool = True,
) -> Array:
    """Draws from an elementwise proposal whose bound is known to hold."""
    trial = _trial_of(propose)
    return first_accepted(key, shape, trial, *params, acceptance=acceptance, wanted=wanted)


def first_accepted(
    key: Array,
    shape: Shape,
    trial: Trial,
    *params: Array,
    acceptance: float,
    wanted: Array | bool = True,
    costly: bool = False,
) -> Array:
    """`reject`, for a sampler that needs more than one uniform to make a candidate.

    A candidate depends on the key, the element's index and the attempt's number alone. So a key
    gives the same draws under `vmap` and on any number of devices. Integer candidates must not be
    negative. The lowest rate of `acceptance` sizes the batch. An element that is not `wanted` gets
    no top-ups, and may be NaN or -1. A CPU compiles a `costly` trial once, and wastes no candidate.
    """
    check_size(shape)
    return _sampler(trial, acceptance, shape, costly)(
        jnp.asarray(wanted), *bits.key_words(key), *lax.stop_gradient(params)
    )


def acceptance_rate(key: Array, shape: Shape, propose: Proposal, *params: Array) -> Array:
    """The share of the elements that accept their first candidate."""
    inputs = bits.flat_index(shape), *bits.key_words(key), *params
    x = _candidate(_trial_of(propose), jnp.int32(0), jnp.int32(0), *inputs)
    return 1 - _is_missing(x).mean(dtype=jnp.float32)


@functools.cache
def _trial_of(propose: Proposal) -> Trial:
    def trial(noise: bits.Noise, *params: Array) -> Array:
        u, height = noise.uniforms(2)
        x, log_ratio = propose(u, *params)
        return mask_invalid(x, log(height.value) <= log_ratio)

    return trial


def _sampler(
    trial: Trial, acceptance: float, own_shape: Shape, costly: bool
) -> Callable[..., Array]:
    """`own_shape` is what one key fills. `vmap` adds axes before it."""

    def index_of(slots: Array | None, shape: Shape) -> Array:
        if slots is None:
            return jnp.broadcast_to(bits.flat_index(own_shape), shape)
        return slots.astype(jnp.uint32) % np.uint32(math.prod(own_shape))

    def attempt(number: Array, slots: Array | None, shape: Shape, inputs: Any) -> State:
        index = index_of(slots, shape)
        if costly:  # whose iterations take one candidate each
            return (_in_one_pass(trial, *divmod(number, OVERSAMPLE), index, *inputs[1:]),)
        return (_in_one_pass(trial, number, None, index, *inputs[1:]),)

    each, a_gather = (1, 1) if costly else (OVERSAMPLE, _ROUNDS_A_GATHER)
    rounds, x64 = Rounds(attempt, _is_wanted_and_missing, _MAX_ROUNDS, a_gather), is_x64()

    def nothing_yet(shape: Shape, inputs: Sequence[Array]) -> State:
        like = attempt(jnp.int32(0), None, shape, inputs)[0]  # only its type is used
        return (mask_invalid(jnp.zeros_like(like), jnp.array(False)),)

    def in_full_rounds(shape: Shape, inputs: Sequence[Array]) -> State:
        return rounds.in_place(0, nothing_yet(shape, inputs), inputs)

    def gathering(shape: Shape, inputs: Sequence[Array]) -> State:
        empty = nothing_yet(shape, inputs)
        if not gathers(*empty, *inputs):
            return in_full_rounds(shape, inputs)
        if costly:
            return rounds.gathered(0, empty, inputs)
        begun = inputs[0].mean(dtype=jnp.float32) > _WORTH_A_FULL_PASS
        state = loops.cond(begun, lambda: attempt(jnp.int32(0), None, shape, inputs), empty)
        return rounds.gathered(begun.astype(jnp.int32), state, inputs)

    def in_planned_batches(shape: Shape, inputs: Sequence[Array]) -> State:
        index = index_of(None, shape)
        batches = plan_batches(index.size, acceptance, may_list=gathers(index, *inputs))
        x = _run_batches(trial, batches, inputs[0], index, *inputs[1:])
        # An element that found no room in a batch has missed candidates, and must still get them.
        return rounds.in_place(batches[0].end // each, (x,), inputs)

    @jax.custom_batching.custom_vmap
    def sample(*inputs: Array) -> Array:
        shape = jnp.broadcast_shapes(own_shape, *map(jnp.shape, inputs))
        ways = {"cpu": gathering, "tpu": in_full_rounds, "default": in_planned_batches}
        branches: dict[str, Any] = {
            name: functools.partial(way, shape) for name, way in ways.items()
        }
        return by_platform(inputs, **branches)[0]

    @sample.def_vmap
    def as_one_call(_: int, batched: Sequence[bool], *arrays: Array) -> tuple[Array, bool]:
        """Left to `vmap`, every key would be redrawn until the last was done."""
        rank = max(
            len(own_shape),
            *(jnp.ndim(array) - mapped for array, mapped in zip(arrays, batched, strict=True)),
        )

        def align(array: Array, mapped: bool) -> Array:
            array = jnp.asarray(array)
            missing = range(mapped, mapped + rank + 1 - array.ndim)
            return jnp.expand_dims(array, missing) if array.ndim else array

        with x64_mode(x64):
            return sample(*map(align, arrays, batched)), True

    return sample


@functools.partial(jax.jit, static_argnums=0)
def _in_one_pass(trial: Trial, number: Array, place: Array | None, *inputs: Array) -> Array:
    """The candidate in that place of a round, or else the first of the round that is accepted."""
    if place is None:
        return in_one_pass(functools.partial(_first_of_round, trial), number, *inputs)
    return in_one_pass(functools.partial(_candidate, trial), number, place, *inputs)


def _first_of_round(trial: Trial, number: Array, *inputs: Array) -> Array:
    first, second = (_candidate(trial, number, np.int32(place), *inputs) for place in (0, 1))
    return jnp.where(_is_missing(first), second, first)


def _run_batches(
    trial: Trial, batches: Sequence[Batch], wanted: Array, index: Array, *inputs: Array
) -> Array:
    """Each batch takes the elements that the one before it has left empty."""
    batch, *later = batches
    first, end = batch.first // OVERSAMPLE, batch.end // OVERSAMPLE
    if end - first == 1:
        x = _in_one_pass(trial, jnp.int32(first), None, index, *inputs)
    else:
        x = _first_of_rounds(trial, first, end, index, *inputs)
    if not later:
        return x

    def fill(slots: Array | None, shape: Shape, _: State, inputs: Sequence[Array]) -> State:
        return (_run_batches(trial, later, slots < x.size, *inputs),)

    x = compute_once(x)
    empty = _is_missing(x) & wanted
    return update_in_one_batch(empty, later[0].length, fill, (x,), (index, *inputs))[0]


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _first_of_rounds(trial: Trial, first: int, end: int, *inputs: Array) -> Array:
    """As a reduction, of which a GPU makes one kernel whose code does not grow."""
    hidden = lax.optimization_barrier(jnp.int32(end))

    def numbered(number: Array) -> State:
        # XLA would store all that the rounds share, so they are made to seem to share nothing.
        own = (jnp.where(number < hidden, array, 0) if array.ndim else array for array in inputs)
        x = _first_of_round(trial, number, *own)
        return jnp.broadcast_to(number.astype(jnp.uint8), x.shape), x

    def earlier(first: State, second: State) -> State:
        wins = _is_missing(second[1]) | ~_is_missing(first[1]) & (first[0] < second[0])
        return tuple(jnp.where(wins, *pair) for pair in zip(first, second, strict=True))

    numbers, x = jax.vmap(numbered)(jnp.arange(first, end, dtype=jnp.int32))
    nothing = np.uint8(end), x.dtype.type(np.nan if x.dtype.kind == "f" else -1)
    return lax.reduce((numbers, x), nothing, earlier, (0,))[1]


@functools.partial(jax.jit, static_argnums=0)
def _candidate(trial: Trial, number: Array, place: Array, index: Array, *inputs: Array) -> Array:
    """The inputs are the two words of the key, and then the parameters."""
    key, params = inputs[:2], inputs[2:]
    return trial(bits.Noise(key, number, place, index, params[0].dtype), *params)


def _is_wanted_and_missing(state: State, inputs: Sequence[Array]) -> Array:
    return _is_missing(state[0]) & inputs[0]


def _is_missing(x: Array) -> Array:
    return jnp.isnan(x) if jnp.issubdtype(x.dtype, jnp.floating) else x < 0
