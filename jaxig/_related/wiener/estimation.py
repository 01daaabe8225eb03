"""The maximum likelihood fit of the two-boundary model."""

from __future__ import annotations

from typing import Any

from jax import Array

from jaxig._base.arrays import ArrayLike, as_array
from jaxig._base.data_sets import LAST_AXIS, held_values, summarise
from jaxig._base.domains import FINITE, NON_NEGATIVE
from jaxig._general.codes import warn_of_response_times
from jaxig._general.designs import design_for
from jaxig._general.maximiser import for_each_data_set
from jaxig._general.observation_rules import trials
from jaxig._general.observations import unless_false
from jaxig._related.wiener.law import START
from jaxig._related.wiener.search import Trials, fit_one


def fit(
    time: ArrayLike,
    choice: ArrayLike,
    axis: int = LAST_AXIS,
    *,
    design: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    right_censored: ArrayLike = False,
    start: ArrayLike | None = None,
    shift: ArrayLike | None = None,
    drift_sd: ArrayLike | None = 0.0,
    full: bool = False,
) -> Any:
    """Fit the diffusion model by maximum likelihood, with no need of starting values.

    The estimates are differentiable in the data and the weights. Where the likelihood has no
    maximum they are NaN. That is so if every response has the same choice and the start is free.

    Args:
        time: The times of the responses, in any unit.
        choice: 1 for the upper boundary, and 0 for the lower.
        axis: The axis along which the trials lie.
        design: A matrix of shape [..., trials, k], whatever `axis` is. A trial's drift is its row
            times `drift`. No intercept is added. By default, all trials have one drift.
        weights: How often each trial was seen. By default, once.
        nan_policy: For a trial with a missing entry. "propagate" makes its fit NaN, "omit" skips
            it, and "raise" raises an error.
        right_censored: True for a trial with no response by its time. Its choice is ignored.
        start: A value at which to hold the start, one for each data set. By default it is fitted.
        shift: The same for the shift.
        drift_sd: The same for the deviation of the drift from trial to trial. None fits it.
        full: Whether to return a `FitReport`, which adds the covariance and the log-likelihood.

    Returns:
        `WienerFit(drift, boundary, start, shift, drift_sd, drift_se, ..., drift_sd_se)`, each with
        the shape of the data less `axis`. With a design, `drift` and `drift_se` have a last axis
        of k too. The standard errors come from the observed information.

    Examples:
        >>> import jax
        >>> from jaxig import wiener
        >>> trials = wiener.sample(jax.random.key(0), 1.0, 2.0, shift=0.3, shape=100_000)
        >>> fit = wiener.fit(*trials)
        >>> print(f"{fit.drift:.1f} {fit.boundary:.1f} {fit.start:.1f} {fit.shift:.1f}")
        1.0 2.0 0.5 0.3
    """
    data = FINITE(time=time)
    steady = isinstance(drift_sd, int | float) and drift_sd == 0  # which then costs nothing
    spread = NON_NEGATIVE, None if steady else drift_sd
    held = held_values(data, axis, start=(START, start), shift=(FINITE, shift), drift_sd=spread)
    return summarise(
        _fit,
        trials(time, choice, unless_false(right_censored), held),
        *([] if design is None else [design_for(design, as_array("time", time).shape, axis)]),
        axis=axis,
        held=held,
        minimum=2,
        weights=1 if weights is None else weights,
        nan_policy=nan_policy,
        warn_of=warn_of_response_times,
        free_sd=drift_sd is None,
        full=bool(full),
    )


def _fit(weights: Array, free_sd: bool, full: bool, **seen: Array) -> Any:
    return for_each_data_set(fit_one, Trials(**seen), weights, free_sd=free_sd, full=full)
