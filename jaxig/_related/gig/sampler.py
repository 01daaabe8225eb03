"""Rejection from a hat on the peak of log X (Devroye 2014)."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.types import Shape
from jaxig._base.random.bits import Uniform
from jaxig._base.special.elementary import log
from jaxig._general.envelopes.concave_peak import distance_to_fall
from jaxig._general.envelopes.hat import touching_at
from jaxig._general.envelopes.rejection_loop import reject
from jaxig._related.bessel.integrand import find_peak
from jaxig._related.gig.tails import scale_by_exp

ACCEPTANCE = 0.68  # at least, which a test checks on a grid


def sample(key: Array, shape: Shape, p: Array, a: Array, b: Array) -> Array:
    peak = find_peak(p, a, b)
    d = reject(key, shape, propose, peak.light, peak.heavy, acceptance=ACCEPTANCE)
    return scale_by_exp(peak.location, peak.reflect(d))


def propose(u: Uniform, light: Array, heavy: Array) -> tuple[Array, Array]:
    # The best tangents touch where the log-density has fallen by 1.
    points = -distance_to_fall(1, heavy, light), distance_to_fall(1, light, heavy)
    hat = touching_at(*points, light, heavy - light)
    left_mass, right_mass = 1 / hat.rise, 1 / hat.fall
    mass = left_mass + (hat.right - hat.left) + right_mass
    below, above = u.value * mass, u.complement * mass
    in_left, in_right = below < left_mass, above < right_mass
    depth = log(jnp.where(in_left, below * hat.rise, above * hat.fall))
    tail = jnp.where(in_left, hat.left + depth * left_mass, hat.right - depth * right_mass)
    d = jnp.where(in_left | in_right, tail, hat.left + (below - left_mass))
    return d, hat.log_ratio(d)
