"""The inverse Gaussian restricted to an interval. Sampling is by inversion, at a fixed cost."""

import math
from collections.abc import Callable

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
from jaxig._base.dispatch import draw, evaluate, to_rank
from jaxig._base.elementary import eps, huge, log, tiny
from jaxig._base.placement import OutSharding
from jaxig._general.implicit import as_root
from jaxig._related.interval_mass import Frame, frame_for, log_height, mass
from jaxig._wald.law import law
from jaxig._wald.quantile import quantile
from jaxig._wald.tails import probability

_INTERVAL = Domain(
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
    return *law(mu, lam), _INTERVAL(low=low, high=high)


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


def _logpdf(x: Array, mu: Array, lam: Array, low: Array, high: Array) -> Array:
    frame, total = _prepare(mu, lam, low, high)
    inside = (low <= x) & (x <= high) & (x / frame.unit > 0) & (x / frame.unit < jnp.inf)
    safe = jnp.where(inside, x, frame.pivot * frame.unit)
    value = log_height(frame, safe / frame.unit) - log(total) - log(safe)
    point_mass = jnp.where(x == jnp.clip(mu, low, high), jnp.inf, -jnp.inf)
    return jnp.where(lam < jnp.inf, jnp.where(inside, value, -jnp.inf), point_mass)


def _cdf(x: Array, mu: Array, lam: Array, low: Array, high: Array) -> Array:
    frame, total = _prepare(mu, lam, low, high)
    inside = (low < x) & (x < high) & (x > 0)
    value = mass(frame, _scaled(frame, low), _scaled(frame, jnp.where(inside, x, high))) / total
    step = (x >= jnp.where(lam < jnp.inf, high, jnp.clip(mu, low, high))).astype(x.dtype)
    return jnp.where(inside & (lam < jnp.inf), jnp.clip(value, 0, 1), step)


def _quantile(q: Array, upper: Array, mu: Array, lam: Array, low: Array, high: Array) -> Array:
    """The x with a share q <= 1/2 of the interval's mass below it, or above it if `upper`."""
    low = jnp.where(low < 0, 0, low)
    frame, total = _prepare(mu, lam, low, high)
    guess = _from_whole_law(*lax.stop_gradient((q, upper, mu, lam, low, high)))
    guess = jnp.where(jnp.isnan(guess), frame.pivot * frame.unit, guess)  # if both logs overflow
    first, last, scaled = (_scaled(frame, x) for x in (low, high, guess))
    regular = lax.stop_gradient(log_height(frame, scaled)) > math.log(tiny(q)) / 2

    def excess(x: Array) -> Array:
        share = mass(frame, jnp.where(upper, x, first), jnp.where(upper, last, x))
        return jnp.where(upper, q * total - share, share - q * total)

    x = _polish(excess, frame, jnp.where(regular, scaled, frame.pivot))
    x = as_root(excess, lax.stop_gradient(jnp.clip(x, first, last))) * frame.unit
    x = jnp.where(lam < jnp.inf, jnp.where(regular, x, guess), jnp.clip(mu, low, high))
    return jnp.where(q > 0, x, jnp.where(upper, high, low))


def _prepare(mu: Array, lam: Array, low: Array, high: Array) -> tuple[Frame, Array]:
    frame = frame_for(mu, jnp.where(lam < jnp.inf, lam, 1), low, high)
    return frame, jnp.maximum(mass(frame, _scaled(frame, low), _scaled(frame, high)), tiny(mu))


def _scaled(frame: Frame, x: Array) -> Array:
    return jnp.where(x > 0, x, 0) / frame.unit


def _from_whole_law(q: Array, upper: Array, mu: Array, lam: Array, low: Array, high: Array) -> Array:
    """Each tail of the whole law at x is a weighted mean of that tail at the two ends."""
    ends = jnp.stack(jnp.broadcast_arrays(low, high, mu, lam)[:2])
    params = to_rank(mu, ends.ndim), to_rank(lam, ends.ndim)
    near, far = jnp.log1p(-q), log(q)

    def log_tail(side: bool) -> Array:
        at_low, at_high = probability(ends, *params, upper=side, in_logs=True)
        return jnp.logaddexp(at_low + jnp.where(upper, far, near), at_high + jnp.where(upper, near, far))

    below, above = log_tail(False), log_tail(True)
    smaller = jnp.minimum(below, above)
    x = jnp.clip(quantile(smaller, mu, lam, above < below, in_logs=True), low, high)
    return jnp.where(smaller > -jnp.inf, x, jnp.nan)


def _polish(excess: Callable[[Array], Array], frame: Frame, x: Array) -> Array:
    """One Newton step. The few ulps that the whole law's quantile loses matter if it is narrow."""
    step = lax.stop_gradient(excess(x) * jnp.exp(-log_height(frame, x)))
    return jnp.where(jnp.abs(step) < 256 * eps(x), x - x * step, x)
