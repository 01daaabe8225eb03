"""The inverse Gaussian probability of an interval, however remote or narrow.

Everything is measured against x pdf(x) at a pivot, the point of the interval nearest to the bulk
of the distribution. So nothing underflows, and no two huge exponents are subtracted. A pivot is
only a unit of measure, and has no derivative.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import binade, ceiling, eps, huge, tiny
from jaxig._base.autodiff.arithmetic import at_least, at_most, clip, decay, divide, reciprocal
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import SQRT_2PI, log, log1p
from jaxig._base.special.quadrature import integrate_unit_interval
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._base.xla.fusion import compute_once, store_on_cpu
from jaxig._wald.law import Point, locate
from jaxig._wald.tails import smaller_tail

_Outer = tuple[Array, Array]  # whether an end is above the bulk, and the mass beyond it


class Height(NamedTuple):
    """x pdf(x) at a point, as factor * exp(exponent) times that at the pivot."""

    point: Point
    factor: Array  # sqrt(pivot / x)
    exponent: Array

    @property
    def value(self) -> Array:
        return self.factor * decay(self.exponent)


def find_pivot(mu: Array, lam: Array, low: Array, high: Array) -> Array:
    mu, lam, low, high = lax.stop_gradient((mu, lam, low, high))
    # The centre has a = 0 if phi > 1, and otherwise a = -1/4, which the Levy law reaches too.
    centre = jnp.where(lam > mu, mu, lam / (0.125 + jnp.sqrt(1 / 64 + lam / mu)) ** 2)
    return compute_once(jnp.clip(jnp.clip(centre, low, high), tiny(mu), ceiling(mu)))


@functools.partial(jax.jit, inline=True)
def locate_pivot(pivot: Array, mu: Array, lam: Array) -> Point:
    # A unit near the pivot keeps derivatives in range. Past the limits the law is, to rounding, a
    # spike at the pivot or a power law.
    scale, limit = 1 / binade(pivot), huge(mu) ** 0.45
    mu = jnp.where(mu * scale < jnp.inf, at_least(mu * scale, 1 / limit), jnp.inf)
    lam = clip(lam * scale, 1 / limit**2, limit)
    return locate(pivot * scale, mu, lam)


def sharpness(mu: Array, lam: Array, low: Array, high: Array) -> Array:
    """About how fast the log-density changes with log x, beside the interval's pivot."""
    origin = locate_pivot(find_pivot(mu, lam, low, high), mu, lam)
    return (jnp.abs(origin.a) + 1) * origin.b


def is_spike(mu: Array, lam: Array, low: Array, high: Array) -> Array:
    """Whether the mass in the interval is far narrower than a float, at the point nearest mu."""
    return sharpness(mu, lam, low, high) > eps(mu) ** -2


def height(origin: Point, ratio: Array, excess: Array) -> Height:
    """At `ratio` times the pivot, whose place is `origin`. `excess` is ratio - 1, unrounded."""
    s, p, a = origin
    root = jnp.sqrt(ratio)
    factor = reciprocal(root)
    rise = divide(excess, root + 1) * (p + s * factor)  # of a
    return Height(Point(s * factor, p * root, a + rise), factor, -rise * (a + rise / 2))


def height_at(x: Array, pivot: Array, origin: Point) -> Height:
    return height(origin, x / pivot, (x - pivot) / pivot)


def mass(mu: Array, lam: Array, low: Array, high: Array, pivot: Array) -> Array:
    """P(low < X < high) over x pdf(x) at the pivot, for a finite lam, in the fewest passes."""
    wide = compute_once(_wide_mass(mu, lam, low, high, pivot))
    narrow = wide < 0
    ends = (jnp.where(narrow, end, pivot) for end in (low, high))
    return jnp.where(narrow, _narrow_mass(mu, lam, *ends, pivot, narrow), wide)


