"""The density and the survival of a race, from those of its accumulators."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.dispatch import to_rank
from jaxig._related.first_passage.density import density
from jaxig._related.first_passage.tails import probability
from jaxig._related.race.law import list_first


def log_density(time: Array, choice: Array, *params: Array, count: int) -> Array:
    params = list_first(params)
    rank = max(param.ndim for param in params)
    endless, time, choice = time == jnp.inf, to_rank(time, rank), to_rank(choice, rank)
    chosen = lax.broadcasted_iota(choice.dtype, (count, *[1] * (rank - 1)), 0) == choice
    waiting = probability(time, *params, upper=True, in_logs=True)
    total = jnp.where(chosen, density(time, *params, in_logs=True), waiting).sum(axis=0)
    return jnp.where((total == -jnp.inf) | endless, -jnp.inf, total)


def log_survival(time: Array, *params: Array) -> Array:
    params = list_first(params)
    time = to_rank(time, max(param.ndim for param in params))
    return probability(time, *params, upper=True, in_logs=True).sum(axis=0)
