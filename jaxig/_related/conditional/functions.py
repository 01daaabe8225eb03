"""The distribution of n inverse Gaussian observations given their mean and dispersion.

It is free of mu and lam, and scales with the mean. So the samplers work at mean 1, where the one
parameter left is the spread, mean * dispersion.
"""

from __future__ import annotations

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import ceiling, eps, huge
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Shape, ShapeLike
from jaxig._base.autodiff.arithmetic import at_most, divide
from jaxig._base.autodiff.implicit import implicit_jvp
from jaxig._base.calls.arguments import check, check_count
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import NON_NEGATIVE, POSITIVE_FINITE, REAL, Argument, Domain
from jaxig._base.special.elementary import log, log1p
from jaxig._base.special.quadrature import integrate_in_logs
from jaxig._general.methods.metropolis import Chain, Schedule, check_schedule, run_chains
from jaxig._general.methods.sufficient import Weighted
from jaxig._related.conditional import roots, tree

MAX_WEIGHTED_N = 256

_ZERO = Domain("0 when n = 1", lambda dispersion: dispersion == 0, (0.0,))


def sample(
    key: Array,
    mean: ArrayLike,
    dispersion: ArrayLike,
    n: int,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
) -> Array:
    """Inverse Gaussian data sets with exactly this mean and dispersion.

    A dispersion of 0 gives equal values, and is the only one allowed at n = 1.

    Args:
        key: A JAX random key.
        mean: The mean of each data set.
        dispersion: Its dispersion, mean(1/x) - 1/mean(x).
        n: The number of values in a data set.
        shape: The number of data sets. By default, the shape of the statistics.
        dtype: A float dtype. By default, that of the parameters.

    Returns:
        An array of shape `[*shape, n]`, differentiable in both statistics.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> x = jaxig.conditional.sample(jax.random.key(0), mean=3.0, dispersion=0.5, n=10)
        >>> print(f"{x.mean():.3f}")
        3.000
    """
    n = check_count("n", n, 1)
    return draw(data_sets, key, *_statistics(mean, dispersion, n), shape=shape, dtype=dtype, n=n)


def weighted_sample(
    key: Array,
    mean: ArrayLike,
    dispersion: ArrayLike,
    n: int,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
) -> Weighted:
    """The distribution of `sample` as weighted draws, by Taraldsen and Lindqvist's algorithm 4.

    The cost grows as n^2, and n is at most 256. A draw with no root has log-weight -inf, and holds
    equal values. The log-weights carry no gradient, and need none.

    The tests find an effective sample size of over 30% at n = 3, 10 and 30, for mean * dispersion
    from 0.02 to 10. It falls when that product is in the hundreds and n is small, since most draws
    then have no root.

    Args:
        key: A JAX random key.
        mean: The mean of each data set.
        dispersion: Its dispersion, mean(1/x) - 1/mean(x).
        n: The number of values in a data set.
        shape: The number of data sets. By default, the shape of the statistics.
        dtype: A float dtype. By default, that of the parameters.

    Returns:
        `Weighted(samples, log_weights)`, of shapes `[*shape, n]` and `shape`.
    """
    n = _check_weighted_n(n)
    return draw(_weighted, key, *_statistics(mean, dispersion, n), shape=shape, dtype=dtype, n=n)


def metropolis_hastings(
    key: Array,
    mean: ArrayLike,
    dispersion: ArrayLike,
    n: int,
    num_samples: int,
    *,
    num_chains: int = 1,
    burn_in: int = 100,
    thin: int = 1,
) -> Chain:
    """Unweighted, correlated draws from the proposals of `weighted_sample`.

    The samples have shape `[num_chains, num_samples, *batch, n]`. A chain's states are NaN until it
    has met a proposal of positive weight.

    Args:
        key: A JAX random key.
        mean: The mean of each data set.
        dispersion: Its dispersion, mean(1/x) - 1/mean(x).
        n: The number of values in a data set.
        num_samples: The number of states kept from each chain.
        num_chains: The number of independent chains.
        burn_in: The number of steps dropped at the start.
        thin: The number of steps between kept states.

    Returns:
        `Chain(samples, acceptance_rate)`.
    """
    n, schedule = _check_weighted_n(n), check_schedule(num_samples, burn_in, thin)
    arguments = _statistics(mean, dispersion, n)
    shape = (check_count("num_chains", num_chains, 1), *check(arguments).shape)
    samples, rate = draw(_chains, key, *arguments, shape=shape, dtype=None, n=n, schedule=schedule)
    return Chain(jnp.moveaxis(samples, -1, 1), rate)


