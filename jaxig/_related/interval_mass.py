"""The inverse Gaussian probability of an interval, however remote or narrow.

Everything is measured against x pdf(x) at a pivot, the point of the truncation interval nearest
to the bulk of the law. So nothing underflows, and no two huge exponents are subtracted.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.elementary import SQRT_2PI, binade, huge, log, log1p, tiny
from jaxig._base.quadrature import integrate_unit_interval
from jaxig._wald.law import locate
from jaxig._wald.tails import smaller_tail


class Frame(NamedTuple):
    """The law and its pivot, in a `unit` near the pivot, which keeps derivatives in range."""

    unit: Array
    pivot: Array
    mu: Array
    lam: Array


def frame_for(mu: Array, lam: Array, low: Array, high: Array) -> Frame:
    # The centre has a = 0 if phi > 1, and otherwise a = -1/4, which the Levy law reaches too.
    s = 0.125 + jnp.sqrt(1 / 64 + lam / mu)
    centre = jnp.where(lam > mu, mu, lam / (s * s))
    pivot = lax.stop_gradient(jnp.clip(jnp.clip(centre, low, high), 2 * tiny(mu), huge(mu) / 4))
    unit = binade(pivot)
    # Past these limits the law is, to rounding, a spike at the pivot or a power law.
    limit = huge(mu) ** 0.45
    mu, lam = jnp.maximum(mu / unit, 1 / limit), jnp.clip(lam / unit, 1 / limit**2, limit)
    return Frame(unit, pivot / unit, mu, lam)


def log_height(frame: Frame, x: Array, start: Array | None = None, step: Array | None = None) -> Array:
    """log(x pdf(x)) less its value at the pivot, or at `start` given the exact step x - start."""
    start = frame.pivot if start is None else start
    step = x - start if step is None else step
    s, p, a = locate(start, frame.mu, frame.lam)
    root_x, root_start = jnp.sqrt(x), jnp.sqrt(start)
    fall = s * (step / (root_x * (root_x + root_start)))  # s at the start, less s at x
    s_at_x = s * (root_start / root_x)
    gap = jnp.where(x < 2 * start, a + fall, p - s_at_x)
    return log(root_start / root_x) - (step / start * gap) * (p + s_at_x) / 2


def mass(frame: Frame, low: Array, high: Array) -> Array:
    """P(low < X < high) over x pdf(x) at the pivot."""
    (low_upper, low_tail), (high_upper, high_tail) = _outer_tail(frame, low), _outer_tail(frame, high)
    # The pivot is in the bulk whenever the two ends lie on opposite sides.
    across = ~low_upper & high_upper
    s, _, a = locate(frame.pivot, frame.mu, frame.lam)
    whole = SQRT_2PI * jnp.exp(jnp.where(across, a, 0) ** 2 / 2) / jnp.where(across, s, 1)
    largest = jnp.where(across, whole, jnp.where(low_upper, low_tail, high_tail))
    wide = jnp.where(low_upper, 0, -low_tail) + jnp.where(high_upper, -high_tail, 0) + largest

    narrow = wide < largest / 4  # the difference has lost digits, so the density is nearly flat
    start, end = jnp.where(narrow, low, frame.pivot), jnp.where(narrow, high, frame.pivot)
    span = log1p((end - start) / start)

    def height(share: Array) -> Array:
        step = start * jnp.expm1(share * span)
        return jnp.exp(log_height(frame, start + step, start, step))

    average = integrate_unit_interval(height, span)
    return jnp.where(narrow, span * average * jnp.exp(log_height(frame, start)), wide)


def _outer_tail(frame: Frame, x: Array) -> tuple[Array, Array]:
    """Which side of the bulk x is on, and the mass beyond it on that side."""
    matters = lax.stop_gradient(log_height(frame, x)) > math.log(tiny(x))  # False at 0 and inf
    safe = jnp.where(matters, x, frame.pivot)
    tail = smaller_tail(locate(safe, frame.mu, frame.lam))
    beyond = jnp.exp(log_height(frame, safe)) / tail.hazard
    return jnp.where(matters, tail.is_upper, x > frame.pivot), jnp.where(matters, beyond, 0)
