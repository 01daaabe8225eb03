"""The mean and the variance. They are taken about the peak, so a narrow one cancels nothing."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._related.bessel.integral import moments_about_peak
from jaxig._related.bessel.integrand import dies_in_range, find_peak, is_limit


@with_scaled_cotangents
def moment(p: Array, a: Array, b: Array, order: int) -> Array:
    """The mean for order 1, and the variance for order 2."""
    peak = find_peak(p, a, b)
    limit = is_limit(peak.light)
    harmless = {name: jnp.where(limit, 1, getattr(peak, name)) for name in ("light", "heavy")}
    first, second = moments_about_peak(peak._replace(**harmless))
    relative = 1 + first if order == 1 else (second - first * first) * peak.location
    value = jnp.where(limit, _in_the_limit(p, a, b, order), relative * peak.location)
    unknown = limit & (p <= 0) & (a > 0) & ~dies_in_range(-p - order)
    return jnp.where(unknown | jnp.isnan(peak.location), jnp.nan, value)


def _in_the_limit(p: Array, a: Array, b: Array, order: int) -> Array:
    """Those of the gamma and the inverse gamma distribution."""
    gamma, finite = p > 0, (p > 0) | (p < -order)
    mean = divide(jnp.where(gamma, 2 * p, b / 2), jnp.where(gamma, a, jnp.where(finite, -p - 1, 1)))
    precision = jnp.where(gamma, p, jnp.where(finite, -p - 2, 1))
    return jnp.where(finite, mean if order == 1 else mean * divide(mean, precision), jnp.inf)
