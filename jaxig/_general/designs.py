"""Design matrices, which have a row for each observation and a column for each coefficient."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base import loops
from jaxig._base.arguments import check_axis
from jaxig._base.arrays import ArrayLike, Shape, as_array
from jaxig._base.domains import FINITE, Argument, listed
from jaxig._base.elementary import contract, eps, tiny


def design_for(design: ArrayLike, shape: Shape, axis: int) -> Argument:
    """As an argument whose rows broadcast with data of that shape. A vector is one column."""
    matrix, axis = as_array("design", design), check_axis(axis, shape, 0)
    given, matrix = matrix.shape, matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim < 2 or matrix.shape[-2] != shape[axis] or not matrix.shape[-1]:
        raise ValueError(
            f"design must have the shape [..., trials, columns], with {shape[axis]} trials and one "
            f"or more columns, got {given}"
        )
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2:
        _refuse_dependence(matrix.astype(float))
    arrays = jnp if isinstance(matrix, Array) else np
    matrix = matrix.reshape((1,) * (len(shape) + 1 - matrix.ndim) + matrix.shape)
    matrix = arrays.moveaxis(matrix, -2, axis - len(shape) - 1)
    # A list has no say in the dtype.
    is_list = type(design) in (list, tuple) and arrays is np
    return listed(FINITE)(design=matrix.tolist() if is_list else matrix)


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
    floors = 256 * eps(design) * jnp.linalg.norm(columns, axis=1)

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


def _refuse_dependence(matrix: np.ndarray) -> None:
    rows = matrix[np.isfinite(matrix).all(axis=1)]
    if len(rows):
        rank = np.linalg.matrix_rank(rows / np.maximum(np.abs(rows).max(axis=0), 1e-300))
        if rank < matrix.shape[1]:
            raise ValueError(
                f"design must have independent columns, and its {matrix.shape[1]} have rank {rank};"
                " drop a column of zeros, or the intercept beside an indicator for every condition"
            )