def logpdf(x: ArrayLike, mean: ArrayLike, dispersion: ArrayLike, n: int) -> Array:
    """The log-density of one of n >= 3 observations, given their mean and dispersion.

    Args:
        x: The points at which to evaluate.
        mean: The mean of each data set.
        dispersion: Its dispersion, mean(1/x) - 1/mean(x).
        n: The number of values in a data set.

    Returns:
        Log-densities, with the broadcast shape of the arguments.
    """
    n = check_count("n", n, 3)
    return evaluate(_logpdf, REAL(x=x), *_statistics(mean, dispersion, n), n=n)


def _statistics(mean: ArrayLike, dispersion: ArrayLike, n: int) -> tuple[Argument, Argument]:
    return POSITIVE_FINITE(mean=mean), (NON_NEGATIVE if n > 1 else _ZERO)(dispersion=dispersion)


def _check_weighted_n(n: Any) -> int:
    if check_count("n", n, 1) > MAX_WEIGHTED_N:
        raise ValueError(
            f"n must be at most {MAX_WEIGHTED_N} for the weighted method, whose cost grows as n^2, "
            f"got {n}; conditional.sample has no such limit"
        )
    return int(n)


def data_sets(key: Array, shape: Shape, mean: Array, dispersion: Array, n: int) -> Array:
    spread = lax.stop_gradient(mean * dispersion)
    return _rescale(tree.sample(key, shape, spread, n), mean, dispersion)


def _weighted(key: Array, shape: Shape, mean: Array, dispersion: Array, n: int) -> Weighted:
    y, log_weights = roots.sample(key, shape, lax.stop_gradient(mean * dispersion), n)
    return Weighted(_rescale(y, mean, dispersion), log_weights)


def _chains(
    key: Array, shape: Shape, mean: Array, dispersion: Array, n: int, schedule: Schedule
) -> tuple[Array, Array]:
    def proposals(key: Array, shape: Shape) -> tuple[Array, Array]:
        return roots.sample(key, shape, lax.stop_gradient(mean * dispersion), n)

    start = jnp.ones((*shape, n), mean.dtype), jnp.full(shape, -jnp.inf, mean.dtype)
    states, rate = run_chains(key, proposals, start, schedule)
    x = _rescale(states, to_rank(mean, len(shape) + 1), to_rank(dispersion, len(shape) + 1))
    return jnp.moveaxis(x, 0, -1), rate


def _rescale(y: Array, mean: Array, dispersion: Array) -> Array:
    rank = y.ndim
    mean, dispersion = to_rank(mean[..., None], rank), to_rank(dispersion[..., None], rank)
    return mean * _follow(y, mean * dispersion)


def _flow(y: Array, params: tuple[Array], dparams: tuple[Array]) -> Array:
    """Carries data of mean 1 from the distribution at one spread to that at another.

    The samplers choose between roots, so differentiating through them would be biased. The flow is
    dy_i / d log(spread) = mean over j of y_i y_j (y_i - y_j) / (y_i + y_j).
    """
    (spread,), (dspread,) = params, dparams
    least = lax.stop_gradient(y.min(axis=-1, keepdims=True))
    excess = y - least

    # 1 / (y_i + y_j) is the integral of exp(-t y_i) exp(-t y_j), which makes the sum linear in n.
    def integrand(t: Array) -> Array:
        damped = y * jnp.exp(-t * y)
        first, second = (v.mean(axis=-1, keepdims=True) for v in (damped, damped * excess))
        return damped * (excess * first - second)

    flow = integrate_in_logs(
        integrand, eps(y) / y.max(axis=-1, keepdims=True), at_most(20 / least, ceiling(y))
    )
    return flow * (dspread / jnp.where(spread > 0, spread, jnp.inf))


_follow = implicit_jvp(_flow)


def _logpdf(x: Array, mean: Array, dispersion: Array, n: int) -> Array:
    """Splitting x off from the rest takes a Beta(1/2, (n - 2) / 2) share of the dispersion."""
    spread = jnp.minimum(mean * dispersion, huge(x))

    def share(x: Array, spread: Array) -> Array:
        return divide(divide(x - mean, x) * divide(x - mean, mean), (n - divide(x, mean)) * spread)

    inside = (x > 0) & (x / mean < n) & (spread > 0) & (share(x, spread) < 1)
    safe, spread = jnp.where(inside, x, mean), jnp.where(inside, spread, 1)
    y = divide(safe, mean)
    log_beta = math.lgamma(0.5) + math.lgamma(n / 2 - 1) - math.lgamma(n / 2 - 0.5)
    constant = math.log((n - 1) / n) - math.log(n) / 2 - log_beta
    value = (n - 4) / 2 * log1p(-share(safe, spread)) - 1.5 * log(y * (n - y) / n) - log(spread) / 2
    on_point_mass = (dispersion == 0) & (x == mean)
    return jnp.where(
        inside, value + constant - log(mean), jnp.where(on_point_mass, jnp.inf, -jnp.inf)
    )
