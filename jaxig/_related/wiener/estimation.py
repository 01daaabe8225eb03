"""The maximum likelihood fit of the two-boundary model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check, working_dtype
from jaxig._base.calls.conversion import as_array
from jaxig._base.calls.domains import (
    BOUNDS,
    FINITE,
    FLAG,
    NON_NEGATIVE,
    POSITIVE_FINITE,
    Argument,
    Constraint,
    Domain,
)
from jaxig._general.fitting.data_sets import LAST_AXIS, aligned_with_data, held_values
from jaxig._general.fitting.fits import run_fit
from jaxig._general.fitting.missing_values import EARLY_CENSORING, NINES, known
from jaxig._general.fitting.observation_constraints import (
    AFTER_SHIFT,
    CENSORING,
    domain_of,
    with_held_shift,
)
from jaxig._general.fitting.observations import unless_false
from jaxig._related.wiener.designs import design_for, indicators_for, warn_of_offsets
from jaxig._related.wiener.law import START
from jaxig._related.wiener.mistakes import LATE_SHIFT, SIGNED_TIMES, explain_rare_choice
from jaxig._related.wiener.search import fit_one
from jaxig._related.wiener.trials import Conditions

_SHARE = Domain("a share, at least 0 and below 1", lambda p: (p >= 0) & (p < 1), (0.5,))
_CHOICE = Constraint(("choice",), "0 or 1", FLAG.contains)
_CHOICE_UNLESS_CENSORED = Constraint(
    ("choice", "right_censored"),
    "consistent: a choice is 0 or 1, unless it is censored",
    lambda choice, right: FLAG.contains(choice) | (right == 1),
)


def fit(
    time: ArrayLike,
    choice: ArrayLike,
    axis: int = LAST_AXIS,
    *,
    design: ArrayLike | None = None,
    conditions: Mapping[str, ArrayLike] | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    right_censored: ArrayLike = False,
    lapse: ArrayLike = 1e-4,
    lapse_window: tuple[ArrayLike, ArrayLike] | None = None,
    boundary: ArrayLike | None = None,
    start: ArrayLike | None = None,
    shift: ArrayLike | None = None,
    drift_sd: ArrayLike | None = 0.0,
    full: bool = False,
) -> Any:
    """Fit the drift diffusion model by maximum likelihood, with no need of starting values.

    The estimates are differentiable in the data and the weights. Where the likelihood has no
    maximum they are NaN:

    - Every response has the same choice, and neither the start nor the boundary is held. One such
      level of a design among others does no harm, since its times still set its drift. A
      condition that has both its own start and its own boundary does.
    - Guesses can explain every response of the rarer choice. Outside `jit`, a warning says so.
    - The design's columns are dependent, or a condition has no trials. A single matrix that is not
      a JAX array raises an error instead.
    - All times are equal, or all are censored.
    - The shift, or the boundary together with `drift_sd`, runs off without limit, as can happen
      with few trials.

    A `drift_sd` that is best at 0 is exactly 0, and its standard error is then only a rough guide.

    Args:
        time: The times of the responses, in any unit.
        choice: 1 for the upper boundary, and 0 for the lower.
        axis: The axis along which the trials lie.
        design: A matrix of shape [..., trials, k], whatever `axis` is. A trial's drift is its row
            times `drift`. No intercept is added. By default, all trials have one drift.
        conditions: For "boundary", "start" or "shift", a matrix of shape [..., trials, k] with a
            single 1 in each row, as `pandas.get_dummies` gives. Each column gets its own estimate.
        weights: How often each trial was seen. By default, once.
        nan_policy: For a trial with a missing entry. "propagate" makes its fit NaN, "omit" skips
            it, and "raise" raises an error.
        right_censored: True for a trial with no response by its time. Its choice is ignored.
        lapse: The known share of trials that are guesses, as HSSM's `p_outlier`. A guess has a
            uniform time and either choice. The default keeps a few stray times from ruining the
            fit. With 0, the shift must come before the fastest response.
        lapse_window: The range (low, high) of a guess's time. By default, from 0 to the longest
            time in the data set.
        boundary: A value at which to hold the boundary separation, one for each data set. By
            default it is fitted.
        start: The same for the relative starting point.
        shift: The same for the non-decision time.
        drift_sd: The same for the across-trial variability of the drift. None fits it.
        full: Whether to return a `FitReport`, which adds the covariance and the log-likelihood.

    Returns:
        `WienerFit(drift, boundary, start, shift, drift_sd, drift_se, ..., drift_sd_se)`, each with
        the shape of the data less `axis`. With a design, `drift` and `drift_se` have a last axis
        of k too, as does a parameter with conditions. The standard errors come from the observed
        information.

    Examples:
        >>> import jax
        >>> from jaxig import wiener
        >>> trials = wiener.sample(jax.random.key(0), 1.0, 2.0, shift=0.3, shape=100_000)
        >>> fit = wiener.fit(*trials)
        >>> print(f"{fit.drift:.1f} {fit.boundary:.1f} {fit.start:.1f} {fit.shift:.1f}")
        1.0 2.0 0.5 0.3
    """
    weights, shape = 1 if weights is None else weights, as_array("time", time).shape
    data = FINITE(time=time, weights=weights)
    given = {"boundary": boundary, "start": start, "shift": shift}
    lapses = _lapses(lapse, lapse_window)
    held = held_values(
        data,
        axis,
        boundary=(POSITIVE_FINITE, boundary),
        start=(START, start),
        shift=(FINITE, shift),
        drift_sd=(NON_NEGATIVE, _unless_zero(drift_sd)),
        **lapses,
    )
    result = run_fit(
        fit_one,
        # A lapse may come before a held shift.
        _trials(time, choice, unless_false(right_censored), [] if lapses else held),
        *([] if design is None else [design_for(design, shape, axis)]),
        *_conditions({} if conditions is None else conditions, given, data, axis),
        axis=axis,
        held=held,
        minimum=2,
        weights=weights,
        nan_policy=nan_policy,
        codes=(NINES, EARLY_CENSORING, SIGNED_TIMES, LATE_SHIFT),
        in_slabs=True,
        free_sd=drift_sd is None,
        full=bool(full),
    )
    fitted = result.fit if full else result
    failed = np.isnan(known(fitted._asdict(), "drift_sd", 0))
    if failed.any() and design is not None:
        warn_of_offsets(design, working_dtype(fitted.shift.dtype))
    if failed.any() and lapses and start is None and boundary is None:
        seen = FINITE(time=time, choice=choice, weights=weights, late=right_censored)
        explain_rare_choice(
            failed, axis, **aligned_with_data(seen, shape, axis).values, lapse=lapse
        )
    return result


def _unless_zero(value: ArrayLike | None) -> ArrayLike | None:
    """An option of 0 is left out, and then costs nothing."""
    return None if isinstance(value, int | float) and value == 0 else value


def _lapses(lapse: ArrayLike, window: Any) -> dict[str, tuple[Domain, Any]]:
    ends = {}
    if window is not None:
        if not getattr(window, "ndim", hasattr(window, "__len__")) or len(window) != 2:
            raise TypeError(f"lapse_window must be a pair (low, high), got {window!r:.60}")
        check([BOUNDS(**{"lapse_window's low": window[0], "high": window[1]})])
        ends = {"lapse_low": (FINITE, window[0]), "lapse_high": (FINITE, window[1])}
    as_array("lapse", lapse)  # None would not estimate it
    return {} if _unless_zero(lapse) is None else {"lapse": (_SHARE, lapse), **ends}


def _conditions(conditions: Any, held: dict[str, Any], data: Argument, axis: int) -> list[Argument]:
    if not isinstance(conditions, Mapping):
        raise TypeError(
            "conditions must be a dict such as {'boundary': pandas.get_dummies(instruction)}, "
            f"got {conditions!r:.60}"
        )
    for name in conditions:
        if name not in held:
            raise ValueError(
                f"conditions may name 'boundary', 'start' and 'shift', got {name!r}; "
                "for a drift in each condition, use design"
            )
        if held[name] is not None:
            raise ValueError(f"{name} is held, so it cannot also be fitted for each condition")
    named = (name for name in held if name in conditions)
    return [indicators_for(Conditions.label(name), conditions[name], data, axis) for name in named]


def _trials(time: ArrayLike, choice: ArrayLike, right: Any, held: Sequence[Argument]) -> Argument:
    given = {"time": time, "choice": choice} | with_held_shift(held, right_censored=right)
    finite = FINITE.constraint("x")._replace(advice="give a trial with no response its deadline")
    choices, fill = (_CHOICE, None) if right is None else (_CHOICE_UNLESS_CENSORED, _fill_choices)
    return domain_of(tuple(given), (*CENSORING, finite, choices, *AFTER_SHIFT), fill)(**given)


def _fill_choices(arrays: Any, **fields: Any) -> dict[str, Any]:
    """The choice of a censored trial is ignored."""
    return fields | {"choice": arrays.where(fields["right_censored"] == 1, 0, fields["choice"])}
