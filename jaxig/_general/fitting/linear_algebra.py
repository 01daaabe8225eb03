"""Small matrices, in forms that keep float64 even if x64 is on for only a part of a program."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps, tiny
from jaxig._base.tracing import loops


def contract(left: Array, right: Array, count: int = 1) -> Array:
    """`jnp.tensordot`, which falls to float32 under `vmap` if x64 is on for a part only."""
    kept = left.ndim - count
    left = jnp.expand_dims(left, range(left.ndim, kept + right.ndim))
    return (left * jnp.expand_dims(right, range(kept))).sum(range(kept, kept + count))


def with_last(vector: Array, value: Array | float) -> Array:
    """`vector.at[-1].set(value)`, whose index JAX 0.7 mistypes if x64 is on for a part only."""
    return jnp.where(np.arange(len(vector)) == len(vector) - 1, value, vector)


def invert(matrix: Array) -> tuple[Array, Array]:
    """By Gauss-Jordan sweeps, and their pivots. Negative ones are flipped, so steps go uphill."""

    def eliminate(matrix: Array, k: Array) -> tuple[Array, Array]:
        here, row = np.arange(len(matrix), dtype=np.int32) == k, loops.row(matrix, k)
        pivot, row = loops.row(row, k), jnp.where(here, -1, row)
        scaled = row / jnp.maximum(jnp.abs(pivot), tiny(matrix) ** 0.25)
        return jnp.where(here[:, None] | here[None], 0, matrix) - row[:, None] * scaled[None], pivot

    matrix, pivots = loops.sweep(len(matrix), eliminate, matrix)
    return -matrix, pivots


DEPENDENT = 256  # roundings, within which a column is a mix of the others


class Basis(NamedTuple):
    """The design's columns, over their `sizes` and times `mixes`, are orthonormal."""

    sizes: Array
    mixes: Array
    exists: Array  # False if the columns are dependent

    def apply(self, design: Array) -> Array:
        return contract(design / self.sizes[None], self.mixes)


def orthonormal_basis(design: Array, weights: Array) -> Basis:
    """By modified Gram-Schmidt, which unlike Cholesky's method does not square the condition."""
    size, columns = design.shape[1], (design * jnp.sqrt(weights)[:, None]).T
    sizes = jnp.maximum(jnp.abs(columns).max(axis=1), tiny(design) ** 0.9)
    columns, mixes = columns / sizes[:, None], jnp.eye(size, dtype=design.dtype)
    floors = DEPENDENT * eps(design) * jnp.linalg.norm(columns, axis=1)

    def take_out(state: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], Array]:
        (columns, mixes), places = state, np.arange(size, dtype=np.int32)
        column, mix, floor = (loops.row(array, j) for array in (*state, floors))
        length = jnp.linalg.norm(column)
        column, mix = (vector / jnp.where(length > floor, length, 1) for vector in (column, mix))
        overlaps = jnp.where(places > j, contract(columns, column), 0)
        mixes = jnp.where(places[:, None] == j, mix[None], mixes - jnp.outer(overlaps, mix))
        return (columns - jnp.outer(overlaps, column), mixes), length > floor

    (_, mixes), each = loops.sweep(size, take_out, (columns, mixes))
    independent = each.all()
    return Basis(sizes, jnp.where(independent, mixes.T, 0), independent)
