"""The public functions of the generalised inverse Gaussian distribution."""

from __future__ import annotations

from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import REAL
from jaxig._base.calls.probabilities import invert
from jaxig._related.gig import sampler, tails
from jaxig._related.gig.density import density
from jaxig._related.gig.law import law
from jaxig._related.gig.moments import moment


def sample(
    key: Array,
    p: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact, differentiable draws from the generalised inverse Gaussian distribution.

    The density is proportional to x^(p - 1) exp(-(a x + b / x) / 2).

    Args:
        key: A JAX random key.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.
        shape: The whole output shape. By default, that of the parameters.
        dtype: A float dtype. By default, that of the parameters.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Draws of the given shape and dtype.

    Examples:
        >>> import jaxig
        >>> import jax
        >>> x = jaxig.gig.sample(jax.random.key(0), p=-0.5, a=2.0, b=2.0, shape=100_000)  # IG(1, 2)
        >>> print(f"{x.mean():.1f} {x.var():.1f}")
        1.0 0.5
    """
    return draw(
        sampler.sample,
        key,
        law(p, a, b),
        shape=shape,
        dtype=dtype,
        out_sharding=out_sharding,
        follow=tails.follow,
    )


def pdf(x: ArrayLike, p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The density of the generalised inverse Gaussian distribution.

        f(x) = (a / b)^(p / 2) / (2 K_p(sqrt(a b))) x^(p - 1) exp(-(a x + b / x) / 2),  x > 0

    Args:
        x: The points at which to evaluate.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.

    Returns:
        Densities, with the broadcast shape of the arguments.
    """
    return evaluate(density, REAL(x=x), law(p, a, b), in_logs=False)


def logpdf(x: ArrayLike, p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The log-density of the generalised inverse Gaussian distribution, which is log f(x) for

        f(x) = (a / b)^(p / 2) / (2 K_p(sqrt(a b))) x^(p - 1) exp(-(a x + b / x) / 2),  x > 0

    Args:
        x: The points at which to evaluate.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.

    Returns:
        Log-densities, with the broadcast shape of the arguments.
    """
    return evaluate(density, REAL(x=x), law(p, a, b), in_logs=True)


def cdf(x: ArrayLike, p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The probability at or below x.

    Args:
        x: The points at which to evaluate.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.

    Returns:
        Probabilities, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.gig.cdf(1.0, p=1.0, a=2.0, b=0.0):.3f}")  # exponential
        0.632
    """
    return evaluate(tails.probability, REAL(x=x), law(p, a, b), upper=False, in_logs=False)


def logcdf(x: ArrayLike, p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The log of the probability at or below x, which holds long after that underflows.

    Args:
        x: The points at which to evaluate.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(tails.probability, REAL(x=x), law(p, a, b), upper=False, in_logs=True)


def sf(x: ArrayLike, p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The probability above x, which stays accurate where 1 - cdf does not.

    Args:
        x: The points at which to evaluate.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(tails.probability, REAL(x=x), law(p, a, b), upper=True, in_logs=False)


def logsf(x: ArrayLike, p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The log of the probability above x, which holds long after that underflows.

    Args:
        x: The points at which to evaluate.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(tails.probability, REAL(x=x), law(p, a, b), upper=True, in_logs=True)


def ppf(q: ArrayLike, p: ArrayLike, a: ArrayLike, b: ArrayLike, *, log: bool = False) -> Array:
    """The quantile function: the x with cdf(x) = q.

    Args:
        q: The probabilities.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.
        log: Whether `q` holds log-probabilities, which reach further into the tails.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return invert(tails.quantile, "q", q, law(p, a, b), upper=False, log=log)


def isf(q: ArrayLike, p: ArrayLike, a: ArrayLike, b: ArrayLike, *, log: bool = False) -> Array:
    """The inverse survival function: the x with sf(x) = q.

    Args:
        q: The probabilities.
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.
        log: Whether `q` holds log-probabilities, which reach further into the tails.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return invert(tails.quantile, "q", q, law(p, a, b), upper=True, log=log)


def mean(p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The mean, sqrt(b / a) K_(p+1)(sqrt(a b)) / K_p(sqrt(a b)). It is inf if a = 0 and p >= -1.

    Args:
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.

    Returns:
        Means, with the broadcast shape of the arguments.
    """
    return evaluate(moment, law(p, a, b), order=1)


def var(p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The variance. It is inf if a = 0 and p >= -2.

    Args:
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.

    Returns:
        Variances, with the broadcast shape of the arguments.
    """
    return evaluate(moment, law(p, a, b), order=2)
