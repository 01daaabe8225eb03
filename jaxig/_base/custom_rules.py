"""Derivative rules that no transformation can drop.

When JAX 0.10 or older linearises a `scan`, it replaces each `jax.custom_jvp` call in the body by
the function alone. The next derivative then goes through the algorithm and not the rule, and is
silently wrong. `jax.checkpoint` prevents that only in some programs. A primitive is never looked
into, so jaxig makes every such call inside one.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

Elementwise: TypeAlias = Callable[[Array], Array]


class custom_jvp(jax.custom_jvp):
    """`jax.custom_jvp`, for a function that returns one array and closes over no traced value."""

    def __call__(self, *args: Any) -> Array:
        return self._traced_once(*args)

    @functools.cached_property
    def _traced_once(self) -> Callable[..., Array]:
        static = tuple(self.nondiff_argnums)
        with_rule = super().__call__

        def call(*args: Any) -> Array:
            traced = jax.make_jaxpr(with_rule, static)(*args)
            return _seal(traced, [arg for i, arg in enumerate(args) if i not in static])

        return jax.jit(call, static_argnums=static, inline=True)


def primitive(rule: Callable[..., Array]) -> Callable[[Elementwise], Elementwise]:
    """Make a function of one array a primitive, with the derivative `rule(dx, result, x)`.

    It is traced only when the program is lowered, so this is the cheapest way to attach a rule.
    """

    def decorate(function: Elementwise) -> Elementwise:
        operation = Primitive(f"jaxig_{function.__name__.strip('<_>')}")
        operation.def_impl(jax.jit(function))
        operation.def_abstract_eval(lambda x: x)
        mlir.register_lowering(operation, mlir.lower_fun(function, multiple_results=False))
        ad.defjvp2(operation, rule)
        batching.defvectorized(operation)
        return functools.wraps(function)(lambda x: operation.bind(x))

    return decorate


def nonzero(tangents: Sequence[Any]) -> dict[int, Array]:
    """The tangents that are not known to be zero, by position."""
    return {i: t for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero | ad.Zero)}


def jvp_of_some(
    function: Callable[..., Array], primals: Sequence[Array], tangents: dict[int, Array]
) -> tuple[Array, Array]:
    """`jax.jvp` in the arguments that `tangents` lists by position. The others cost nothing."""

    def of_moving(moving: dict[int, Array]) -> Array:
        return function(*(moving.get(i, primal) for i, primal in enumerate(primals)))

    return jax.jvp(of_moving, [{i: primals[i] for i in tangents}], [tangents])


def _seal(jaxpr: ClosedJaxpr, args: Sequence[Any]) -> Array:
    return _sealed.bind(*jax.tree.leaves(args), jaxpr=jaxpr)


def _unseal(*args: Array, jaxpr: ClosedJaxpr) -> Array:
    return jaxpr_as_fun(jaxpr)(*args)[0]


def _differentiate(
    primals: Sequence[Array], tangents: Sequence[Any], jaxpr: ClosedJaxpr
) -> tuple[Array, Array]:
    return jvp_of_some(functools.partial(_unseal, jaxpr=jaxpr), primals, nonzero(tangents))


def _batch(args: Sequence[Array], axes: Sequence[Any], jaxpr: ClosedJaxpr) -> tuple[Array, int]:
    # JAX's own batching of a rule can put the mapped axis elsewhere than the function does.
    function = functools.partial(_unseal, jaxpr=jaxpr)
    mapped = jax.custom_jvp(jax.vmap(function, tuple(axes)))

    def rule(primals: Sequence[Array], tangents: Sequence[Any]) -> tuple[Array, Array]:
        moving = nonzero(tangents)
        in_axes = tuple(axes), {i: axes[i] for i in moving}
        return jax.vmap(functools.partial(jvp_of_some, function), in_axes)(tuple(primals), moving)

    mapped.defjvp(rule, symbolic_zeros=True)
    return _seal(jax.make_jaxpr(mapped)(*args), args), 0


_sealed = Primitive("jaxig_custom_jvp")
_sealed.def_impl(_unseal)
_sealed.def_abstract_eval(lambda *_, jaxpr: jaxpr.out_avals[0])
mlir.register_lowering(_sealed, mlir.lower_fun(_unseal, multiple_results=False))
# In JAX 0.12 some functions, such as `nonzero`, are expanded only once a program is complete.
setattr(_sealed, "to_lojax", _unseal)  # noqa: B010
ad.primitive_jvps[_sealed] = _differentiate
batching.primitive_batchers[_sealed] = _batch


def with_derivative_of(value: Array, original: Array) -> Array:
    """`value`, a cheaper copy of `original`, which is computed only if its derivative is needed."""
    return jax.lax.stop_gradient(value) + _zero_like(original)


_zero_like = primitive(lambda dx, *_: dx)(lambda x: jax.numpy.full_like(x, -0.0))
