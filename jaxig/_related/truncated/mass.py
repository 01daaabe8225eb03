"""The inverse Gaussian probability of an interval, however remote or narrow.

Everything is measured against x pdf(x) at a pivot, the point of the interval nearest to the bulk
of the law. So nothing underflows, and no two huge exponents are subtracted. A pivot is only a unit
of measure, and has no derivative.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.custom_rules import with_derivative_of
from jaxig._base.derivatives import fused_partials
from jaxig._base.dispatch import to_rank
from jaxig._base.elementary import SQRT_2PI, binade, divide, huge, tiny
from jaxig._base.fusion import compute_once
from jaxig._base.quadrature import integrate_unit_interval
from jaxig._wald.law import Point, locate
from jaxig._wald.tails import smaller_tail


class Height(NamedTuple):
    """x pdf(x) at a point, as factor * exp(exponent) times that at the pivot."""

    point: Point
    factor: Array  # sqrt(pivot / x)
    exponent: Array

    @property
    def value(self) -> Array:
        return self.factor * jnp.exp(self.exponent)


def find_pivot(mu: Array, lam: Array, low: Array, high: Array) -> Array:
    mu, lam, low, high = lax.stop_gradient((mu, lam, low, high))
    # The centre has a = 0 if phi > 1, and otherwise a = -1/4, which the Levy law reaches too.
    centre = jnp.where(lam > mu, mu, lam / (0.125 + jnp.sqrt(1 / 64 + lam / mu)) ** 2)
    return compute_once(jnp.clip(jnp.clip(centre, low, high), tiny(mu), huge(mu) / 8))


@functools.partial(jax.jit, inline=True)
def locate_pivot(pivot: Array, mu: Array, lam: Array) -> Point:
    # A unit near the pivot keeps derivatives in range. Past the limits the law is, to rounding, a
    # spike at the pivot or a power law.
    scale, limit = 1 / binade(pivot), huge(mu) ** 0.45
    mu = jnp.where(mu * scale < jnp.inf, jnp.maximum(mu * scale, 1 / limit), jnp.inf)
    lam = jnp.clip(lam * scale, 1 / limit**2, limit)
    return locate(pivot * scale, mu, lam)


def height(origin: Point, ratio: Array, excess: Array) -> Height:
    """At `ratio` times the pivot, whose place is `origin`. `excess` is ratio - 1, unrounded."""
    s, p, a = origin
    root = jnp.sqrt(ratio)
    factor = divide(jnp.ones_like(root), root)
    rise = excess / (root + 1) * (p + s * factor)  # of a
    return Height(Point(s * factor, p * root, a + rise), factor, -rise * (a + rise / 2))


def height_at(x: Array, pivot: Array, origin: Point) -> Height:
    return height(origin, x / pivot, (x - pivot) / pivot)


def mass(mu: Array, lam: Array, low: Array, high: Array, pivot: Array) -> Array:
    """P(low < X < high) over x pdf(x) at the pivot, for a finite lam."""
    wide = compute_once(_by_tails(mu, lam, low, high, pivot))
    narrow = wide < 0
    ends = (jnp.where(narrow, end, pivot) for end in (low, high))
    return jnp.where(narrow, _by_quadrature(mu, lam, *ends, pivot, narrow), wide)


@fused_partials
def _by_tails(mu: Array, lam: Array, low: Array, high: Array, pivot: Array) -> Array:
    """-1 where the difference of the tails has lost digits. The density is then nearly flat."""
    origin = locate_pivot(pivot, mu, lam)
    (low_is_upper, at_low), (high_is_upper, at_high) = (
        _outer_tail(end, pivot, origin) for end in (low, high)
    )

    # The pivot is in the bulk whenever the two ends lie on opposite sides.
    across = ~low_is_upper & high_is_upper
    a, s = jnp.where(across, origin.a, 0), jnp.where(across, origin.s, 1)
    largest = jnp.where(
        across, SQRT_2PI * jnp.exp(a * a / 2) / s, jnp.where(low_is_upper, at_low, at_high)
    )
    value = largest - jnp.where(low_is_upper, 0, at_low) - jnp.where(high_is_upper, at_high, 0)
    return with_derivative_of(jnp.where(value < largest / 4, -1, value), value)


@functools.partial(fused_partials, rare=True)
def _by_quadrature(mu: Array, lam: Array, low: Array, high: Array, pivot: Array, _: Array) -> Array:
    origin = locate_pivot(pivot, mu, lam)
    ratio, excess, width = low / pivot, (low - pivot) / pivot, (high - low) / pivot

    def density(share: Array) -> Array:
        there = height(origin, ratio + share * width, excess + share * width)
        return there.value * there.factor * there.factor

    return width * integrate_unit_interval(density, width, unroll=True)


def masses_either_side(
    x: Array, mu: Array, lam: Array, low: Array, high: Array, pivot: Array
) -> tuple[Array, Array, Array]:
    """The interval cut at x: the mass of the piece without the pivot, and of the piece with it.

    So that the first never underflows, it has a pivot of its own at x, which is returned last.
    """
    is_upper, at_x = x > pivot, lax.stop_gradient(jnp.clip(x, tiny(x), huge(x) / 8))
    low, x, high, at_x, pivot = jnp.broadcast_arrays(low, x, high, at_x, pivot)
    starts = jnp.stack([jnp.where(is_upper, x, low), jnp.where(is_upper, low, x)])
    stops = jnp.stack([jnp.where(is_upper, high, x), jnp.where(is_upper, x, high)])
    params = to_rank(mu, starts.ndim), to_rank(lam, starts.ndim)
    outer, inner = mass(*params, starts, stops, jnp.stack([at_x, pivot]))
    return outer, inner, at_x


def in_range(x: Array, pivot: Array) -> Array:
    """Whether x can be measured in units of the pivot. It is False at 0 and at inf."""
    ratio = x * (1 / pivot)
    return (ratio >= tiny(x)) & (ratio < jnp.inf)


@jax.jit
def _outer_tail(x: Array, pivot: Array, origin: Point) -> tuple[Array, Array]:
    """Which side of the bulk x is on, and the mass beyond it on that side."""
    # False where the density has underflowed, and at 0 and inf.
    matters = height_at(*lax.stop_gradient((x, pivot, origin))).value > tiny(x)
    there = height_at(jnp.where(matters, x, pivot), pivot, origin)
    tail = smaller_tail(there.point)
    is_upper = jnp.where(matters, tail.is_upper, x > pivot)
    return is_upper, jnp.where(matters, divide(there.value, tail.hazard), 0)
