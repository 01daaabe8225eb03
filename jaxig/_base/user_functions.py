"""Running the functions that users hand to `jaxig.methods`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

from jaxig._base.precision import wide_enough_for

Result = TypeVar("Result")

_NEEDS_VALUES = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


def traceable(name: str, function: Callable[..., Result]) -> Callable[..., Result]:
    """`function`, which says what is wrong with it if JAX cannot trace it."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, got {function!r:.60}")

    def call(*args: Any) -> Result:
        try:
            return function(*args)
        except _NEEDS_VALUES as error:
            raise TypeError(
                f"{name} must be written with jax.numpy or jax.scipy, since JAX traces it: "
                "SciPy, NumPy, math and a Python `if` on its argument will not work"
            ) from error

    return call


def traceable_or_none(name: str, function: Callable[..., Any] | None) -> Callable[..., Any] | None:
    return None if function is None else traceable(name, function)


def run_compiled(function: Callable[..., Result], *arrays: Any) -> Result:
    """Run as one program, which is freed afterwards. JAX would keep a loop that it ran by itself.

    It also shows `jax_debug_nans` the result, and no value that is masked.
    """
    with wide_enough_for(*(getattr(leaf, "dtype", None) for leaf in jax.tree.leaves(arrays))):
        return jax.jit(lambda *arrays: function(*arrays))(*arrays)
