"""The inverse Gaussian restricted to an interval. Sampling is by inversion, at a fixed cost."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import bits
from jaxig._base.arguments import (
    PROBABILITY,
    REAL,
    Argument,
    ArrayLike,
    Domain,
    DTypeLike,
    Shape,
    ShapeLike,
)
from jaxig._base.derivatives import forward_partials
from jaxig._base.dispatch import draw, evaluate, to_rank
from jaxig._base.elementary import eps, huge, log, log1p, tiny
from jaxig._base.fusion import compute_once
from jaxig._base.placement import OutSharding
from jaxig._general.implicit import follower
from jaxig._related.truncated.mass import find_pivot, masses, view, within_sight
from jaxig._wald.law import law
from jaxig._wald.quantile import quantile
from jaxig._wald.tails import probability

INTERVAL = Domain(
    "an interval that is not empty, with low < high and 0 < high",
    lambda low, high: (low < high) & (high > 0),
    (1.0, 2.0),
)


def sample(
    key: Array,
    mu: ArrayLike,
    lam: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact draws from IG(mu, lam) given low <= X <= high, differentiable in all four."""
    arguments = truncated_law(mu, lam, low, high)
    return draw(_sample, key, *arguments, shape=shape, dtype=dtype, out_sharding=out_sharding)


def logpdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The log-density of the truncated law, -inf outside [low, high]."""
    return evaluate(_logpdf, REAL(x=x), *truncated_law(mu, lam, low, high))


def cdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """P(X <= x) given low <= X <= high."""
    return evaluate(_cdf, REAL(x=x), *truncated_law(mu, lam, low, high))


def ppf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The quantile of the truncated law at the probability `x`."""
    return evaluate(_ppf, PROBABILITY(x=x), *truncated_law(mu, lam, low, high))


def truncated_law(
    mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike
) -> tuple[Argument, ...]:
    return *law(mu, lam), INTERVAL(low=low, high=high)


