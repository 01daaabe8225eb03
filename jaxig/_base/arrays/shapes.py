"""Ranks, and sizes that `jax.export` has left open."""

from collections.abc import Iterable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, export


def to_rank(array: Any, rank: int, arrays: Any = jnp) -> Any:
    """Pad the shape with leading ones. Scalars stay scalars, which XLA treats best."""
    return arrays.expand_dims(array, tuple(range(rank - array.ndim))) if array.ndim else array


def sum_to_rank(array: Array, rank: int) -> Array:
    """Sum over every axis after the first `rank`."""
    return array.sum(tuple(range(rank, array.ndim))) if array.ndim > rank else array


def is_symbolic(sizes: Iterable[Any]) -> bool:
    """Whether `jax.export` has left one of the sizes open."""
    return any(type(size) is not int and export.is_symbolic_dim(size) for size in sizes)


def require_fixed(sizes: Sequence[Any], what: str) -> None:
    if is_symbolic(sizes):
        raise TypeError(
            f"{what} needs fixed sizes, and {', '.join(map(str, sizes))} is symbolic; "
            "export one program for each size"
        )
