"""The types of arguments and results that every layer names."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import jax
import numpy.typing as npt
from jax import Array

ArrayLike: TypeAlias = Array | npt.ArrayLike
DTypeLike: TypeAlias = jax.typing.DTypeLike | None
ShapeLike: TypeAlias = int | Sequence[int] | None
Shape: TypeAlias = tuple[int, ...]
Elementwise: TypeAlias = Callable[[Array], Array]
Result = TypeVar("Result")