def summaries(mu: Array, lam: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The mean, variance and entropy, by the trapezoid rule over the logit of the quantile."""
    rank = max(array.ndim for array in (mu, lam, low, high))
    logit = np.arange(-80, 80.1, 0.5).reshape(-1, *[1] * rank)
    tail = jnp.asarray(1 / (1 + np.exp(abs(logit))), mu.dtype)
    weights = tail * (1 - tail) / 2
    params = [to_rank(array, rank + 1) for array in (mu, lam, low, high)]
    x = jnp.minimum(_quantile(tail, jnp.asarray(logit > 0), *params), huge(mu))
    middle = x[len(x) // 2 : len(x) // 2 + 1]  # the median, so that rounding falls on deviations
    offset = (weights * (x - middle)).sum(axis=0, keepdims=True)
    variance = (weights * (x - middle - offset) * (x - middle - offset)).sum(axis=0)
    entropy = -(weights * _logpdf(x, *params)).sum(axis=0)
    levy_tail = (mu == jnp.inf) & (high == jnp.inf)
    mean = (middle + offset)[0]
    return jnp.where(levy_tail, jnp.inf, mean), jnp.where(levy_tail, jnp.inf, variance), entropy


def _sample(key: Array, shape: Shape, *params: Array) -> Array:
    return _quantile(*bits.uniform(key, shape, params[0].dtype), *params)


def _ppf(p: Array, *params: Array) -> Array:
    return _quantile(jnp.where(p > 0.5, 1 - p, p), p > 0.5, *params)


@forward_partials
def _logpdf(x: Array, mu: Array, lam: Array, low: Array, high: Array) -> Array:
    pivot = find_pivot(mu, lam, low, high)
    (total,) = masses(pivot, low, high)
    ratio = x * pivot.reciprocal
    inside = (low <= x) & (x <= high) & (ratio > 0) & (ratio < jnp.inf)
    safe = jnp.where(inside, x, pivot.x)
    _, shrink, exponent = view(pivot, safe)
    value = exponent + log(shrink) - log(jnp.maximum(total, tiny(x))) - log(safe)
    point_mass = jnp.where(x == jnp.clip(mu, low, high), jnp.inf, -jnp.inf)
    return jnp.where(lam < jnp.inf, jnp.where(inside, value, -jnp.inf), point_mass)


@forward_partials
def _cdf(x: Array, mu: Array, lam: Array, low: Array, high: Array) -> Array:
    inside = (low < x) & (x < high) & (x > 0)
    below, above = masses(find_pivot(mu, lam, low, high), low, jnp.where(inside, x, high), high)
    value = below / jnp.maximum(below + above, tiny(x))
    step = (x >= jnp.where(lam < jnp.inf, high, jnp.clip(mu, low, high))).astype(x.dtype)
    return jnp.where(inside & (lam < jnp.inf), value, step)


def _quantile(q: Array, upper: Array, mu: Array, lam: Array, low: Array, high: Array) -> Array:
    """The x with a share q <= 1/2 of the interval's mass below it, or above it if `upper`."""
    low = jnp.where(low < 0, 0, low)
    guess = _from_whole_law(*lax.stop_gradient((q, upper, mu, lam, low, high)))
    x = _polish(guess, upper, q, mu, lam, low, high)
    x = jnp.where(lam < jnp.inf, x, jnp.clip(mu, low, high))
    return jnp.where(q > 0, x, jnp.where(upper, high, low))


def _polish(x: Array, upper: Array, *params: Array) -> Array:
    """One Newton step. The guess is off by a few ulps, which matters in a narrow interval."""
    fixed = lax.stop_gradient(params)
    return _follow(_take_if_small(x, _newton_step(x, upper, *fixed), *fixed[-2:]), upper, *params)


def _move(x: Array, params: tuple[Array, ...], dparams: tuple[Array, ...]) -> Array:
    """The root moves as the Newton step towards it does."""
    return jax.jvp(functools.partial(_newton_step, x, params[0]), params[1:], dparams[1:])[1]


_follow = follower(_move)


def _take_if_small(x: Array, step: Array, low: Array, high: Array) -> Array:
    moved = jnp.where(jnp.abs(step) < 256 * eps(x) * x, x + step, x)
    return jnp.where(moved < low, low, jnp.where(moved > high, high, moved))


@forward_partials
def _newton_step(
    x: Array, upper: Array, q: Array, mu: Array, lam: Array, low: Array, high: Array
) -> Array:
    pivot = find_pivot(mu, lam, low, high)
    seen = compute_once(within_sight(pivot, x))
    safe = jnp.where(seen, x, pivot.x)
    below, above = masses(pivot, low, safe, high)
    shortfall = jnp.where(upper, (1 - q) * above - q * below, q * above - (1 - q) * below)
    return jnp.where(seen, safe * (shortfall / view(pivot, safe).height), 0)


def _from_whole_law(
    q: Array, upper: Array, mu: Array, lam: Array, low: Array, high: Array
) -> Array:
    """Each tail of the whole law at x is a weighted mean of that tail at the two ends."""
    ends = jnp.stack(jnp.broadcast_arrays(low, high, mu, lam)[:2])
    params = to_rank(mu, ends.ndim), to_rank(lam, ends.ndim)
    near, far = log1p(-q), log(q)
    weights = jnp.where(upper, far, near), jnp.where(upper, near, far)

    def log_tail(side: bool) -> Array:
        at_low, at_high = compute_once(probability(ends, *params, upper=side, in_logs=True))
        return jnp.logaddexp(at_low + weights[0], at_high + weights[1])

    below, above = log_tail(False), log_tail(True)
    smaller = compute_once(jnp.minimum(below, above))
    x = quantile(smaller, mu, lam, compute_once(above < below), in_logs=True)
    # Where even the logs overflow, all the mass is at the end nearest the bulk.
    return compute_once(jnp.clip(jnp.where(smaller > -jnp.inf, x, mu), low, high))
