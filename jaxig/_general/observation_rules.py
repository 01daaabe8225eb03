"""The rules that observations keep, and the argument that each kind of fit makes of them.

A rule names the fields that it reads. It applies if all of those without a default were given. The
recorded time is `x` here, whatever a function calls it.
"""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxig._base.arrays import ArrayLike
from jaxig._base.domains import (
    BOUNDS,
    FINITE,
    FLAG,
    INTERVAL,
    LIFETIME,
    NON_NEGATIVE,
    REAL,
    Argument,
    Domain,
    Rule,
    jointly,
)
from jaxig._general.observations import HARMLESS, Observations, unless_false

_NO = np.False_


class _Condition(NamedTuple):
    requirement: str
    holds: Callable[..., Any]
    advice: str = ""


def _is_interval(x: Any, interval_end: Any) -> Any:
    return _NO if interval_end is None else interval_end > x


def _not_below(
    x: Any, low: Any, interval_end: Any = None, right_censored: Any = _NO, left_censored: Any = _NO
) -> Any:
    may_start_below = _is_interval(x, interval_end) & (right_censored != 1)
    ends_above = (x if interval_end is None else interval_end) > low
    return ends_above & (may_start_below | (x >= low)) | (x == low) & (left_censored != 1)


def _not_above(x: Any, high: Any, interval_end: Any = None, right_censored: Any = _NO) -> Any:
    goes_on = (right_censored == 1) | _is_interval(x, interval_end)
    return (x < high) | (x == high) & (~goes_on | (high == math.inf))


_FLAGS = (
    _Condition(FLAG.requirement, lambda right_censored: FLAG.contains(right_censored)),
    _Condition(FLAG.requirement, lambda left_censored: FLAG.contains(left_censored)),
    _Condition(
        "true or false, and not both true",
        lambda right_censored, left_censored: (right_censored != 1) | (left_censored != 1),
    ),
)
_INTERVALS = (
    _Condition(
        "in order, and equal where there is no interval", lambda x, interval_end: x <= interval_end
    ),
    _Condition(
        "consistent: a finite interval is not also right-censored",
        lambda x, interval_end, right_censored: (
            ~((right_censored == 1) & (x < interval_end) & (interval_end < math.inf))
        ),
    ),
    _Condition(
        "consistent: an interval is not also left-censored",
        lambda x, interval_end, left_censored: ~((left_censored == 1) & (x < interval_end)),
    ),
)
_TRUNCATION = (
    _Condition("below inf", lambda low: low < math.inf),
    _Condition("consistent: an observation cannot lie below its truncation", _not_below),
    _Condition("consistent: an observation cannot lie above its truncation", _not_above),
)
_SHIFT = (
    _Condition(FINITE.requirement, lambda shift: FINITE.contains(shift)),
    _Condition(
        "consistent: an exact time comes after the shift",
        lambda x, shift, right_censored=_NO: (x > shift) | (right_censored == 1),
        "drop such a trial, hold an earlier shift, or leave the shift to be fitted",
    ),
)
_LIFETIMES = (
    _Condition(REAL.requirement, lambda x: REAL.contains(x)),
    *_FLAGS,
    *_INTERVALS,
    _Condition(INTERVAL.requirement, INTERVAL.contains),
    _Condition("positive", lambda high: high > 0),
    *_TRUNCATION,
)
_POSITIVE = (_Condition(LIFETIME.requirement, LIFETIME.contains, LIFETIME.advice),)
_FROM_ZERO = (
    _Condition(
        "positive and finite, or 0 as a lower bound",
        NON_NEGATIVE.contains,
        "in place of a code for a censored time, put the last time that the unit was seen",
    ),
    _Condition(
        "consistent: x must be positive unless it is a lower bound",
        lambda x, right_censored=_NO, interval_end=None: (
            (x > 0) | (right_censored == 1) | _is_interval(x, interval_end)
        ),
        LIFETIME.advice,
    ),
)
_FINITE = _Condition(FINITE.requirement, FINITE.contains)
_FINITE_UNLESS_CENSORED = _Condition(
    "consistent: t is finite, or inf if it is censored",
    lambda x, right_censored: FINITE.contains(x) | (x == math.inf) & (right_censored == 1),
)
_WINDOW = _Condition(BOUNDS.requirement, BOUNDS.contains)
_CHOICE = _Condition("0 or 1", lambda choice: FLAG.contains(choice))
_CHOICE_UNLESS_CENSORED = _Condition(
    "consistent: a choice is 0 or 1, unless it is censored",
    lambda choice, right_censored: FLAG.contains(choice) | (right_censored == 1),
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
    names: tuple[str, ...], conditions: tuple[_Condition, ...], fill: Callable | None = None
) -> Domain:
    """The first name is that of the recorded time."""
    own, rules = dict(zip(("x", *names[1:]), names, strict=True)), []
    for requirement, holds, advice in conditions:
        fields = inspect.signature(holds).parameters
        if all(name in own or field.default is not field.empty for name, field in fields.items()):
            read = [name for name in fields if name in own]
            rules.append(
                Rule(
                    tuple(map(own.__getitem__, read)),
                    requirement,
                    _by_position(holds, read),
                    advice,
                )
            )
    domain = jointly({name: getattr(HARMLESS, field, 0.0) for field, name in own.items()}, rules)
    return replace(domain, fill=fill)


def _by_position(holds: Callable[..., Any], names: Sequence[str]) -> Callable[..., Any]:
    return lambda *values: holds(**dict(zip(names, values, strict=True)))


def _fill_open_ends(arrays: Any, **fields: Any) -> dict[str, Any]:
    """R writes a one-sided bound as an interval with a missing end. If flagged, that is no gap."""
    seen = Observations(**fields)
    x = arrays.where(seen.is_left & arrays.isnan(seen.x), seen.end, seen.x)
    end = arrays.where((seen.is_right | seen.is_left) & arrays.isnan(seen.end), x, seen.end)
    return fields | {"x": x, "interval_end": end}


def _fill_choices(arrays: Any, **fields: Any) -> dict[str, Any]:
    """That of a censored trial is ignored."""
    return fields | {"choice": arrays.where(fields["right_censored"] == 1, 0, fields["choice"])}