@forward_partials()
def log_probability(low: Array, high: Array, mu: Array, lam: Array) -> Array:
    """log P(low < X < high), in the shortest program, since a fit differentiates it twice."""
    low, high, *_ = jnp.broadcast_arrays(low, high, mu, lam)
    holds_point = (low < mu) & (mu <= high)
    regular = (lam < jnp.inf) & (low < high) & (high > 0)
    limit = jnp.where(holds_point & (lam == jnp.inf), 0, -jnp.inf)

    # The law has no scale of its own, so one that is too large for a pivot can be shrunk.
    shrink = jnp.where(low > ceiling(low), 1 / 8, jnp.ones_like(low))
    low, high = jnp.where(regular, low * shrink, 1), jnp.where(regular, high * shrink, 2)
    mu, lam = (at_least(v * shrink, tiny(v)) for v in (mu, jnp.where(regular, lam, 1)))

    pivot = find_pivot(mu, lam, low, high)
    origin = Point(*map(store_on_cpu, locate_pivot(pivot, mu, lam)))
    both = jax.vmap(_outer_tail, (0, None, None))(jnp.stack([low, high]), pivot, origin)
    wide, outside, narrow = _by_tails(origin, *zip(both[0], store_on_cpu(both[1]), strict=True))
    narrow = compute_once(narrow)
    low, high = (jnp.where(narrow, end, pivot) for end in (low, high))
    relative = jnp.where(narrow, _by_quadrature(origin, low, high, pivot, unroll=False), wide)

    s, _, a = locate(pivot, mu, lam)
    relative, a = map(store_on_cpu, (relative, a))
    direct = log(at_least(relative * s / SQRT_2PI, tiny(s))) - a / 2 * a
    value = jnp.where(outside < 0.5, log1p(-at_most(outside, 0.75)), direct)
    return store_on_cpu(jnp.where(regular, value, limit))


def _by_tails(origin: Point, low: _Outer, high: _Outer) -> tuple[Array, Array, Array]:
    """The mass, the probability outside an interval round the bulk, and where digits are lost.

    They are lost if the interval holds little of both the tails that contain it. The density of
    log X is log-concave, so it is then nearly flat, and high is under 2.2 times low.
    """
    (low_is_upper, at_low), (high_is_upper, at_high) = low, high
    # The pivot is in the bulk whenever the two ends lie on opposite sides.
    across = ~low_is_upper & high_is_upper
    a, s = jnp.where(across, origin.a, 0), jnp.where(across, origin.s, 1)
    whole = SQRT_2PI * jnp.exp(a * a / 2) / s
    larger, smaller = (jnp.where(low_is_upper, *p) for p in [(at_low, at_high), (at_high, at_low)])
    value = jnp.where(across, whole - (at_low + at_high), larger - smaller)
    narrow = 3 * value < at_most(at_low, at_high)
    return value, jnp.where(across, (at_low + at_high) / whole, 1), narrow


def _by_quadrature(origin: Point, low: Array, high: Array, pivot: Array, unroll: bool) -> Array:
    ratio, excess, width = low / pivot, (low - pivot) / pivot, (high - low) / pivot

    def density(share: Array) -> Array:
        there = height(origin, ratio + share * width, excess + share * width)
        return there.value * there.factor * there.factor

    return width * integrate_unit_interval(density, width, unroll)


@forward_partials(fused=True)
def _wide_mass(mu: Array, lam: Array, low: Array, high: Array, pivot: Array) -> Array:
    """-1 where the interval is narrow."""
    origin = locate_pivot(pivot, mu, lam)
    value, _, narrow = _by_tails(origin, *(_outer_tail(x, pivot, origin) for x in (low, high)))
    return with_derivative_of(jnp.where(narrow, -1, value), value)


@forward_partials(fused=True, rare=True)
def _narrow_mass(mu: Array, lam: Array, low: Array, high: Array, pivot: Array, _: Array) -> Array:
    return _by_quadrature(locate_pivot(pivot, mu, lam), low, high, pivot, unroll=True)


@jax.jit
def _outer_tail(x: Array, pivot: Array, origin: Point) -> _Outer:
    # False where the density has underflowed, and at 0 and inf.
    matters = height_at(*lax.stop_gradient((x, pivot, origin))).value > tiny(x)
    there = height_at(jnp.where(matters, x, pivot), pivot, origin)
    tail = smaller_tail(there.point)
    is_upper = jnp.where(matters, tail.is_upper, x > pivot)
    return is_upper, jnp.where(matters, divide(there.value, tail.hazard), 0)
