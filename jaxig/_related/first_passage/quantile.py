"""Quantiles of a first passage time. They move so that their tails stay put, as draws do."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import tiny
from jaxig._base.autodiff.implicit import as_root
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._base.special.elementary import log
from jaxig._base.xla.fusion import compute_once
from jaxig._general.solvers.factored_tail import smaller_side
from jaxig._related.first_passage.law import given_arrival, running
from jaxig._related.first_passage.tails import probability
from jaxig._wald.quantile import tail_quantile


def quantile(
    p: Array, drift: Array, boundary: Array, shift: Array, upper: bool, in_logs: bool
) -> Array:
    factor, exponent, from_top, at_end = smaller_side(p, upper, in_logs)
    t = _invert(*lax.stop_gradient((factor, exponent)), from_top, *given_arrival(drift, boundary))
    t = jnp.where(at_end, jnp.where(from_top, jnp.inf, 0), t)
    return shift + follow(t, drift, boundary, log(factor) + exponent, from_top)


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


@with_scaled_cotangents
def follow(
    t: Array, drift: Array, boundary: Array, level: Array, upper: Array | bool = True
) -> Array:
    """t, moving so that the log of its tail follows `level`."""
    inside, safe = running(t)
    # Times that do not move get a harmless law, whose density at t = 1 is not zero.
    drift, boundary = jnp.where(inside, drift, 1), jnp.where(inside, boundary, 1)

    def excess(t: Array) -> Array:
        return (
            probability(t, drift, boundary, jnp.zeros((), t.dtype), upper=upper, in_logs=True)
            - level
        )

    return jnp.where(inside, as_root(excess, safe), t)
