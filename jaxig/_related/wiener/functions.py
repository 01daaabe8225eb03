"""The public functions of the two-boundary diffusion model."""

from __future__ import annotations

from dataclasses import replace

from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import FLAG, REAL
from jaxig._base.calls.probabilities import invert
from jaxig._related.decisions import Decision, refuse_gradient, responses
from jaxig._related.wiener import moments, sampler
from jaxig._related.wiener.density import log_density
from jaxig._related.wiener.law import Diffusion
from jaxig._related.wiener.quantile import quantile
from jaxig._related.wiener.tails import log_survival, log_tail

_CHOICE = replace(FLAG, requirement="0 or 1")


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
    start_range: ArrayLike | None = None,
    shift_range: ArrayLike | None = None,
    time_gradient: bool = False,
    out_sharding: OutSharding = None,
) -> Decision:
    """Exact draws of reaction times and choices from the drift diffusion model.

    A draw is when unit Brownian motion first leaves (0, boundary), and by which end.
    The times have unbiased gradients, with `time_gradient=True`. A function of the choice has not,
    and needs `ppf`.

    Args:
        key: A JAX random key.
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        shape: The whole output shape. By default, that of the parameters. Pass it by name, since
            in the fourth place a size would be taken for `start`.
        dtype: A float dtype. By default, that of the parameters.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`. It
            too is a share of the boundary separation, and must reach neither boundary.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.
        time_gradient: True says that your loss does not read the choice, and allows a gradient.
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
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    return draw(
        sampler.sample,
        key,
        *law.arguments(),
        shape=shape,
        dtype=dtype,
        out_sharding=out_sharding,
        follow=None if time_gradient else refuse_gradient,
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
    start_range: ArrayLike | None = None,
    shift_range: ArrayLike | None = None,
) -> Array:
    """The log-density of a response at one boundary. The two densities together integrate to 1.

    Args:
        time: The times of the responses.
        choice: 1 for the upper boundary, and 0 for the lower.
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`. It
            too is a share of the boundary separation, and must reach neither boundary.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.

    Returns:
        Log-densities, with the broadcast shape of the arguments. They are -inf up to the shift.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.wiener.logpdf(0.5, 1, drift=1.0, boundary=2.0):.3f}")
        -0.130
    """
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    return evaluate(log_density, responses(time, choice, 2, may_never_end=False), *law.arguments())


def logcdf(
    time: ArrayLike,
    choice: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    *,
    drift_sd: ArrayLike | None = None,
    start_range: ArrayLike | None = None,
    shift_range: ArrayLike | None = None,
) -> Array:
    """The log of the probability of that choice, made by the given time.

    Args:
        time: The times at which to evaluate. At inf the result is that of the choice at any time.
        choice: 1 for the upper boundary, and 0 for the lower.
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`. It
            too is a share of the boundary separation, and must reach neither boundary.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.wiener.logcdf(0.7, 0, drift=-2.0, boundary=1.0, start=0.99):.4f}")
        -3.2406
    """
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    seen = responses(time, choice, 2, may_never_end=False)
    return evaluate(log_tail, seen, *law.arguments(), after=False)


def logsf(
    time: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    *,
    choice: ArrayLike | None = None,
    drift_sd: ArrayLike | None = None,
    start_range: ArrayLike | None = None,
    shift_range: ArrayLike | None = None,
) -> Array:
    """The log of the probability that neither boundary has been reached by the given time.

    Args:
        time: The times at which to evaluate.
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        choice: If given, the probability is that of this choice, made after the time.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`. It
            too is a share of the boundary separation, and must reach neither boundary.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.

    Returns:
        Log-probabilities, with the broadcast shape of the arguments.
    """
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    if choice is None:
        return evaluate(log_survival, REAL(time=time), *law.arguments())

    seen = responses(time, choice, 2, may_never_end=False)
    return evaluate(log_tail, seen, *law.arguments(), after=True)


def ppf(
    p: ArrayLike,
    choice: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    *,
    log: bool = False,
    drift_sd: ArrayLike | None = None,
    start_range: ArrayLike | None = None,
    shift_range: ArrayLike | None = None,
) -> Array:
    """The quantile of the time, among the responses with that choice.

    At uniform p these are draws. Weighted by the probability of each choice, they give unbiased
    gradients of any function of the time and the choice.

    Args:
        p: The share of those responses that come earlier.
        choice: 1 for the upper boundary, and 0 for the lower.
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        log: Whether `p` holds log-probabilities, which reach further into the tails.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`. It
            too is a share of the boundary separation, and must reach neither boundary.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.

    Returns:
        Times, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.wiener.ppf(0.5, 1, drift=1.0, boundary=2.0):.2f}")
        0.59
    """
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    return invert(quantile, "p", p, _CHOICE(choice=choice), *law.arguments(), upper=False, log=log)


def isf(
    p: ArrayLike,
    choice: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    *,
    log: bool = False,
    drift_sd: ArrayLike | None = None,
    start_range: ArrayLike | None = None,
    shift_range: ArrayLike | None = None,
) -> Array:
    """The time that a share p of the responses with that choice exceed.

    Args:
        p: The share of those responses that come later.
        choice: 1 for the upper boundary, and 0 for the lower.
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        log: Whether `p` holds log-probabilities, which reach further into the tails.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`. It
            too is a share of the boundary separation, and must reach neither boundary.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.

    Returns:
        Times, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.wiener.isf(1e-9, 1, drift=1.0, boundary=2.0):.2f}")
        12.15
    """
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    return invert(quantile, "p", p, _CHOICE(choice=choice), *law.arguments(), upper=True, log=log)


def upper_probability(
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    *,
    drift_sd: ArrayLike | None = None,
    start_range: ArrayLike | None = None,
) -> Array:
    """The probability of leaving by the upper boundary. With a fixed drift and start, it is

        P = expm1(-2 drift boundary start) / expm1(-2 drift boundary)

    Args:
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`. It
            too is a share of the boundary separation, and must reach neither boundary.

    Returns:
        Probabilities, with the broadcast shape of the arguments.
    """
    law = Diffusion(drift, boundary, start, 0.0, drift_sd, start_range)
    return evaluate(moments.upper_probability, *law.arguments())


def mean(
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    *,
    drift_sd: ArrayLike | None = None,
    start_range: ArrayLike | None = None,
    shift_range: ArrayLike | None = None,
) -> Array:
    """The mean time over both choices.

    With no across-trial variability it is shift + boundary (P - start) / drift, where P is
    `upper_probability`. At zero drift that mean is shift + boundary^2 start (1 - start).

    Args:
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`. It
            too is a share of the boundary separation, and must reach neither boundary.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.

    Returns:
        Means, with the broadcast shape of the arguments.
    """
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    return evaluate(moments.mean, *law.arguments())
