"""The public functions of the two-boundary diffusion model."""

from __future__ import annotations

from jax import Array

from jaxig._base.arrays import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.dispatch import draw, evaluate
from jaxig._base.domains import REAL
from jaxig._base.placement import OutSharding
from jaxig._general.decisions import responses
from jaxig._general.results import Decision
from jaxig._related.wiener import moments, sampler
from jaxig._related.wiener.density import log_density
from jaxig._related.wiener.law import law
from jaxig._related.wiener.tails import log_survival


def sample(
    key: Array,
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    drift_sd: ArrayLike | None = None,
    out_sharding: OutSharding = None,
) -> Decision:
    """Exact draws of when unit Brownian motion first leaves (0, boundary), and by which end.

    The times have unbiased gradients. A function of the choice has not, and needs `logpdf`.

    Args:
        key: A JAX random key.
        drift: The drift, of any sign. A positive one favours the upper boundary.
        boundary: The distance between the lower boundary, at 0, and the upper.
        start: Where the motion starts, as a share of that distance.
        shift: The time that passes before it starts.
        shape: The whole output shape. By default, that of the parameters. Pass it by name, since
            in the fourth place a size would be taken for `start`.
        dtype: A float dtype. By default, that of the parameters.
        drift_sd: If given, the drift is normal from trial to trial, with this standard deviation.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        `Decision(time, choice)`, where the choice is 1 for the upper boundary and 0 for the lower.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> time, choice = jaxig.wiener.sample(jax.random.key(0), 1.0, 2.0, shape=100_000)
        >>> print(f"{time.mean():.1f} {choice.mean():.1f}")
        0.8 0.9
    """
    arguments = law(drift, boundary, start, shift, drift_sd)
    return draw(
        sampler.sample, key, *arguments, shape=shape, dtype=dtype, out_sharding=out_sharding
    )


def logpdf(
    time: ArrayLike,
    choice: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    *,
    drift_sd: ArrayLike | None = None,
) -> Array:
    """The log-density of a response at one boundary. The two densities together integrate to 1.

    Args:
        time: The times of the responses.
        choice: 1 for the upper boundary, and 0 for the lower.
        drift: The drift, of any sign. A positive one favours the upper boundary.
        boundary: The distance between the lower boundary, at 0, and the upper.
        start: Where the motion starts, as a share of that distance.
        shift: The time that passes before it starts.
        drift_sd: If given, the drift is normal from trial to trial, with this standard deviation.

    Returns:
        Log-densities, with the broadcast shape of the arguments. They are -inf up to the shift.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.wiener.logpdf(0.5, 1, drift=1.0, boundary=2.0):.3f}")
        -0.130
    """
    seen = responses(time, choice, 2, may_never_end=False)
    return evaluate(log_density, seen, *law(drift, boundary, start, shift, drift_sd))


def logsf(
    time: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    *,
    drift_sd: ArrayLike | None = None,
) -> Array:
    """The log of the probability that neither boundary has been reached by the given time.

    Args:
        time: The times at which to evaluate.
        drift: The drift, of any sign. A positive one favours the upper boundary.
        boundary: The distance between the lower boundary, at 0, and the upper.
        start: Where the motion starts, as a share of that distance.
        shift: The time that passes before it starts.
        drift_sd: If given, the drift is normal from trial to trial, with this standard deviation.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(log_survival, REAL(time=time), *law(drift, boundary, start, shift, drift_sd))


def upper_probability(drift: ArrayLike, boundary: ArrayLike, start: ArrayLike = 0.5) -> Array:
    """The probability of leaving by the upper boundary.

        P = expm1(-2 drift boundary start) / expm1(-2 drift boundary)

    Args:
        drift: The drift, of any sign. A positive one favours the upper boundary.
        boundary: The distance between the lower boundary, at 0, and the upper.
        start: Where the motion starts, as a share of that distance.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    return evaluate(moments.upper_probability, *law(drift, boundary, start, 0.0)[:3])


def mean(
    drift: ArrayLike, boundary: ArrayLike, start: ArrayLike = 0.5, shift: ArrayLike = 0.0
) -> Array:
    """The mean time over both choices, shift + boundary (P - start) / drift.

    P is `upper_probability`. At zero drift the mean is shift + boundary^2 start (1 - start).

    Args:
        drift: The drift, of any sign. A positive one favours the upper boundary.
        boundary: The distance between the lower boundary, at 0, and the upper.
        start: Where the motion starts, as a share of that distance.
        shift: The time that passes before it starts.

    Returns:
        Means, with the broadcast shape of the arguments.
    """
    return evaluate(moments.mean, *law(drift, boundary, start, shift))
