"""Tails, as integrals in t = asinh z from the point outwards."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import huge
from jaxig._base.autodiff.arithmetic import at_most, divide, floored, hypot, reciprocal
from jaxig._base.autodiff.overflow import SharedScale, with_scaled_cotangents
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import exp
from jaxig._base.special.quadrature import integrate_in_panels, negligible_fall
from jaxig._base.xla.fusion import compute_once
from jaxig._general.solvers.factored_tail import Tail
from jaxig._general.solvers.integrated_tails import IntegratedTails, distance_outwards
from jaxig._related.bessel.order_one import scaled_k1
from jaxig._related.nig.density import deviate, standard_point
from jaxig._related.nig.law import standardise


def probability(
    x: Array, alpha: Array, beta: Array, loc: Array, scale: Array, **side: bool
) -> Array:
    unit = SharedScale.of(scale)
    return _TAILS.probability(standard_point(x, loc, unit), *standardise(alpha, beta, unit), **side)


@with_scaled_cotangents
def quantile(p: Array, alpha: Array, beta: Array, loc: Array, scale: Array, **side: bool) -> Array:
    unit = SharedScale.of(scale)
    z = _TAILS.quantile(p, *standardise(alpha, beta, unit), **side)
    finite = jnp.abs(z) < jnp.inf
    return jnp.where(finite, loc + unit.times(jnp.where(finite, z, 0)), z)


def rough_median(skew: Array, phi: Array) -> Array:
    """In z. It joins that of the normal limit to that of the Levy distribution, 2.2 skew."""
    return divide(skew, phi + 0.45)


def _tail_at(z: Array, skew: Array, phi: Array) -> Tail:
    upper = compute_once(lax.stop_gradient(z - rough_median(skew, phi))) > 0
    return Tail(upper, *_upper_tail(jnp.where(upper, z, -z), jnp.where(upper, skew, -skew), phi))


@forward_partials(locations=(0, 1))
def _upper_tail(*arrays: Array) -> Array:
    """A factor, an exponent, and the hazard."""
    z, skew, phi = jnp.broadcast_arrays(*arrays)
    steepness, true_w = hypot(skew, phi), deviate(z, skew, phi)
    # Where the caps bite, the exponent hides them.
    cap = huge(z) / 2**20
    w, cosh = at_most(true_w, cap**0.5), _stretch(z)
    growth = at_most(jnp.where(z > 0, cosh + z, reciprocal(cosh - z)), 64 * cap)

    # After a step s, w^2 has grown by ahead expm1(s) + behind expm1(-s).
    slope = w * jnp.sqrt(w * w + 2 * phi)
    rising, most = slope > 0, (w * w + phi + jnp.where(slope > 0, slope, -slope)) / 2
    least = phi / 2 * divide(phi / 2, most)

    def weight(growth: Array) -> tuple[Array, Array]:
        cosh = (growth + reciprocal(growth)) / 2
        factor, exponent = scaled_k1(at_most(steepness * cosh, 64 * cap))
        return divide(factor, cosh), exponent

    first, first_exponent = weight(growth)
    per_first = reciprocal(first)

    def integrand(step: Array) -> Array:
        rise = jnp.expm1(step)
        drop = divide(rise, 1 + rise)
        factor, exponent = weight(growth + growth * rise)
        fall = slope * jnp.where(rising, rise, drop) + least * rise * drop
        return factor * per_first * exp(exponent - first_exponent - fall)

    ahead, behind = jnp.where(rising, most, least), jnp.where(rising, least, most)
    # The weight may rise on the way to z = 0, and from there falls at least like exp(-s / 2).
    length = at_most(distance_outwards(slope, ahead, behind, 2), 2 * negligible_fall(z) + 4)
    beyond = integrate_in_panels(integrand, lax.stop_gradient(length), unroll=1)
    factor = floored(beyond * first * jnp.exp(first_exponent) / math.pi)
    return jnp.stack([factor, -true_w * true_w, reciprocal(beyond)])


def _outside(fall: Array, upper: Array, skew: Array, phi: Array) -> Array:
    """The nearer of two bounds: Chernoff's, exp(-w^2), and that with w = 0, for a heavy tail."""
    skew, steepness, odds = jnp.where(upper, skew, -skew), jnp.hypot(skew, phi), jnp.exp(fall)
    # The margin keeps it a bound after rounding, where it is nearly exact.
    chernoff = jnp.sinh(jnp.arcsinh(skew / phi) + 2 * jnp.arcsinh(jnp.sqrt(fall / phi * 0.501)))
    z = jnp.minimum(chernoff, 2 / math.pi * odds * (1 + 4 * steepness * odds))
    return jnp.where(upper, z, -z)


def _spike(skew: Array, phi: Array) -> tuple[Array, Array]:
    return jnp.hypot(1, phi / skew) * lax.rsqrt(phi), divide(skew, phi)


def _advance(z: Array, step: Array) -> Array:
    """sinh(t + step), as a change of z while that keeps more digits."""
    rise, drop = jnp.expm1(step), jnp.expm1(-step)
    near = z + (_stretch(z) * (rise - drop) - z * rise * drop) / 2
    return jnp.where(jnp.abs(step) < 0.5, near, jnp.sinh(jnp.arcsinh(z) + step))


def _stretch(z: Array) -> Array:
    return hypot(jnp.ones_like(z), z)


_TAILS = IntegratedTails(_tail_at, _advance, _stretch, _outside, _spike, lowest=-math.inf)
