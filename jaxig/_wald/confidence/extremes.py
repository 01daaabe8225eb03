"""The least and the greatest value of a function over one likelihood-ratio region.

A place in the region is the number of a slice, which need not be whole, and a share of the way
across it. The search takes the best of a grid of places, and then ever finer grids round that.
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

from jaxig._base.arrays.floats import is_single
from jaxig._base.arrays.precision import first_largest
from jaxig._base.tracing import loops
from jaxig._wald.confidence.region import SLICES, Region, boundary_at

_ACROSS = 9  # places in each slice of the first grid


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

    def find(_: None, target: tuple[Array, Array]) -> tuple[None, Array]:
        best_of = functools.partial(_best, *target)
        around = _grid(np.linspace(-2, 2, 9), np.linspace(-2, 2, 5) / (_ACROSS - 1), dtype)

        def refine(best: tuple[Array, Array], size: Array) -> tuple[tuple[Array, Array], None]:
            places = best[1][None] + size * around
            places = jnp.clip(places, 0, np.asarray([[SLICES - 1, 1]], dtype))
            value, place = best_of(places, *jax.vmap(at)(places))
            return (jnp.maximum(value, best[0]), place), None

        sizes = 0.6 ** np.arange(20 if is_single(grid) else 36)
        return None, loops.scan(refine, best_of(grid, *on_grid), sizes.astype(dtype))[0][0]

    indices, signs = np.arange(len(flat), dtype=np.int32), np.asarray([-1, 1], dtype)
    found = loops.scan(find, None, (np.tile(indices, 2), np.repeat(signs, len(flat))))[1]
    low, high = jnp.where(jnp.isnan(region.unit), jnp.nan, found).reshape(2, -1)
    return restore(-low), restore(high)


def _grid(numbers: np.ndarray, shares: np.ndarray, dtype: np.dtype) -> Array:
    return jnp.asarray(np.stack(np.meshgrid(numbers, shares), axis=-1).reshape(-1, 2), dtype)


def _best(
    index: Array, sign: Array, places: Array, values: Array, counted: Array
) -> tuple[Array, Array]:
    scores = jnp.where(loops.row(counted.T, index), sign * loops.row(values.T, index), -jnp.inf)
    return scores.max(), loops.row(places, first_largest(scores))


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
