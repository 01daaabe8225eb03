"""The values that arguments may take."""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from jaxig._base.arrays.types import ArrayLike


@dataclass(frozen=True, eq=False)
class Domain:
    """The values that one argument, or a few together, may take."""

    requirement: str
    contains: Callable[..., Any]  # on NumPy and JAX arrays alike; False for NaN
    stand_ins: tuple[float, ...]  # harmless values to compute with in place of bad ones
    constraints: tuple["Constraint", ...] = ()  # for a domain made by `jointly`
    is_listed: bool = False  # see `listed`
    advice: str = ""  # what to do about a value outside it
    ends: tuple[float, ...] = ()  # refuse a value whose distance to one is lost in rounding
    # (np or jnp, **values) fills the NaNs that are not missing data.
    fill: Callable[..., dict] | None = None
    one_sided_at_zero: tuple[str, ...] = ()  # the derivative in these is NaN there
    record: type | None = None  # see `as_fields`

    def __call__(self, **values: ArrayLike) -> "Argument":
        return Argument(self, values)

    def constraint(self, *names: str) -> "Constraint":
        return Constraint(names, self.requirement, self.contains, self.advice)


class Constraint(NamedTuple):
    """A condition on some of the arguments of a group."""

    names: tuple[str, ...]
    requirement: str
    holds: Callable[..., Any]
    advice: str = ""


def jointly(stand_ins: Mapping[str, float], constraints: Sequence[Constraint]) -> Domain:
    """The values that keep every constraint. An error names the first that they break."""

    def contains(*values: Any) -> Any:
        named = dict(zip(stand_ins, values, strict=True))
        verdicts = (
            constraint.holds(*(named[name] for name in constraint.names))
            for constraint in constraints
        )
        return functools.reduce(operator.and_, verdicts)

    return Domain("consistent", contains, tuple(stand_ins.values()), tuple(constraints))


@functools.cache
def listed(domain: Domain) -> Domain:
    """For arrays whose last axis lists the parts of one distribution, and is not in the result."""
    return replace(domain, is_listed=True)


class Argument(NamedTuple):
    domain: Domain
    values: dict[str, ArrayLike]


REAL = Domain("a number", lambda x: x == x, (1.0,))
FINITE = Domain("finite", lambda x: abs(x) < math.inf, (1.0,))
POSITIVE = Domain("positive", lambda x: x > 0, (1.0,))
POSITIVE_FINITE = Domain("positive and finite", lambda x: (x > 0) & (x < math.inf), (1.0,))
NON_NEGATIVE = Domain("finite and not negative", lambda x: (x >= 0) & (x < math.inf), (1.0,))
LOG_WEIGHT = Domain("below inf", lambda x: x < math.inf, (0.0,))
LIFETIME = replace(
    POSITIVE_FINITE,
    advice="a time too short to measure is left-censored, so give `fit` the least measurable time "
    "with left_censored=True; set a code for a missing time to NaN, and use nan_policy='omit'",
)
PROBABILITY = Domain("between 0 and 1", lambda p: (p >= 0) & (p <= 1), (0.5,), ends=(0, 1))
LOG_PROBABILITY = Domain(
    "at most 0, as a log-probability", lambda p: p <= 0, (-1.0,), ends=(-math.inf, 0)
)
FLAG = Domain("true or false", lambda flag: (flag == 0) | (flag == 1), (0.0,))
INTERVAL = Domain(
    "an interval that is not empty, with low < high and 0 < high",
    lambda low, high: (low < high) & (high > 0),
    (1.0, 2.0),
)
BOUNDS = Domain("in order, low < high", lambda low, high: low < high, (1.0, 2.0))


def as_fields(record: type, *arguments: Argument) -> list[Argument]:
    """A kernel gets these as one named tuple, in which what was left out has its default."""
    return [_in_record(domain, record)(**named) for domain, named in arguments]


@functools.cache
def _in_record(domain: Domain, record: type) -> Domain:
    return replace(domain, record=record)
