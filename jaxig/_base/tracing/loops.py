"""JAX's control flow, made to work inside `shard_map` whichever inputs differ between devices."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.placement import alike, cpu_is_default, where_alike
from jaxig._base.tracing import internals

Carry = TypeVar("Carry")

_FEW_ROWS, _UNROLLED = 8, 32


def while_loop(
    unfinished: Callable[[Carry], Any], step: Callable[[Carry], Carry], start: Carry
) -> Carry:
    return lax.while_loop(unfinished, step, _with_final_sharding(step, start))


def scan(
    step: Callable[[Carry, Any], tuple[Carry, Any]], start: Carry, inputs: Any, short: bool = False
) -> tuple[Carry, Any]:
    """An accelerator takes many `short` steps at once, since an iteration launches kernels."""

    def first_step(carry: Carry) -> Carry:
        return step(carry, jax.tree.map(lambda array: array[0], inputs))[0]

    unroll = _UNROLLED if short and not cpu_is_default() else 1
    return lax.scan(step, _with_final_sharding(first_step, start), inputs, unroll=unroll)


def cond(needed: Array, compute: Callable[[], Carry], otherwise: Carry) -> Carry:
    """`compute()` if it is `needed`. Under `vmap` it runs if any member of the batch needs it."""
    otherwise = _with_final_sharding(lambda _: compute(), otherwise)

    def where_needed() -> Carry:
        return jax.tree.map(functools.partial(where_alike, needed), compute(), otherwise)

    return lax.cond(_anywhere(needed), where_needed, lambda: otherwise)


# Left to `vmap`, a branch on a flag for each member would run both of its sides.
_anywhere: Callable[[Array], Array] = internals.new_primitive(
    "jaxig_any_in_batch",
    lambda flag: flag,
    lambda flag: flag,
    lambda flags, _: (_anywhere(*flags), internals.zero_for(*flags)),
    lambda flags, _: (_anywhere(flags[0].any()), None),
)


def repeat(count: int, step: Callable[[Array, Carry], Carry], start: Carry) -> Carry:
    """A few steps, of which an accelerator makes one kernel. A CPU gains nothing by that."""
    step = jax.jit(step)  # traced once for both

    def unrolled(carry: Carry) -> Carry:
        for number in range(count):
            carry = step(jnp.int32(number), carry)
        return carry

    def looped(carry: Carry) -> Carry:
        return lax.fori_loop(jnp.int32(0), jnp.int32(count), step, carry)

    return lax.platform_dependent(start, cpu=looped, default=unrolled)


def sweep(
    count: int, step: Callable[[Carry, Any], tuple[Carry, Array]], start: Carry
) -> tuple[Carry, Array]:
    """`scan` over the rows of a matrix. A few run faster unrolled, and many compile too slowly."""
    if count > _FEW_ROWS:
        return scan(step, start, np.arange(count, dtype=np.int32))
    results = []
    for index in range(count):
        start, result = step(start, index)
        results.append(result)
    return start, jnp.stack(results)


def row(array: Array, index: Any) -> Array:
    """For the index of a `sweep`."""
    if isinstance(index, int):
        return array[index]
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def search_sorted(ordered: Array, values: Array, side: str) -> Array:
    """`jnp.searchsorted`, whose loop in JAX 0.7 needs both arrays to vary over the same devices."""
    never = jnp.zeros_like(ordered.sum() + values.sum(), bool)
    ordered, values = (jnp.where(never, array, array) for array in (ordered, values))
    return jnp.searchsorted(
        ordered, values, side, method="scan" if cpu_is_default() else "scan_unrolled"
    )


def _with_final_sharding(step: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """`shard_map` and explicit meshes want a carry laid out from the start as it will come to be.

    Only the types of these trial steps are used, so they are never computed.
    """
    while (mesh := jax.sharding.get_abstract_mesh()).manual_axes or mesh.explicit_axes:
        marked = jax.tree.map(_marked_like, carry, step(carry))
        if jax.tree.map(jax.typeof, marked) == jax.tree.map(jax.typeof, carry):
            break
        carry = marked
    return carry


def _marked_like(old: Array, new: Array) -> Array:
    never, old = alike(jnp.zeros_like(new, bool), old)
    return jnp.where(never, old, old)
