"""Refusing the gradient of draws in a parameter that moves mass across a gap.

An implicit gradient moves each draw a little. Mass that crosses a place where no draw falls is
seen by none of them. A *gap* is such a place, between two parts that each have some mass.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import Elementwise
from jaxig._base.autodiff.refusals import tripwire
from jaxig._base.tracing import internals, loops
from jaxig._base.tracing.custom_rules import custom_jvp, nonzero

LEAST_PART = 1e-4  # the mass that each side must have
DEPTH = 1e-2  # the density in a gap, over that on each side
RARITY = 1e-3  # the mass that it would give the stretch between the two sides

Sizes: TypeAlias = dict[int, Array]  # of a derivative in each constant that moves
_Inspect: TypeAlias = Callable[..., tuple[Array, Sizes, Sizes]]


def crossing_in_table(below: Callable[[], Array], edges: Array, mass: Array) -> Array:
    """A tripwire for cells of known mass. `below()` gives the probability below each of them."""
    return crossing(_inspect_table, lambda _: below(), mass[0], edges, mass)


def depth_of_gaps(edges: Array, mass: Array) -> Array:
    """The density of each cell in a gap, over that on the lower side. For other cells, inf."""
    width = jnp.diff(edges)
    density = jnp.where(width > 0, mass / width, 0)

    def side(reverse: bool) -> tuple[Array, Array, Array]:
        highest = lax.cummax(density, reverse=reverse)
        place = jnp.where(density == highest, -edges[1:] if reverse else edges[:-1], -jnp.inf)
        return highest, lax.cummax(place, reverse=reverse), lax.cumsum(mass, reverse=reverse)

    (left, start, below), (right, minus_end, above) = side(False), side(True)
    depth, span = density / jnp.minimum(left, right), -minus_end - start
    low = (width > 0) & (depth < DEPTH) & (density * span < RARITY)
    low &= jnp.minimum(below, above) > LEAST_PART
    # A density that only touches 0, as x^2 does, has no gap.
    wide = jnp.where(low, width, 0).sum() > span / 16
    return jnp.where(low & (wide | (mass == 0)), depth, jnp.inf)


def crossing(inspect: _Inspect, cdf: Elementwise, start: Array, *given: Array) -> Array:
    start, given = lax.stop_gradient((start, given))
    program, constants = internals.open_closure(cdf, start)
    return _crossing(inspect, program, start, given, *constants)


@functools.partial(custom_jvp, nondiff_argnums=(0, 1))
def _crossing(inspect: _Inspect, program: internals.Program, start: Array, *_: Any) -> Array:
    return jnp.zeros_like(start)


@functools.partial(_crossing.defjvp, symbolic_zeros=True)
def _compare_slopes(
    inspect: _Inspect, program: internals.Program, primals: Sequence[Any], tangents: Sequence[Any]
) -> tuple[Array, Array]:
    """A constant is to blame if it moves the cdf in a gap by more than the density explains."""
    (start, given, *constants), moving = lax.stop_gradient(primals), nonzero(tangents[2:])

    def cdf(x: Array, moved: Sizes) -> Array:
        values = (moved.get(i, constant) for i, constant in enumerate(constants))
        return internals.run(program, x, *values).astype(x.dtype)

    def slopes(x: Array, weight: Array) -> Sizes:
        value, pull = jax.vjp(functools.partial(cdf, x), {i: constants[i] for i in moving})
        try:
            (found,) = pull(weight + jnp.zeros_like(value))
        except ValueError:  # the cdf has a loop that only forward mode can follow
            return {i: jnp.full_like(constants[i], jnp.inf) for i in moving}
        return {i: jnp.where(jnp.isnan(s), 0, jnp.abs(s)) for i, s in found.items()}

    nothing = {i: jnp.zeros_like(constants[i]) for i in moving}
    has_gap, in_gaps, usual = inspect(lambda x: cdf(x, {}), slopes, nothing, start, *given)
    blamed = [(in_gaps[i] > usual[i]) | jnp.isinf(in_gaps[i]) for i in moving]
    return jnp.zeros_like(start), tripwire(has_gap, list(moving.values()), start.dtype, blamed)


def magnified(depth: Array) -> Array:
    return 1 / (30 * depth + 1e-4)


def _inspect_table(
    _: Elementwise, slopes: Callable, nothing: Sizes, like: Array, edges: Array, mass: Array
) -> tuple[Array, Sizes, Sizes]:
    depth, index = depth_of_gaps(edges, mass), jnp.arange(len(mass), dtype=jnp.int32)
    beside = jnp.pad(depth, 1, constant_values=jnp.inf)
    deepest = (depth < beside[:-2]) & (depth <= beside[2:])
    below = jnp.clip(jnp.cumsum(mass), LEAST_PART / 4, 1 - LEAST_PART / 4)
    steps = jnp.floor(2 * jnp.log(below / (1 - below)))
    sampled = jnp.diff(steps, prepend=steps[:1]) > 0

    def visit(state: tuple[Array, Sizes, Sizes]) -> tuple[Array, Sizes, Sizes]:
        waiting, in_gaps, usual = state
        here = index == jnp.where(waiting, index, 0).max()
        found = slopes(like, jnp.where(here, jnp.where(deepest, magnified(depth), 1), 0))
        is_gap = (here & deepest).any()
        in_gaps = jax.tree.map(lambda a, b: jnp.maximum(a, jnp.where(is_gap, b, 0)), in_gaps, found)
        usual = jax.tree.map(lambda a, b: jnp.maximum(a, jnp.where(is_gap, 0, b)), usual, found)
        return waiting & ~here, in_gaps, usual

    start = deepest.any() & (deepest | sampled), nothing, nothing
    return deepest.any(), *loops.while_loop(lambda state: state[0].any(), visit, start)[1:]
