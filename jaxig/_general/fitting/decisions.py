"""Observations of a time with a choice."""

import functools
import math

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.domains import REAL, Argument, Domain, Rule, jointly
from jaxig._base.calls.mistakes import warn_of_columns


@functools.cache
def decisions(count: int, may_never_end: bool = False) -> Domain:
    """For `time` and `choice`. If no response may ever come, that is the time inf and choice -1."""
    alternatives = "0 or 1" if count == 2 else f"a whole number from 0 to {count - 1}"
    rules = [
        REAL.rule("time"),
        Rule(
            ("choice", "time") if may_never_end else ("choice",),
            f"consistent: a choice is {alternatives}" if may_never_end else alternatives,
            lambda choice, time=0.0: (
                (choice == choice.round()) & (choice >= 0) & (choice < count)
                | (choice == -1) & (time == math.inf)
            ),
        ),
    ]
    return jointly({"time": 1.0, "choice": 0.0}, rules)


def responses(time: ArrayLike, choice: ArrayLike, count: int, may_never_end: bool) -> Argument:
    # A column of times beside a vector of the alternatives is a grid that is meant.
    warn_of_columns({"time": time, "choice": choice}, more_than=max(count, 2))
    return decisions(count, may_never_end)(time=time, choice=choice)
