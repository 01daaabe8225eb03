"""Reading a table at many indices, as fast as a CPU can."""

import jax.numpy as jnp
from jax import Array


def look_up(table: Array, index: Array) -> Array:
    """`table[index]` for indices known to be in range, so that none is checked or wrapped.

    XLA does not vectorise what it fuses with a gather. Store an index that was costly to find.
    """
    return table.at[index.astype(jnp.uint32)].get(mode="promise_in_bounds")
