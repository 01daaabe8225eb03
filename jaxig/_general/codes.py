"""Warnings for times that are really codes for a missing response, such as -999."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxig._base.arrays import as_array, on_host_if_known
from jaxig._base.mistakes import warn

_FAR = 10  # times the range of the exact observations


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
