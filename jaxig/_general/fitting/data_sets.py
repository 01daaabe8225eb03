"""Data as users hand them over: along an axis, with weights and with missing values."""

from typing import Any

import numpy as np

from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import check_axis
from jaxig._base.calls.conversion import as_array, as_given, on_host_if_known
from jaxig._base.calls.domains import Argument, Domain
from jaxig._base.calls.mistakes import is_table


class _Default(int):
    """An int that can be told from the same one passed by the caller."""


LAST_AXIS: int = _Default(-1)


def shape_of_data(data: Argument, axis: int, minimum: int) -> Shape:
    """That of the first value. A data frame could hold its data sets either way."""
    name, value = next(iter(data.values.items()))
    shape = _shape_of_first(data)
    if axis is LAST_AXIS and is_table(value) and shape[1] >= minimum:
        raise ValueError(
            f"{name} is a data frame, so name the axis of its observations: pass axis=0 to take "
            "each column as a data set, or axis=1 for each row"
        )
    return shape


def held_values(data: Argument, axis: int, **parameters: tuple[Domain, Any]) -> list[Argument]:
    """The values that are not None, each in its domain and with one entry for each data set."""
    return [
        domain(**{name: one_for_each_data_set(name, value, _shape_of_first(data), axis)})
        for name, (domain, value) in parameters.items()
        if value is not None
    ]


def one_for_each_data_set(name: str, value: ArrayLike, shape: Shape, axis: int) -> ArrayLike:
    """The value with an axis of length 1 where the observations of data of that shape lie."""
    sizes, after = as_array(name, value).shape, len(shape) - 1 - check_axis(axis, shape, 0)
    if not sizes or (len(sizes) >= len(shape) and sizes[-1 - after] == 1):
        return value
    if len(sizes) >= len(shape):
        raise ValueError(
            f"{name} must hold one value for each data set, got shape {sizes} for data {shape}"
        )
    split = max(len(sizes) - after, 0)
    return _reshape(name, value, (*sizes[:split], 1, *sizes[split:]))


def _shape_of_first(data: Argument) -> Shape:
    return as_array(*next(iter(data.values.items()))).shape


def refuse_missing(arguments: tuple[Argument, ...]) -> None:
    for domain, named in arguments:
        arrays = [on_host_if_known(as_array(name, value)) for name, value in named.items()]
        if domain.fill and all(isinstance(array, np.ndarray) for array in arrays):
            arrays = list(domain.fill(np, **dict(zip(named, arrays, strict=True))).values())
        elif domain.fill:  # a flag that is not yet known may excuse a NaN
            continue
        for name, array in zip(named, arrays, strict=True):
            if isinstance(array, np.ndarray) and (count := np.sum(array != array)):
                raise ValueError(
                    f"{name} has {count} missing or NaN values, and nan_policy is 'raise'"
                )


def aligned_with_data(argument: Argument, shape: Shape, axis: int) -> Argument:
    """A vector with a value for each observation runs along their axis, as in `np.average`."""
    if len(shape) < 2:
        return argument
    axis = check_axis(axis, shape, 0)

    def aligned(name: str, value: ArrayLike) -> ArrayLike:
        if axis == len(shape) - 1 or as_array(name, value).shape != (shape[axis],):
            return value
        return _reshape(name, value, (-1, *[1] * (len(shape) - 1 - axis)))

    return argument.domain(
        **{name: aligned(name, value) for name, value in argument.values.items()}
    )


def _reshape(name: str, value: ArrayLike, shape: Shape) -> ArrayLike:
    return as_given(value, as_array(name, value).reshape(shape))
