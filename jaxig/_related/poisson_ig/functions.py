"""Counts that are Poisson with a rate drawn from IG(mu, lam)."""

from __future__ import annotations

from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.calls.arguments import check_count_dtype
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import POSITIVE, REAL, Argument, Domain
from jaxig._base.calls.probabilities import invert
from jaxig._related.poisson_ig.mass import log_mass, mass
from jaxig._related.poisson_ig.sampler import counts
from jaxig._related.poisson_ig.tails import probability, quantile
from jaxig._wald import moments

_MEAN = Domain("zero or positive", lambda mu: mu >= 0, (1.0,))


def sample(
    key: Array,
    mu: ArrayLike,
    lam: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact Poisson counts whose rate is drawn from IG(mu, lam).

    Args:
        key: A JAX random key.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.
        shape: The whole output shape. By default, that of the parameters.
        dtype: A signed integer dtype. By default, JAX's.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Counts of the given shape. One that does not fit `dtype` is -1.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> k = jaxig.poisson_ig.sample(jax.random.key(0), mu=2.0, lam=8.0, shape=100_000)
        >>> print(f"{k.mean():.1f}")
        2.0
    """
    return draw(
        counts,
        key,
        *_law(mu, lam),
        shape=shape,
        dtype=None,
        out_sharding=out_sharding,
        integer=check_count_dtype(dtype),
    )


def pmf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The probability that the count is k.

    Args:
        k: The counts at which to evaluate.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.

    Returns:
        Probabilities, with the broadcast shape of the arguments. They are 0 unless k is a count.
    """
    return evaluate(mass, REAL(k=k), *_law(mu, lam))


def logpmf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The log of the probability that the count is k.

    Args:
        k: The counts at which to evaluate.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments. They are -inf unless k is a
        count.
    """
    return evaluate(log_mass, REAL(k=k), *_law(mu, lam))


def cdf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The distribution function of the count: the probability at or below k.

    Args:
        k: The counts at which to evaluate.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(probability, REAL(k=k), *_law(mu, lam), upper=False, in_logs=False)


def logcdf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The log of the distribution function of the count.

    It stays accurate long after the probability itself underflows.

    Args:
        k: The counts at which to evaluate.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(probability, REAL(k=k), *_law(mu, lam), upper=False, in_logs=True)


def sf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The survival function of the count: the probability above k.

    It stays accurate where 1 - cdf does not.

    Args:
        k: The counts at which to evaluate.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.

    Returns:
        Probabilities, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.poisson_ig.sf(100, mu=5.0, lam=2.0):.2e}")
        3.16e-04
    """
    return evaluate(probability, REAL(k=k), *_law(mu, lam), upper=True, in_logs=False)


def logsf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The log of the survival function of the count.

    It is the log of the probability above k, and stays accurate long after that underflows.

    Args:
        k: The counts at which to evaluate.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(probability, REAL(k=k), *_law(mu, lam), upper=True, in_logs=True)


def ppf(p: ArrayLike, mu: ArrayLike, lam: ArrayLike, *, log: bool = False) -> Array:
    """The quantile function of the count: the least k with cdf(k) >= p.

    Args:
        p: The probabilities.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Counts, with the broadcast shape of the arguments. One that is infinite or does not fit is
        -1.
    """
    return invert(quantile, "p", p, *_law(mu, lam), upper=False, log=log)


def isf(p: ArrayLike, mu: ArrayLike, lam: ArrayLike, *, log: bool = False) -> Array:
    """The inverse survival function of the count: the least k with sf(k) <= p.

    Args:
        p: The probabilities.
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Counts, with the broadcast shape of the arguments. One that is infinite or does not fit is
        -1.
    """
    return invert(quantile, "p", p, *_law(mu, lam), upper=True, log=log)


def mean(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The mean count, which is mu.

    Args:
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.

    Returns:
        Means, with the broadcast shape of the arguments.
    """
    return evaluate(moments.expectation, *_law(mu, lam))


def var(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The variance of the count, which is mu + mu^3 / lam.

    Args:
        mu: The mean count. At 0 the count is 0.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.

    Returns:
        Variances, with the broadcast shape of the arguments.
    """
    return evaluate(_variance, *_law(mu, lam))


def _law(mu: ArrayLike, lam: ArrayLike) -> tuple[Argument, Argument]:
    return _MEAN(mu=mu), POSITIVE(lam=lam)


def _variance(mu: Array, lam: Array) -> Array:
    return mu + moments.variance(mu, lam)
