"""The public functions of the normal-inverse Gaussian distribution."""

from __future__ import annotations

from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import REAL
from jaxig._base.calls.probabilities import invert
from jaxig._related.nig import moments, sampler, tails
from jaxig._related.nig.density import density
from jaxig._related.nig.law import law


def sample(
    key: Array,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact draws from the normal-inverse Gaussian distribution, differentiable in all parameters.

    A draw is loc + beta V + sqrt(V) Z, for a standard normal Z and V from
    IG(scale / gamma, scale^2), where gamma^2 = alpha^2 - beta^2.

    Args:
        key: A JAX random key.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.
        shape: The whole output shape. By default, that of the parameters. Pass it by name, since
            in the fourth place a size would be taken for `loc`.
        dtype: A float dtype. By default, that of the parameters.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Draws of the given shape and dtype.

    Examples:
        >>> import jaxig
        >>> import jax
        >>> x = jaxig.nig.sample(jax.random.key(0), alpha=5.0, beta=4.0, scale=3.0, shape=100_000)
        >>> print(f"{x.mean():.1f}")
        4.0
    """
    arguments = law(alpha, beta, loc, scale)
    return draw(
        sampler.sample, key, *arguments, shape=shape, dtype=dtype, out_sharding=out_sharding
    )


def pdf(
    x: ArrayLike, alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> Array:
    """The density of the normal-inverse Gaussian distribution.

        f(x) = alpha scale K_1(alpha r) / (pi r) exp(scale gamma + beta (x - loc))

    where r^2 = scale^2 + (x - loc)^2 and gamma^2 = alpha^2 - beta^2.

    Args:
        x: The points at which to evaluate.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.

    Returns:
        Densities, with the broadcast shape of the arguments.
    """
    return evaluate(density, REAL(x=x), *law(alpha, beta, loc, scale), in_logs=False)


def logpdf(
    x: ArrayLike, alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> Array:
    """The log-density of the normal-inverse Gaussian distribution, which is log f(x) for

        f(x) = alpha scale K_1(alpha r) / (pi r) exp(scale gamma + beta (x - loc))

    where r^2 = scale^2 + (x - loc)^2 and gamma^2 = alpha^2 - beta^2.

    Args:
        x: The points at which to evaluate.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.

    Returns:
        Log-densities, with the broadcast shape of the arguments.
    """
    return evaluate(density, REAL(x=x), *law(alpha, beta, loc, scale), in_logs=True)


def cdf(
    x: ArrayLike, alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> Array:
    """The probability at or below x.

    Args:
        x: The points at which to evaluate.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        tails.probability, REAL(x=x), *law(alpha, beta, loc, scale), upper=False, in_logs=False
    )


def logcdf(
    x: ArrayLike, alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> Array:
    """The log of the probability at or below x, which holds long after that underflows.

    Args:
        x: The points at which to evaluate.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        tails.probability, REAL(x=x), *law(alpha, beta, loc, scale), upper=False, in_logs=True
    )


def sf(
    x: ArrayLike, alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> Array:
    """The probability above x, which stays accurate where 1 - cdf does not.

    Args:
        x: The points at which to evaluate.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        tails.probability, REAL(x=x), *law(alpha, beta, loc, scale), upper=True, in_logs=False
    )


def logsf(
    x: ArrayLike, alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> Array:
    """The log of the probability above x, which holds long after that underflows.

    Args:
        x: The points at which to evaluate.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.nig.logsf(1000.0, alpha=2.0, beta=1.0):.0f}")
        -1009
    """
    return evaluate(
        tails.probability, REAL(x=x), *law(alpha, beta, loc, scale), upper=True, in_logs=True
    )


def ppf(
    p: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    log: bool = False,
) -> Array:
    """The quantile function: the x with cdf(x) = p.

    Args:
        p: The probabilities.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return invert(tails.quantile, "p", p, *law(alpha, beta, loc, scale), upper=False, log=log)


def isf(
    p: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    loc: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    *,
    log: bool = False,
) -> Array:
    """The inverse survival function: the x with sf(x) = p.

    Args:
        p: The probabilities.
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return invert(tails.quantile, "p", p, *law(alpha, beta, loc, scale), upper=True, log=log)


def mean(alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> Array:
    """The mean, loc + scale beta / sqrt(alpha^2 - beta^2).

    Args:
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.

    Returns:
        Means, with the broadcast shape of the arguments.
    """
    return evaluate(moments.mean, *law(alpha, beta, loc, scale))


def var(alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> Array:
    """The variance, scale alpha^2 / (alpha^2 - beta^2)^(3/2).

    Args:
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.

    Returns:
        Variances, with the broadcast shape of the arguments.
    """
    return evaluate(moments.variance, *law(alpha, beta, loc, scale))
