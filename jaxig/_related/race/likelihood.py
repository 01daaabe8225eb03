"""The density and the survival of a race, from those of its accumulators."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.shapes import to_rank
from jaxig._base.xla.fusion import add_rows
from jaxig._related.first_passage.density import density
from jaxig._related.first_passage.tails import probability
from jaxig._related.race.law import list_first


def log_density(time: Array, choice: Array, *params: Array, count: int) -> Array:
    params = list_first(params)
    rank = max(param.ndim for param in params)
    place = lax.broadcasted_iota(choice.dtype, (count, *[1] * (rank - 1)), 0)
    endless, time, choice = time == jnp.inf, to_rank(time, rank), to_rank(choice, rank)

    def of_winner(param: Array) -> Array:
        return add_rows(jnp.where(place == jnp.maximum(choice, 0), param, 0))[None]

    def of_others(param: Array) -> Array:
        return jnp.where(place[:-1] < choice, param[:-1], param[1:])

    def each(select: Callable[[Array], Array]) -> list[Array]:
        return [select(param) if param.shape[:1] == (count,) else param for param in params]

    total = density(time, *each(of_winner), in_logs=True)[0]
    if count > 1:
        total += add_rows(probability(time, *each(of_others), upper=True, in_logs=True))
    return jnp.where((total == -jnp.inf) | endless, -jnp.inf, total)


def log_survival(time: Array, *params: Array) -> Array:
    params = list_first(params)
    time = to_rank(time, max(param.ndim for param in params))
    return probability(time, *params, upper=True, in_logs=True).sum(axis=0)
