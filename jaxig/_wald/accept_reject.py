"""Rejection from the flat box of Rezaei (2021), with tails that make it exact.

The box stands at the height of the mode. On each side a tangent to the log-density, as a function
of d = log(x / mode), takes over where it meets the box. By concavity it dominates.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base import bits
from jaxig._base.arguments import Shape
from jaxig._base.elementary import log, log1p
from jaxig._general.rejection import Rejection, reject
from jaxig._wald.peak import OF_X, Peak, find_peak, log_height, log_slope


class Box(NamedTuple):
    """The log-envelope is min(0, rise (d - left), fall (right - d)). Masses are in x / mode."""

    sharpness: Array
    left: Array
    right: Array
    rise: Array
    fall: Array
    left_mass: Array
    right_mass: Array
    mass: Array


def build(peak: Peak) -> Box:
    sharpness = peak.sharpness
    # For a normal law the best tangents touch sqrt(2) deviations out. Skew moves both to the right,
    # far enough at phi = 0 for the right tail to have a finite mass.
    reach = lax.rsqrt(sharpness + OF_X / 2)
    points = -jnp.log1p(reach), reach + 0.7 * reach**3
    slopes = [log_slope(d, sharpness, OF_X) for d in points]
    left, right = (
        d - log_height(d, sharpness, OF_X) / slope for d, slope in zip(points, slopes, strict=True)
    )
    rise, fall = slopes[0], -slopes[1]
    left_mass, right_mass = jnp.exp(left) / (rise + 1), jnp.exp(right) / (fall - 1)
    mass = left_mass + (jnp.expm1(right) - jnp.expm1(left)) + right_mass
    return Box(sharpness, left, right, rise, fall, left_mass, right_mass, mass)


def propose(key: Array, shape: Shape, *fields: Array) -> Array:
    box = Box(*fields)
    u = bits.uniform(key, shape, box.mass.dtype)
    below, above = u.value * box.mass, u.complement * box.mass
    in_left, in_right = below < box.left_mass, above < box.right_mass
    depth = log(jnp.where(in_left, below / box.left_mass, above / box.right_mass))
    in_tail = jnp.where(
        in_left, box.left + depth / (box.rise + 1), box.right - depth / (box.fall - 1)
    )
    in_box = log1p(jnp.expm1(box.left) + (below - box.left_mass))
    return jnp.where(in_left | in_right, in_tail, in_box)


def log_ratio(d: Array, *fields: Array) -> Array:
    box = Box(*fields)
    tangent = jnp.minimum(box.rise * (d - box.left), box.fall * (box.right - d))
    return log_height(d, box.sharpness, OF_X) - jnp.minimum(tangent, 0)


def run(key: Array, shape: Shape, mu: Array, lam: Array) -> Rejection:
    peak = find_peak(mu, lam, OF_X)
    result = reject(key, shape, build(peak), propose, log_ratio)
    return result._replace(samples=peak.location * jnp.exp(result.samples))


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    return run(key, shape, mu, lam).samples
