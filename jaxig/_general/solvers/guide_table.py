"""Searching one sorted vector for many targets, by the guide table of Chen and Asau (1974)."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import unit_near
from jaxig._base.arrays.precision import argmax32
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._base.xla.lookup import look_up
from jaxig._base.xla.worklist import State, gather_on_cpu, replacing_with, update_gathered

_FEW = 48  # entries, which are cheaper to compare than to look up
_STEPS = 2  # past the entry that the guide points to
_LEAST_TARGETS, _TARGETS_PER_ENTRY = 2**16, 8  # from which a guide repays compiling and making


def choose_by_weight(weights: Array, tail: Array, upper: Array) -> Array:
    """The index at which the weights reach the share `tail`, from the last where `upper` is set."""
    ordered = signed_tails_at_edges(weights / unit_near(weights.max()))
    targets = tail * jnp.where(upper, ordered[0], ordered[-1])
    place, first = count_below(ordered, targets, ordered[-1] / 2) - 1, argmax32(weights > 0)
    return jnp.where(upper, place, jnp.maximum(place - len(weights) - 1, first))


def signed_tails_at_edges(weights: Array) -> Array:
    """Minus the weight above each edge, and then the weight below each. One search serves both."""
    above, below = (jnp.pad(_running_total(w), (1, 0)) for w in (weights[::-1], weights))
    return jnp.append(-above[::-1], below)


def count_below(ordered: Array, targets: Array, span: Array | float) -> Array:
    """How many entries are below each target. It is fastest for targets spread in (-span, span)."""

    def bisected(targets: Array) -> Array:
        return loops.search_sorted(ordered, targets, "left").astype(jnp.int32)

    def guided() -> State:
        stored = store_on_cpu(targets)
        count = _follow_guide(store_on_cpu(ordered), stored, span)
        return update_gathered(count < 0, replacing_with(bisected), (count,), [stored])

    if len(ordered) <= _FEW:
        return functools.reduce(jnp.add, ((entry < targets).astype(jnp.int32) for entry in ordered))
    enough = max(_LEAST_TARGETS, _TARGETS_PER_ENTRY * len(ordered))
    if is_symbolic(targets.shape) or targets.size < enough:
        return bisected(targets)
    return gather_on_cpu(guided, lambda: (bisected(targets),), targets, ordered)[0]


def _running_total(weights: Array) -> Array:
    """It never falls, and never rises at a weight of zero. A parallel sum's rounding does both."""
    total = jnp.cumsum(weights)
    return with_derivative_of(
        lax.cummax(lax.stop_gradient(jnp.where(weights > 0, total, 0))), total
    )


def _follow_guide(ordered: Array, targets: Array, span: Array | float) -> Array:
    """The count, or -1 where a few steps from the guide do not reach it."""
    size = len(ordered)

    def cell(x: Array) -> Array:  # it never falls, so an entry in a lower cell is surely lower
        x = x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(jnp.float32)
        return jnp.clip(jnp.floor(x * (size / span)), -size, size).astype(jnp.int32) + size

    guide = loops.search_sorted(cell(ordered), jnp.arange(2 * size + 1, dtype=jnp.int32), "left")
    padded = jnp.pad(ordered, (0, _STEPS + 1), mode="edge")
    count = store_on_cpu(look_up(guide.astype(jnp.int32), cell(targets)))
    *steps, further = (look_up(padded[step:], count) < targets for step in range(_STEPS + 1))
    return store_on_cpu(jnp.where(further, -1, sum((s.astype(jnp.int32) for s in steps), count)))
