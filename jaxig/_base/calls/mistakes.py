"""Warnings for input that has a meaning, but almost surely not the one intended."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

from jax import Array

from jaxig._base.arrays.types import Shape
from jaxig._base.calls.conversion import as_array


def warn(message: str) -> None:
    """At the first caller outside jaxig."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxig."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def warn_of_columns(fields: Mapping[str, Any], more_than: int = 2) -> None:
    """Among the fields of one set of observations, where no grid is meant.

    `check` calls `warn_of_tables` on every argument, so data frames are left to that.
    """
    if not any(map(is_table, fields.values())):
        _warn_of_grid({name: as_array(name, v).shape for name, v in fields.items()}, more_than)


def warn_of_tables(given: Mapping[str, Any]) -> None:
    """A table of one column beside a vector. As a plain array it might be meant to make a grid."""
    if any(map(is_table, given.values())):
        shapes = {name: as_array(name, value).shape for name, value in given.items()}
        _warn_of_grid({n: s for n, s in shapes.items() if len(s) < 2 or is_table(given[n])}, 1)


def is_table(value: Any) -> bool:
    return not isinstance(value, Array) and hasattr(value, "columns")


def _warn_of_grid(shapes: Mapping[str, Shape], more_than: int) -> None:
    vectors = {s[0]: name for name, s in shapes.items() if len(s) == 1 and isinstance(s[0], int)}
    for name, shape in shapes.items():
        if len(shape) == 2 and shape[1] == 1 and shape[0] in vectors and shape[0] > more_than:
            warn(
                f"{name} is a column of shape {shape} and {vectors[shape[0]]} is a vector, so each "
                f"value of one is paired with every value of the other; pass {name} as a vector, "
                "as with table['name'] or np.ravel"
            )
            return
