"""The density."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import tiny
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.overflow import SharedScale, with_scaled_cotangents
from jaxig._base.special.elementary import log
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._general.envelopes.concave_peak import log_height
from jaxig._related.bessel.integral import mass
from jaxig._related.bessel.integrand import TiltedPeak, find_peak


def density(x: Array, p: Array, a: Array, b: Array, in_logs: bool) -> Array:
    inside = (x >= tiny(x)) & (x < jnp.inf)
    value = (_log_density if in_logs else _density)(jnp.where(inside, x, 1), p, a, b)
    return jnp.where(inside, value, -jnp.inf if in_logs else 0)


def _log_density(x: Array, *law: Array) -> Array:
    peak = find_peak(*law)
    return log_height_at(x, peak, *law) - log(x) - log(mass(peak))


@with_scaled_cotangents
def _density(x: Array, *law: Array) -> Array:
    peak = find_peak(*law)
    half = jnp.exp(log_height_at(x, peak, *law) / 2)
    return divide(half, mass(peak)) * divide(half, x)


def log_ratio_to_peak(x: Array, peak: TiltedPeak) -> Array:
    """As a constant."""
    ratio = x / peak.location
    in_range = (ratio >= tiny(x)) & (ratio < jnp.inf)
    d = log(jnp.where(in_range, ratio, x)) - jnp.where(in_range, 0, log(peak.location))
    return lax.stop_gradient(d)


def log_height_at(x: Array, peak: TiltedPeak, p: Array, a: Array, b: Array) -> Array:
    """The log-density of log X, less its maximum."""
    unit, (a, b) = SharedScale.of(x), held_at_zero(a, b)
    d = log_ratio_to_peak(x, peak) + jnp.log(unit.growth)
    x, inverse = unit.times(jnp.ones_like(x)), unit.measure(jnp.ones_like(x))
    direct = p * d - a / 2 * (x - peak.location) - b / 2 * (inverse - 1 / peak.location)
    near = log_height(*lax.stop_gradient((peak.reflect(d), peak.light, peak.heavy - peak.light)))
    return with_derivative_of(jnp.where(jnp.abs(d) < 1, near, direct), direct)


def held_at_zero(*parameters: Array) -> tuple[Array, ...]:
    """The one-sided derivative at a limit may be infinite, and must not reach the others."""
    return tuple(jnp.where(parameter > 0, parameter, 0) for parameter in parameters)
