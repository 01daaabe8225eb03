"""Both tails of the truncated distribution."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import tiny
from jaxig._base.autodiff.arithmetic import at_least, at_most, decay, divide
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import log, log1p
from jaxig._related.truncated.pieces import in_range, masses_either_side
from jaxig._wald.interval import find_pivot, height_at, locate_pivot


def probability(
    x: Array, mu: Array, lam: Array, low: Array, high: Array, upper: bool, in_logs: bool
) -> Array:
    spread = lam < jnp.inf
    reached = x >= jnp.where(spread, high, jnp.clip(mu, low, high))
    lam = jnp.where(spread, lam, 1)
    pivot = find_pivot(mu, lam, low, high)
    inside = (low < x) & (x < high) & spread & in_range(x, pivot)
    certain = jnp.where(spread & (low < x), reached | (x > pivot), reached) != upper

    safe = jnp.where(inside, x, pivot)
    pieces = masses_either_side(safe, mu, lam, low, high, pivot)
    value = _share(*pieces, pivot, mu, lam, (safe > pivot) == upper, in_logs=in_logs)
    limit = jnp.where(certain, 0, -jnp.inf) if in_logs else certain.astype(x.dtype)
    return jnp.where(inside, value, limit)


@forward_partials(fused=True)
def _share(
    outer: Array,
    inner: Array,
    x: Array,
    pivot: Array,
    mu: Array,
    lam: Array,
    of_outer: Array,
    in_logs: bool,
) -> Array:
    """The share of the whole mass that one of the two pieces has."""
    height = height_at(x, pivot, locate_pivot(pivot, mu, lam))
    factor = at_least(outer * height.factor, tiny(x))
    outer = factor * decay(height.exponent)
    asked, other = jnp.where(of_outer, outer, inner), jnp.where(of_outer, inner, outer)
    total = at_least(outer + inner, tiny(x))
    if not in_logs:
        return divide(asked, total)
    direct = log(divide(jnp.where(of_outer, factor, at_least(inner, tiny(x))), total))
    complement = log1p(-divide(at_most(asked, other), total))
    return jnp.where(asked < other, direct + jnp.where(of_outer, height.exponent, 0), complement)
