"""Quantiles of the truncated law, from those of the whole law. Draws are quantiles of uniforms."""

import functools
import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxig._base import bits, loops
from jaxig._base.arguments import Shape
from jaxig._base.custom_rules import jvp_of_some
from jaxig._base.derivatives import forward_partials
from jaxig._base.dispatch import to_rank
from jaxig._base.elementary import eps, huge, log, tiny
from jaxig._base.fusion import compute_once
from jaxig._general.implicit import follower
from jaxig._related.truncated.mass import find_pivot, height_at, locate_pivot, masses_either_side
from jaxig._wald.quantile import smaller_side, tail_quantile
from jaxig._wald.tails import probability


def sample(key: Array, shape: Shape, *params: Array) -> Array:
    u = bits.uniform(key, shape, params[0].dtype)
    return _quantile(compute_once(u.tail), None, compute_once(u.is_upper), *params)


def quantile(p: Array, *params: Array, upper: bool, in_logs: bool) -> Array:
    factor, exponent, flip = smaller_side(p, in_logs)
    return _quantile(factor, exponent if in_logs else None, flip != upper, *params)


def _quantile(
    factor: Array,
    exponent: Array | None,
    upper: Array,
    mu: Array,
    lam: Array,
    low: Array,
    high: Array,
) -> Array:
    """The x with a share factor * exp(exponent) <= 1/2 of the mass on the side `upper` names."""
    low, spread = jnp.where(low < 0, 0, low), lam < jnp.inf
    params = mu, jnp.where(spread, lam, 1), low, high
    at_end = factor == 0 if exponent is None else (factor == 0) | (exponent == -jnp.inf)
    factor = jnp.where(at_end, 0.5, factor)
    exponent = jnp.zeros((), mu.dtype) if exponent is None else jnp.where(at_end, 0, exponent)

    fixed = lax.stop_gradient((factor, exponent, *params))
    x = _follow(
        _polish(_from_whole_law(upper, *fixed), upper, *fixed), upper, factor, exponent, *params
    )
    x = jnp.where(spread, x, _clip(mu, low, high))
    return jnp.where(at_end, jnp.where(upper, high, low), x)


def _from_whole_law(
    upper: Array, factor: Array, exponent: Array, mu: Array, lam: Array, low: Array, high: Array
) -> Array:
    """Each tail of the whole law at x is a weighted mean of that tail at the two ends."""
    ends = jnp.stack(jnp.broadcast_arrays(low, high, mu, lam)[:2])[None]
    sides = jnp.arange(2).reshape(2, *[1] * (ends.ndim - 1)) > 0
    params = to_rank(mu, ends.ndim), to_rank(lam, ends.ndim)
    log_cdf, log_sf = compute_once(probability(ends, *params, sides, in_logs=True))
    share = factor * jnp.exp(exponent)

    def tail(near: Array, far: Array) -> tuple[Array, Array]:
        """(1 - share) exp(near) + share exp(far), as a factor and an exponent."""
        top = jnp.maximum(jnp.maximum(near, far + exponent), -huge(far))
        return (1 - share) * jnp.exp(near - top) + factor * jnp.exp(far + exponent - top), top

    def either_way(log_tails: Array) -> tuple[Array, ...]:
        # Both are worked out before the choice, since with one law most of that is scalar work.
        pairs = zip(tail(*log_tails[::-1]), tail(*log_tails), strict=True)
        return tuple(jnp.where(upper, *pair) for pair in pairs)

    below, above = either_way(log_cdf), either_way(log_sf)
    use_upper = compute_once(above[0] * jnp.exp(above[1]) < 0.5)
    factor, exponent = (jnp.where(use_upper, *pair) for pair in zip(above, below, strict=True))
    x = tail_quantile(factor, exponent, use_upper, mu, lam)
    # Where even the logs overflow, all the mass is at the end nearest the bulk.
    return compute_once(_clip(jnp.where(factor > 0, x, mu), low, high))


def _polish(x: Array, upper: Array, *arguments: Array) -> Array:
    """One Newton step, for a law so narrow that the few ulps by which x is off would show."""
    mu, lam, low, high = arguments[-4:]
    origin = locate_pivot(find_pivot(mu, lam, low, high), mu, lam)
    narrow = (high - low < high / 16) | ((jnp.abs(origin.a) + 1) * origin.b > 64)

    def step() -> Array:
        change = _step(x, upper, *arguments)
        return _clip(
            jnp.where(narrow & (jnp.abs(change) < 256 * eps(x) * x), x + change, x), low, high
        )

    return loops.cond(narrow.any(), step, x)


@functools.partial(forward_partials, locations=(3,))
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
    in_range = (x / pivot >= tiny(x)) & (x / pivot < jnp.inf) & (x < huge(x) / 8)
    x = jnp.where(in_range, x, pivot)
    is_upper, outer, inner, height = masses_either_side(x, mu, lam, low, high, pivot)
    same, rest = is_upper == upper, 1 - factor * jnp.exp(exponent)
    # The share that the outer piece should have, over the height at x. In logs, both may be tiny.
    log_share = jnp.where(same, log(factor) + exponent, log(rest))
    wanted = jnp.exp(
        jnp.minimum(log_share - height.exponent - log(height.factor), 0.5 * math.log(huge(x)))
    )
    surplus = outer * jnp.where(same, rest, factor * jnp.exp(exponent)) - inner * wanted
    # The unit of height is held fixed, so x itself has a height of 1 only at first order.
    anchor = lax.stop_gradient(x)
    slope = height_at(x, anchor, locate_pivot(anchor, mu, lam)).value
    return jnp.where(in_range, x * (jnp.where(is_upper, surplus, -surplus) / slope), 0)


def _move(x: Array, arguments: tuple[Array, ...], tangents: tuple[Any, ...]) -> Array:
    """The root moves as the Newton step towards it does."""
    moving = {i: t for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero)}
    return jvp_of_some(functools.partial(_step, x), arguments, moving)[1]


def _clip(x: Array, low: Array, high: Array) -> Array:
    """Unlike `jnp.clip`, this does not share a derivative between x and a bound that it equals."""
    return jnp.where(x < low, low, jnp.where(x > high, high, x))


_follow = follower(_move, symbolic_zeros=True)
