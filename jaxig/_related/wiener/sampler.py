"""Exact draws, by rejection from the two one-boundary laws.

To leave by a boundary a path must reach it, so each of those laws dominates. Their masses are 1
with the drift and at most 1 against it, so at least half of the candidates are accepted.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base import bits
from jaxig._base.arrays import Shape
from jaxig._base.custom_rules import jvp_of_some, nonzero
from jaxig._base.dispatch import mask_invalid
from jaxig._base.elementary import tiny
from jaxig._base.normal import standard_normal
from jaxig._general.implicit import follower
from jaxig._general.rejection_loop import first_accepted
from jaxig._general.results import Decision
from jaxig._related.wiener.density import kept_clear, log_density
from jaxig._related.wiener.law import nearer_end, scaled_drift
from jaxig._related.wiener.tails import in_unit_interval
from jaxig._wald.transform import choose_root

ACCEPTANCE = 0.5  # at zero drift, where it is lowest


def sample(
    key: Array,
    shape: Shape,
    drift: Array,
    boundary: Array,
    start: Array,
    shift: Array,
    drift_sd: Array | None = None,
) -> Decision:
    if drift_sd is not None:
        drift += drift_sd * standard_normal(key, shape, drift.dtype)
    nu = scaled_drift(drift, boundary)
    signed = first_accepted(key, shape, trial, nu, start, acceptance=ACCEPTANCE)
    time = shift + boundary * _follow(jnp.abs(signed), nu, start) * boundary
    return Decision(time, mask_invalid((signed > 0).astype(int), ~jnp.isnan(signed)))


def trial(noise: bits.Noise, nu: Array, start: Array) -> Array:
    """The time u, which is given a minus sign at the lower boundary."""
    (magnitude, root), (side, level) = noise.pair(0), noise.pair(1)
    speed, rising = jnp.abs(nu), nu > 0
    reach_behind = jnp.exp(-2 * speed * jnp.where(rising, start, 1 - start))
    upper = (side.value < side.complement * reach_behind) != rising
    distance = jnp.where(upper, 1 - start, start)
    per_distance = choose_root(magnitude, root.value, root.complement, 1 / speed, distance).x
    u = jnp.maximum(distance * per_distance, 64 * tiny(nu))

    upper_is_nearer, edge = nearer_end(start)
    factor, exponent = kept_clear(u, edge, upper != upper_is_nearer)
    return mask_invalid(jnp.where(upper, u, -u), level.value <= factor * jnp.exp(exponent))


def _move(u: Array, params: tuple[Array, ...], tangents: tuple[Any, ...]) -> Array:
    """The survival stays put, whichever the choice. Its slope in u is the two densities."""
    drawn = u > 64 * tiny(u)
    u, (nu, start) = jnp.where(drawn, u, 1), params
    moving = {i + 1: tangent for i, tangent in nonzero(tangents).items()}
    log_survival, change = jvp_of_some(in_unit_interval, (u, nu, start), moving)
    zero, one = jnp.zeros((), u.dtype), jnp.ones((), u.dtype)
    both = jax.vmap(lambda choice: log_density(u, choice, nu, one, start, zero))(
        jnp.stack([zero, one])
    )
    return jnp.where(drawn, change / jnp.exp(both - log_survival[None]).sum(axis=0), 0)


_follow = follower(_move, symbolic_zeros=True)
