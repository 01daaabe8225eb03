"""The peak over log x of x^p exp(-(a x + b / x) / 2).

With d = side log(x / location) and E(d) = e^d - 1 - d, the log-density of d less its maximum is

    tilt d - light E(d) - heavy E(-d),    light <= heavy,    heavy - light = |p|

The location is held constant, so the tilt is 0 but has a derivative. Were the location to follow
p, large terms would cancel in every derivative of a distribution that is flat in log x.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import huge, tiny
from jaxig._base.special.quadrature import negligible_fall
from jaxig._base.tracing.custom_rules import with_derivative_of


class TiltedPeak(NamedTuple):
    mirrored: Array  # side is -1, since p > 0
    location: Array
    light: Array
    heavy: Array
    tilt: Array

    def reflect(self, d: Array) -> Array:
        return jnp.where(self.mirrored, -d, d)


def find_peak(p: Array, a: Array, b: Array) -> TiltedPeak:
    """A distribution that the dtype cannot hold gets a location of NaN."""
    mirrored = p > 0
    power = jnp.where(mirrored, p, -p)
    of_light, of_heavy = jnp.where(mirrored, b, a), jnp.where(mirrored, a, b)
    fixed_power, fixed_a, fixed_b = lax.stop_gradient((power, a, b))
    half_omega = jnp.sqrt(fixed_a) / 2 * jnp.sqrt(fixed_b)
    heavy = fixed_power / 2 + jnp.hypot(fixed_power / 2, half_omega)
    light = jnp.minimum(half_omega * (half_omega / heavy), heavy)

    location = jnp.where(mirrored, 2 * (heavy / fixed_a), fixed_b / heavy / 2)
    held = (location >= tiny(p)) & (location < jnp.inf) & (heavy > faintest(p))
    held &= (of_light == 0) | ~is_limit(light) | dies_in_range(power)
    light, heavy = _in_proportion(light, of_light), _in_proportion(heavy, of_heavy)
    tilt = with_derivative_of(jnp.zeros_like(heavy), heavy - light - power)
    return TiltedPeak(mirrored, jnp.where(held, location, jnp.nan), light, heavy, tilt)


def faintest(like: Array) -> float:
    """The least c for which c e^d grows large while e^d is well within range."""
    return huge(like) ** -0.8


def is_limit(coefficient: Array) -> Array:
    """Whether a term in e^d is taken as 0, as in the gamma and inverse gamma distributions."""
    return coefficient < faintest(coefficient)


def dies_in_range(power: Array) -> Array:
    """Whether exp(-power d) is negligible before such a term would count."""
    return power * -math.log(faintest(power)) > negligible_fall(power)


def _in_proportion(value: Array, parameter: Array) -> Array:
    size = lax.stop_gradient(jnp.where(parameter > 0, parameter, 1))
    return with_derivative_of(value, value / size * parameter)
