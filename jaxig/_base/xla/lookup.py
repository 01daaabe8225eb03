"""Reading a table at many indices, as fast as a CPU can."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import with_derivative_of

_TERMS = 2048  # of the cotangent of a small table, that one running sum takes


def look_up(table: Array, index: Array) -> Array:
    """`table[index]` for indices known to be in range, so that none is checked or wrapped.

    XLA does not vectorise what it fuses with a gather. Store an index that was costly to find.
    """
    return table.at[index.astype(jnp.uint32)].get(mode="promise_in_bounds")


def look_up_differentiable(table: Array, index: Array) -> Array:
    """`look_up`, with an accurate gradient in the table.

    The transpose of a gather is a running sum, which in float32 is 6% off after ten million terms,
    and on a GPU a queue of atomic additions. So the tangent is read from many copies of the table.
    """
    return _moving(table, index)


def _from_copies(tangent: Array, index: Array) -> Array:
    count = 1 if is_symbolic(index.shape) else index.size // max(_TERMS, 4 * tangent.size)
    if count <= 1:
        return look_up(tangent, index)
    copy = jnp.arange(index.size, dtype=jnp.uint32).reshape(index.shape) % count
    copies = jnp.broadcast_to(tangent, (count, *tangent.shape))
    return copies.at[copy, index.astype(jnp.uint32)].get(mode="promise_in_bounds")


def _differentiate(primals: Sequence[Array], tangents: Sequence[Array]) -> tuple[Array, Array]:
    return _moving(*primals), _from_copies(tangents[0], primals[1])


def _batch(args: Sequence[Array], axes: Sequence[Any]) -> tuple[Array, int]:
    if axes[0] is None:  # the draws of a `vmap` over keys share one sum
        return _moving(*args), axes[1]
    value, copied = (jax.vmap(read, tuple(axes))(*args) for read in (look_up, _from_copies))
    return with_derivative_of(value, copied), 0


_moving = internals.new_primitive(
    "jaxig_look_up",
    look_up,
    lambda *types: internals.result_type(internals.trace(look_up, *types)),
    _differentiate,
    _batch,
)
