"""Running the functions that users hand to `jaxig.methods`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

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
    """Run as one program, so that `jax_debug_nans` sees the result and no value that is masked."""
    return jax.jit(lambda *arrays: function(*arrays))(*arrays)
