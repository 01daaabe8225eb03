"""The constraints that censored and truncated observations keep.

A constraint names the fields that it reads, and applies if they were given. It can do without one
that has a question mark. The recorded time is `x` here, whatever a function calls it.
"""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.domains import (
    FINITE,
    FLAG,
    INTERVAL,
    LIFETIME,
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Argument,
    Constraint,
    Domain,
    jointly,
)
from jaxig._general.fitting.observations import HARMLESS, Observations, unless_false

_IF_ABSENT = {"right_censored": np.False_, "left_censored": np.False_, "interval_end": None}


def _is_interval(x: Any, interval_end: Any) -> Any:
    return np.False_ if interval_end is None else interval_end > x


def _not_below(x: Any, low: Any, interval_end: Any, right_censored: Any, left_censored: Any) -> Any:
    may_start_below = _is_interval(x, interval_end) & (right_censored != 1)
    ends_above = (x if interval_end is None else interval_end) > low
    return ends_above & (may_start_below | (x >= low)) | (x == low) & (left_censored != 1)


def _not_above(x: Any, high: Any, interval_end: Any, right_censored: Any) -> Any:
    goes_on = (right_censored == 1) | _is_interval(x, interval_end)
    return (x < high) | (x == high) & (~goes_on | (high == math.inf))


CENSORING = (
    FLAG.constraint("right_censored"),
    FLAG.constraint("left_censored"),
    Constraint(
        ("right_censored", "left_censored"),
        "true or false, and not both true",
        lambda right, left: (right != 1) | (left != 1),
    ),
)
_INTERVALS = (
    Constraint(
        ("x", "interval_end"), "in order, and equal where there is no interval", operator.le
    ),
    Constraint(
        ("x", "interval_end", "right_censored"),
        "consistent: a finite interval is not also right-censored",
        lambda x, end, right: ~((right == 1) & (x < end) & (end < math.inf)),
    ),
    Constraint(
        ("x", "interval_end", "left_censored"),
        "consistent: an interval is not also left-censored",
        lambda x, end, left: ~((left == 1) & (x < end)),
    ),
)
TRUNCATION = (
    Constraint(("low",), "below inf", lambda low: low < math.inf),
    Constraint(
        ("x", "low", "interval_end?", "right_censored?", "left_censored?"),
        "consistent: an observation cannot lie below its truncation",
        _not_below,
    ),
    Constraint(
        ("x", "high", "interval_end?", "right_censored?"),
        "consistent: an observation cannot lie above its truncation",
        _not_above,
    ),
)
AFTER_SHIFT = (
    FINITE.constraint("shift"),
    Constraint(
        ("x", "shift", "right_censored?"),
        "consistent: an exact time comes after the shift",
        lambda x, shift, right: (x > shift) | (right == 1),
        "drop such a trial, hold an earlier shift, or leave the shift to be fitted",
    ),
)
_LIFETIMES = (
    REAL.constraint("x"),
    *CENSORING,
    Constraint(
        ("x", "right_censored"),
        "consistent: a right-censored time is not negative",
        lambda x, right: (x >= 0) | (right != 1),
        "in place of a code for no response, put the deadline",
    ),
    *_INTERVALS,
    INTERVAL.constraint("low", "high"),
    POSITIVE.constraint("high"),
    *TRUNCATION,
)
_POSITIVE = (LIFETIME.constraint("x"),)
_FROM_ZERO = (
    Constraint(
        ("x",),
        "positive and finite, or 0 as a lower bound",
        NON_NEGATIVE.contains,
        "in place of a code for a censored time, put the last time that the unit was seen",
    ),
    Constraint(
        ("x", "right_censored?", "interval_end?"),
        "consistent: x must be positive unless it is a lower bound",
        lambda x, right, end: (x > 0) | (right == 1) | _is_interval(x, end),
        LIFETIME.advice,
    ),
)


def observations(
    x: ArrayLike, right: ArrayLike, left: ArrayLike, *bounds: ArrayLike | None, to_fit: bool = False
) -> Argument:
    """Of a positive quantity. A fit also needs every x to be possible."""
    seen = Observations(x, unless_false(right), unless_false(left), *bounds)
    has_end, has_right = seen.interval_end is not None, seen.right_censored is not None
    possible = (_FROM_ZERO if has_end or has_right else _POSITIVE) if to_fit else ()
    fill = _fill_open_ends if has_end and (has_right or seen.left_censored is not None) else None
    return domain_of(tuple(seen.given), (*possible, *_LIFETIMES), fill)(**seen.given)


def with_held_shift(held: Sequence[Argument], **fields: Any) -> dict[str, Any]:
    """With the shift, if that is held, since the times must come after it."""
    fields["shift"] = next((each.values["shift"] for each in held if "shift" in each.values), None)
    return {name: value for name, value in fields.items() if value is not None}


@functools.cache
def domain_of(
    names: tuple[str, ...], constraints: tuple[Constraint, ...], fill: Callable | None = None
) -> Domain:
    """The first name is that of the recorded time."""
    own = dict(zip(("x", *names[1:]), names, strict=True))
    apply = (
        constraint
        for constraint in constraints
        if all(name in own or "?" in name for name in constraint.names)
    )
    stand_ins = {name: getattr(HARMLESS, field, 0.0) for field, name in own.items()}
    return replace(
        jointly(stand_ins, [_of_given(constraint, own) for constraint in apply]), fill=fill
    )


def _of_given(constraint: Constraint, own: Mapping[str, str]) -> Constraint:
    """The constraint as one of the fields that were given, by the names that the caller knows."""
    fields = [name.rstrip("?") for name in constraint.names]
    read = [field for field in fields if field in own]

    def holds(*values: Any) -> Any:
        known = _IF_ABSENT | dict(zip(read, values, strict=True))
        return constraint.holds(*(known[field] for field in fields))

    return constraint._replace(names=tuple(own[field] for field in read), holds=holds)


def _fill_open_ends(arrays: Any, **fields: Any) -> dict[str, Any]:
    """R writes a one-sided bound as an interval with a missing end. If flagged, it is known."""
    seen = Observations(**fields)
    x = arrays.where(seen.is_left & arrays.isnan(seen.x), seen.end, seen.x)
    end = arrays.where((seen.is_right | seen.is_left) & arrays.isnan(seen.end), x, seen.end)
    return fields | {"x": x, "interval_end": end}
