"""Tails, as integrals in t = log x from the point outwards."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import huge
from jaxig._base.autodiff.arithmetic import divide, reciprocal
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import exp
from jaxig._base.special.quadrature import integrate_in_panels, negligible_fall
from jaxig._base.xla.fusion import compute_once
from jaxig._general.envelopes.concave_peak import distance_to_fall
from jaxig._general.solvers.factored_tail import Tail
from jaxig._general.solvers.integrated_tails import IntegratedTails, distance_outwards
from jaxig._related.bessel.integral import mass
from jaxig._related.bessel.integrand import TiltedPeak, faintest, find_peak
from jaxig._related.gig.density import held_at_zero, log_height_at, log_ratio_to_peak


def probability(x: Array, *law: Array, upper: bool, in_logs: bool) -> Array:
    def tail(x: Array, *law: Array) -> Array:
        return _TAILS.probability(x, *_with_mass(*law), upper=upper, in_logs=in_logs)

    # Only the terms of the gradient of `logcdf` overflow with opposite signs.
    return (with_scaled_cotangents(tail) if in_logs and not upper else tail)(x, *law)


@with_scaled_cotangents
def quantile(q: Array, *law: Array, upper: bool, in_logs: bool) -> Array:
    return _TAILS.quantile(q, *_with_mass(*law), upper=upper, in_logs=in_logs)


@with_scaled_cotangents
def follow(x: Array, *law: Array) -> Array:
    return _TAILS.follow(x, *_with_mass(*law))


def scale_by_exp(x: Array, d: Array) -> Array:
    """x e^d, also where e^d alone is out of range."""
    half = jnp.exp(d / 2)
    return x * half * half


def _with_mass(p: Array, a: Array, b: Array) -> tuple[Array, ...]:
    return p, a, b, mass(find_peak(p, a, b))


def _tail_at(x: Array, p: Array, a: Array, b: Array, total: Array) -> Tail:
    peak = find_peak(p, a, b)
    past = log_ratio_to_peak(x, peak) - peak.reflect(_rough_median(peak))
    upper, (a, b) = compute_once(past) > 0, held_at_zero(a, b)
    # Where the cap bites, the exponent hides it.
    right, left = (jnp.minimum(c / 2, huge(x) / 2**20) for c in (a * x, divide(b, x)))
    beyond = _beyond(*(jnp.where(upper, *pair) for pair in [(p, -p), (right, left), (left, right)]))
    hazard = reciprocal(beyond)
    return Tail(upper, divide(beyond, total), log_height_at(x, peak, p, a, b), hazard)


def _rough_median(peak: TiltedPeak) -> Array:
    """In d. Nearly all of a gamma distribution with a small shape lies on one side of the peak."""
    light, heavy = lax.stop_gradient((peak.light, peak.heavy))
    middle = (distance_to_fall(1, light, heavy) - distance_to_fall(1, heavy, light)) / 3
    return jnp.minimum(middle, -0.75 * math.log(faintest(light)))


@forward_partials(locations=(0,))
def _beyond(*arrays: Array) -> Array:
    """The integral over t > 0 of exp(rate t - ahead expm1(t) - behind expm1(-t))."""
    rate, ahead, behind = jnp.broadcast_arrays(*arrays)

    def integrand(t: Array) -> Array:
        rise = jnp.expm1(t)
        return exp(rate * t - rise * (ahead - divide(behind, 1 + rise)))

    length = distance_outwards(ahead - behind - rate, ahead, behind)
    # With nothing ahead, the integrand ends as a plain exponential.
    plain_from = negligible_fall(rate)
    cut = (ahead < faintest(rate) ** 1.1) & (rate < 0) & (length > plain_from)
    length = lax.stop_gradient(jnp.where(cut, plain_from, length))
    rest = jnp.where(cut, divide(jnp.exp(behind + rate * length), -rate), 0)
    return integrate_in_panels(integrand, length, unroll=4) + rest


def _outside(fall: Array, upper: Array, p: Array, a: Array, b: Array, _: Array) -> Array:
    """By concavity, a tail is no larger than the height at its start."""
    peak = find_peak(p, a, b)
    on_light_side = upper != peak.mirrored
    ahead = jnp.where(on_light_side, peak.light, peak.heavy)
    d = distance_to_fall(fall, ahead, jnp.where(on_light_side, peak.heavy, peak.light))
    return scale_by_exp(peak.location, jnp.where(upper, d, -d))


def _spike(p: Array, a: Array, b: Array, _: Array) -> tuple[Array, Array]:
    peak = find_peak(p, a, b)
    curvature = peak.light + peak.heavy
    return lax.rsqrt(curvature), peak.location * jnp.exp(peak.reflect(divide(peak.tilt, curvature)))


def _advance(x: Array, step: Array) -> Array:
    return jnp.where(jnp.abs(step) < 0.5, x + x * jnp.expm1(step), scale_by_exp(x, step))


_TAILS = IntegratedTails(_tail_at, _advance, lambda x: x, _outside, _spike, lowest=0.0)
