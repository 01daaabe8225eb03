"""A term that a loss does not use adds exactly 0 to the gradient.

Reverse mode gives such a term a cotangent of 0, and then multiplies that by partial derivatives
that may have overflowed. So in a derivative's linear program, every product is replaced by one in
which 0 wins over inf and NaN. Enzyme calls this a strong zero. It also silences the branch of a
`where` that is not taken.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base import internals
from jaxig._base.custom_rules import nonzero
from jaxig._base.internals import Program
from jaxig._base.precision import is_x64, x64_mode

Result = TypeVar("Result")


def with_strong_zeros(compute: Callable[[], Result]) -> Result:
    """`compute()`, a tree of arrays, with strong zeros in its derivative in all it closes over."""
    program, constants, structure = internals.open_call(compute)
    return jax.tree.unflatten(structure, _guarded(*constants, program=program, x64=is_x64()))


def times(left: Array, right: Array) -> Array:
    """The product, which is 0 if either is. Each is a scalar, or has the rank of the result."""
    return _product(left, right, inverted=False)


def _run(*args: Array, program: Program, x64: bool) -> list[Array]:
    with x64_mode(x64):
        return internals.run_all(program, *args)


def _linearise(
    primals: Sequence[Array], tangents: Sequence[Any], program: Program, x64: bool
) -> tuple[list[Array], list[Any]]:
    def of_moving(moved: dict[int, Array]) -> tuple[dict[int, Array], list[Array]]:
        results = internals.run_all(program, *(moved.get(i, x) for i, x in enumerate(primals)))
        return {i: y for i, y in enumerate(results) if _is_inexact(y)}, results

    moving = dict(sorted(nonzero(tangents).items()))
    with x64_mode(x64):
        _, linear, results = jax.linearize(of_moving, {i: primals[i] for i in moving}, has_aux=True)
        changes = iter(
            internals.replay(internals.trace(linear, moving), [*moving.values()], _strengthen)
        )
        return results, [next(changes) if _is_inexact(y) else internals.zero_for(y) for y in results]


def _strengthen(name: str, step: Callable[..., Any], operands: Sequence[Array]) -> Any:
    # A literal of the source is finite, and needs no guard.
    if name in ("mul", "div") and all(isinstance(operand, Array) for operand in operands):
        return _product(*operands, inverted=name == "div")
    return step(*operands)


def _is_inexact(x: Array) -> bool:
    return bool(jnp.issubdtype(x.dtype, jnp.inexact))


def _map(
    args: Sequence[Array], axes: Sequence[Any], program: Program, x64: bool
) -> tuple[list[Array], list[int]]:
    mapped = jax.vmap(functools.partial(internals.run_all, program), tuple(axes))
    with x64_mode(x64):
        results = with_strong_zeros(lambda: mapped(*args))
    return results, [0] * len(results)


_guarded = internals.new_primitive(
    "jaxig_strong_zeros",
    _run,
    lambda *_, program, x64: internals.result_types(program),
    _linearise,
    _map,
    many_results=True,
)


def _multiply(left: Array, right: Array, inverted: bool) -> Array:
    """left * right, or left / right if it is `inverted`."""
    plain, vanishes = (
        (left / right, jnp.abs(right) == jnp.inf) if inverted else (left * right, right == 0)
    )
    return jnp.where((left == 0) | vanishes, jnp.zeros_like(plain), plain)


def _differentiate(
    primals: Sequence[Array], tangents: Sequence[Any], inverted: bool
) -> tuple[Array, Array]:
    (left, right), moving = primals, nonzero(tangents)
    result, terms = _product(left, right, inverted=inverted), []
    if 0 in moving:
        terms.append(_product(moving[0], right, inverted=inverted))
    if 1 in moving and inverted:
        terms.append(times(_product(moving[1], right, inverted=True), -result))
    elif 1 in moving:
        terms.append(times(left, moving[1]))
    return result, functools.reduce(jnp.add, terms)


def _transpose(cotangent: Array, known: Array, shape: tuple[int, ...], inverted: bool) -> Array:
    terms = _product(cotangent, known, inverted=inverted)
    sizes = shape or (1,) * terms.ndim
    spread = tuple(axis for axis, size in enumerate(sizes) if size != terms.shape[axis])
    return terms.sum(spread).reshape(shape)


def _batch(args: Sequence[Array], axes: Sequence[Any], inverted: bool) -> tuple[Array, int]:
    leading = [x[None] if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in zip(args, axes)]
    rank = max(x.ndim for x in leading)
    return _product(*(jnp.expand_dims(x, range(x.ndim, rank)) for x in leading), inverted=inverted), 0


_product = internals.new_primitive(
    "jaxig_strong_product",
    _multiply,
    lambda *types, inverted: internals.result_type(internals.trace(jax.lax.mul, *types)),
    _differentiate,
    _batch,
    transpose=_transpose,
)
