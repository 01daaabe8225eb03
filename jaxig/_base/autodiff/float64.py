"""Computing in float64, inside a program that may have x64 off.

JAX traces derivative rules, and transposes them, after such a mode has ended. So the work stays
inside a primitive, whose derivatives and transposes are calls of the same primitive.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.precision import x64_mode
from jaxig._base.arrays.types import Elementwise
from jaxig._base.autodiff.dead_terms import with_strong_zeros
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import jvp_of_some, nonzero

_SCALAR: Any = np.float64(1)


def should_widen(dtype: np.dtype) -> bool:
    return dtype != np.float64 and jax.default_backend() != "tpu"


def in_float64(function: Callable[..., Array], *trees: Any) -> Array:
    """`function(*trees)`, rounded to float32 only at the end. It must close over no array."""
    leaves, structure = jax.tree.flatten(trees)

    @jax.jit
    @with_strong_zeros
    def run(*leaves: Array) -> Array:
        wide = [leaf.astype(float) if leaf.dtype == np.float32 else leaf for leaf in leaves]
        return function(*jax.tree.unflatten(structure, wide)).astype(np.float32)

    return _with_x64(*leaves, run=run)


def less_offset_in_float64(function: Elementwise) -> Callable[[Array, Array], Array]:
    """From a function of a scalar, `function(x) - offset` for a vector x, rounded only at the end.

    It raises a TypeError if the function cannot take a float64.
    """
    with x64_mode(True), jax.numpy_dtype_promotion("standard"):
        program, constants = internals.open_closure(function, _SCALAR)
    # As an operand, a constant of 64 bits would be narrowed.
    places = [i for i, c in enumerate(constants) if internals.is_tracer(c) or c.dtype.itemsize < 8]
    fixed = {i: constant for i, constant in enumerate(constants) if i not in places}

    @jax.jit
    @with_strong_zeros
    def run(x: Array, offset: Array, *operands: Array) -> Array:
        every = fixed | dict(zip(places, operands, strict=True))
        ordered = [every[i] for i in sorted(every)]
        values = jax.vmap(lambda x: internals.run(program, x, *ordered))(x.astype(float))
        return (values - offset.astype(values.dtype)).astype(x.dtype)

    return lambda x, offset: _with_x64(x, offset, *(constants[i] for i in places), run=run)


def _differentiate(primals: Sequence[Array], tangents: Sequence[Any], run: Callable) -> Any:
    def change(index: int, tangent: Array, *primals: Array) -> Array:
        return jvp_of_some(run, primals, {index: tangent})[1]

    terms = (
        _with_x64(tangent, *primals, run=jax.jit(functools.partial(change, index)))
        for index, tangent in nonzero(tangents).items()
    )
    return _with_x64(*primals, run=run), functools.reduce(jnp.add, terms)


def _transpose(cotangent: Array, like: Any, *primals: Array, run: Callable) -> Array:
    def pull(cotangent: Array, *primals: Array) -> Array:
        return jax.linear_transpose(lambda tangent: run(tangent, *primals), like)(cotangent)[0]

    return _with_x64(cotangent, *primals, run=jax.jit(pull))


_with_x64: Callable[..., Array] = internals.new_primitive(
    "jaxig_with_x64",
    lambda *args, run: run(*args),
    lambda *types, run: internals.result_type(internals.trace(run, *types)),
    _differentiate,
    lambda args, axes, run: (_with_x64(*args, run=jax.jit(jax.vmap(run, tuple(axes)))), 0),
    transpose=_transpose,
    always_x64=True,
)
