"""Running the functions that users hand to `jaxig.methods`."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.types import Result
from jaxig._base.tracing import internals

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


def giving_array(name: str, function: Callable[..., Any]) -> Callable[..., Array]:
    """`traceable`, for a function whose result must be one array."""
    function = traceable(name, function)

    def call(*args: Any) -> Array:
        result = function(*args)
        if result is None or isinstance(result, Mapping | tuple | list):
            raise TypeError(
                f"{name} must return one array, got {type(result).__name__}; stack the parts of "
                "a vector along a last axis, as with jnp.stack([x, y], axis=-1)"
            )
        return jnp.asarray(result)

    return call


def traceable_or_none(name: str, function: Callable[..., Any] | None) -> Callable[..., Any] | None:
    return None if function is None else traceable(name, function)


def run_compiled(function: Callable[..., Result], *arrays: Any) -> Result:
    """Run as one program, which is freed afterwards. JAX would keep a loop that it ran by itself.

    It also shows `jax_debug_nans` the result, and no value that is masked.
    """
    with wide_enough_for(*(getattr(leaf, "dtype", None) for leaf in jax.tree.leaves(arrays))):
        return jax.jit(lambda *arrays: function(*arrays))(*arrays)


def if_known(compute: Callable[[], Any], as_constant: bool = True) -> Any:
    """`compute()` on the host, even while a program is traced, unless it needs a traced value.

    A function that cannot be run here gives None too. A value that is being differentiated is
    known outside `jit`, and counts if it may be taken `as_constant`.
    """
    if not jax.sharding.get_abstract_mesh().empty:
        return None
    try:
        program, constants, structure = internals.open_call(compute)
        stop = jax.lax.stop_gradient if as_constant else lambda c: c
        known = [stop(c) if internals.is_tracer(c) else c for c in constants]
        if any(map(internals.is_tracer, known)):
            return None
        # A compiled program runs at once, where a call would join the program being traced.
        run = jax.jit(functools.partial(internals.run_all, program)).lower(*known).compile()
        return jax.tree.unflatten(structure, jax.device_get(run(*known)))
    except Exception:  # a fault of the user's function comes out of the call itself
        return None
