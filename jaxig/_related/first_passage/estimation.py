"""The maximum likelihood fit of a first passage time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.domains import BOUNDS, FINITE, Argument, Constraint
from jaxig._general.fitting.data_sets import LAST_AXIS, held_values
from jaxig._general.fitting.fits import run_fit
from jaxig._general.fitting.missing_values import EARLY_CENSORING, NINES
from jaxig._general.fitting.observation_constraints import (
    AFTER_SHIFT,
    CENSORING,
    TRUNCATION,
    domain_of,
    with_held_shift,
)
from jaxig._general.fitting.observations import unless_false
from jaxig._related.first_passage.search import fit_one

_FINITE_UNLESS_CENSORED = Constraint(
    ("x", "right_censored"),
    "consistent: t is finite, or inf if it is censored",
    lambda x, right: FINITE.contains(x) | (x == math.inf) & (right == 1),
)


def fit(
    t: ArrayLike,
    axis: int = LAST_AXIS,
    *,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    right_censored: ArrayLike = False,
    shift: ArrayLike | None = None,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
    full: bool = False,
) -> Any:
    """Fit the drift, the boundary and the shift of a first passage time, by maximum likelihood.

    The estimates are differentiable in the data and the weights. Where the likelihood has no
    maximum they are NaN:

    - The shift is free and the data are not skewed to the right, so the shift falls to -inf. In
      float32, a fitted skewness under about 0.01 counts as none.
    - The shift is free, and there are only two or three times, or over a third tie at the least.
    - All times are equal, or all are censored.

    Args:
        t: The times. A right-censored one may be inf, for a path that never arrives.
        axis: The axis along which the observations lie.
        weights: How often each observation was made. By default, once.
        nan_policy: For an observation with a missing entry. "propagate" makes its fit NaN, "omit"
            skips it, and "raise" raises an error.
        right_censored: True where the time is only known to be above t.
        shift: A value at which to hold the shift, one for each data set. By default it is fitted.
        low: No time below it could have been kept, as when fast guesses are thrown away.
        high: No time above it could have been kept. Such data cannot tell the sign of the drift,
            and the one that is not negative is given.
        full: Whether to return a `FitReport`, which adds the covariance and the log-likelihood.

    Returns:
        `FirstPassageFit(drift, boundary, shift, drift_se, boundary_se, shift_se)`, each with the
        shape of t less `axis`. The standard errors come from the observed information.

    Examples:
        >>> import jaxig
        >>> fit = jaxig.first_passage.fit([1.5, 2.5, 6.5], shift=0.5)
        >>> print(f"{fit.drift:.3f} {fit.boundary:.3f}")
        0.707 2.121
    """
    held = held_values(FINITE(t=t), axis, shift=(FINITE, shift))
    return run_fit(
        fit_one,
        _passages(t, unless_false(right_censored), low, high, held),
        axis=axis,
        held=held,
        minimum=2,
        weights=1 if weights is None else weights,
        nan_policy=nan_policy,
        codes=(NINES, EARLY_CENSORING),
        full=bool(full),
    )


def _passages(t: ArrayLike, right: Any, low: Any, high: Any, held: Sequence[Argument]) -> Argument:
    """First passage times may have any sign."""
    given = with_held_shift(held, t=t, right_censored=right, low=low, high=high)
    finite = FINITE.constraint("x") if right is None else _FINITE_UNLESS_CENSORED
    return domain_of(
        tuple(given),
        (*CENSORING, finite, *AFTER_SHIFT, BOUNDS.constraint("low", "high"), *TRUNCATION),
    )(**given)
