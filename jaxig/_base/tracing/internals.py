"""The one door to JAX's internals: tracers, traced programs and primitives.

No other module names them, so a release of JAX that moves them is met here alone.
"""

import enum
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend import core
from jax.interpreters import ad, batching, mlir

from jaxig._base.arrays.precision import wide_enough_for, x64_mode
from jaxig._base.arrays.shapes import is_symbolic

Program: TypeAlias = Any  # a jaxpr together with its constants


class Role(enum.Enum):
    """What a step of a traced program does, as far as any `replay` needs to know."""

    PRODUCT = enum.auto()
    QUOTIENT = enum.auto()
    COSTLY = enum.auto()  # a root, an exponential or a logarithm
    JAX_RULE = enum.auto()  # a call with a derivative rule of JAX's own kind
    OWN_RULE = enum.auto()  # a call of jaxig's `custom_jvp`
    STRONG_PRODUCT = enum.auto()
    OTHER = enum.auto()


_ROLES = {
    "mul": Role.PRODUCT,
    "div": Role.QUOTIENT,
    **dict.fromkeys(["exp", "expm1", "log", "log1p", "rsqrt", "sqrt"], Role.COSTLY),
    **dict.fromkeys(["custom_jvp_call", "custom_vjp_call"], Role.JAX_RULE),
}
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}


