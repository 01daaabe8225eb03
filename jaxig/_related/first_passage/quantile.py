"""Draws and quantiles of a first passage time. Both move so that their tails stay put."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base import bits
from jaxig._base.arrays import Shape
from jaxig._base.elementary import log, tiny
from jaxig._base.fusion import compute_once
from jaxig._general.implicit import as_root
from jaxig._related.first_passage.law import given_arrival, running
from jaxig._related.first_passage.tails import probability
from jaxig._wald import transform
from jaxig._wald.quantile import smaller_side, tail_quantile


def sample(
    key: Array,
    shape: Shape,
    drift: Array,
    boundary: Array,
    shift: Array,
    start_range: Array | None = None,
) -> Array:
    t, distance = arrival(key, shape, drift, boundary, start_range)
    return shift + _follow(t, drift, distance, jnp.zeros((), t.dtype))


def arrival(
    key: Array, shape: Shape, drift: Array, boundary: Array, start_range: Array | None = None
) -> tuple[Array, Array]:
    """A draw of the time, as a constant, and of the distance from the start to the boundary."""
    distance = boundary
    if start_range is not None:
        share = bits.uniform(bits.fold_in(key, 0), shape, drift.dtype).value
        distance = (boundary - start_range) + start_range * share
    mu, lam, log_reach = given_arrival(drift, distance)
    # A path arrives if u is below the chance of that, and the same u then chooses the root.
    magnitude, u = bits.uniform_pair(key, shape, mu.dtype)
    room = jnp.where(u.is_upper, u.tail + jnp.expm1(log_reach), jnp.exp(log_reach) - u.tail)
    t = transform.choose_root(magnitude, u.value, room, mu, lam).x
    return jnp.where(room > 0, t, jnp.inf), distance


def quantile(
    p: Array, drift: Array, boundary: Array, shift: Array, upper: bool, in_logs: bool
) -> Array:
    factor, exponent, from_top, at_end = smaller_side(p, upper, in_logs)
    t = _invert(*lax.stop_gradient((factor, exponent)), from_top, *given_arrival(drift, boundary))
    t = jnp.where(at_end, jnp.where(from_top, jnp.inf, 0), t)
    return shift + _follow(t, drift, boundary, log(factor) + exponent, from_top)


def _invert(
    factor: Array, exponent: Array, upper: Array, mu: Array, lam: Array, log_reach: Array
) -> Array:
    """The tail factor * exp(exponent) of all paths, restated for those that arrive."""
    share, away = factor * jnp.exp(exponent), log_reach < 0
    below = jnp.where(upper, 1 - share, factor), jnp.where(upper, 0, exponent) - log_reach
    late = (share + jnp.expm1(log_reach)) * jnp.exp(-log_reach)
    rest = jnp.where(upper & (log_reach > -1), late, -jnp.expm1(log(below[0]) + below[1]))
    above = jnp.where(away, rest, factor), jnp.where(away, 0, exponent)
    use_upper = compute_once(jnp.where(away, rest < 0.5, upper))
    factor, exponent = (jnp.where(use_upper, *pair) for pair in zip(above, below, strict=True))
    reached = factor >= tiny(factor)
    spread = lam < jnp.inf
    t = tail_quantile(
        jnp.where(reached, factor, 0.5), exponent, use_upper, mu, jnp.where(spread, lam, 1)
    )
    return jnp.where(reached, jnp.where(spread, t, mu), jnp.inf)


def _follow(
    t: Array, drift: Array, boundary: Array, level: Array, upper: Array | bool = True
) -> Array:
    """t, moving so that the log of its tail follows `level`."""
    inside, safe = running(t)
    # Times that do not move get a harmless law, whose density at t = 1 is not zero.
    drift, boundary = jnp.where(inside, drift, 1), jnp.where(inside, boundary, 1)

    def excess(t: Array) -> Array:
        return probability(t, drift, boundary, jnp.zeros((), t.dtype), upper, in_logs=True) - level

    return jnp.where(inside, as_root(excess, safe), t)
