"""The density."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.custom_rules import with_derivative_of
from jaxig._base.elementary import divide, log, tiny
from jaxig._general.concave_peak import log_height
from jaxig._related.bessel.integral import mass
from jaxig._related.bessel.integrand import Peak, find_peak


def density(x: Array, p: Array, a: Array, b: Array, in_logs: bool) -> Array:
    inside, peak = (x >= tiny(x)) & (x < jnp.inf), find_peak(p, a, b)
    x = jnp.where(inside, x, 1)
    height = log_height_at(x, peak, p, a, b)
    if in_logs:
        return jnp.where(inside, height - log(x) - log(mass(peak)), -jnp.inf)
    half = jnp.exp(height / 2)
    return jnp.where(inside, divide(half, mass(peak)) * divide(half, x), 0)


def log_ratio_to_peak(x: Array, peak: Peak) -> Array:
    ratio = x / peak.location
    in_range = (ratio >= tiny(x)) & (ratio < jnp.inf)
    d = log(jnp.where(in_range, ratio, x)) - jnp.where(in_range, 0, log(peak.location))
    return with_derivative_of(d, jnp.broadcast_to(log(x), d.shape))


def log_height_at(x: Array, peak: Peak, p: Array, a: Array, b: Array) -> Array:
    """The log-density of log X, less its maximum."""
    d, (a, b) = log_ratio_to_peak(x, peak), held_at_zero(a, b)
    inverse = divide(jnp.ones_like(x), x)
    direct = p * d - a / 2 * (x - peak.location) - b / 2 * (inverse - 1 / peak.location)
    near = log_height(*lax.stop_gradient((peak.reflect(d), peak.light, peak.heavy - peak.light)))
    return with_derivative_of(jnp.where(jnp.abs(d) < 1, near, direct), direct)


def held_at_zero(*parameters: Array) -> tuple[Array, ...]:
    """A parameter at its limit has no derivative, since the one-sided one may be infinite."""
    return tuple(jnp.where(parameter > 0, parameter, 0) for parameter in parameters)
