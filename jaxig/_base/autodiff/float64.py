"""Computing in float64, inside a program that may have x64 off.

JAX traces derivative rules, and transposes them, after such a mode has ended. So the work stays
inside a primitive, whose derivatives and transposes are calls of the same primitive.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.precision import x64_mode
from jaxig._base.arrays.types import Elementwise
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import jvp_of_some, nonzero


class _Forms(NamedTuple):
    """One function of arrays. A TPU, which lacks float64, runs the narrow form."""

    wide: Callable[..., Array]
    narrow: Callable[..., Array]

    def through(self, transform: Callable[[Callable], Callable]) -> "_Forms":
        return _Forms(*(jax.jit(transform(form)) for form in self))


def should_widen(dtype: np.dtype) -> bool:
    return dtype != np.float64 and jax.default_backend() != "tpu"


def in_float64(function: Callable[..., Array], *trees: Any) -> Array:
    """`function(*trees)`, rounded to float32 only at the end. It must close over no array."""
    leaves, structure = jax.tree.flatten(trees)

    def run(dtype: type, *leaves: Array) -> Array:
        cast = [leaf.astype(dtype) if leaf.dtype == np.float32 else leaf for leaf in leaves]
        return function(*jax.tree.unflatten(structure, cast)).astype(np.float32)

    forms = _Forms(functools.partial(run, np.float64), functools.partial(run, np.float32))
    return _with_x64(*leaves, forms=forms.through(with_strong_zeros))


def less_offset_in_float64(function: Elementwise) -> Callable[[Array, Array], Array]:
    """From a function of a scalar, `function(x) - offset` for a vector x, rounded only at the end.

    It raises a TypeError if the function cannot take a float64.
    """
    for_constant_x = _less_offset(function, np.float64(1), np.float32(1))
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return for_constant_x

    def inside_shard_map(x: Array, offset: Array) -> Array:
        """There a traced program serves only an x that varies over the same devices."""
        scalar = jax.typeof(x.sum())
        types = (scalar.update(dtype=np.dtype(dtype)) for dtype in (np.float64, np.float32))
        return _less_offset(function, *types)(x, offset)

    return inside_shard_map


def _less_offset(
    function: Elementwise, wide_scalar: Any, narrow_scalar: Any
) -> Callable[[Array, Array], Array]:
    operands: dict[int, Array] = {}  # what either form closes over, by identity

    def form(scalar: Any) -> Callable[..., Array]:
        program, constants = internals.open_closure(function, scalar)
        # As an operand, a constant of 64 bits would be narrowed.
        operands.update(
            (id(c), c) for c in constants if internals.is_tracer(c) or c.dtype.itemsize < 8
        )
        sources: list[Any] = [
            list(operands).index(id(c)) if id(c) in operands else c for c in constants
        ]

        def run(x: Array, offset: Array, *given: Array) -> Array:
            own = [given[source] if type(source) is int else source for source in sources]
            values = jax.vmap(lambda x: internals.run(program, x, *own))(x.astype(scalar.dtype))
            return (values - offset.astype(values.dtype)).astype(x.dtype)

        return run

    with x64_mode(True), jax.numpy_dtype_promotion("standard"):
        wide = form(wide_scalar)
    forms = _Forms(wide, form(narrow_scalar)).through(with_strong_zeros)
    return lambda x, offset: _with_x64(x, offset, *operands.values(), forms=forms)


def _differentiate(primals: Sequence[Array], tangents: Sequence[Any], forms: _Forms) -> Any:
    def change(index: int, form: Callable) -> Callable:
        return lambda tangent, *primals: jvp_of_some(form, primals, {index: tangent})[1]

    terms = (
        _with_x64(tangent, *primals, forms=forms.through(functools.partial(change, index)))
        for index, tangent in nonzero(tangents).items()
    )
    return _with_x64(*primals, forms=forms), functools.reduce(jnp.add, terms)


def _transpose(cotangent: Array, like: Any, *primals: Array, forms: _Forms) -> Array:
    def pull(form: Callable) -> Callable:
        return lambda back, *rest: jax.linear_transpose(lambda t: form(t, *rest), like)(back)[0]

    return _with_x64(cotangent, *primals, forms=forms.through(pull))


def _batch(args: Sequence[Array], axes: Sequence[Any], forms: _Forms) -> tuple[Array, int]:
    return _with_x64(*args, forms=forms.through(lambda form: jax.vmap(form, tuple(axes)))), 0


_with_x64: Callable[..., Array] = internals.new_primitive(
    "jaxig_with_x64",
    lambda *args, forms: forms.wide(*args),
    lambda *types, forms: internals.result_type(internals.trace(forms.wide, *types)),
    _differentiate,
    _batch,
    transpose=_transpose,
    without_x64=lambda *args, forms: forms.narrow(*args),
)
