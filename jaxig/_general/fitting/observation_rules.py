"""The rules that observations keep, and the argument that each kind of fit makes of them.

A rule names the fields that it reads, and applies if they were given. It can do without one that
has a question mark. The recorded time is `x` here, whatever a function calls it.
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
    BOUNDS,
    FINITE,
    FLAG,
    INTERVAL,
    LIFETIME,
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Argument,
    Domain,
    Rule,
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


_FLAGS = (
    FLAG.rule("right_censored"),
    FLAG.rule("left_censored"),
    Rule(
        ("right_censored", "left_censored"),
        "true or false, and not both true",
        lambda right, left: (right != 1) | (left != 1),
    ),
)
_INTERVALS = (
    Rule(("x", "interval_end"), "in order, and equal where there is no interval", operator.le),
    Rule(
        ("x", "interval_end", "right_censored"),
        "consistent: a finite interval is not also right-censored",
        lambda x, end, right: ~((right == 1) & (x < end) & (end < math.inf)),
    ),
    Rule(
        ("x", "interval_end", "left_censored"),
        "consistent: an interval is not also left-censored",
        lambda x, end, left: ~((left == 1) & (x < end)),
    ),
)
_TRUNCATION = (
    Rule(("low",), "below inf", lambda low: low < math.inf),
    Rule(
        ("x", "low", "interval_end?", "right_censored?", "left_censored?"),
        "consistent: an observation cannot lie below its truncation",
        _not_below,
    ),
    Rule(
        ("x", "high", "interval_end?", "right_censored?"),
        "consistent: an observation cannot lie above its truncation",
        _not_above,
    ),
)
_SHIFT = (
    FINITE.rule("shift"),
    Rule(
        ("x", "shift", "right_censored?"),
        "consistent: an exact time comes after the shift",
        lambda x, shift, right: (x > shift) | (right == 1),
        "drop such a trial, hold an earlier shift, or leave the shift to be fitted",
    ),
)
_LIFETIMES = (
    REAL.rule("x"),
    *_FLAGS,
    Rule(
        ("x", "right_censored"),
        "consistent: a right-censored time is not negative",
        lambda x, right: (x >= 0) | (right != 1),
        "in place of a code for no response, put the deadline",
    ),
    *_INTERVALS,
    INTERVAL.rule("low", "high"),
    POSITIVE.rule("high"),
    *_TRUNCATION,
)
_POSITIVE = (LIFETIME.rule("x"),)
_FROM_ZERO = (
    Rule(
        ("x",),
        "positive and finite, or 0 as a lower bound",
        NON_NEGATIVE.contains,
        "in place of a code for a censored time, put the last time that the unit was seen",
    ),
    Rule(
        ("x", "right_censored?", "interval_end?"),
        "consistent: x must be positive unless it is a lower bound",
        lambda x, right, end: (x > 0) | (right == 1) | _is_interval(x, end),
        LIFETIME.advice,
    ),
)
_FINITE = FINITE.rule("x")
_FINITE_UNLESS_CENSORED = Rule(
    ("x", "right_censored"),
    "consistent: t is finite, or inf if it is censored",
    lambda x, right: FINITE.contains(x) | (x == math.inf) & (right == 1),
)
_WINDOW = BOUNDS.rule("low", "high")
_CHOICE = Rule(("choice",), "0 or 1", FLAG.contains)
_CHOICE_UNLESS_CENSORED = Rule(
    ("choice", "right_censored"),
    "consistent: a choice is 0 or 1, unless it is censored",
    lambda choice, right: FLAG.contains(choice) | (right == 1),
)


def observations(
    x: ArrayLike, right: ArrayLike, left: ArrayLike, *bounds: ArrayLike | None, to_fit: bool = False
) -> Argument:
    """Of a positive quantity. A fit also needs every x to be possible."""
    seen = Observations(x, unless_false(right), unless_false(left), *bounds)
    has_end, has_right = seen.interval_end is not None, seen.right_censored is not None
    possible = (_FROM_ZERO if has_end or has_right else _POSITIVE) if to_fit else ()
    fill = _fill_open_ends if has_end and (has_right or seen.left_censored is not None) else None
    return _domain(tuple(seen.given), (*possible, *_LIFETIMES), fill)(**seen.given)


def passages(t: ArrayLike, right: Any, low: Any, high: Any, held: Sequence[Argument]) -> Argument:
    """Of first passage times, which may have any sign."""
    given = _given(held, t=t, right_censored=right, low=low, high=high)
    finite = _FINITE if right is None else _FINITE_UNLESS_CENSORED
    return _domain(tuple(given), (*_FLAGS, finite, *_SHIFT, _WINDOW, *_TRUNCATION))(**given)


def trials(time: ArrayLike, choice: ArrayLike, right: Any, held: Sequence[Argument]) -> Argument:
    """Of a time with one of two choices."""
    given = {"time": time, "choice": choice} | _given(held, right_censored=right)
    finite = _FINITE._replace(advice="give a trial with no response its deadline")
    choices, fill = (_CHOICE, None) if right is None else (_CHOICE_UNLESS_CENSORED, _fill_choices)
    return _domain(tuple(given), (*_FLAGS, finite, choices, *_SHIFT), fill)(**given)


def _given(held: Sequence[Argument], **fields: Any) -> dict[str, Any]:
    """With the shift, if that is held, since the times must come after it."""
    fields["shift"] = next((each.values["shift"] for each in held if "shift" in each.values), None)
    return {name: value for name, value in fields.items() if value is not None}


@functools.cache
def _domain(
    names: tuple[str, ...], rules: tuple[Rule, ...], fill: Callable | None = None
) -> Domain:
    """The first name is that of the recorded time."""
    own = dict(zip(("x", *names[1:]), names, strict=True))
    apply = (rule for rule in rules if all(name in own or "?" in name for name in rule.names))
    stand_ins = {name: getattr(HARMLESS, field, 0.0) for field, name in own.items()}
    return replace(jointly(stand_ins, [_of_given(rule, own) for rule in apply]), fill=fill)


def _of_given(rule: Rule, own: Mapping[str, str]) -> Rule:
    """The rule as one of the fields that were given, by the names that the caller knows."""
    fields = [name.rstrip("?") for name in rule.names]
    read = [field for field in fields if field in own]

    def holds(*values: Any) -> Any:
        known = _IF_ABSENT | dict(zip(read, values, strict=True))
        return rule.holds(*(known[field] for field in fields))

    return rule._replace(names=tuple(own[field] for field in read), holds=holds)


def _fill_open_ends(arrays: Any, **fields: Any) -> dict[str, Any]:
    """R writes a one-sided bound as an interval with a missing end. If flagged, that is no gap."""
    seen = Observations(**fields)
    x = arrays.where(seen.is_left & arrays.isnan(seen.x), seen.end, seen.x)
    end = arrays.where((seen.is_right | seen.is_left) & arrays.isnan(seen.end), x, seen.end)
    return fields | {"x": x, "interval_end": end}


def _fill_choices(arrays: Any, **fields: Any) -> dict[str, Any]:
    """That of a censored trial is ignored."""
    return fields | {"choice": arrays.where(fields["right_censored"] == 1, 0, fields["choice"])}
