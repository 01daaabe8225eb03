"""Integrals over the whole peak, by the trapezoid rule, which converges geometrically here."""

import functools
import math

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import exp
from jaxig._base.special.quadrature import negligible_fall, sum_up_to
from jaxig._base.xla.fusion import in_one_pass
from jaxig._general.envelopes.concave_peak import distance_to_fall, exponentials
from jaxig._related.bessel.integrand import TiltedPeak, is_limit

_BLOCK = 8  # nodes in a pass. Only the first needs e^d, and the rest follow by recurrence.


def mass(peak: TiltedPeak, order: int = 1) -> Array:
    """The area under the density of d, over its height.

    With `order` 0 the grid is shorter, and a derivative in `light` is accurate only in its log.
    """
    return _integrals(peak.tilt, peak.light, peak.heavy, jnp.zeros((), bool), order=order)


def moments_about_peak(peak: TiltedPeak) -> tuple[Array, Array]:
    """The first two moments of X / location - 1, away from the limits."""
    total, first, second = _integrals(peak.tilt, peak.light, peak.heavy, peak.mirrored, order=2)
    unit = _lever_unit(peak.light)
    return first / total / unit, second / total / (unit * unit)


@forward_partials(locations=(0,))
def _integrals(*arrays: Array, order: int) -> Array:
    tilt, light, heavy, mirrored = jnp.broadcast_arrays(*arrays)
    moments, unit = order == 2, _lever_unit(light)
    first, step, blocks = _grid(*lax.stop_gradient((light, heavy)), order)
    grow, shrink, gain = exponentials(step)

    def block(number: Array) -> Array:
        d = first + (number * _BLOCK).astype(step.dtype) * step
        (growth, drop, remainder), terms = exponentials(d), []
        for _ in range(_BLOCK):
            exponent = tilt * d - (heavy - light) * remainder
            exponent -= (light * drop) * (drop * growth)
            if moments:  # by halves, since the height may underflow where its products do not
                half = exp(exponent / 2)
                lever = half * unit * jnp.where(mirrored, drop, -drop * growth)
                terms.append(jnp.stack([half * half, half * lever, lever * lever]))
            else:
                terms.append(exp(exponent))
            d, remainder = d + step, remainder + gain + drop * shrink
            drop, growth = drop + shrink + drop * shrink, growth * grow
        return functools.reduce(jnp.add, terms)

    total = sum_up_to(block, blocks)
    if moments:
        return total
    # In a limit, the nodes that are left form a geometric series.
    rate = heavy - tilt
    rest = jnp.exp(heavy - rate * (first + blocks * _BLOCK * step)) / -jnp.expm1(-rate * step)
    return step * (total + jnp.where(is_limit(light) & (heavy < 4), rest, 0))


def _lever_unit(light: Array) -> Array:
    """A factor that keeps the moments of a very wide peak in range, with their derivatives."""
    return jnp.sqrt(jnp.sqrt(lax.stop_gradient(light)))


def _grid(light: Array, heavy: Array, order: int) -> tuple[Array, Array, Array]:
    """The first node, the step and the number of blocks, for the density times e^(order d) too."""
    fall = negligible_fall(light) + 10 * (order == 2)
    # The step joins that for a normal law to that for a strip of analyticity of width pi.
    step = lax.rsqrt((fall / math.pi**2) ** 2 + fall / 17.5 * (light + heavy + order))
    distance = functools.partial(in_one_pass, functools.partial(distance_to_fall, fall))
    first, last = -distance(heavy, light), distance(light, jnp.maximum(heavy - order, 0))
    last = jnp.where(is_limit(light), jnp.minimum(last, fall), last)
    return first, step, jnp.ceil((last - first) / (_BLOCK * step))
