"""Checks that lapses are not hiding a misfit."""

from typing import Any

import numpy as np

from jaxig._base.calls.mistakes import warn
from jaxig._general.fitting.missing_values import CodeCheck, Fields, is_right_censored, known

_TOLERATED = 0.01  # the share of fast responses that a small `lapse` is there to absorb


def _most_lapses(expected: Any) -> Any:
    return 2 * expected + 3 * expected**0.5


def _too_many_before_the_shift(arrays: Any, time: Any, fields: Fields) -> Any:
    if "shift" not in fields or "lapse" not in fields:
        return np.False_
    weights = arrays.where(arrays.isnan(time), 0, fields.get("weights", 1.0))
    early = (time <= fields["shift"]) & (fields.get("right_censored", 0) == 0)
    count, found = (arrays.where(v, weights, 0).sum(-1, keepdims=True) for v in (True, early))
    return early & (found > 2 + _most_lapses(fields["lapse"] * count) + _TOLERATED * count)


SIGNED_TIMES = CodeCheck(
    lambda _, x, fields: (x <= 0) & ~is_right_censored(fields) & ("shift" not in fields),
    "responses at or before 0, such as {value:g}; if the sign holds the choice, pass abs(time), "
    "if they are codes, set them to NaN, and if they are true times, add a constant to all times",
)
LATE_SHIFT = CodeCheck(
    _too_many_before_the_shift,
    "responses such as {value:g} at or before the held shift, which is more than lapses explain; "
    "an exact time comes after the shift, so hold an earlier one, or raise lapse",
)


def explain_rare_choice(failed: np.ndarray, axis: int, **given: Any) -> None:
    """Lapses may stand for all of one choice, whose boundary then recedes without limit."""
    fields = (known(given, name, np.nan) for name in ("time", "choice", "weights", "late"))
    try:
        time, choice, weights, late = np.broadcast_arrays(*fields)
        weights = np.where((time == time) & (late == 0), np.nan_to_num(weights), 0)
        lower, upper = (np.where(choice == side, weights, 0).sum(axis) for side in (0, 1))
        rarer, lapse = np.minimum(lower, upper), known(given, "lapse", 0).max()
        few = (rarer > 0) & (rarer <= 2 + _most_lapses(lapse * (lower + upper) / 2))
        explained = np.broadcast_to(rarer, failed.shape)[failed & few]
    except ValueError:  # the data sets are laid out by an argument that is not seen here
        return
    if explained.size:
        warn(
            f"the fit is NaN where the rarer choice has so few responses, such as "
            f"{explained[0]:g}, that guesses can explain them all, and then nothing places its "
            "boundary; hold start or boundary, or pass lapse=0"
        )
