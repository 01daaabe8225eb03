"""Refusing what raw data hold in place of a missing value: 999, -999, or a NaN that was censored.

Whether a value is a code can depend on the rest of its data set, so these checks see whole ones.
"""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.placement import alike
from jaxig._base.autodiff.refusals import nan_unless
from jaxig._base.calls.conversion import as_array, on_host_if_known

Fields: TypeAlias = Mapping[str, Any]  # the first holds the observations

_FAR = 10  # times the range of the other observations
_BEYOND_ALL = 100  # times every other value
_NINES = [10.0**digits - 1 for digits in range(3, 8)]
_PUT_THE_DEADLINE = (
    "right-censored times such as {value:g}, which would count for nothing; if that is a code for "
    "no response, put the deadline there, and if it is a true time, add a constant to all times"
)


class CodeCheck(NamedTuple):
    """`finds(np or jnp, x, fields)` marks the codes. Observations lie along the last axis."""

    finds: Callable[[Any, Any, Fields], Any]
    complaint: str

    def mark(self, arrays: Any, fields: Fields) -> Any:
        return self.finds(arrays, next(iter(fields.values())), fields) & _counts(fields)

    def enforce(self, fields: Fields) -> None:
        """For values on the host."""
        name, x = next(iter(fields.items()))
        if (found := self.mark(np, fields)).any():
            example = float(np.broadcast_to(x, found.shape)[found][0])
            raise ValueError(f"{name} has {found.sum()} {self.complaint.format(value=example)}")


def _counts(fields: Fields) -> Any:
    return fields.get("weights", np.True_) > 0


def is_right_censored(fields: Fields) -> Any:
    return fields.get("right_censored", np.False_) == 1


def _nines(arrays: Any, x: Any, fields: Fields) -> Any:
    """HDDM stores a missing response as 999, which among seconds cannot be a measurement."""
    if arrays is np and -_NINES[0] < x.min(initial=0) <= x.max(initial=0) < _NINES[0]:
        return np.False_  # as for most data, which two passes show
    end = fields.get("interval_end", x)
    exact = ~is_right_censored(fields) & (fields.get("left_censored", np.False_) != 1) & ~(end > x)
    coded = exact & functools.reduce(operator.or_, (abs(x) == nines for nines in _NINES))
    size = abs(arrays.where(arrays.isfinite(end), end, x))
    others = _counts(fields) & arrays.isfinite(size) & ~coded
    greatest = arrays.where(others, size, arrays.zeros_like(size)).max(-1, keepdims=True, initial=0)
    return coded & (greatest > 0) & (size / _BEYOND_ALL > greatest)


def _censored_without_a_time(arrays: Any, x: Any, fields: Fields) -> Any:
    return arrays.isnan(x) & (
        is_right_censored(fields) | (fields.get("left_censored", np.False_) == 1)
    )


def _is_early(x: Any, flags: Any, shift: Any) -> Any:
    """Censored before the clock starts, where no time is negative."""
    return (flags == 1) & (x < 0) & ~(shift < 0)


def _censored_before_the_clock(arrays: Any, x: Any, fields: Fields) -> Any:
    """A true time may be 0 or less. A code lies far off, or stands for every censored time."""
    if "right_censored" not in fields:
        return np.False_
    counted = _counts(fields) & arrays.isfinite(x)
    exact, late = counted & (fields["right_censored"] == 0), counted & is_right_censored(fields)
    first = x.min(-1, keepdims=True, where=exact, initial=0)
    last = x.max(-1, keepdims=True, where=exact, initial=-np.inf)
    far_off = (last > -np.inf) & (x / _FAR < first / _FAR - (last - first))
    least = x.min(-1, keepdims=True, where=late, initial=np.inf)
    shared = (least == x.max(-1, keepdims=True, where=late, initial=-np.inf)) & (
        late.sum(-1, keepdims=True) > 1
    )
    return late & (x <= 0) & ~(x > fields.get("shift", np.inf)) & (far_off | (first == 0) & shared)


NINES = CodeCheck(
    _nines,
    "values such as {value:.0f}, over 100 times every other; if that is a code for a missing "
    "value, set it to NaN and pass nan_policy='omit', or for a missed deadline give that time with "
    "right_censored=True; if it is a true value, change its last digit or the unit of the data",
)
DROPPED_SURVIVORS = CodeCheck(
    _censored_without_a_time,
    "censored observations that are NaN, and to omit them would bias the fit; give each the time "
    "at which it was censored, such as the deadline",
)
EARLY_CENSORING = CodeCheck(_censored_before_the_clock, _PUT_THE_DEADLINE)


def refuse_early_censoring(result: Array, time: Any, flags: Any, shift: Array) -> Array:
    """`EARLY_CENSORING`, for the terms of a likelihood of response times."""
    time, flags = (on_host_if_known(as_array("time", v)) for v in (time, flags))
    if isinstance(time, np.ndarray) and isinstance(flags, np.ndarray):
        fastest = np.nanmin(np.where(flags == 0, time, np.inf), initial=np.inf)  # after the shift
        early = _is_early(time, flags, known({"shift": shift}, "shift", fastest))
        CodeCheck(lambda *_: early, _PUT_THE_DEADLINE).enforce({"the time": time})
        return result
    spread = (
        jnp.broadcast_to(jnp.asarray(v, result.dtype), result.shape) for v in (time, flags, shift)
    )
    result, time, flags, shift = alike(result, *spread)
    return nan_unless(~_is_early(time, flags, shift), result, result, time, shift)


def known(fields: Fields, field: str, default: float) -> np.ndarray:
    """The default stands in for a field that is absent or traced."""
    array = on_host_if_known(as_array(field, fields.get(field, default)))
    return array if isinstance(array, np.ndarray) else np.asarray(default)
