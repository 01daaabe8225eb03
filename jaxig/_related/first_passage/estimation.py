"""The maximum likelihood fit of a first passage time."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from jax import Array

from jaxig._base.arrays import ArrayLike, as_array
from jaxig._base.data_sets import LAST_AXIS, one_for_each_data_set, summarise
from jaxig._base.domains import BOUNDS, FINITE, FLAG, Domain, Rule, jointly
from jaxig._base.mistakes import warn_of_codes
from jaxig._general.maximiser import for_each_data_set
from jaxig._general.observations import unless_false
from jaxig._related.first_passage.search import Passages, fit_one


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
    maximum they are NaN. That is so if the shift is free and the data are not skewed to the right.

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
    if shift is not None:
        shift = one_for_each_data_set("shift", shift, as_array("t", t).shape, axis)
    passages = Passages(t, unless_false(right_censored), shift, low, high)
    given = {name: value for name, value in passages._asdict().items() if value is not None}
    names, weights = tuple(given), 1 if weights is None else weights
    seen = _domain(names)(**given)
    return summarise(
        _fit,
        seen,
        axis=axis,
        minimum=2,
        weights=weights,
        nan_policy=nan_policy,
        warn_of=functools.partial(warn_of_codes, zero=True),
        names=names,
        full=bool(full),
    )


@functools.cache
def _domain(names: tuple[str, ...]) -> Domain:
    flags = ("right_censored",) if "right_censored" in names else ()
    rules = [FLAG.rule(name) for name in flags]
    rules.append(
        Rule(
            ("t", *flags),
            "consistent: t is finite, or inf if it is censored" if flags else "finite",
            lambda t, flag=np.False_: FINITE.contains(t) | (t == math.inf) & (flag == 1),
        )
    )
    if "shift" in names:
        rules += after_the_shift("t", *flags)
    if "low" in names and "high" in names:
        rules.append(BOUNDS.rule("low", "high"))
    if "low" in names:
        rules.append(
            Rule(
                ("t", "low"),
                "consistent: a time cannot lie below its truncation",
                lambda t, low: (t >= low) & (low < math.inf),
            )
        )
    if "high" in names:
        rules.append(
            Rule(
                ("t", "high", *flags),
                "consistent: a time cannot lie above its truncation",
                lambda t, high, flag=np.False_: (
                    (t < high) | (t == high) & ((flag == 0) | (high == math.inf))
                ),
            )
        )
    return jointly({name: {"t": 1.0, "high": 2.0}.get(name, 0.0) for name in names}, rules)


def after_the_shift(time: str, *flags: str) -> list[Rule]:
    after = Rule(
        (time, "shift", *flags),
        "consistent: an exact time comes after the shift",
        lambda t, shift, flag=np.False_: (t > shift) | (flag == 1),
        "drop such a trial, hold an earlier shift, or leave the shift to be fitted",
    )
    return [FINITE.rule("shift"), after]


def _fit(*arrays: Array, names: tuple[str, ...], full: bool) -> Any:
    seen = Passages(**dict(zip(names, arrays, strict=False)))
    return for_each_data_set(fit_one, seen, arrays[-1], full=full)
