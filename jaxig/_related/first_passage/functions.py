"""The public functions of a first passage time."""

from __future__ import annotations

from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import REAL
from jaxig._base.calls.probabilities import invert
from jaxig._related.first_passage import moments, quantile, sampler
from jaxig._related.first_passage.density import density
from jaxig._related.first_passage.law import law
from jaxig._related.first_passage.tails import probability


def sample(
    key: Array,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    start_range: ArrayLike | None = None,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact draws of `shift` plus the time at which unit Brownian motion first reaches `boundary`.

    They are differentiable in every parameter, also at zero drift.

    Args:
        key: A JAX random key.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        shape: The whole output shape. By default, that of the parameters. Pass it by name, since
            in the fourth place a size would be taken for `shift`.
        dtype: A float dtype. By default, that of the parameters.
        start_range: If given, the start is uniform between 0 and this, which is below `boundary`.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Times of the given shape and dtype. With a negative drift, a path that never arrives is inf.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> t = jaxig.first_passage.sample(jax.random.key(0), 2.0, 1.0, 0.3, shape=100_000)
        >>> print(f"{t.mean():.1f}")
        0.8
    """
    arguments = law(drift, boundary, shift, start_range)
    return draw(
        sampler.sample, key, *arguments, shape=shape, dtype=dtype, out_sharding=out_sharding
    )


def pdf(
    x: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    start_range: ArrayLike | None = None,
) -> Array:
    """The density of a first passage time.

        f(x) = B / sqrt(2 pi t^3) exp(-(B - v t)^2 / (2 t)),  t = x - shift > 0

    where v is the drift and B the boundary. For v < 0 its integral is exp(2 B v).

    Args:
        x: The times at which to evaluate.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        start_range: If given, the start is uniform between 0 and this, which is below `boundary`.

    Returns:
        Densities, with the broadcast shape of the arguments.
    """
    return evaluate(density, REAL(x=x), *law(drift, boundary, shift, start_range), in_logs=False)


def logpdf(
    x: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    start_range: ArrayLike | None = None,
) -> Array:
    """The log-density of a first passage time, which is log f(x) for

        f(x) = B / sqrt(2 pi t^3) exp(-(B - v t)^2 / (2 t)),  t = x - shift > 0

    where v is the drift and B the boundary. For v < 0 its integral is exp(2 B v).

    Args:
        x: The times at which to evaluate.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        start_range: If given, the start is uniform between 0 and this, which is below `boundary`.

    Returns:
        Log-densities, with the broadcast shape of the arguments.
    """
    return evaluate(density, REAL(x=x), *law(drift, boundary, shift, start_range), in_logs=True)


def cdf(
    x: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    start_range: ArrayLike | None = None,
) -> Array:
    """The probability of having reached the boundary by the time x.

    Args:
        x: The times at which to evaluate.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        start_range: If given, the start is uniform between 0 and this, which is below `boundary`.

    Returns:
        Probabilities, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.first_passage.cdf(float('inf'), drift=-0.5, boundary=1.0):.3f}")
        0.368
    """
    return evaluate(
        probability,
        REAL(x=x),
        *law(drift, boundary, shift, start_range),
        upper=False,
        in_logs=False,
    )


def logcdf(
    x: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    start_range: ArrayLike | None = None,
) -> Array:
    """The log of the probability of having reached the boundary by the time x.

    Args:
        x: The times at which to evaluate.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        start_range: If given, the start is uniform between 0 and this, which is below `boundary`.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        probability, REAL(x=x), *law(drift, boundary, shift, start_range), upper=False, in_logs=True
    )


def sf(
    x: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    start_range: ArrayLike | None = None,
) -> Array:
    """The probability of not having reached the boundary by the time x.

    Args:
        x: The times at which to evaluate.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        start_range: If given, the start is uniform between 0 and this, which is below `boundary`.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        probability, REAL(x=x), *law(drift, boundary, shift, start_range), upper=True, in_logs=False
    )


def logsf(
    x: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    start_range: ArrayLike | None = None,
) -> Array:
    """The log of the probability of not having reached the boundary by the time x.

    Args:
        x: The times at which to evaluate.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        start_range: If given, the start is uniform between 0 and this, which is below `boundary`.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(
        probability, REAL(x=x), *law(drift, boundary, shift, start_range), upper=True, in_logs=True
    )


def ppf(
    p: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    log: bool = False,
) -> Array:
    """The quantile function of a first passage time: the x with cdf(x) = p.

    It is inf where a negative drift leaves the tail short of p for ever.

    Args:
        p: The probabilities.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Times, with the broadcast shape of the arguments.
    """
    return invert(quantile.quantile, "p", p, *law(drift, boundary, shift), upper=False, log=log)


def isf(
    p: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    log: bool = False,
) -> Array:
    """The inverse survival function of a first passage time: the x with sf(x) = p.

    It is inf where a negative drift leaves the tail short of p for ever.

    Args:
        p: The probabilities.
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Times, with the broadcast shape of the arguments.
    """
    return invert(quantile.quantile, "p", p, *law(drift, boundary, shift), upper=True, log=log)


def mean(drift: ArrayLike, boundary: ArrayLike, shift: ArrayLike = 0.0) -> Array:
    """The mean time, shift + boundary / drift. It is inf unless the drift is positive.

    Args:
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.

    Returns:
        Means, with the broadcast shape of the arguments.
    """
    return evaluate(moments.mean, *law(drift, boundary, shift))


def var(drift: ArrayLike, boundary: ArrayLike, shift: ArrayLike = 0.0) -> Array:
    """The variance of the time, boundary / drift^3. It is inf unless the drift is positive.

    Args:
        drift: The drift rate towards the boundary, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.

    Returns:
        Variances, with the broadcast shape of the arguments.
    """
    return evaluate(moments.variance, *law(drift, boundary, shift))
