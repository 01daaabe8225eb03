"""Exact draws, by rejection from the two one-boundary distributions.

To leave by a boundary a path must reach it, so each of those distributions dominates. Their masses
are 1 with the drift and at most 1 against it, so at least half of the candidates are accepted.
"""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import eps, tiny
from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.types import DTypeLike, Shape
from jaxig._base.autodiff.overflow import SharedScale
from jaxig._base.random import bits
from jaxig._base.random.normal import squared_normal
from jaxig._base.xla.fusion import compute_once
from jaxig._general.envelopes.rejection_loop import first_accepted
from jaxig._related.decisions import Decision
from jaxig._related.wiener.kept_clear import kept_clear
from jaxig._related.wiener.law import Diffusion, Scaled, nearer_end, scaled_drift
from jaxig._related.wiener.quantile import follow
from jaxig._related.wiener.tails import EITHER
from jaxig._wald.transform import choose_root

ACCEPTANCE = 0.5  # at zero drift, where it is lowest


def sample(key: Array, shape: Shape, law: Diffusion) -> Decision:
    drift, boundary, start, shift = law.drift, law.boundary, law.start, law.shift
    if law.drift_sd is not None:
        drift += law.drift_sd * standard_normal(key, shape, drift.dtype)
    if law.start_range is not None or law.shift_range is not None:
        place, delay = bits.uniforms(bits.fold_in(key, 0), shape, drift.dtype, 2)
        if law.start_range is not None:
            start += law.start_range * (place.value - 0.5)
            start = compute_once(jnp.clip(start, tiny(start), 1 - eps(start) / 2))
        if law.shift_range is not None:
            shift += law.shift_range * delay.value
    unit = SharedScale.of(boundary)
    nu = scaled_drift(drift, unit)
    signed = first_accepted(key, shape, trial, nu, start, acceptance=ACCEPTANCE)
    # The survival stays put, whichever the choice.
    level, either = (jnp.asarray(value, nu.dtype) for value in (0, EITHER))
    u = follow(jnp.abs(signed), level, either, jnp.asarray(True), Scaled(nu, start))
    choice = mask_invalid((signed > 0).astype(int), ~jnp.isnan(signed))
    return Decision(shift + unit.times(unit.times(u)), choice)


def trial(noise: bits.Noise, nu: Array, start: Array) -> Array:
    """The time u, which is given a minus sign at the lower boundary."""
    magnitude, root, side, level = noise.uniforms(4)
    speed, rising = jnp.abs(nu), nu > 0
    reach_behind = jnp.exp(-2 * speed * jnp.where(rising, start, 1 - start))
    upper = (side.value < side.complement * reach_behind) != rising
    distance = jnp.where(upper, 1 - start, start)
    per_distance = choose_root(magnitude, root.value, root.complement, 1 / speed, distance).x
    u = jnp.maximum(distance * per_distance, 64 * tiny(nu))

    upper_is_nearer, edge = nearer_end(start)
    factor, exponent = kept_clear(u, edge, upper != upper_is_nearer)
    return mask_invalid(jnp.where(upper, u, -u), level.value <= factor * jnp.exp(exponent))


def standard_normal(key: Array, shape: Shape, dtype: DTypeLike) -> Array:
    """Draws whose tails are resolved as finely as those of jaxig's other samplers."""
    magnitude, side = bits.uniforms(key, shape, dtype, 2)
    size = jnp.sqrt(squared_normal(magnitude))
    return jnp.where(side.is_upper, size, -size)
