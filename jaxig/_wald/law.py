"""The parameters of IG(mu, lam), in the forms that the other modules compute with."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import ceiling, huge, tiny
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import at_most, clip, divide, reciprocal
from jaxig._base.calls.domains import POSITIVE, Argument


def law(mu: ArrayLike, lam: ArrayLike) -> tuple[Argument, Argument]:
    """Both may be infinite: mu = inf is the Levy distribution, and lam = inf a point mass."""
    return POSITIVE(mu=mu), POSITIVE(lam=lam)


class Standardised(NamedTuple):
    """The distribution in units of min(mu, lam), where its bulk is near 1 whatever phi is."""

    unit: Array
    inverse_mu: Array  # min(phi, 1)
    inverse_lam: Array  # min(1 / phi, 1)


def standardise(mu: Array, lam: Array) -> Standardised:
    skewed = lam < mu
    unit = jnp.where(skewed, lam, mu)
    larger = jnp.where(skewed, mu, lam)
    ratio = divide(jnp.where(larger < jnp.inf, unit, 0), jnp.where(larger < jnp.inf, larger, 1))
    return Standardised(unit, jnp.where(skewed, ratio, 1), jnp.where(skewed, 1, ratio))


class Point(NamedTuple):
    """Where x stands: s = sqrt(lam / x), p = s x / mu, a = p - s and b = p + s."""

    s: Array
    p: Array
    a: Array

    @property
    def b(self) -> Array:
        return self.p + self.s


def point_at(s: Array, p: Array) -> Point:
    # The cap keeps b finite, where every probability is 0 or 1 anyway. It also stops p - s from
    # becoming a fused multiply-add in some compiled kernels only, which would disagree on branches.
    s, p = (clip(value, -ceiling(s), ceiling(s)) for value in (s, p))
    return Point(s, p, p - s)


@functools.partial(jax.jit, inline=True)  # traced once, though called many times
def locate(x: Array, mu: Array, lam: Array) -> Point:
    """For positive, finite x and lam. No step overflows unless its result does."""
    root_x, root_lam = jnp.sqrt(x), jnp.sqrt(lam)
    cap = ceiling(x)
    s, p, _ = point_at(divide(root_lam, root_x), divide(root_lam * root_x, mu))
    # a = drift (x - mu) / sqrt(x) cancels nothing. A drift that underflows adds under 1e-19 to it.
    drift = at_most(divide(root_lam, mu), cap)
    distance = jnp.where(drift >= tiny(x), drift * (x - at_most(mu, huge(x))), -root_lam)
    return Point(s, p, clip(divide(distance, root_x), -cap, cap))


def reciprocals(*scales: Array) -> list[Array]:
    """What turns derivatives in their logs into derivatives in them."""
    return [reciprocal(scale) for scale in scales]


def interior(x: Array, mu: Array, lam: Array) -> tuple[Array, tuple[Array, Array, Array]]:
    """Where `locate` applies, and the three arguments made harmless elsewhere."""
    in_support, spread = (x >= tiny(x)) & (x < jnp.inf), lam < jnp.inf
    return in_support & spread, (jnp.where(in_support, x, 1), mu, jnp.where(spread, lam, 1))
