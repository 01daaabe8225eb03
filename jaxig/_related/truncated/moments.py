"""The truncated mean, variance and entropy, by Gauss-Legendre panels in log x."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import ceiling, eps, is_single, tiny
from jaxig._base.autodiff.arithmetic import at_least, at_most, clip, divide
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import log, log1p, log_quotient
from jaxig._base.special.quadrature import integrate_in_panels, integrate_unit_interval
from jaxig._wald.interval import find_pivot, height, is_spike, locate_pivot
from jaxig._wald.law import Point


def summaries(mu: Array, lam: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    spread = lam < jnp.inf
    params = mu, jnp.where(spread, lam, 1), low, high
    pivot = find_pivot(*params)
    offset, deviation, entropy = _in_units_of_pivot(*params, pivot)
    mean, variance, entropy = pivot + pivot * offset, (pivot * deviation) ** 2, entropy + log(pivot)
    levy_tail = (mu == jnp.inf) & (high == jnp.inf)
    resolved = spread & (levy_tail | ~is_spike(*params))
    return (
        jnp.where(resolved, jnp.where(levy_tail, jnp.inf, mean), clip(mu, low, high)),
        jnp.where(spread, jnp.where(levy_tail, jnp.inf, variance), 0),
        jnp.where(spread, entropy, -jnp.inf),
    )


# The gradient of the mean alone does not overflow.
scaled_summaries = with_scaled_cotangents(summaries)


@forward_partials()
def _in_units_of_pivot(mu: Array, lam: Array, low: Array, high: Array, pivot: Array) -> Array:
    """The mean less the pivot, the standard deviation and the entropy, stacked."""
    origin = locate_pivot(pivot, mu, lam)
    start, stop = _log_range(origin, pivot, low, high)
    # Features are one unit of log x wide, or a fair share of the whole range.
    length, panels = stop - start, jnp.ceil(stop - start) + 6
    # A unit for x - pivot, in which no sum overflows or underflows.
    unit = lax.stop_gradient(at_least(at_most(length, 1), tiny(mu)) * jnp.exp(stop / 2))
    # A heavy tail's moments come from its far end, so there the nodes are counted from that end.
    far, root_of_end = stop > 4, _root_of_end(stop, high, pivot)

    def integrands(step: Array, centre: Array | float = 0.0) -> Array:
        d = jnp.where(far, stop - length * step, start + length * step)
        ratio = jnp.where(far, (root_of_end * jnp.exp(-length / 2 * step)) ** 2, jnp.exp(d))
        rise = jnp.where(far, ratio - 1, jnp.expm1(d))
        there, excess = height(origin, ratio, rise), rise / unit - centre
        weight, first = there.value, there.value * excess
        return jnp.stack([weight, first, first * excess, weight * (there.exponent - 1.5 * d)])

    # A skewed law that is cut off at its pivot has its mean several deviations below.
    rough = lax.stop_gradient(integrate_unit_interval(integrands, length))
    centre = jnp.fmin(rough[1] / rough[0], 0)
    # Over (0, 1), since in a very narrow law a factor of the length could underflow.
    sums = integrate_in_panels(
        lambda step: integrands(step, centre), jnp.ones_like(length), 1, panels
    )
    first, second, log_density = divide(sums[1:], sums[:1])
    deviation = jnp.sqrt(second - first * first)
    return jnp.stack(
        [unit * (centre + first), unit * deviation, log(sums[0] * length) - log_density]
    )


def _root_of_end(stop: Array, high: Array, pivot: Array) -> Array:
    """exp(stop / 2). Where `stop` is log(high / pivot), its rounding is undone."""
    missed = lax.stop_gradient(high / pivot * jnp.exp(-stop) - 1)
    return jnp.exp(stop / 2) * (1 + jnp.where(jnp.abs(missed) < 1024 * eps(stop), missed / 2, 0))


def _log_range(origin: Point, pivot: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """log(x / pivot) at each bound, or sooner where the density's normal factor has died."""
    s, p, a = lax.stop_gradient(origin)
    fall = 25 if is_single(pivot) else 50
    far_a, far_b = (jnp.hypot(v, math.sqrt(2 * fall)) for v in (a, p + s))
    b_rise, a_rise = 2 * fall / (far_b + p + s), 2 * fall / (far_a + jnp.abs(a))

    def limit(bound: Array, side: int, coordinate: Array) -> Array:
        rise = a_rise + at_least(-2 * side * a, 0) + b_rise
        reach = jnp.minimum(2 * log1p(rise / (2 * coordinate)), math.log(ceiling(a)))
        finite = (bound >= tiny(a)) & (bound < jnp.inf)
        d = log_quotient(jnp.where(finite, bound, pivot), pivot)
        return jnp.where(finite & (side * d < reach), d, side * reach)

    return limit(low, -1, s), limit(high, 1, p)
