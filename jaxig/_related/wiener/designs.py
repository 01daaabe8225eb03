"""Matrices with a row for each observation, and a column for each coefficient or condition."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import check_axis
from jaxig._base.calls.conversion import as_array, as_given, on_host_if_known
from jaxig._base.calls.domains import FINITE, FLAG, Argument, listed
from jaxig._base.calls.mistakes import is_table, warn
from jaxig._general.fitting.data_sets import aligned_with_data
from jaxig._general.fitting.linear_algebra import DEPENDENT
from jaxig._general.fitting.missing_values import known

_DUMMIES = "give each label a column, as pandas.get_dummies does"


def design_for(design: ArrayLike, shape: Shape, axis: int) -> Argument:
    """As an argument whose rows broadcast with data of that shape. A vector is one column."""
    if _is_categorical(design):
        raise TypeError(f"design is categorical, and its labels would count as numbers; {_DUMMIES}")
    matrix = as_array("design", design)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    _check_shape("design", matrix, shape, axis)
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2:
        _refuse_dependence(matrix.astype(float))
    return listed(FINITE)(design=as_given(design, _beside_data(matrix, shape, axis)))


def indicators_for(name: str, indicators: ArrayLike, data: Argument, axis: int) -> Argument:
    """The same for a matrix with a single 1 in each row, unless `data` show that to be padding.

    They are the observations and their weights.
    """
    matrix, shape = as_array(name, indicators), as_array(*next(iter(data.values.items()))).shape
    _check_shape(name, matrix, shape, axis, f"; {_DUMMIES}")
    placed = _beside_data(matrix, shape, axis)
    if isinstance(matrix, np.ndarray):
        fields = aligned_with_data(data, shape, axis).values
        times, weights = (known(fields, field, np.nan) for field in fields)
        single = (placed.sum(axis=-1) == 1) & ((placed == 0) | (placed == 1)).all(axis=-1)
        wrong = ~single & ~np.isnan(placed).any(axis=-1) & ~np.isnan(times) & (weights > 0)
        if wrong.any():
            row = np.broadcast_to(placed, (*wrong.shape, matrix.shape[-1]))[wrong][0]
            raise ValueError(f"{name} must have a single 1 in each row, got {row}; {_DUMMIES}")
        if matrix.ndim == 2 and not (matrix == 1).any(axis=0).all():
            raise ValueError(f"{name} has a condition with no trials; drop that column")
    return listed(FLAG)(**{name: as_given(indicators, placed)})


def warn_of_offsets(design: ArrayLike, dtype: np.dtype) -> None:
    """For a fit that is NaN. Beside an intercept, a column such as Unix times looks constant."""
    matrix = on_host_if_known(as_array("design", design))
    if not isinstance(matrix, np.ndarray) or matrix.ndim < 2 or matrix.shape[-1] < 2:
        return
    low, high = (end.reduce(matrix.astype(float), axis=-2) for end in (np.fmin, np.fmax))
    flat = (low < high) & (high - low < 16 * DEPENDENT * np.finfo(dtype).eps * np.abs(high))
    if flat.any():
        warn(
            f"a fit is NaN, and a column of design runs only from {low[flat][0]:.10g} to "
            f"{high[flat][0]:.10g}, which {dtype} cannot tell from a constant; subtract its mean"
        )


def _is_categorical(design: Any) -> bool:
    kinds = design.dtypes if is_table(design) else [getattr(design, "dtype", None)]
    return any(str(kind).lower().startswith(("categor", "enum")) for kind in kinds)


def _check_shape(name: str, matrix: Any, shape: Shape, axis: int, advice: str = "") -> None:
    count = shape[check_axis(axis, shape, 0)]
    if matrix.ndim < 2 or matrix.shape[-2] != count or not matrix.shape[-1]:
        raise ValueError(
            f"{name} must have the shape [..., trials, columns], with {count} trials and one or "
            f"more columns, got {matrix.shape}{advice}"
        )


def _beside_data(matrix: Any, shape: Shape, axis: int) -> Any:
    arrays = jnp if isinstance(matrix, Array) else np
    matrix = matrix.reshape((1,) * (len(shape) + 1 - matrix.ndim) + matrix.shape)
    return arrays.moveaxis(matrix, -2, check_axis(axis, shape, 0) - len(shape) - 1)


def _refuse_dependence(matrix: np.ndarray) -> None:
    rows = matrix[np.isfinite(matrix).all(axis=1)]
    if len(rows):
        rank = np.linalg.matrix_rank(rows / np.maximum(np.abs(rows).max(axis=0), 1e-300))
        if rank < matrix.shape[1]:
            raise ValueError(
                f"design must have independent columns, and its {matrix.shape[1]} have rank {rank};"
                " drop a column of zeros, or the intercept beside an indicator for every condition"
            )
