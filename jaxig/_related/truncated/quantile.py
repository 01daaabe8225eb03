"""Quantiles of the truncated distribution, from those of the whole distribution."""

import functools
import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import ceiling, eps, huge, tiny
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.arithmetic import at_most, clip
from jaxig._base.autodiff.implicit import implicit_jvp
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.random import bits
from jaxig._base.special.elementary import log, log1p
from jaxig._base.tracing.custom_rules import jvp_of_some, nonzero
from jaxig._base.xla.fusion import compute_once
from jaxig._base.xla.slabs import map_in_slabs, update_in_slabs
from jaxig._general.solvers.factored_tail import smaller_side
from jaxig._related.truncated.pieces import in_range, masses_either_side
from jaxig._wald.interval import find_pivot, height_at, is_spike, locate_pivot, sharpness
from jaxig._wald.quantile import tail_quantile
from jaxig._wald.tails import probability


def quantile(p: Array, *params: Array, upper: bool, in_logs: bool) -> Array:
    factor, exponent, from_top, at_end = smaller_side(p, upper, in_logs)
    low, high = params[-2:]
    x = inner_quantile(factor, exponent, from_top, *params)
    return jnp.where(at_end, jnp.where(from_top, high, jnp.where(low < 0, 0, low)), x)


@with_scaled_cotangents
def inner_quantile(
    factor: Array, exponent: Array, upper: Array, mu: Array, lam: Array, low: Array, high: Array
) -> Array:
    """The x with a share factor * exp(exponent) <= 1/2 of the mass on the side `upper` names."""
    low, spread = jnp.where(low < 0, 0, low), lam < jnp.inf
    params = mu, jnp.where(spread, lam, 1), low, high
    fixed = lax.stop_gradient((factor, exponent, *params))
    start = map_in_slabs(_from_whole_law, *fixed, upper)
    x = _follow(_polish(start, upper, *fixed), upper, factor, exponent, *params)
    point = clip(mu, low, high)
    at_spike = is_spike(*params) & (jnp.abs(x - point) < 16 * eps(x) * point)
    return jnp.where(~spread | at_spike, point, x)


def _from_whole_law(
    factor: Array, exponent: Array, mu: Array, lam: Array, low: Array, high: Array, upper: Array
) -> Array:
    """Each tail of the whole distribution at x is a weighted mean of that tail at the two ends."""
    ends = jnp.stack(jnp.broadcast_arrays(low, high, mu, lam)[:2])[None]
    sides = jnp.arange(2).reshape(2, *[1] * (ends.ndim - 1)) > 0
    params = to_rank(mu, ends.ndim), to_rank(lam, ends.ndim)
    log_cdf, log_sf = compute_once(probability(ends, *params, sides, in_logs=True))
    share = factor * jnp.exp(exponent)

    def tail(near: Array, far: Array) -> tuple[Array, Array, Array]:
        """(1 - share) e^near + share e^far as factor and exponent, and if it is just e^near."""
        top = jnp.maximum(jnp.maximum(near, far + exponent), -huge(far))
        from_near, from_far = jnp.exp(near - top), factor * jnp.exp(far + exponent - top)
        unmoved = from_far + share < from_near * (eps(far) / 8)
        return (1 - share) * from_near + from_far, top, unmoved

    def either_way(log_tails: Array) -> tuple[Array, ...]:
        # Both are worked out before the choice, since with one law most of that is scalar work.
        pairs = zip(tail(*log_tails[::-1]), tail(*log_tails), strict=True)
        return tuple(jnp.where(upper, *pair) for pair in pairs)

    below, above = either_way(log_cdf), either_way(log_sf)
    # Whether the upper tail is under 1/2, in a form that every copy of it rounds alike.
    at_low, at_high = compute_once(jnp.exp(log_sf))
    near, far = jnp.where(upper, at_high, at_low), jnp.where(upper, at_low, at_high)
    use_upper = share * (far - near) < 0.5 - near
    *target, at_end = (jnp.where(use_upper, *pair) for pair in zip(above, below, strict=True))
    x = tail_quantile(*target, use_upper, mu, lam)
    # Where even the logs overflow, all the mass is at the end nearest the bulk.
    x = clip(jnp.where(target[0] > 0, x, mu), low, high)
    return compute_once(jnp.where(at_end, jnp.where(upper, high, low), x))


def _polish(x: Array, upper: Array, *arguments: Array) -> Array:
    """One Newton step, where the error of the whole distribution's quantile would show.

    That is in a narrow distribution, and far out in a heavy tail, whose log is large and changes
    slowly.
    """
    mu, lam, low, high = arguments[-4:]
    narrow = (high - low < high / 16) | (sharpness(mu, lam, low, high) > 64)
    needed = narrow | (x > 2**20 * lam)

    def step(x: Array, needed: Array, upper: Array, *arguments: Array) -> Array:
        mu, lam, low, high = arguments[-4:]
        change, here = (
            _step(x, upper, *arguments),
            locate_pivot(clip(x, tiny(x), ceiling(x)), mu, lam),
        )
        # The step is linear, so it overshoots if the density changes much along it.
        reach = jnp.minimum(256 * eps(x), 2 / jnp.abs(here.a * here.b))
        return clip(jnp.where(needed & (jnp.abs(change) < reach * x), x + change, x), low, high)

    return update_in_slabs(needed, step, x, needed, upper, *arguments)


def _step(
    x: Array,
    upper: Array,
    factor: Array,
    exponent: Array,
    mu: Array,
    lam: Array,
    low: Array,
    high: Array,
) -> Array:
    """Newton's step: the mass that is missing below x, over the density there."""
    pivot = find_pivot(mu, lam, low, high)
    movable = in_range(x, pivot) & (x < ceiling(x))
    x = jnp.where(movable, x, pivot)
    outer, inner, at_x = masses_either_side(x, mu, lam, low, high, pivot)
    return jnp.where(
        movable,
        _step_from_masses(exponent, factor, outer, inner, x, at_x, pivot, mu, lam, upper),
        0,
    )


@forward_partials(locations=(0, 2), fused=True)
def _step_from_masses(exponent: Array, factor: Array, *arrays: Array) -> Array:
    outer, inner, x, at_x, pivot, mu, lam, upper = arrays
    height = height_at(at_x, pivot, locate_pivot(pivot, mu, lam))
    share, of_outer = factor * jnp.exp(exponent), (x > pivot) == upper
    # The share that the outer piece should have, over the height at x. Both may underflow.
    log_share = jnp.where(of_outer, log(factor) + exponent, log1p(-share))
    log_wanted = log_share - height.exponent - log(height.factor)
    wanted = jnp.exp(at_most(log_wanted, 0.5 * math.log(huge(x))))
    surplus = outer * jnp.where(of_outer, 1 - share, share) - inner * wanted
    # This is 1, but the pivot at x stays behind as x moves, and higher derivatives see that.
    slope = height_at(x, at_x, locate_pivot(at_x, mu, lam)).value
    return x * (jnp.where(x > pivot, surplus, -surplus) / slope)


def _tangent(x: Array, arguments: tuple[Array, ...], tangents: tuple[Any, ...]) -> Array:
    """The root moves as the Newton step towards it does."""
    return jvp_of_some(functools.partial(_step, x), arguments, nonzero(tangents))[1]


_follow = implicit_jvp(_tangent, symbolic_zeros=True)


def sample(key: Array, shape: Shape, *params: Array) -> Array:
    u = bits.uniform(key, shape, params[0].dtype)
    exponent = jnp.zeros((), u.tail.dtype)
    return inner_quantile(compute_once(u.tail), exponent, compute_once(u.is_upper), *params)
