"""A *breakpoint* is where a density may change fast: a bound, 0, the peak or a user's point."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import ceiling, eps, is_single, tiny
from jaxig._base.tracing import loops
from jaxig._base.xla.lookup import look_up

_FEW = 16  # breakpoints, which are cheaper to compare than to search


def list_breakpoints(low: Array, high: Array, places: Array) -> Array:
    """In order, and far enough from overflow to be subtracted."""
    low, high = (jnp.clip(end, -ceiling(end), ceiling(end)) for end in (low, high))
    return jnp.sort(jnp.clip(jnp.append(places, jnp.stack([low, high, 0 * low])), low, high))


def ulp(x: Array) -> Array:
    """About a unit in the last place. No evaluation comes nearer to a breakpoint, or pole."""
    return jnp.maximum(eps(x) * jnp.abs(x), 4 * tiny(x))


def interval_of(ordered: Array, x: Array) -> Array:
    """The number of the interval between neighbours that holds x, or of the nearest."""
    inner = ordered[1:-1]
    if len(inner) > _FEW:
        return loops.search_sorted(inner, x, "right").astype(jnp.int32)
    return sum(((entry <= x).astype(np.int32) for entry in inner), jnp.zeros_like(x, np.int32))


def distance_to(ordered: Array, x: Array) -> Array:
    index = interval_of(ordered, x)
    return jnp.minimum(*(jnp.abs(x - look_up(side, index)) for side in (ordered, ordered[1:])))


def defined(log_density: Array) -> Array:
    """NaN and inf, as from an overflow, count as no mass."""
    return jnp.where(log_density < jnp.inf, log_density, -jnp.inf)


def least_probability(like: Array) -> float:
    """The smallest tail that is resolved, which is far below the least uniform."""
    return 1e-15 if is_single(like) else 1e-30
