"""Rejection from the flat box of Rezaei (2021), with tails that make it exact.

The box stands at the height of the mode. On each side a tangent to the log-density, as a function
of d = log(x / mode), takes over where it meets the box.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import Shape
from jaxig._base.random.bits import Uniform
from jaxig._base.special.elementary import log_given_excess
from jaxig._general.envelopes.hat import Hat, touching_at
from jaxig._general.envelopes.rejection_loop import reject
from jaxig._wald.peak import OF_X, Peak, find_peak

POWER = OF_X
ACCEPTANCE = 0.6  # at least, for every phi


class Box(NamedTuple):
    """A hat, and its masses in x / mode."""

    hat: Hat
    left_mass: Array
    right_mass: Array
    mass: Array


def build(peak: Peak) -> Box:
    sharpness = peak.sharpness
    # For a normal law the best tangents touch sqrt(2) deviations out. Skew moves both to the right,
    # far enough at phi = 0 for the right tail to have a finite mass.
    reach = lax.rsqrt(sharpness + OF_X / 2)
    hat = touching_at(-jnp.log1p(reach), reach + 0.7 * reach**3, sharpness, OF_X)
    left_mass, right_mass = jnp.exp(hat.left) / (hat.rise + 1), jnp.exp(hat.right) / (hat.fall - 1)
    mass = left_mass + (jnp.expm1(hat.right) - jnp.expm1(hat.left)) + right_mass
    return Box(hat, left_mass, right_mass, mass)


def _invert(u: Uniform, box: Box) -> Array:
    hat, below, above = box.hat, u.value * box.mass, u.complement * box.mass
    in_left, in_right = below < box.left_mass, above < box.right_mass
    # One logarithm serves all three pieces.
    excess = jnp.expm1(hat.left) + (below - box.left_mass)
    share = jnp.where(in_left, below, above) / jnp.where(in_left, box.left_mass, box.right_mass)
    in_tail = in_left | in_right
    depth = log_given_excess(
        jnp.where(in_tail, share, 1 + excess), jnp.where(in_tail, share - 1, excess)
    )
    tail = jnp.where(in_left, hat.left, hat.right) + depth / jnp.where(
        in_left, hat.rise + 1, 1 - hat.fall
    )
    return jnp.where(in_tail, tail, depth)


def log_ratio(d: Array, box: Box) -> Array:
    return box.hat.log_ratio(d)


def propose(u: Uniform, mu: Array, lam: Array) -> tuple[Array, Array]:
    peak = find_peak(mu, lam, POWER)
    box = build(peak)
    d = _invert(u, box)
    return peak.location * jnp.exp(d), log_ratio(d, box)


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    return reject(key, shape, propose, mu, lam, acceptance=ACCEPTANCE)
