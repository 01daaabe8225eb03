"""The public functions of a race."""

from __future__ import annotations

from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import REAL
from jaxig._related.decisions import Decision, refuse_gradient, responses
from jaxig._related.race import likelihood, sampler
from jaxig._related.race.law import accumulators


def sample(
    key: Array,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    start_range: ArrayLike | None = None,
    time_gradient: bool = False,
    out_sharding: OutSharding = None,
) -> Decision:
    """Exact draws of when the first of several accumulators reaches its boundary, and of which.

    The times have unbiased gradients, with `time_gradient=True`. A function of the choice has not,
    and needs `logpdf`.

    Args:
        key: A JAX random key.
        drift: The drift rate of each accumulator, of any sign, along the last axis.
        boundary: The distance to its boundary.
        shift: Its non-decision time. At inf the accumulator never starts.
        shape: The whole output shape. By default, that of the parameters less their last axis.
            Pass it by name, since in the fourth place a size would be taken for `shift`.
        dtype: A float dtype for the times. By default, that of the parameters.
        start_range: If given, its start is uniform between 0 and this, which is below `boundary`.
        time_gradient: True says that your loss does not read the choice, and allows a gradient.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        `Decision(time, choice)`. If no accumulator ever arrives, they are inf and -1.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> time, choice = jaxig.race.sample(jax.random.key(0), [1.0, 3.0], 1.0, shape=100_000)
        >>> print(f"{time.mean():.1f} {choice.mean():.1f}")
        0.3 0.8
    """
    law, count = accumulators(drift, boundary, shift, start_range)
    return draw(
        sampler.sample,
        key,
        *law,
        shape=shape,
        dtype=dtype,
        out_sharding=out_sharding,
        follow=None if time_gradient else refuse_gradient,
        count=count,
    )


def logpdf(
    time: ArrayLike,
    choice: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    start_range: ArrayLike | None = None,
) -> Array:
    """The log-density of a response: the winner's density times the survival of the others.

    Args:
        time: The times of the responses.
        choice: The index of the accumulator that won, from 0.
        drift: The drift rate of each accumulator, of any sign, along the last axis.
        boundary: The distance to its boundary.
        shift: Its non-decision time. At inf the accumulator never starts.
        start_range: If given, its start is uniform between 0 and this, which is below `boundary`.

    Returns:
        Log-densities, with the broadcast shape of the arguments less the parameters' last axis.
    """
    law, count = accumulators(drift, boundary, shift, start_range)
    seen = responses(time, choice, count, may_never_end=True)
    return evaluate(likelihood.log_density, seen, *law, count=count)


def logsf(
    time: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike = 0.0,
    *,
    start_range: ArrayLike | None = None,
) -> Array:
    """The log of the probability that no accumulator has arrived by the given time.

    Args:
        time: The times at which to evaluate. At inf it is the chance that none ever arrives.
        drift: The drift rate of each accumulator, of any sign, along the last axis.
        boundary: The distance to its boundary.
        shift: Its non-decision time. At inf the accumulator never starts.
        start_range: If given, its start is uniform between 0 and this, which is below `boundary`.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments less the parameters' last axis.
    """
    law, _ = accumulators(drift, boundary, shift, start_range)
    return evaluate(likelihood.log_survival, REAL(time=time), *law)
