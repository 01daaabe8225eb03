"""Refusing what raw data hold in place of a missing value: 999, -999, or a NaN that was censored.

Whether a value is a code can depend on the rest of its data set, so these rules see whole ones.
"""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.placement import alike
from jaxig._base.autodiff.refusals import void_unless
from jaxig._base.calls.conversion import as_array, on_host_if_known
from jaxig._base.tracing import loops

Fields: TypeAlias = Mapping[str, Any]  # the first holds the observations

_FAR = 10  # times the range or the median of the other observations
_NINES = [10.0**digits - 1 for digits in range(3, 8)]
_PUT_THE_DEADLINE = (
    "right-censored times such as {value:g}, which would count for nothing; if that is a code for "
    "no response, put the deadline there, and if it is a true time, add a constant to all times"
)


class CodeRule(NamedTuple):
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


def _is_late(fields: Fields) -> Any:
    return fields.get("right_censored", np.False_) == 1


def _nines(arrays: Any, x: Any, fields: Fields) -> Any:
    """Most data lie below them all, which one pass shows."""
    search = functools.partial(_far_nines, arrays, x, fields)
    if arrays is jnp:
        return loops.cond((abs(x) >= _NINES[0]).any(), search, jnp.zeros_like(x, bool))
    return np.False_ if -_NINES[0] < x.min(initial=0) <= x.max(initial=0) < _NINES[0] else search()


def _far_nines(arrays: Any, x: Any, fields: Fields) -> Any:
    """HDDM stores a missing response as 999. A long tail does not end in such a number."""
    counted = _counts(fields) & arrays.isfinite(x)
    size = arrays.where(counted, abs(x), arrays.zeros_like(x))
    coded = functools.reduce(operator.or_, (size == nines for nines in _NINES))
    others = counted & ~coded
    code = size.max(-1, keepdims=True, where=coded, initial=0)
    greatest = size.max(-1, keepdims=True, where=others, initial=0)
    far_below = arrays.sign(code / _FAR - size).sum(-1, keepdims=True, where=others) > 0
    return coded & (size == code) & (code / 2 > greatest) & far_below


def _censored_without_a_time(arrays: Any, x: Any, fields: Fields) -> Any:
    return arrays.isnan(x) & (_is_late(fields) | (fields.get("left_censored", np.False_) == 1))


def _is_early(x: Any, flags: Any, shift: Any) -> Any:
    """Censored at a time that is sure to be exceeded, and that no clock has reached."""
    return (flags == 1) & (x <= 0) & ~(x > shift)


def _censored_before_the_clock(arrays: Any, x: Any, fields: Fields) -> Any:
    """Among negative responses, such a time must also be far off."""
    if "right_censored" not in fields:
        return np.False_
    exact = (fields["right_censored"] == 0) & _counts(fields) & arrays.isfinite(x)
    first = x.min(-1, keepdims=True, where=exact, initial=0)
    last = x.max(-1, keepdims=True, where=exact, initial=-np.inf)
    far_off = (first == 0) | (x / _FAR < first / _FAR - (last - first))
    return _is_early(x, fields["right_censored"], fields.get("shift", np.inf)) & far_off


NINES = CodeRule(
    _nines,
    "values such as {value:.0f}, far from the rest; if that is a code for a missing value, set it "
    "to NaN and pass nan_policy='omit', or for a missed deadline give that time with "
    "right_censored=True; if it is a true value, change its last digit or the unit of the data",
)
DROPPED_SURVIVORS = CodeRule(
    _censored_without_a_time,
    "censored observations that are NaN, and to omit them would bias the fit; give each the time "
    "at which it was censored, such as the deadline",
)
EARLY_CENSORING = CodeRule(_censored_before_the_clock, _PUT_THE_DEADLINE)
SIGNED_TIMES = CodeRule(
    lambda _, x, fields: (x <= 0) & ~_is_late(fields) & ("shift" not in fields),
    "responses at or before 0, such as {value:g}; if the sign holds the choice, pass abs(time), "
    "if they are codes, set them to NaN, and if they are true times, add a constant to all times",
)


def refuse_early_censoring(result: Array, time: Any, flags: Any, shift: Array) -> Array:
    """`EARLY_CENSORING`, for the terms of a likelihood of response times."""
    time, flags = (on_host_if_known(as_array("time", v)) for v in (time, flags))
    if isinstance(time, np.ndarray) and isinstance(flags, np.ndarray):
        early = _is_early(time, flags, known({"shift": shift}, "shift", np.inf))
        CodeRule(lambda *_: early, _PUT_THE_DEADLINE).enforce({"the time": time})
        return result
    spread = (
        jnp.broadcast_to(jnp.asarray(v, result.dtype), result.shape) for v in (time, flags, shift)
    )
    result, time, flags, shift = alike(result, *spread)
    return void_unless(~_is_early(time, flags, shift), result, result, time, shift)


def known(fields: Fields, field: str, default: float) -> np.ndarray:
    """The default stands in for a field that is absent or traced."""
    array = on_host_if_known(as_array(field, fields.get(field, default)))
    return array if isinstance(array, np.ndarray) else np.asarray(default)
