"""The chance that a path which first reaches one boundary at u did not touch the other before.

It is free of the drift. The density at a boundary is this times that of reaching it alone.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import huge, is_single
from jaxig._base.autodiff.arithmetic import divide, reciprocal
from jaxig._base.special.elementary import SQRT_2PI, expm1
from jaxig._related.wiener.law import modes

_LATE = 1 / 3  # the time from which the sine series is used


def kept_clear(u: Array, edge: Array, far: Array) -> tuple[Array, Array]:
    """The chance as a factor and an exponent, at the `far` boundary or else at the nearer one."""
    time, distance = Time.at(u), jnp.where(far, 1 - edge, edge)
    return divide(clear_factor(time, edge, far), distance), time.exponent(distance)


class Time(NamedTuple):
    """What all starts share."""

    u: Array
    rate: Array
    scale: Array  # of the sine series

    @classmethod
    def at(cls, u: Array) -> "Time":
        capped = jnp.where(u < 1e20, u, 1e20)  # beyond that the exponent hides it
        return cls(u, reciprocal(u), math.pi * SQRT_2PI * capped * jnp.sqrt(capped))

    def exponent(self, distance: Array) -> Array:
        late = distance * distance / 2 * self.rate - math.pi**2 / 2 * self.u
        return jnp.where(self.u > _LATE, late, 0)

    def slopes(self) -> "Time":
        """In u. The square of a rate that could overflow meets only terms that are 0."""
        rate = jnp.minimum(self.rate, huge(self.u) ** 0.45)
        return Time(jnp.ones_like(self.u), -rate * rate, 1.5 * self.scale * self.rate)

    def slopes_of_exponent(self, distance: Array) -> tuple[Array, Array]:
        """In u, and in the distance."""
        late = self.u > _LATE
        speed = distance * jnp.where(late, self.rate, 0)
        return jnp.where(late, -(speed * speed + math.pi**2) / 2, 0), speed


def clear_factor(time: Time, edge: Array, far: Array) -> Array:
    """The factor, times the distance to the boundary. One exponential serves both series."""
    late = time.u > _LATE
    decay = jnp.exp(jnp.where(late, -(math.pi**2) / 2 * time.u, -2 * (1 - edge) * time.rate))
    images = _images(decay, expm1(-2 * edge * time.rate), edge, far)
    sines = modes(decay, edge, far, 3 if is_single(edge) else 4)
    return jnp.where(late, time.scale * sum(k * mode for k, mode in enumerate(sines, 1)), images)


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
