"""Usage errors: a warning that explains a NaN, and an error for a misread table."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

from jax import Array

from jaxig._base.calls.conversion import as_array


def warn(message: str) -> None:
    """At the first caller outside jaxig."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxig."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def refuse_table_beside_vector(given: Mapping[str, Any], vector_to_come: bool = False) -> None:
    """A table of one column would make a grid with it. As a plain array, that may be meant."""
    if not any(map(is_table, given.values())):
        return
    shapes = {name: as_array(name, value).shape for name, value in given.items()}
    for name, shape in shapes.items():
        is_column = is_table(given[name]) and shape[1:] == (1,) and shape[0] > 1
        if is_column and (vector_to_come or shape[:1] in shapes.values()):
            raise ValueError(
                f"{name} is a table of shape {shape}, each of whose values would be paired with "
                f"every value of a vector; pass {name} as a vector, as with table['name'], or for "
                "such a grid as a NumPy array"
            )


def is_table(value: Any) -> bool:
    return not isinstance(value, Array) and hasattr(value, "columns")
