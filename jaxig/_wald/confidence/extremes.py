"""The least and the greatest value of a function over one likelihood-ratio region.

A place in the region is the number of a slice, which need not be whole, and a share of the way
across it. The search takes the best of a grid of places, and then ever finer grids round that.
Each such search computes every value of the function. So a long band first tries one fine walk
round the rim, where nearly all extremes lie.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxig._base.arrays.floats import eps, is_single, tiny
from jaxig._base.arrays.precision import argmax32
from jaxig._base.tracing import loops
from jaxig._wald.confidence.region import SLICES, Region, boundary_at

_ACROSS = 9  # places in each slice of the first grid
_MANY = 16  # values, from which the walk is cheaper than their searches
_LEGS, _STEPS = 64, 64  # of the walk along a long side, and in each leg
_SETTLED = 1e-5  # the change in a step, as a share of the way from the centre's value


def extremes_over(function: Callable[..., Any], region: Region) -> tuple[Any, Any]:
    """Two trees like `function(mu, lam)`. A value that is NaN inside the region has NaN limits."""
    dtype = region.unit.dtype

    def floats(mu: Array, lam: Array) -> Any:
        return jax.tree.map(lambda leaf: jnp.asarray(leaf).astype(dtype), function(mu, lam))

    like = jax.eval_shape(floats, region.unit, region.unit)
    flat, restore = ravel_pytree(jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, dtype), like))

    @jax.jit  # traced once
    def at(place: Array) -> tuple[Array, Array]:
        """The values, and where they count. A function need not be defined in a limit."""
        mu, lam, inside = _parameters_at(region, *place)
        values = ravel_pytree(floats(mu, lam))[0]
        return values, inside & ~(jnp.isnan(values) & ((mu == jnp.inf) | (lam == 0)))

    grid = _grid(np.arange(SLICES), np.linspace(0, 1, _ACROSS), dtype)
    on_grid = jax.vmap(at)(grid)

    def find(target: Array) -> Array:
        sign = jnp.where(target < len(flat), -1, 1).astype(dtype)
        best_of = functools.partial(_best, target % len(flat), sign)
        around = _grid(np.linspace(-2, 2, 9), np.linspace(-2, 2, 5) / (_ACROSS - 1), dtype)

        def refine(best: tuple[Array, Array], size: Array) -> tuple[tuple[Array, Array], None]:
            places = best[1][None] + size * around
            places = jnp.clip(places, 0, np.asarray([[SLICES - 1, 1]], dtype))
            value, place = best_of(places, *jax.vmap(at)(places))
            return (jnp.maximum(value, best[0]), place), None

        sizes = 0.6 ** np.arange(20 if is_single(grid) else 36)
        return loops.scan(refine, best_of(grid, *on_grid), sizes.astype(dtype))[0][0]

    def search_next(state: tuple[Array, Array]) -> tuple[Array, Array]:
        found, open_ = state
        target = argmax32(open_)
        mine = jnp.arange(len(found), dtype=target.dtype) == target
        return jnp.where(mine, find(target), found), open_ & ~mine

    if len(flat) > _MANY:
        found = loops.while_loop(lambda s: s[1].any(), search_next, _walk_rim(at, on_grid))[0]
    else:
        targets = np.arange(2 * len(flat), dtype=np.int32)
        found = loops.scan(lambda _, target: (None, find(target)), None, targets)[1]
    low, high = jnp.where(jnp.isnan(region.unit), jnp.nan, found).reshape(2, -1)
    return restore(-low), restore(high)


def _walk_rim(at: Callable, on_grid: tuple[Array, Array]) -> tuple[Array, Array]:
    """The best scores there, and where a kink or a better place inside calls for a search."""
    dtype, corner = on_grid[0].dtype, np.array([SLICES - 1, 1])

    def scores_of(values: Array, counted: Array) -> Array:
        return jnp.where(jnp.tile(counted, 2), jnp.append(-values, values, axis=-1), -jnp.inf)

    def walk(state: tuple, places: Array) -> tuple[tuple, None]:
        best, step, inner = state
        rim, within = (scores_of(*jax.vmap(at)(each)) for each in places)
        top, steps = _highest(rim[1:-1]), rim[1:-1] - jnp.minimum(rim[:-2], rim[2:])
        at_top = jnp.where(rim[1:-1] == top[None], steps, 0).max(axis=0)
        step = jnp.where(top > best, at_top, step)
        return (jnp.maximum(best, top), step, jnp.maximum(inner, _highest(within))), None

    def side(legs: int, axis: int, level: int) -> np.ndarray:
        along = (np.arange(legs)[:, None] + np.arange(-1, _STEPS + 2) / _STEPS) / legs
        return np.stack(np.broadcast_arrays(along.clip(0, 1), level)[:: 1 - 2 * axis], axis=-1)

    sides = [side(n, axis, level) for axis, n in enumerate([_LEGS, 8]) for level in (0, 1)]
    rim = np.concatenate(sides)
    legs = np.stack([rim, 0.5 + (rim - 0.5) * (1 - 2**-9)], axis=1) * corner
    inner = _highest(scores_of(*on_grid))
    start = jnp.full_like(inner, -jnp.inf), jnp.zeros_like(inner), inner
    best, step, inner = loops.scan(walk, start, legs.astype(dtype))[0]
    reach = jnp.abs(best - scores_of(*at(jnp.asarray(corner / 2, dtype))))
    slack = _SETTLED * jnp.where(reach < jnp.inf, reach, 0) + 16 * eps(best) * jnp.abs(best)
    found = jnp.maximum(best, inner)
    return found, (found < jnp.inf) & ~(jnp.maximum(step, inner - best) <= slack + tiny(slack))


def _highest(scores: Array) -> Array:
    """On a CPU, the maximum of a large array can overlook a NaN."""
    return jnp.where(jnp.isnan(scores).any(axis=0), jnp.nan, scores.max(axis=0))


def _grid(numbers: np.ndarray, shares: np.ndarray, dtype: np.dtype) -> Array:
    return jnp.asarray(np.stack(np.meshgrid(numbers, shares), axis=-1).reshape(-1, 2), dtype)


def _best(
    index: Array, sign: Array, places: Array, values: Array, counted: Array
) -> tuple[Array, Array]:
    scores = jnp.where(loops.row(counted.T, index), sign * loops.row(values.T, index), -jnp.inf)
    return _highest(scores), loops.row(places, argmax32(scores))


def _parameters_at(region: Region, number: Array, share: Array) -> tuple[Array, Array, Array]:
    """mu and lam, and whether the place is in the region."""

    def drift_at(ends: Array) -> Array:
        value = jnp.maximum(_interpolate(ends, number), 0)
        return jnp.where(region.squared > 0, jnp.sqrt(value), value)

    drift = drift_at(region.slowest) * (1 - share) + drift_at(region.fastest) * share
    boundary = boundary_at(number, region.least, region.greatest)
    mu = jnp.where(drift > 0, region.unit * (boundary / drift), jnp.inf)
    return mu, region.unit * boundary * boundary, _interpolate(region.hollow, number) < 0.5


def _interpolate(values: Array, number: Array) -> Array:
    """By the cubic through the four nearest slices."""
    first = jnp.clip(jnp.floor(number) - 1, 0, SLICES - 4)
    t, index = number - first, first.astype(jnp.int32)
    weights = (math.prod((t - j) / (k - j) for j in range(4) if j != k) for k in range(4))
    return sum((w * loops.row(values, index + k) for k, w in enumerate(weights)), 0 * number)
