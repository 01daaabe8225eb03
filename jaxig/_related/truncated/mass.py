"""The inverse Gaussian probability of an interval, however remote or narrow.

Everything is measured against x pdf(x) at a pivot, the point of the truncation interval nearest
to the bulk of the law. So nothing underflows, and no two huge exponents are subtracted.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.elementary import SQRT_2PI, binade, huge, tiny
from jaxig._base.fusion import compute_once
from jaxig._base.quadrature import integrate_unit_interval
from jaxig._wald.law import Point, locate
from jaxig._wald.tails import smaller_tail


class Pivot(NamedTuple):
    x: Array
    reciprocal: Array
    point: Point


class View(NamedTuple):
    """A point seen from the pivot. There x pdf(x) is shrink * exp(exponent) times the pivot's."""

    point: Point
    shrink: Array  # sqrt(pivot / x)
    exponent: Array

    @property
    def height(self) -> Array:
        return self.shrink * jnp.exp(self.exponent)


def find_pivot(mu: Array, lam: Array, low: Array, high: Array) -> Pivot:
    lam = jnp.where(lam < jnp.inf, lam, 1)  # the point mass is left to the caller
    # The centre has a = 0 if phi > 1, and otherwise a = -1/4, which the Levy law reaches too.
    centre = jnp.where(lam > mu, mu, lam / (0.125 + jnp.sqrt(1 / 64 + lam / mu)) ** 2)
    x = jnp.clip(jnp.clip(centre, low, high), tiny(mu), huge(mu) / 8)
    x = compute_once(lax.stop_gradient(x))
    # A unit near x keeps derivatives in range. Past the limits the law is, to rounding, a spike at
    # the pivot or a power law.
    scale, limit = 1 / binade(x), huge(mu) ** 0.45
    mu, lam = jnp.maximum(mu * scale, 1 / limit), jnp.clip(lam * scale, 1 / limit**2, limit)
    return Pivot(x, 1 / x, Point(*jnp.broadcast_arrays(*locate(x * scale, mu, lam))))


def view(pivot: Pivot, x: Array, nudge: Array | float = 0.0) -> View:
    """Of x + nudge, a sum that is never rounded where its last digits matter."""
    s, p, a = pivot.point
    ratio, excess = (x + nudge) * pivot.reciprocal, (x - pivot.x + nudge) * pivot.reciprocal
    shrink = lax.rsqrt(ratio)
    root = ratio * shrink
    rise = excess / (root + 1) * (p + s * shrink)  # of a
    return View(Point(s * shrink, p * root, a + rise), shrink, -rise * (a + rise / 2))


def within_sight(pivot: Pivot, x: Array) -> Array:
    """False where the density has underflowed, and at 0 and inf."""
    return view(*lax.stop_gradient((pivot, x))).height > tiny(x)


def masses(pivot: Pivot, *ends: Array) -> Array:
    """The probabilities between consecutive ends, stacked, over x pdf(x) at the pivot."""
    stacked = jnp.stack(jnp.broadcast_arrays(*ends, pivot.point.a)[:-1])
    is_upper, tails = jax.vmap(_outer_tail, (None, 0))(pivot, stacked)
    pairs = [(array[:-1], array[1:]) for array in (stacked, is_upper, tails)]
    return jax.vmap(_mass, (None, 0, 0, 0))(pivot, *pairs)


def _outer_tail(pivot: Pivot, x: Array) -> tuple[Array, Array]:
    """Which side of the bulk x is on, and the mass beyond it on that side."""
    seen = compute_once(within_sight(pivot, x))
    there = view(pivot, jnp.where(seen, x, pivot.x))
    tail = smaller_tail(there.point._replace(a=compute_once(there.point.a)))
    return jnp.where(seen, tail.is_upper, x > pivot.x), jnp.where(
        seen, there.height / tail.hazard, 0
    )


def _mass(
    pivot: Pivot,
    ends: tuple[Array, Array],
    is_upper: tuple[Array, Array],
    tails: tuple[Array, Array],
) -> Array:
    # The pivot is in the bulk whenever the two ends lie on opposite sides.
    across, (s, _, a) = ~is_upper[0] & is_upper[1], pivot.point
    whole = SQRT_2PI * jnp.exp(jnp.where(across, a, 0) ** 2 / 2) / jnp.where(across, s, 1)
    largest = jnp.where(across, whole, jnp.where(is_upper[0], tails[0], tails[1]))
    wide = largest - jnp.where(is_upper[0], 0, tails[0]) - jnp.where(is_upper[1], tails[1], 0)

    # Where that difference has lost digits, the density is nearly flat.
    narrow = compute_once(wide < largest / 4)
    low, high = (jnp.where(narrow, end, pivot.x) for end in ends)

    def density(share: Array) -> Array:
        there = view(pivot, low, share * (high - low))
        return there.height * there.shrink * there.shrink

    flat = (high - low) * pivot.reciprocal * integrate_unit_interval(density, wide)
    return jnp.where(narrow, flat, wide)
