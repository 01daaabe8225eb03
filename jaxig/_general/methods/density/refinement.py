"""Splitting the worst panels, until none is left that matters or there is no more room."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import huge, is_single
from jaxig._base.arrays.precision import argmax32
from jaxig._base.arrays.types import Elementwise
from jaxig._base.tracing import loops
from jaxig._general.methods.density.breakpoints import defined, least_probability, ulp
from jaxig._general.methods.density.panels import Panels, Sampled, sample_panels
from jaxig._general.methods.density.survey import Survey

_PARTS = 4  # into which a panel is split
_ROOM, _ROOM_FOR_A_POINT = 768, 24  # panels
_SPLITS = 6  # in a round, and one more for every two of the user's points
_ROUNDS = 128


class _Row(NamedTuple):
    sampled: Sampled
    below: Array  # roughly, the mass to the left of the panel
    above: Array
    urgency: Array


def refine(log_density: Elementwise, survey: Survey, points: int) -> Sampled:
    """The panels in order. Those that were not needed come last, and have no width."""
    edges, splits = survey.edges, _SPLITS + points // 2
    room, dtype = _ROOM + _ROOM_FOR_A_POINT * points, edges.dtype

    def rows(edges: Array, below: Array, above: Array) -> _Row:
        """The edges have a column for each run of adjacent panels."""
        new = sample_panels(log_density, survey, edges[:-1].ravel(), edges[1:].ravel())
        mass = new.mass.reshape(len(edges) - 1, -1)
        below = (below[None] + jnp.cumsum(jnp.pad(mass[:-1], [(1, 0), (0, 0)]), axis=0)).ravel()
        above = (
            above[None] + lax.cumsum(jnp.pad(mass[1:], [(0, 1), (0, 0)]), reverse=True)
        ).ravel()
        return _Row(new, below, above, _urgency(new, jnp.minimum(below, above)))

    def split(state: tuple[Array, Array, _Row]) -> tuple[Array, Array, _Row]:
        count, used, table = state
        urgency, worst = lax.top_k(table.urgency, splits)
        parents = jax.tree.map(lambda column: column[worst], table)
        fresh = used + np.arange(splits * (_PARTS - 1), dtype=np.int32).reshape(splits, -1).T
        wanted = (urgency > 1) & (fresh[-1] < room)
        slots = jnp.where(wanted[None], jnp.concatenate([worst[None], fresh]), room).ravel()
        children = rows(_cuts(log_density, parents.sampled, wanted), parents.below, parents.above)
        table = jax.tree.map(lambda old, new: old.at[slots].set(new, mode="drop"), table, children)
        return count + 1, used + (_PARTS - 1) * wanted.sum(dtype=jnp.int32), table

    def unfinished(state: tuple[Array, Array, _Row]) -> Array:
        count, used, table = state
        return (count < _ROUNDS) & (used + _PARTS - 1 <= room) & (table.urgency > 1).any()

    def padded(column: Array, filler: Array | float) -> Array:
        spare = jnp.full((room - len(column), *column.shape[1:]), filler, column.dtype)
        return jnp.concatenate([column, spare])

    end, nothing = edges[-1], jnp.zeros(1, dtype)
    unused = _Row(Sampled(Panels(end, end, end), end, -huge(end), 0), 0, 0, 0)  # type: ignore[arg-type]
    table = jax.tree.map(padded, rows(edges[:, None], nothing, nothing), unused)
    start = jnp.int32(0), (edges < end).sum(dtype=jnp.int32), table
    sampled = loops.while_loop(unfinished, split, start)[2].sampled
    left, right, _ = sampled.panels
    order = jnp.argsort(jnp.where(left < right, left, jnp.inf))
    sampled = jax.tree.map(lambda column: column[order], sampled)
    left, right, origin = sampled.panels
    left, right = (jnp.where(left < right, side, end) for side in (left, right))
    return sampled._replace(panels=Panels(left, right, origin))


def _urgency(new: Sampled, outside: Array) -> Array:
    """Above 1, a split is needed. An error matters more in a tail, though not in proportion."""
    left, right, _ = new.panels
    tail = outside + new.mass + least_probability(left)
    excess = new.misfit - new.explained_by_rounding
    urgency = excess / tail**0.75 / (1e-7 if is_single(left) else 1e-14)
    divisible = right - left > 2 * ulp(jnp.minimum(abs(left), abs(right)))
    return jnp.where(divisible & (urgency > 0), urgency, 0).astype(jnp.float32)


def _cuts(log_density: Elementwise, parents: Sampled, wanted: Array) -> Array:
    """The edges of their parts. A jump gets a part to itself, which is one float wide."""
    panels = parents.panels
    is_jump, before, after = _locate_jump(log_density, parents, wanted)
    s = panels.variable(before)
    other, _ = panels.place(jnp.where(s > 0.5, s / 2, (1 + s) / 2))
    round_jump = jnp.where(
        other[None] < before[None],
        jnp.stack([other, before, after]),
        jnp.stack([before, after, jnp.maximum(other, after)]),
    )
    shares = (np.arange(1, _PARTS) / _PARTS).astype(s.dtype)[:, None]
    even, _ = Panels(*(field[None] for field in panels)).place(shares)
    cuts = jnp.where(is_jump[None], round_jump, even)
    return jnp.concatenate([panels.left[None], cuts, panels.right[None]])


def _locate_jump(log_density: Elementwise, parents: Sampled, wanted: Array) -> tuple[Array, ...]:
    """Bisect the largest change between two nodes, for as long as it keeps its size."""
    count = parents.x.shape[1] - 2
    order = np.r_[count, :count, count + 1]
    x, logs = parents.x.T[order], defined(parents.log_density).T[order]
    top = logs.max(axis=0)

    def change(left: Array, right: Array) -> Array:
        heights = (jnp.exp(side - jnp.broadcast_to(top, side.shape)) for side in (left, right))
        at_end_of_support = (left == -jnp.inf) != (right == -jnp.inf)
        return jnp.where(at_end_of_support, 2, jnp.abs(jnp.subtract(*heights)))

    def bisect(state: tuple[Array, ...]) -> tuple[Array, ...]:
        step, alive, a, b, at_a, at_b = state
        middle = a / 2 + b / 2
        at_middle = defined(log_density(middle))
        first, second = change(at_a, at_middle), change(at_middle, at_b)
        kept = jnp.maximum(first, second) / change(at_a, at_b)
        alive &= ~((a < middle) & (middle < b)) | (jnp.abs(kept - 1) < 0.25)
        a, at_a = (jnp.where(first > second, *pair) for pair in [(a, middle), (at_a, at_middle)])
        b, at_b = (jnp.where(first > second, *pair) for pair in [(middle, b), (at_middle, at_b)])
        return step + 1, alive, a, b, at_a, at_b

    def unfinished(state: tuple[Array, ...]) -> Array:
        step, alive, a, b, *_ = state
        return (step < np.finfo(a.dtype).nmant + 4) & (alive & (b - a > ulp(a))).any()

    worst = jax.vmap(argmax32, 1)(change(logs[:-1], logs[1:]))[None]
    ends = (jnp.take_along_axis(v, worst + side, axis=0)[0] for v in (x, logs) for side in (0, 1))
    return loops.while_loop(unfinished, bisect, (jnp.int32(0), wanted, *ends))[1:4]
