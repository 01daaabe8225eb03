"""The inverse Gaussian restricted to an interval."""

from __future__ import annotations

from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import INTERVAL, REAL, Argument
from jaxig._base.calls.probabilities import invert
from jaxig._related.truncated import quantile
from jaxig._related.truncated.density import density
from jaxig._related.truncated.moments import scaled_summaries, summaries
from jaxig._related.truncated.tails import probability
from jaxig._wald.law import law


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
    """Exact draws from IG(mu, lam) given low <= X <= high, differentiable in all four.

    Args:
        key: A JAX random key.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.
        shape: The whole output shape. By default, that of the parameters.
        dtype: A float dtype. By default, that of the parameters.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Draws of the given shape and dtype.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> x = jaxig.truncated.sample(jax.random.key(0), 1.0, 1.0, low=300, high=301, shape=1000)
        >>> print(x.min() >= 300, x.max() <= 301)
        True True
    """
    arguments = truncated_law(mu, lam, low, high)
    return draw(
        quantile.sample, key, *arguments, shape=shape, dtype=dtype, out_sharding=out_sharding
    )


def pdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The density of IG(mu, lam) given low <= X <= high.

    Args:
        x: The points at which to evaluate.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.

    Returns:
        Densities, with the broadcast shape of the arguments. They are 0 outside the interval.
    """
    return evaluate(density, REAL(x=x), *truncated_law(mu, lam, low, high), in_logs=False)


def logpdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The log-density of IG(mu, lam) given low <= X <= high.

    Args:
        x: The points at which to evaluate.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.

    Returns:
        Log-densities, with the broadcast shape of the arguments. They are -inf outside the
        interval.
    """
    return evaluate(density, REAL(x=x), *truncated_law(mu, lam, low, high), in_logs=True)


def cdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The distribution function of the truncated distribution: the probability at or below x.

    Args:
        x: The points at which to evaluate.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        probability, REAL(x=x), *truncated_law(mu, lam, low, high), upper=False, in_logs=False
    )


def logcdf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The log of the distribution function of the truncated distribution.

    It stays accurate long after the probability itself underflows.

    Args:
        x: The points at which to evaluate.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        probability, REAL(x=x), *truncated_law(mu, lam, low, high), upper=False, in_logs=True
    )


def sf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The survival function of the truncated distribution: the probability above x.

    It stays accurate where 1 - cdf does not.

    Args:
        x: The points at which to evaluate.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        probability, REAL(x=x), *truncated_law(mu, lam, low, high), upper=True, in_logs=False
    )


def logsf(x: ArrayLike, mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The log of the survival function of the truncated distribution.

    It is the log of the probability above x, and stays accurate long after that underflows.

    Args:
        x: The points at which to evaluate.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.

    Examples:
        >>> import jax.numpy as jnp
        >>> import jaxig
        >>> print(f"{jaxig.truncated.logsf(40.0, 1.0, 1.0, low=2.0, high=jnp.inf):.3f}")
        -22.673
    """
    return evaluate(
        probability, REAL(x=x), *truncated_law(mu, lam, low, high), upper=True, in_logs=True
    )


def ppf(
    p: ArrayLike,
    mu: ArrayLike,
    lam: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    *,
    log: bool = False,
) -> Array:
    """The quantile function of the truncated distribution: the x with cdf(x) = p.

    Args:
        p: The probabilities.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return invert(
        quantile.quantile, "p", p, *truncated_law(mu, lam, low, high), upper=False, log=log
    )


def isf(
    p: ArrayLike,
    mu: ArrayLike,
    lam: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    *,
    log: bool = False,
) -> Array:
    """The inverse survival function of the truncated distribution: the x with sf(x) = p.

    Args:
        p: The probabilities.
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return invert(
        quantile.quantile, "p", p, *truncated_law(mu, lam, low, high), upper=True, log=log
    )


def mean(mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The mean of IG(mu, lam) given low <= X <= high.

    Args:
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.

    Returns:
        Means, with the broadcast shape of the arguments.
    """
    return evaluate(summaries, *truncated_law(mu, lam, low, high))[0]


def var(mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """The variance of IG(mu, lam) given low <= X <= high.

    Args:
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. At or below 0 it has no effect.
        high: The upper bound, which may be infinite.

    Returns:
        Variances, with the broadcast shape of the arguments.
    """
    return evaluate(scaled_summaries, *truncated_law(mu, lam, low, high))[1]


def truncated_law(
    mu: ArrayLike, lam: ArrayLike, low: ArrayLike, high: ArrayLike
) -> tuple[Argument, ...]:
    return *law(mu, lam), INTERVAL(low=low, high=high)
