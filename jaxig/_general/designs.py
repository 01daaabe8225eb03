"""Design matrices, which have a row for each observation and a column for each coefficient."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arguments import check_axis
from jaxig._base.arrays import ArrayLike, Shape, as_array
from jaxig._base.domains import FINITE, Argument
from jaxig._base.elementary import contract, eps, tiny


def columns_of(design: ArrayLike, shape: Shape, axis: int) -> list[Argument]:
    """The columns, as arguments that broadcast with data of that shape. A vector is one column."""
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
    columns = arrays.moveaxis(matrix, (-1, -2), (0, axis - len(shape)))
    if type(design) in (list, tuple) and arrays is np:  # a list has no say in the dtype
        columns = columns.tolist()
    return [FINITE(**{f"column {j} of design": column}) for j, column in enumerate(columns)]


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
    floors, independent = 256 * eps(design) * jnp.linalg.norm(columns, axis=1), jnp.asarray(True)
    for j in range(size):
        length = jnp.linalg.norm(columns[j])
        independent &= length > floors[j]
        length = jnp.where(length > floors[j], length, 1)
        column, mix = columns[j] / length, mixes[j] / length
        overlaps = jnp.where(np.arange(size) > j, contract(columns, column), 0)
        columns -= jnp.outer(overlaps, column)
        mixes = mixes.at[j].set(mix) - jnp.outer(overlaps, mix)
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
