"""Derivative rules that no transformation can drop.

When JAX 0.10 or older linearises a `scan`, it replaces each `jax.custom_jvp` call in the body by
the function alone. The next derivative then goes through the algorithm and not the rule, and is
silently wrong. `jax.checkpoint` prevents that only in some programs. A primitive is never looked
into, so jaxig makes every such call inside one.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array

from jaxig._base.arrays.precision import is_x64, wide_enough_for, x64_mode
from jaxig._base.arrays.types import Elementwise
from jaxig._base.tracing import internals
from jaxig._base.tracing.internals import Program, Role


class custom_jvp(jax.custom_jvp):
    """`jax.custom_jvp`, for a function that returns one array and closes over no traced value."""

    def __call__(self, *args: Any) -> Array:
        return self._traced_once(*args)

    @functools.cached_property
    def _traced_once(self) -> Callable[..., Array]:
        static = tuple(self.nondiff_argnums)
        with_rule = super().__call__

        def call(*args: Any) -> Array:
            traced = internals.trace(with_rule, *args, static=static)
            return _as_primitive(traced, [arg for i, arg in enumerate(args) if i not in static])

        return jax.jit(call, static_argnums=static, inline=True)


def differentiated_by(
    rule: Callable[..., Array], role: Role = Role.OTHER
) -> Callable[[Elementwise], Elementwise]:
    """Give a function of one array the derivative `rule(dx, result, x)`, as a new primitive.

    It is traced only when the program is lowered, so this is the cheapest way to attach a rule.
    """

    def decorate(function: Elementwise) -> Elementwise:
        def compute(x: Array) -> Array:
            with wide_enough_for(x.dtype):
                return function(x)

        def differentiate(primals: Sequence[Array], tangents: Sequence[Array]) -> Any:
            result = bind(*primals)
            return result, rule(*tangents, result, *primals)

        def batch(args: Sequence[Array], axes: Sequence[int]) -> tuple[Array, int]:
            return bind(*args), axes[0]

        name, eager = f"jaxig_{function.__name__.strip('<_>')}", jax.jit(compute)
        bind = internals.new_primitive(
            name, compute, lambda x: x, differentiate, batch, eager, role=role
        )
        return functools.wraps(function)(lambda x: bind(x))

    return decorate


def nonzero(tangents: Sequence[Any]) -> dict[int, Array]:
    """The tangents that are not known to be zero, by position. Their arguments are *active*."""
    return {i: t for i, t in enumerate(tangents) if not internals.is_zero(t)}


def jvp_of_some(
    function: Callable[..., Any], primals: Sequence[Array], tangents: dict[int, Array]
) -> tuple[Any, Any]:
    """`jax.jvp` in the arguments that `tangents` lists by position. The others cost nothing."""

    def of_active(active: dict[int, Array]) -> Array:
        return function(*(active.get(i, primal) for i, primal in enumerate(primals)))

    return jax.jvp(of_active, [{i: primals[i] for i in tangents}], [tangents])


def _as_primitive(program: Program, args: Sequence[Any], run: Callable = internals.run) -> Array:
    """Its rules may be traced long after, so it keeps JAX's x64 mode. `run` makes its value."""
    return _opaque_call(*jax.tree.leaves(args), program=program, x64=is_x64(), run=run)


def _compute(*args: Array, program: Program, x64: bool, run: Callable) -> Array:
    with x64_mode(x64):
        return run(program, *args)


def _differentiate(
    primals: Sequence[Array], tangents: Sequence[Any], program: Program, x64: bool, run: Callable
) -> tuple[Array, Array]:
    with x64_mode(x64):
        return jvp_of_some(functools.partial(internals.run, program), primals, nonzero(tangents))


def _batch(
    args: Sequence[Array], axes: Sequence[Any], program: Program, x64: bool, run: Callable
) -> tuple[Array, int]:
    # JAX's own batching of a rule can put the mapped axis elsewhere than the function does.
    function = functools.partial(internals.run, program)
    mapped = jax.custom_jvp(jax.vmap(function, tuple(axes)))

    def rule(primals: Sequence[Array], tangents: Sequence[Any]) -> tuple[Array, Array]:
        active = nonzero(tangents)
        in_axes = tuple(axes), {i: axes[i] for i in active}
        return jax.vmap(functools.partial(jvp_of_some, function), in_axes)(tuple(primals), active)

    mapped.defjvp(rule, symbolic_zeros=True)
    with x64_mode(x64):
        return _as_primitive(internals.trace(mapped, *args), args, run), 0


_opaque_call = internals.new_primitive(
    "jaxig_custom_jvp",
    _compute,
    lambda *_, program, **__: internals.result_type(program),
    _differentiate,
    _batch,
    role=Role.OWN_RULE,
)


def with_derivative_of(value: Array, original: Array) -> Array:
    """`value`, a cheaper copy of `original`, which is computed only if its derivative is needed."""
    return jax.lax.stop_gradient(value) + _zero_like(original)


_zero_like = differentiated_by(lambda dx, *_: dx)(lambda x: jax.numpy.full_like(x, -0.0))
