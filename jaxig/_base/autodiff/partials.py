"""Derivatives of elementwise kernels, as one array of partial derivatives for each argument.

Reverse mode then stores those arrays, and not every intermediate value of every loop. That saves
passes over memory, and compile time. A kernel's keyword arguments are static.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import tiny, unit_near
from jaxig._base.arrays.placement import cpu_is_default
from jaxig._base.arrays.shapes import is_symbolic, to_rank
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.strong_products import scale, scale_by_finite
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import custom_jvp, jvp_of_some, nonzero, with_derivative_of
from jaxig._base.xla.fusion import compute_apart, in_one_pass, store_on_cpu

Kernel: TypeAlias = Callable[..., Array]


class Linearised(NamedTuple):
    value: Array
    partials: Sequence[Array]  # in the leading arguments; the rest, such as flags, have none
    smooth: Array  # where it is False the value is a limit, whose derivatives are zero
    rates: Sequence[Array] = ()  # if given, a finite factor that was left out of each partial


def closed_form(linearise: Callable[..., Linearised]) -> Callable[[Kernel], Kernel]:
    """Differentiate a kernel by `linearise`, which takes the same arguments."""

    def rule(function: Kernel, primals: Any, active: dict[int, Array], **options: Any) -> Any:
        value, partials, smooth, rates = linearise(*primals, **options)
        for i, rate in enumerate(rates):  # which reverse mode applies last, after any sum
            if i in active:
                active[i] = scale_by_finite(active[i], rate)
        terms = [
            scale(jnp.where(smooth, active[i], 0), partial)
            for i, partial in enumerate(partials)
            if i in active
        ]
        return with_derivative_of(value, function(*primals)), terms

    return functools.partial(_with_rule, rule)


def forward_partials(
    locations: tuple[int, ...] = (), fused: bool = False, rare: bool = False
) -> Callable[[Kernel], Kernel]:
    """Differentiate a kernel by one forward pass for all its active arguments, at every order.

    Each argument's tangent is of its own size, which keeps derivatives in range at any scale,
    except for those that `locations` lists by position.

    The kernel may hold a `while_loop`, and may stack several results along leading axes. One that
    does neither can be `fused` into a single pass, which repeats the value's arithmetic for each
    partial. If that is also `rare`, it is skipped if its last argument, a mask, is all False.
    """

    def decorate(kernel: Kernel) -> Kernel:
        if fused:
            return _by_rows(*_fuse(kernel, rare), locations)
        return _by_rows(kernel, functools.partial(_mapped_rows, kernel), locations)

    return decorate


def _fuse(kernel: Kernel, rare: bool) -> tuple[Kernel, Callable[..., Array]]:
    """The kernel and its rows, each as one pass."""

    def run(compute: Callable[[], Array], shape: Shape, arrays: Sequence[Array]) -> Array:
        if not rare:
            return compute()
        # No tangent may pass through this branch: JAX cannot transpose one that it has batched.
        return loops.cond(arrays[-1].any(), compute, jnp.zeros(shape, arrays[0].dtype))

    def value(*arrays: Array, **options: Any) -> Array:
        compute = functools.partial(in_one_pass, functools.partial(kernel, **options), *arrays)
        return run(compute, _shape_of(arrays), arrays)

    def rows(arrays: Sequence[Array], steps: dict[int, Array], **options: Any) -> Array:
        count, shape = len(steps) + 1, _shape_of(arrays)
        shape = (count + count % 2 if _is_shared_by_cores(shape) else count, *shape)
        plain = functools.partial(kernel, **options)
        compute = functools.partial(_fused_rows, plain, shape, arrays, steps)
        return run(compute, shape, arrays)[:count]

    return functools.wraps(kernel)(value), rows


def _by_rows(kernel: Kernel, rows: Callable[..., Array], locations: tuple[int, ...]) -> Kernel:
    """`rows(arrays, steps)` stacks the value, and its change along each of the steps."""

    def steps(arrays: Sequence[Array], active: Iterable[int]) -> dict[int, Array]:
        return {i: jnp.ones_like(arrays[i]) if i in locations else _unit(arrays[i]) for i in active}

    @functools.cache
    def differentiable_rows(active: tuple[int, ...], **options: Any) -> Kernel:
        def stacked(*arrays: Array) -> Array:
            return rows(arrays, steps(arrays, active), **options)

        return forward_partials(locations)(stacked)

    def rule(_: Kernel, primals: Any, active: dict[int, Array], **options: Any) -> Any:
        value, *changes = differentiable_rows(tuple(active), **options)(*primals)
        # A partial derivative may overflow where its product with the tangent does not.
        counts = (active[i] / step for i, step in steps(primals, active).items())
        pairs = zip(changes, counts, strict=True)
        return value, [scale(to_rank(count, value.ndim), change) for change, count in pairs]

    return _with_rule(rule, kernel)


def _mapped_rows(
    kernel: Kernel, arrays: Sequence[Array], steps: dict[int, Array], **options: Any
) -> Array:
    def along(direction: Array) -> tuple[Array, Array]:
        tangents = {i: steps[i] * size for i, size in zip(steps, direction, strict=True)}
        return jvp_of_some(functools.partial(kernel, **options), arrays, tangents)

    basis = jnp.eye(len(steps), dtype=next(iter(steps.values())).dtype)
    value, changes = jax.vmap(along, out_axes=(None, 0))(basis)
    return jnp.stack([value, *changes])


def _fused_rows(
    kernel: Kernel, shape: Shape, arrays: Sequence[Array], steps: dict[int, Array]
) -> Array:
    def rows(*arrays: Array) -> Array:
        row = jax.lax.broadcasted_iota(jnp.int32, shape, 0)
        tangents = {
            i: jnp.where(row == j, to_rank(steps[i], len(shape)), 0) for j, i in enumerate(steps, 1)
        }
        return jnp.where(row == 0, *jvp_of_some(kernel, arrays, tangents))

    repeated = (compute_apart(jnp.broadcast_to(array, shape)) for array in arrays)
    return store_on_cpu(in_one_pass(rows, *repeated))


def _is_shared_by_cores(shape: Shape) -> bool:
    """XLA then deals out the rows, and may not vectorise a share that is shorter than the rest."""
    return cpu_is_default() and not is_symbolic(shape) and math.prod(shape) >= 2**14


def _shape_of(arrays: Sequence[Array]) -> Shape:
    return jnp.broadcast_shapes(*map(jnp.shape, arrays))


def _with_rule(rule: Callable[..., Any], kernel: Kernel) -> Kernel:
    @functools.cache
    def specialised(**options: Any) -> Kernel:
        function = custom_jvp(lambda *arrays: kernel(*arrays, **options))

        def jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
            value, terms = rule(function, primals, nonzero(tangents), **options)
            return value, sum(terms, jnp.zeros_like(value))

        function.defjvp(jvp, symbolic_zeros=True)
        return function

    return functools.wraps(kernel)(lambda *arrays, **options: specialised(**options)(*arrays))


def _unit(x: Array) -> Array:
    size = jnp.abs(x)
    return jnp.where((size >= tiny(x)) & (size < jnp.inf), unit_near(size), 1)
