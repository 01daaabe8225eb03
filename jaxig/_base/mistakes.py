"""Warnings for input that has a meaning, but almost surely not the one intended."""

import functools
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from jax import Array

from jaxig._base.arrays import Shape, as_array, on_host_if_known

_FAR = 10  # times the range of the exact observations


def warn(message: str) -> None:
    """At the first caller outside jaxig."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxig."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def warn_of_columns(fields: Mapping[str, Any], more_than: int = 2) -> None:
    """Among the fields of one set of observations, where no grid is meant.

    `check` calls `warn_of_tables` on every argument, so data frames are left to that.
    """
    if not any(map(is_table, fields.values())):
        _warn_of_grid({name: as_array(name, v).shape for name, v in fields.items()}, more_than)


def warn_of_tables(given: Mapping[str, Any]) -> None:
    """A table of one column beside a vector. As a plain array it might be meant to make a grid."""
    if any(map(is_table, given.values())):
        shapes = {name: as_array(name, value).shape for name, value in given.items()}
        _warn_of_grid({n: s for n, s in shapes.items() if len(s) < 2 or is_table(given[n])}, 1)


def is_table(value: Any) -> bool:
    return not isinstance(value, Array) and hasattr(value, "columns")


def warn_of_codes(fields: Mapping[str, Any], zero: bool = False) -> None:
    """A time such as -999 that is flagged as right-censored is sure to be exceeded.

    The first field holds the times, and `zero` says whether 0 is suspect too. A time of weight 0,
    or after a known shift, never is.
    """
    if "right_censored" not in fields:
        return
    name, known = next(iter(fields)), functools.partial(_known, fields)
    times = known(name, 1)
    if times.min(initial=1) > 0:
        return
    flags, counted = known("right_censored", 0), known("weights", 1) > 0
    early = (flags == 1) & counted & ((times <= 0) if zero else (times < 0))
    early &= ~(times > known("shift", np.inf).min())
    times = np.broadcast_to(times, early.shape)
    exact = times[(flags == 0) & counted & (times == times)]
    if exact.size and exact.min() < 0:  # the clock did not start at 0
        early &= times < exact.min() - _FAR * np.ptp(exact)
    if early.any():
        warn(
            f"{name} has {early.sum()} right-censored times such as {float(times[early][0]):g}, "
            "which count for nothing; if that is a code for no response, put the deadline there"
        )


def warn_of_response_times(fields: Mapping[str, Any]) -> None:
    """With a free shift, a fit would take even a code such as -999 for the fastest response."""
    warn_of_codes(fields, zero=True)
    times = _known(fields, "time", 1)
    if "shift" in fields or times.min(initial=1) > 0:
        return
    counted = (_known(fields, "right_censored", 0) == 0) & (_known(fields, "weights", 1) > 0)
    if early := np.sum(counted & (times <= 0)):
        warn(
            f"time has {early} responses at or before 0, so the shift will be negative; if the "
            "sign holds the choice, pass abs(time), and if they are codes, set them to NaN"
        )


def _known(fields: Mapping[str, Any], field: str, default: float) -> np.ndarray:
    array = on_host_if_known(as_array(field, fields.get(field, default)))
    return array if isinstance(array, np.ndarray) else np.asarray(default)


def _warn_of_grid(shapes: Mapping[str, Shape], more_than: int) -> None:
    vectors = {s[0]: name for name, s in shapes.items() if len(s) == 1 and isinstance(s[0], int)}
    for name, shape in shapes.items():
        if len(shape) == 2 and shape[1] == 1 and shape[0] in vectors and shape[0] > more_than:
            warn(
                f"{name} is a column of shape {shape} and {vectors[shape[0]]} is a vector, so each "
                f"value of one is paired with every value of the other; pass {name} as a vector, "
                "as with table['name'] or np.ravel"
            )
            return
