"""The Bessel function K, as the normaliser of the generalised inverse Gaussian distribution."""

from __future__ import annotations

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import FINITE, Domain
from jaxig._base.special.elementary import log, log1p
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._base.xla.slabs import map_in_slabs
from jaxig._related.bessel.integral import mass
from jaxig._related.bessel.integrand import find_peak

_NOT_NEGATIVE = Domain("zero or more", lambda x: x >= 0, (1.0,))


def log_bessel_k(order: ArrayLike, x: ArrayLike, *, scaled: bool = False) -> Array:
    """The log of the modified Bessel function of the second kind,

        K(order, x) = integral over t > 0 of cosh(order t) exp(-x cosh t)

    It has derivatives of every order in both arguments. It is accurate for orders up to 1e4 in
    size and x from 1e-8 to 1e6, where K itself is often out of the range of floats.

    Args:
        order: The order, any real number.
        x: The points at which to evaluate. At 0 the result is inf.
        scaled: Whether to give log(K exp(x)), which keeps its digits at large x.

    Returns:
        Logs, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.special.log_bessel_k(1000.0, 1.0):.0f}")
        6598
    """
    return evaluate(_log_bessel_k, FINITE(order=order), _NOT_NEGATIVE(x=x), scaled=bool(scaled))


@forward_partials(locations=(0,))
def _log_bessel_k(order: Array, x: Array, scaled: bool) -> Array:
    return map_in_slabs(functools.partial(_log_integral, scaled=scaled), order, x)


def _log_integral(order: Array, x: Array, scaled: bool) -> Array:
    """The integrand peaks at t = asinh(order / x), which is held constant, as in `find_peak`."""
    inside, limit = (x > 0) & (x < jnp.inf), jnp.where(x > 0, -jnp.inf, jnp.inf)
    power, x = jnp.where(order < 0, -order, order), jnp.where(inside, x, 1)
    peak = find_peak(-power, x, x)

    fixed_power, fixed_x = lax.stop_gradient((power, x))
    excess = fixed_power * (fixed_power / (jnp.hypot(fixed_power, fixed_x) + fixed_x))
    t = jnp.where(jnp.isnan(peak.location), jnp.nan, log1p((fixed_power + excess) / fixed_x))
    height = power * t - with_derivative_of(excess, excess / fixed_x * x)  # x (cosh t - 1)
    return jnp.where(inside, height + log(mass(peak, order=0) / 2) - (0 if scaled else x), limit)
