"""The density of a time together with its choice."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import tiny
from jaxig._base.autodiff.arithmetic import divide, hypot
from jaxig._base.autodiff.overflow import SharedScale
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import log
from jaxig._related.first_passage.density import density
from jaxig._related.first_passage.law import running
from jaxig._related.wiener import over_times
from jaxig._related.wiener.kept_clear import kept_clear
from jaxig._related.wiener.law import Diffusion, nearer_end, scaled_time
from jaxig._related.wiener.over_starts import side_of


def log_density(time: Array, choice: Array, law: Diffusion) -> Array:
    inside, t = running(time - law.shift)
    plain = law.start_range is None and law.shift_range is None
    value = _at_a_point(t, choice > 0, law) if plain else _over_ranges(t, choice > 0, law, inside)
    return jnp.where(inside, value, -jnp.inf)


def _at_a_point(t: Array, upper: Array, law: Diffusion) -> Array:
    noise = None if law.drift_sd is None else hypot(jnp.ones_like(t), law.drift_sd * jnp.sqrt(t))
    return with_noise(t, upper, law, noise)


def with_noise(t: Array, upper: Array, law: Diffusion, noise: Array | None) -> Array:
    """The mean over drifts is the density of one drift, with a noise of sqrt(1 + drift_sd^2 t)."""
    upper_is_nearer, edge = nearer_end(law.start)
    towards = jnp.where(upper, law.drift, -law.drift)
    distance = law.boundary * jnp.where(upper, 1 - law.start, law.start)
    if noise is not None:
        towards, distance = divide(towards, noise), divide(distance, noise)
    distance = jnp.maximum(distance, tiny(t))
    alone = density(t, towards, distance, jnp.zeros((), t.dtype), in_logs=True)
    u = scaled_time(t, SharedScale.of(law.boundary))
    return alone + _log_kept_clear(u, edge, upper != upper_is_nearer)


def _over_ranges(t: Array, upper: Array, law: Diffusion, wanted: Array) -> Array:
    u, scaled = law.scaled_at(t)
    side, width = side_of(scaled, upper), scaled.shift_range
    if width is None:
        factor, exponent = over_times.at_time(u, side, wanted)
    else:
        factor, exponent = over_times.in_window(u - width, u, width, side, wanted)
    return exponent + log(factor) - 2 * log(law.boundary)


@forward_partials(fused=True)
def _log_kept_clear(u: Array, edge: Array, far: Array) -> Array:
    factor, exponent = kept_clear(u, edge, far)
    return log(factor) + exponent
