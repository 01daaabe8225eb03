"""Draws and likelihoods of a race, from those of its accumulators.

Users list the accumulators along the last axis. Here they come first, so that a short list does
not stop the elements from being vectorised.
"""

import math
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arguments import shape_of
from jaxig._base.arrays import ArrayLike, Shape
from jaxig._base.dispatch import to_rank
from jaxig._base.domains import Argument, Domain, listed
from jaxig._base.elementary import tiny
from jaxig._base.fusion import compute_once
from jaxig._general.implicit import as_root
from jaxig._general.results import Decision
from jaxig._related.first_passage.law import law
from jaxig._related.first_passage.quantile import arrival
from jaxig._related.first_passage.varying_start import density, probability

SHIFTS = Domain("finite, or inf for one that never starts", lambda shift: shift > -math.inf, (0.0,))


def accumulators(
    drift: ArrayLike, boundary: ArrayLike, shift: ArrayLike, start_range: ArrayLike | None
) -> tuple[list[Argument], int]:
    """The arguments, and how many accumulators they list."""
    arguments = law(drift, boundary, shift, start_range, SHIFTS)
    return [listed(domain)(**named) for domain, named in arguments], _count(shape_of(arguments))


def _count(shape: Shape) -> int:
    if not shape or not shape[-1]:
        raise ValueError(
            "the last axis of the parameters must list one or more accumulators, "
            f"as in drift=[1.0, 2.0], got shape {shape}"
        )
    return shape[-1]


def sample(key: Array, shape: Shape, *params: Array, count: int) -> Decision:
    drift, boundary, shift, *start_range = _list_first(params)
    elapsed, distance = arrival(key, (count, *shape), drift, boundary, *start_range)
    starts, fixed = shift < jnp.inf, lax.stop_gradient(shift)
    elapsed = compute_once(jnp.where(starts, elapsed, jnp.inf))
    # Without the shift that all share, the times keep every digit and hardly ever tie.
    shared = fixed.min(axis=0, keepdims=True) if fixed.ndim else fixed
    lag = jnp.where(starts, fixed - shared, jnp.inf)
    times, index = elapsed + lag, lax.broadcasted_iota(int, elapsed.shape, 0)
    first = times.min(axis=0, keepdims=True)
    choice = jnp.where(times == first, index, count).min(axis=0, keepdims=True)

    elapsed = jnp.where(index == choice, elapsed, first - lag)
    time = shared + first + _change(elapsed, drift, distance, jnp.where(starts, shift - fixed, 0))
    return Decision(time[0], jnp.where(first < jnp.inf, choice, -1)[0])


def log_density(time: Array, choice: Array, *params: Array, count: int) -> Array:
    params = _list_first(params)
    rank = max(param.ndim for param in params)
    endless, time, choice = time == jnp.inf, to_rank(time, rank), to_rank(choice, rank)
    chosen = lax.broadcasted_iota(choice.dtype, (count, *[1] * (rank - 1)), 0) == choice
    waiting = probability(time, *params, upper=True, in_logs=True)
    total = jnp.where(chosen, density(time, *params, in_logs=True), waiting).sum(axis=0)
    return jnp.where((total == -jnp.inf) | endless, -jnp.inf, total)


def log_survival(time: Array, *params: Array) -> Array:
    params = _list_first(params)
    time = to_rank(time, max(param.ndim for param in params))
    return probability(time, *params, upper=True, in_logs=True).sum(axis=0)


def _list_first(params: Sequence[Array]) -> tuple[Array, ...]:
    return tuple(jnp.moveaxis(param, -1, 0) if param.ndim else param for param in params)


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
