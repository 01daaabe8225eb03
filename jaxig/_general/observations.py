"""Observations of a positive quantity, of which some are only bounds, and the rules they keep."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxig._base.arrays import ArrayLike
from jaxig._base.domains import FLAG, INTERVAL, LIFETIME, REAL, Argument, Domain, Rule, jointly


class Observations(NamedTuple):
    """Arrays of NumPy or JAX. What the caller did not give is None, and costs nothing."""

    x: Any
    right_censored: Any = None
    left_censored: Any = None
    interval_end: Any = None
    low: Any = None
    high: Any = None

    @classmethod
    def named(cls, names: Sequence[str], arrays: Sequence[Any]) -> "Observations":
        return cls(**dict(zip(names, arrays, strict=True)))

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    @property
    def is_right(self) -> Any:
        return np.False_ if self.right_censored is None else self.right_censored == 1

    @property
    def is_left(self) -> Any:
        return np.False_ if self.left_censored is None else self.left_censored == 1

    @property
    def is_interval(self) -> Any:
        return np.False_ if self.interval_end is None else self.interval_end > self.x

    @property
    def is_exact(self) -> Any:
        return ~(self.is_right | self.is_left | self.is_interval)

    @property
    def end(self) -> Any:
        return self.x if self.interval_end is None else self.interval_end


HARMLESS = Observations(1.0, 0.0, 0.0, 1.0, 0.5, 2.0)


def observations(
    x: ArrayLike, right: ArrayLike, left: ArrayLike, *bounds: ArrayLike | None, to_fit: bool = False
) -> Argument:
    """The argument for the fields that are in use. A fit also needs every x to be possible."""
    given = Observations(x, unless_false(right), unless_false(left), *bounds).given
    return _domain(tuple(given), to_fit)(**given)


def unless_false(flags: ArrayLike | None) -> ArrayLike | None:
    return None if isinstance(flags, int | np.bool_) and not flags else flags


# The fields that a rule needs, those that it also reads, its requirement, and the test.
_Condition = tuple[str, str, str, Callable[[Observations], Any]]

_ALWAYS: list[_Condition] = [
    ("x", "", REAL.requirement, lambda o: REAL.contains(o.x)),
    ("right_censored", "", FLAG.requirement, lambda o: FLAG.contains(o.right_censored)),
    ("left_censored", "", FLAG.requirement, lambda o: FLAG.contains(o.left_censored)),
    (
        "right_censored left_censored",
        "",
        "true or false, and not both true",
        lambda o: ~(o.is_right & o.is_left),
    ),
    (
        "x interval_end",
        "",
        "in order, and equal where there is no interval",
        lambda o: o.x <= o.interval_end,
    ),
    (
        "x interval_end right_censored",
        "",
        "consistent: a finite interval is not also right-censored",
        lambda o: ~(o.is_right & o.is_interval & (o.end < math.inf)),
    ),
    (
        "x interval_end left_censored",
        "",
        "consistent: an interval is not also left-censored",
        lambda o: ~(o.is_left & o.is_interval),
    ),
    ("low high", "", INTERVAL.requirement, lambda o: INTERVAL.contains(o.low, o.high)),
    ("low", "", "below inf", lambda o: o.low < math.inf),
    ("high", "", "positive", lambda o: o.high > 0),
    (
        "x low",
        "interval_end right_censored left_censored",
        "consistent: an observation cannot lie below its truncation",
        lambda o: (
            (o.end > o.low) & (o.is_interval & ~o.is_right | (o.x >= o.low))
            | (o.x == o.low) & ~o.is_left
        ),
    ),
    (
        "x high",
        "interval_end right_censored",
        "consistent: an observation cannot lie above its truncation",
        lambda o: (
            (o.x < o.high)
            | (o.x == o.high) & (~(o.is_right | o.is_interval) | (o.high == math.inf))
        ),
    ),
]
_FROM_ZERO = "positive and finite, or 0 as a lower bound"
_ZERO_AS_BOUND = "consistent: x must be positive unless it is a lower bound"
_ADVICE = {
    LIFETIME.requirement: LIFETIME.advice,
    _ZERO_AS_BOUND: LIFETIME.advice,
    _FROM_ZERO: "in place of a code for a censored time, put the last time that the unit was seen",
}
_ALL_POSITIVE: list[_Condition] = [
    ("x", "", LIFETIME.requirement, lambda o: LIFETIME.contains(o.x))
]
_BOUNDS_FROM_ZERO: list[_Condition] = [
    ("x", "", _FROM_ZERO, lambda o: (o.x >= 0) & (o.x < math.inf)),
    (
        "x",
        "right_censored interval_end",
        _ZERO_AS_BOUND,
        lambda o: (o.x > 0) | o.is_right | o.is_interval,
    ),
]


@functools.cache
def _domain(names: tuple[str, ...], to_fit: bool) -> Domain:
    has_lower_bounds = "right_censored" in names or "interval_end" in names
    possible = _BOUNDS_FROM_ZERO if has_lower_bounds else _ALL_POSITIVE
    rules = []
    for needed, also_read, requirement, test in [*(possible if to_fit else []), *_ALWAYS]:
        if set(needed.split()) <= set(names):
            read = tuple(name for name in f"{needed} {also_read}".split() if name in names)
            advice = _ADVICE.get(requirement, "")
            rules.append(Rule(read, requirement, functools.partial(_apply, test, read), advice))
    domain = jointly({name: getattr(HARMLESS, name) for name in names}, rules)
    if "interval_end" in names and {"right_censored", "left_censored"} & set(names):
        return replace(domain, fill=functools.partial(_fill_open_ends, names))
    return domain


def _fill_open_ends(names: tuple[str, ...], arrays: Any, *values: Any) -> list[Any]:
    """R writes a one-sided bound as an interval with a missing end. If flagged, that is no gap."""
    seen = Observations.named(names, values)
    x = arrays.where(seen.is_left & arrays.isnan(seen.x), seen.end, seen.x)
    end = arrays.where((seen.is_right | seen.is_left) & arrays.isnan(seen.end), x, seen.end)
    return list(seen._replace(x=x, interval_end=end).given.values())


def _apply(test: Callable[[Observations], Any], names: tuple[str, ...], *values: Any) -> Any:
    return test(Observations(None)._replace(**dict(zip(names, values, strict=True))))
