"""The maximum likelihood fit of the two-boundary model."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays import ArrayLike, as_array
from jaxig._base.data_sets import LAST_AXIS, held_values, one_for_each_data_set, summarise
from jaxig._base.domains import FINITE, FLAG, NON_NEGATIVE, Domain, Rule, jointly, names_of
from jaxig._base.mistakes import warn_of_response_times
from jaxig._general.designs import columns_of
from jaxig._general.maximiser import for_each_data_set
from jaxig._general.observations import unless_false
from jaxig._related.first_passage.estimation import after_the_shift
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
    shape = as_array("time", time).shape
    if shift is not None:
        shift = one_for_each_data_set("shift", shift, shape, axis)
    optional = {"right_censored": unless_false(right_censored), "shift": shift}
    given = {"time": time, "choice": choice} | {n: v for n, v in optional.items() if v is not None}
    seen = _domain(tuple(given))(**given)
    steady = isinstance(drift_sd, int | float) and drift_sd == 0  # which then costs nothing
    spread = NON_NEGATIVE, None if steady else drift_sd
    held = held_values(seen, axis, start=(START, start), drift_sd=spread)
    return summarise(
        _fit,
        seen,
        *held,
        *([] if design is None else columns_of(design, shape, axis)),
        axis=axis,
        minimum=2,
        weights=1 if weights is None else weights,
        nan_policy=nan_policy,
        warn_of=warn_of_response_times,
        names=names_of(seen, *held),
        free_sd=drift_sd is None,
        full=bool(full),
    )


@functools.cache
def _domain(names: tuple[str, ...]) -> Domain:
    flags = ("right_censored",) if "right_censored" in names else ()
    rules = [
        *(FLAG.rule(name) for name in flags),
        Rule(("time",), "finite", FINITE.contains, "give a trial with no response its deadline"),
        Rule(
            ("choice", *flags),
            "consistent: a choice is 0 or 1, unless it is censored" if flags else "0 or 1",
            lambda choice, flag=np.False_: FLAG.contains(choice) | (flag == 1),
        ),
        *(after_the_shift("time", *flags) if "shift" in names else []),
    ]
    domain = jointly({name: float(name == "time") for name in names}, rules)
    return replace(domain, fill=_ignore_censored_choices) if flags else domain


def _ignore_censored_choices(arrays: Any, time: Any, choice: Any, *rest: Any) -> list[Any]:
    return [time, arrays.where(rest[0] == 1, 0, choice), *rest]


def _fit(*arrays: Array, names: tuple[str, ...], free_sd: bool, full: bool) -> Any:
    *columns, weights = arrays[len(names) :]
    design = jnp.stack(columns, axis=-1) if columns else None
    trials = Trials(**dict(zip(names, arrays, strict=False)), design=design)
    return for_each_data_set(fit_one, trials, weights, free_sd=free_sd, full=full)
