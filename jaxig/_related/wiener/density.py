"""The density at one boundary: that of reaching it alone, times the chance of having kept clear.

That is the chance that a path which first reaches it at u did not touch the other boundary before.
It is free of the drift.
"""

import math

import jax.numpy as jnp
from jax import Array

from jaxig._base.derivatives import fused_partials
from jaxig._base.elementary import SQRT_2PI, divide, hypot, is_single, log, tiny
from jaxig._related.first_passage.density import density
from jaxig._related.first_passage.law import running
from jaxig._related.wiener.law import LATE, modes, nearer_end, scaled_time


def log_density(
    time: Array,
    choice: Array,
    drift: Array,
    boundary: Array,
    start: Array,
    shift: Array,
    drift_sd: Array | None = None,
) -> Array:
    inside, t = running(time - shift)
    upper, (upper_is_nearer, edge) = choice > 0, nearer_end(start)
    towards = jnp.where(upper, drift, -drift)
    distance = boundary * jnp.where(upper, 1 - start, start)
    if drift_sd is not None:  # the mean over drifts is the same density, with more noise
        noise = hypot(jnp.ones_like(t), drift_sd * jnp.sqrt(t))
        towards, distance = divide(towards, noise), divide(distance, noise)
    distance = jnp.maximum(distance, tiny(t))
    alone = density(t, towards, distance, jnp.zeros((), t.dtype), in_logs=True)
    clear = _log_kept_clear(scaled_time(t, boundary), edge, upper != upper_is_nearer)
    return jnp.where(inside, alone + clear, -jnp.inf)


def kept_clear(u: Array, edge: Array, far: Array) -> tuple[Array, Array]:
    """The chance as a factor and an exponent, at the `far` boundary or else at the nearer one."""
    late, rate = u > LATE, divide(jnp.ones_like(u), u)
    distance, fall = jnp.where(far, 1 - edge, edge), math.pi**2 / 2 * u
    decay = jnp.exp(jnp.where(late, -fall, -2 * (1 - edge) * rate))  # one exponential serves both
    images = _images(decay, jnp.expm1(-2 * edge * rate), edge, far)

    capped = jnp.minimum(u, 1e20)  # beyond that the exponent hides it
    series = sum(k * mode for k, mode in enumerate(modes(decay, edge, far), 1))
    series *= math.pi * SQRT_2PI * capped * jnp.sqrt(capped)
    factor = divide(jnp.where(late, series, images), distance)
    return factor, jnp.where(late, distance * distance / 2 * rate - fall, 0)


@fused_partials
def _log_kept_clear(u: Array, edge: Array, far: Array) -> Array:
    factor, exponent = kept_clear(u, edge, far)
    return log(factor) + exponent


def _images(decay: Array, gap: Array, edge: Array, far: Array) -> Array:
    """The images of the start lie at whole distances plus or minus `edge`, with opposite signs.

    Each pair is summed with expm1, so a start beside a boundary cancels nothing. `decay` is
    exp(-2 (1 - edge) / u) and `gap` is expm1(-2 edge / u). The rest follows by recurrence.
    """
    unit_decay, double_gap = decay * (1 + gap), gap * (2 + gap)
    centre = far.astype(edge.dtype)
    gap, ratio = jnp.where(far, gap, 0), jnp.where(far, decay * unit_decay, decay)
    total, weight = jnp.where(far, 2 * edge + (1 + edge) * gap, edge), jnp.ones_like(decay)
    for _ in range(1 if is_single(edge) else 2):
        centre, gap = centre + 2, gap + double_gap + gap * double_gap
        weight, ratio = weight * ratio, ratio * unit_decay * unit_decay
        total += weight * (2 * edge + (centre + edge) * gap)
    return jnp.where(far, -total, total)
