"""From a public call to a compiled kernel.

A kernel is a plain function of valid arrays that share one float dtype and are scalars or have
the rank of the call, and one axis more if they are `listed`. Its results have the shape of the call
as their leading axes.
"""

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base import bits
from jaxig._base.arguments import (
    Argument,
    Domain,
    DTypeLike,
    Shape,
    ShapeLike,
    check,
    check_axis,
    check_key,
    is_symbolic,
    working_dtype,
)
from jaxig._base.elementary import flush
from jaxig._base.placement import OutSharding, check_sharding, place

_WORTH_WIDE_VECTORS = 2**16  # elements; in a smaller call the check would cost much of the gain


class _Plan(NamedTuple):
    """All that is fixed at compile time."""

    kernel: Callable[..., Any]
    options: tuple[tuple[str, Hashable], ...]
    domains: tuple[Domain, ...]
    dtype: np.dtype
    shape: Shape
    sharding: OutSharding = None
    follow: Callable[..., Array] | None = None


def evaluate(kernel: Callable[..., Any], *arguments: Argument, **options: Hashable) -> Any:
    """Check the arguments, then run `kernel(*arrays, **options)`."""
    values, dtype, shape = check(arguments)
    domains = tuple(argument.domain for argument in arguments)
    plan = _Plan(kernel, tuple(options.items()), domains, dtype, shape)
    return _launch(plan, None, _pack(values))


def draw(
    kernel: Callable[..., Any],
    key: Array,
    *arguments: Argument,
    shape: ShapeLike,
    dtype: DTypeLike,
    out_sharding: OutSharding = None,
    follow: Callable[..., Array] | None = None,
    **options: Hashable,
) -> Any:
    """Check the arguments, then run `kernel(key, shape, *arrays, **options)`.

    If `follow(draws, *arrays)` is given, derivatives come from it and not from the kernel.
    """
    key = check_key(key)
    values, dtype, shape = check(arguments, shape, dtype)
    sharding = check_sharding(out_sharding, shape)
    domains = tuple(argument.domain for argument in arguments)
    plan = _Plan(kernel, tuple(options.items()), domains, dtype, shape, sharding, follow)
    return _launch(plan, key, _pack(values))


def along_axis(
    kernel: Callable[..., Any],
    arguments: Sequence[Argument],
    axis: int,
    minimum: int,
    omit: bool,
    options: dict[str, Hashable],
) -> Any:
    """Check the data, then run `kernel(*arrays, **options)` with the observations last.

    With `omit`, the last argument holds weights, and an observation with a NaN gets weight 0.
    """
    values, dtype, shape = check(arguments)
    domains = tuple(argument.domain for argument in arguments)
    plan = _Plan(kernel, tuple(options.items()), domains, dtype, shape)
    return _run_summary(plan, check_axis(axis, shape, minimum), omit, values)


def to_rank(array: Array, rank: int) -> Array:
    """Pad the shape with leading ones. Scalars stay scalars, which XLA treats best."""
    return jnp.expand_dims(array, range(rank - array.ndim)) if array.ndim else array


def select(mask: Array, chosen: Array, otherwise: Array) -> Array:
    """`jnp.where`, for a mask that spans the leading axes of `chosen`."""
    if mask.ndim:
        mask = jnp.expand_dims(mask, range(mask.ndim, chosen.ndim))
    return jnp.where(mask, chosen, otherwise)


def mask_invalid(array: Array, keep: Array) -> Array:
    """NaN (-1 for counts) wherever `keep` is False."""
    missing = jnp.nan if jnp.issubdtype(array.dtype, jnp.inexact) else -1
    return select(keep, array, jnp.full((), missing).astype(array.dtype))


def _pack(values: list[Any]) -> Any:
    """Host scalars travel as one vector: in a small call, transfers are most of the time."""
    on_host = all(not isinstance(value, Array) and not value.shape for value in values)
    return np.array(values) if on_host else values


def _launch(plan: _Plan, key: Array | None, values: Any) -> Any:
    """XLA keeps to 256-bit vectors unless it is asked, and only an outermost program may ask."""
    large = not is_symbolic(plan.shape) and math.prod(plan.shape) >= _WORTH_WIDE_VECTORS
    if large and jax.default_backend() == "cpu" and not _is_traced(key, values):
        return _run_with_wide_vectors(plan, key, values)
    return _run(plan, key, values)


def _is_traced(*arguments: Any) -> bool:
    # Under `jit`, even an operation on a constant gives a tracer.
    leaves = [*jax.tree.leaves(arguments), jax.lax.neg(np.float32(0))]
    return any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)


@functools.partial(jax.jit, static_argnums=0, compiler_options={"xla_cpu_prefer_vector_width": 512})
def _run_with_wide_vectors(plan: _Plan, key: Array | None, values: Any) -> Any:
    return _run(plan, key, values)


@functools.partial(jax.jit, static_argnums=0)
def _run(plan: _Plan, key: Array | None, values: Iterable[Array]) -> Any:
    def compute(key: Array | None, values: list[Array]) -> Any:
        safe, valid = _replace_invalid(plan.domains, values)
        if key is not None and is_symbolic(plan.shape):
            valid &= bits.can_index(plan.shape)
        leading = () if key is None else (bits.as_threefry(key), plan.shape)
        inputs = safe if plan.follow is None else jax.lax.stop_gradient(safe)
        result = _mask(plan.kernel(*leading, *inputs, **dict(plan.options)), valid)
        return _narrow(result if plan.follow is None else plan.follow(result, *safe), plan.dtype)

    rank, dtype = len(plan.shape), working_dtype(plan.dtype)
    ranks = [rank + domain.is_listed for domain in plan.domains for _ in domain.stand_ins]
    values = [to_rank(v.astype(dtype), own) for v, own in zip(values, ranks, strict=True)]
    return place(compute, key, values, plan.sharding, rank)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _run_summary(plan: _Plan, axis: int, omit: bool, values: list[Array]) -> Any:
    dtype = working_dtype(plan.dtype)
    values = [jnp.moveaxis(jnp.broadcast_to(v.astype(dtype), plan.shape), axis, -1) for v in values]
    safe, valid = _replace_invalid(plan.domains, values)
    if omit:
        missing = functools.reduce(jnp.logical_or, map(jnp.isnan, values))
        safe[-1], valid = jnp.where(missing, 0, safe[-1]), valid | missing
    return _narrow(_mask(plan.kernel(*safe, **dict(plan.options)), valid.all(axis=-1)), plan.dtype)


def _replace_invalid(domains: tuple[Domain, ...], values: list[Array]) -> tuple[list[Array], Array]:
    """Swap bad values for stand-ins, so that they reach no loop and no gradient."""
    remaining = iter(values)
    safe, valid = [], jnp.array(True)
    for domain in domains:
        group = [flush(next(remaining)) for _ in domain.stand_ins]
        inside = domain.contains(*group)
        safe += [jnp.where(inside, *pair) for pair in zip(group, domain.stand_ins, strict=True)]
        valid &= inside.all(axis=-1) if domain.is_listed and inside.ndim else inside
    return safe, valid


def _mask(result: Any, valid: Array) -> Any:
    return jax.tree.map(lambda array: mask_invalid(array, valid), result)


def _narrow(result: Any, dtype: np.dtype) -> Any:
    return jax.tree.map(
        lambda x: x.astype(dtype) if jnp.issubdtype(x.dtype, jnp.floating) else x, result
    )