def is_tracer(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def is_staging() -> bool:
    """Whether a program is being traced. Then even an operation with no input gives a tracer."""
    return is_tracer(jax.lax.iota(np.int32, 1))


def is_zero(tangent: Any) -> bool:
    """Whether JAX knows a tangent to be zero, and so has made no array for it."""
    return isinstance(tangent, SymbolicZero | ad.Zero)


def zero_for(result: Array) -> Any:
    """The tangent of a result that does not move."""
    return ad.Zero(jax.typeof(result).to_tangent_aval())


def trace(function: Callable[..., Any], *args: Any, static: tuple[int, ...] = ()) -> Program:
    return jax.make_jaxpr(function, static)(*args)


def run(program: Program, *args: Array) -> Array:
    """Its first result."""
    return run_all(program, *args)[0]


def run_all(program: Program, *args: Array) -> list[Array]:
    return core.jaxpr_as_fun(program)(*args)


def result_type(program: Program) -> Any:
    return result_types(program)[0]


def result_types(program: Program) -> list[Any]:
    return program.out_avals


def open_closure(function: Callable[..., Any], *args: Array) -> tuple[Program, list[Array]]:
    """What the function closes over, and a program that takes those arrays after `args`."""
    closed = trace(function, *args)

    def opened(args: Sequence[Array], constants: Sequence[Array]) -> Any:
        return jax.core.eval_jaxpr(_equations_of(closed), constants, *args)

    return trace(opened, args, list(closed.consts)), list(closed.consts)


def open_call(compute: Callable[[], Any]) -> tuple[Program, list[Array], Any]:
    """`open_closure` with no arguments, and the structure of the tree of results.

    The program is a single call, which is cheap to run again, and whose transformations JAX caches.
    """
    structures = []

    def flat() -> list[Array]:
        leaves, structure = jax.tree.flatten(compute())
        structures.append(structure)
        return leaves

    return *open_closure(jax.jit(flat)), structures[0]


def with_constants(compute: Callable[[], Any], change: Callable[[list[Array]], Any]) -> Any:
    """`compute()`, with the list of the arrays that it closes over put through `change`."""
    closed, like = jax.make_jaxpr(compute, return_shape=True)()
    results = jax.core.eval_jaxpr(_equations_of(closed), change(list(closed.consts)))
    return jax.tree.unflatten(jax.tree.structure(like), results)


def replay(program: Program, args: Sequence[Array], apply: Callable[..., Any]) -> list[Array]:
    """Run a program with `apply(role, step, operands)` in place of each `step(*operands)`.

    `step` also takes new values for its parameters. For a call, it runs the body in the same way.
    """
    body = _equations_of(program)
    values = dict(zip([*body.constvars, *body.invars], [*program.consts, *args], strict=True))

    def read(atoms: Sequence[Any]) -> list[Array]:
        return [atom.val if isinstance(atom, core.Literal) else values[atom] for atom in atoms]

    for equation in body.eqns:
        role = _ROLES.get(equation.primitive.name, Role.OTHER)

        def step(*operands: Array, of: Any = equation, **changes: Any) -> Any:
            if of.primitive.name in _CALLS:
                return replay(of.params[_CALLS[of.primitive.name]], operands, apply)
            return of.primitive.bind(*operands, **of.params | changes)

        results = jax.tree.leaves(apply(role, step, read(equation.invars)))
        values.update(zip(equation.outvars, results, strict=True))
    return read(body.outvars)


def depends_on_position(program: Program) -> bool:
    """Whether a program traced for an open size may read the position along that axis."""

    def sizes(atoms: Sequence[Any]) -> set[Any]:
        return {size for atom in atoms for size in atom.aval.shape if is_symbolic([size])}

    def sees(equation: Any) -> bool:
        if bodies := [body for body in jax.tree.leaves(equation.params) if hasattr(body, "eqns")]:
            return any(sees(inner) for body in bodies for inner in body.eqns)
        name, given, made = equation.primitive.name, sizes(equation.invars), sizes(equation.outvars)
        if name == "dim_as_value" or (made and name.startswith(("scatter", "dynamic_update"))):
            return True
        return not made <= (
            sizes(_equations_of(program).invars) if name == "broadcast_in_dim" else given
        )

    return any(map(sees, _equations_of(program).eqns))


def new_primitive(
    name: str,
    compute: Callable[..., Any],
    typed: Callable[..., Any],
    differentiate: Callable[..., tuple[Any, Any]],
    batch: Callable[..., tuple[Any, Any]],
    eager: Callable[..., Array] | None = None,
    transpose: Callable[..., Array] | None = None,
    many_results: bool = False,
    role: Role = Role.OTHER,
    without_x64: Callable[..., Any] | None = None,
) -> Callable[..., Any]:
    """An operation into which no transformation looks. It gives an array, or a list of many.

    Each rule also gets the keywords of the call. They are `compute(*args)`, `typed(*types)`,
    `differentiate(primals, tangents)`, and `batch(args, axes)`, where some axis is mapped. If it
    is linear in one argument at a time, `transpose(cotangent, type, *others)` gives that cotangent.
    If it has a form `without_x64`, a TPU gets that, and `compute` always has x64 on.
    """
    operation = core.Primitive(name)
    operation.multiple_results, _ROLES[name] = many_results, role
    compute, typed, differentiate, batch = map(_in_own_mode, (compute, typed, differentiate, batch))
    lower = mlir.lower_fun(compute, multiple_results=many_results)
    if without_x64:
        mlir.register_lowering(operation, mlir.lower_fun(without_x64, many_results), "tpu")
        compute, typed, lower = map(_with_x64_on, (compute, typed, lower))

    def batch_if_mapped(_: Any, args: Sequence[Array], axes: Sequence[Any], **params: Any) -> Any:
        if all(axis is None for axis in axes):
            results = operation.bind(*args, **params)
            return results, [None] * len(results) if many_results else None
        return batch(args, axes, **params)

    def transpose_one(cotangent: Any, *args: Any, **params: Any) -> list[Array | None]:
        (linear,) = filter(ad.is_undefined_primal, args)
        known, found = [arg for arg in args if arg is not linear], None
        if transpose and not is_zero(cotangent):
            found = _in_own_mode(transpose)(cotangent, linear.aval, *known, **params)
        return [found if arg is linear else None for arg in args]

    operation.def_impl(eager or compute)
    operation.def_abstract_eval(typed)
    mlir.register_lowering(operation, lower)
    # In JAX 0.12 some functions, such as `nonzero`, are expanded only once a program is complete.
    setattr(operation, "to_lojax", compute)  # noqa: B010
    ad.primitive_jvps[operation] = differentiate
    if transpose:
        ad.primitive_transposes[operation] = transpose_one
    batching.fancy_primitive_batchers[operation] = batch_if_mapped
    return operation.bind


def _in_own_mode(rule: Callable[..., Any]) -> Callable[..., Any]:
    """A rule may run long after the part of a program for which x64 was on."""

    def run_rule(*args: Any, **params: Any) -> Any:
        with wide_enough_for(*(getattr(leaf, "dtype", None) for leaf in jax.tree.leaves(args))):
            return rule(*args, **params)

    return run_rule


def _with_x64_on(rule: Callable[..., Any]) -> Callable[..., Any]:
    def run_rule(*args: Any, **params: Any) -> Any:
        with x64_mode(True):
            return rule(*args, **params)

    return run_rule


def _equations_of(program: Program) -> Any:
    """Before JAX 0.12, a program is a wrapper round them."""
    return program if isinstance(program, core.Jaxpr) else program.jaxpr
