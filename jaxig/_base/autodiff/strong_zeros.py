"""A term that a loss does not use adds exactly 0 to the gradient.

Reverse mode gives such a term a cotangent of 0, and then multiplies that by partial derivatives
that may have overflowed. So the linear part of a kernel's derivative is traced, and run again with
strong zeros. That also silences the branch of a `where` that is not taken.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.precision import is_x64, x64_mode
from jaxig._base.arrays.types import Result
from jaxig._base.autodiff.strong_products import strengthen
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import nonzero
from jaxig._base.tracing.internals import Program

Runner: TypeAlias = Callable[[Program, list[Array]], list[Array]]


def _run_strongly(linear: Program, tangents: list[Array]) -> list[Array]:
    return internals.replay(linear, tangents, strengthen)


def with_strong_zeros(
    kernel: Callable[..., Result], run_linear: Runner = _run_strongly
) -> Callable[..., Result]:
    """For a function that is called inside `jit`. What it closes over is covered too.

    A loop or a branch that a tangent passes through is not.
    """

    @functools.wraps(kernel)
    def guarded(*args: Any, **options: Any) -> Result:
        program, constants, structure = internals.open_call(lambda: kernel(*args, **options))
        results = _guarded(*constants, program=program, x64=is_x64(), run_linear=run_linear)
        return jax.tree.unflatten(structure, results)

    return guarded


def _compute(*args: Array, program: Program, x64: bool, run_linear: Runner) -> list[Array]:
    with x64_mode(x64):
        return internals.run_all(program, *args)


def _differentiate(
    primals: Sequence[Array],
    tangents: Sequence[Any],
    program: Program,
    x64: bool,
    run_linear: Runner,
) -> tuple[list[Array], list[Any]]:
    def of_active(moved: dict[int, Array]) -> tuple[list[Array], list[Array]]:
        results = internals.run_all(program, *(moved.get(i, x) for i, x in enumerate(primals)))
        return list(filter(_is_inexact, results)), results

    active = nonzero(tangents)
    with x64_mode(x64):
        _, linear, results = jax.linearize(of_active, {i: primals[i] for i in active}, has_aux=True)
        changes = iter(run_linear(internals.trace(linear, active), list(active.values())))
        return results, [
            next(changes) if _is_inexact(y) else internals.zero_for(y) for y in results
        ]


def _is_inexact(x: Array) -> bool:
    return bool(jnp.issubdtype(x.dtype, jnp.inexact))


def _batch(
    args: Sequence[Array], axes: Sequence[Any], program: Program, x64: bool, run_linear: Runner
) -> tuple[list[Array], list[int]]:
    mapped = jax.vmap(functools.partial(internals.run_all, program), tuple(axes))
    with x64_mode(x64):
        results = with_strong_zeros(mapped, run_linear)(*args)
    return results, [0] * len(results)


_guarded = internals.new_primitive(
    "jaxig_strong_zeros",
    _compute,
    lambda *_, program, **__: internals.result_types(program),
    _differentiate,
    _batch,
    many_results=True,
)
