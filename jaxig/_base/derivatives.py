"""Derivatives of elementwise kernels, as one array of partial derivatives for each argument.

Reverse mode then stores those arrays, and not every intermediate value of every loop. That saves
passes over memory, and compile time. A kernel's keyword arguments are static.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxig._base.custom_rules import custom_jvp, jvp_of_some, with_derivative_of
from jaxig._base.dispatch import to_rank
from jaxig._base.elementary import binade, huge, tiny
from jaxig._base.fusion import compute_apart, compute_once, in_one_pass

Kernel: TypeAlias = Callable[..., Array]


class Linearised(NamedTuple):
    value: Array
    partials: Sequence[Array]  # in the leading arguments; the rest, such as flags, have none
    smooth: Array  # where it is False the value is a limit, whose derivatives are zero


def closed_form(linearise: Callable[..., Linearised]) -> Callable[[Kernel], Kernel]:
    """Differentiate a kernel by `linearise`, which takes the same arguments."""

    def rule(function: Kernel, primals: Any, moving: dict[int, Array], **options: Any) -> Any:
        value, partials, smooth = linearise(*primals, **options)
        # Masking the tangent too makes a select the last step before each sum of reverse mode.
        # XLA's CPU backend then computes the summand in one pass.
        terms = [
            jnp.where(smooth, partial, 0) * jnp.where(smooth, moving[i], 0)
            for i, partial in enumerate(partials)
            if i in moving
        ]
        return with_derivative_of(value, function(*primals)), terms

    return functools.partial(_with_rule, rule)


def forward_partials(
    kernel: Kernel, locations: tuple[int, ...] = (), fused: bool = False
) -> Kernel:
    """Differentiate a kernel by one forward pass for all its moving arguments, at every order.

    So it may hold a `while_loop`, and may stack several results along leading axes. Each argument
    moves in proportion to its size, which keeps derivatives in range at any scale, except for
    those that `locations` lists by position.

    For a kernel with no loop and one result, `fused` compiles the value and all partials as one
    kernel, which repeats the value's arithmetic for each. That suits work mostly done on scalars.
    """

    def value_and_partials(*arrays: Array, moving: tuple[int, ...], options: Any) -> Array:
        steps = [jnp.ones_like(arrays[i]) if i in locations else _unit(arrays[i]) for i in moving]

        def along(direction: Array) -> tuple[Array, Array]:
            tangents = {i: step * v for i, step, v in zip(moving, steps, direction, strict=True)}
            return jvp_of_some(functools.partial(kernel, **dict(options)), arrays, tangents)

        if fused:
            return _fused_rows(
                functools.partial(kernel, **dict(options)),
                arrays,
                dict(zip(moving, steps, strict=True)),
            )
        basis = jnp.eye(len(moving), dtype=steps[0].dtype)
        value, changes = jax.vmap(along, out_axes=(None, 0))(basis)
        pairs = zip(changes, steps, strict=True)
        return jnp.stack([value, *(change / to_rank(step, value.ndim) for change, step in pairs)])

    @functools.cache
    def next_order() -> Kernel:
        return forward_partials(lambda *a, fixed: value_and_partials(*a, **dict(fixed)), locations)

    def rule(_: Kernel, primals: Any, moving: dict[int, Array], **options: Any) -> Any:
        fixed = (("moving", tuple(moving)), ("options", tuple(options.items())))
        value, *partials = next_order()(*primals, fixed=fixed)
        pairs = zip(partials, moving.values(), strict=True)
        return value, [partial * to_rank(tangent, value.ndim) for partial, tangent in pairs]

    def in_one_kernel(*arrays: Array, **options: Any) -> Array:
        return in_one_pass(functools.partial(kernel, **options), *arrays)

    return _with_rule(rule, in_one_kernel if fused else kernel)


def _fused_rows(kernel: Kernel, arrays: Sequence[Array], steps: dict[int, Array]) -> Array:
    """The value and then each partial, along a new first axis."""
    shape = (len(steps) + 1, *jnp.broadcast_shapes(*map(jnp.shape, arrays)))

    def rows(*arrays: Array) -> Array:
        row = jax.lax.broadcasted_iota(jnp.int32, shape, 0)
        tangents = {
            i: jnp.where(row == j, to_rank(steps[i], len(shape)), 0) for j, i in enumerate(steps, 1)
        }
        value, change = jvp_of_some(kernel, arrays, tangents)
        return jnp.where(
            row == 0, value, change / sum(tangents.values(), (row == 0).astype(value.dtype))
        )

    repeated = (compute_apart(jnp.broadcast_to(array, shape)) for array in arrays)
    return compute_once(in_one_pass(rows, *repeated))


def _with_rule(rule: Callable[..., Any], kernel: Kernel) -> Kernel:
    @functools.cache
    def specialised(**options: Any) -> Kernel:
        function = custom_jvp(lambda *arrays: kernel(*arrays, **options))

        def jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
            moving = {i: t for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero)}
            value, terms = rule(function, primals, moving, **options)
            return value, sum(terms, jnp.zeros_like(value))

        function.defjvp(jvp, symbolic_zeros=True)
        return function

    return functools.wraps(kernel)(lambda *arrays, **options: specialised(**options)(*arrays))


def _unit(x: Array) -> Array:
    size = jnp.abs(x)
    return jnp.where(
        (size >= tiny(x)) & (size < jnp.inf), binade(jnp.minimum(size, huge(x) / 8)), 1
    )
