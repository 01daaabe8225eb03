"""Draws of a race: the least of one draw for each accumulator."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import tiny
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.implicit import as_root
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._base.xla.fusion import compute_once, least_of_rows
from jaxig._related.decisions import Decision
from jaxig._related.first_passage.sampler import arrival
from jaxig._related.first_passage.tails import probability
from jaxig._related.race.law import list_first


def sample(key: Array, shape: Shape, *params: Array, count: int) -> Decision:
    drift, boundary, shift, *start_range = list_first(params)
    elapsed, distance = arrival(key, (count, *shape), drift, boundary, *start_range)
    starts, fixed = shift < jnp.inf, lax.stop_gradient(shift)
    elapsed = jnp.where(starts, compute_once(elapsed), jnp.inf)
    # Without the shift that all share, the times keep every digit and hardly ever tie.
    shared = least_of_rows(fixed)[None] if fixed.ndim else fixed
    lag = jnp.where(starts, fixed - shared, jnp.inf)
    times, index = elapsed + lag, lax.broadcasted_iota(int, elapsed.shape, 0)
    first = least_of_rows(times)[None]
    choice = least_of_rows(jnp.where(times == first, index, count))[None]

    elapsed = jnp.where(index == choice, elapsed, first - lag)
    time = shared + first + _change(elapsed, drift, distance, jnp.where(starts, shift - fixed, 0))
    return Decision(time[0], jnp.where(first < jnp.inf, choice, -1)[0])


@with_scaled_cotangents
def _change(elapsed: Array, drift: Array, distance: Array, delay: Array) -> Array:
    """Zero, moving so that the survival of the whole race stays put.

    Following the winner alone would miss the kink where the lead changes hands, and so bias every
    second derivative.
    """
    moves = ((elapsed >= tiny(elapsed)) & (elapsed < jnp.inf)).any(axis=0, keepdims=True)
    elapsed, drift, distance = (jnp.where(moves, array, 1) for array in (elapsed, drift, distance))
    delay = jnp.where(moves, delay, 0)

    def survival(change: Array) -> Array:
        each = probability(elapsed + change, drift, distance, delay, upper=True, in_logs=True)
        return each.sum(axis=0, keepdims=True)

    return as_root(survival, jnp.zeros(moves.shape, elapsed.dtype))
