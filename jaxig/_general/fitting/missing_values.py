"""Warnings for what raw data hold in place of a missing value: -999, 999 or NaN."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from jaxig._base.calls.conversion import as_array, on_host_if_known
from jaxig._base.calls.mistakes import warn

Fields: TypeAlias = Mapping[str, Any]  # the first holds the observations

_FAR = 10  # times the range or the median of the other observations
_NINES = 10 ** np.arange(3, 8) - 1


def warn_of_codes(fields: Fields, zero: bool = False) -> None:
    """A time such as -999 that is flagged as right-censored is sure to be exceeded.

    `zero` says whether 0 is suspect too. A time of weight 0, or after a known shift, never is.
    """
    if "right_censored" not in fields:
        return
    name = next(iter(fields))
    times = known(fields, name, 1)
    if times.min(initial=1) > 0:
        return
    flags, counted = known(fields, "right_censored", 0), known(fields, "weights", 1) > 0
    early = (flags == 1) & counted & ((times <= 0) if zero else (times < 0))
    early &= ~(times > known(fields, "shift", np.inf).min())
    times = np.broadcast_to(times, early.shape)
    exact = times[(flags == 0) & counted & (times == times)]
    if exact.size and exact.min() < 0:  # the clock did not start at 0
        early &= times < exact.min() - _FAR * np.ptp(exact)
    if early.any():
        warn(
            f"{name} has {early.sum()} right-censored times such as {float(times[early][0]):g}, "
            "which count for nothing; if that is a code for no response, put the deadline there"
        )


def warn_of_nines(fields: Fields, axis: int, negative: bool = False) -> None:
    """HDDM stores a missing response as 999. A long tail does not end in such a number."""
    name = next(iter(fields))
    values = -known(fields, name, 0).astype(float) if negative else known(fields, name, 0)
    if not values.size or np.fmax.reduce(values, axis=None) < _NINES[0]:
        return
    with np.errstate(over="ignore"):
        coded = np.isin(values, _NINES if values.dtype.kind != "f" else _NINES.astype(values.dtype))
    if not coded.any():
        return
    shape = np.broadcast_shapes(*(as_array(*field).shape for field in fields.items()))
    values, counted = np.broadcast_to(values, shape), known(fields, "weights", 1) > 0
    others = np.where(counted & ~coded & np.isfinite(values), np.abs(np.float64(values)), np.nan)
    others = np.where(np.isnan(others).all(axis, keepdims=True), np.inf, others)
    greatest, usual = (f(others, axis, keepdims=True) for f in (np.nanmax, np.nanmedian))
    suspect = coded & counted & (values > 2 * greatest) & (values > _FAR * usual)
    if suspect.any():
        code = f"{'-' * negative}{float(values[suspect][0]):.0f}"
        warn(
            f"{name} has {suspect.sum()} values such as {code}, far from the rest; if that is a "
            "code for a missing value, set it to NaN and pass nan_policy='omit', or for a missed "
            "deadline give that time with right_censored=True"
        )


def warn_of_dropped_survivors(fields: Fields) -> None:
    """For nan_policy="omit". To leave out just the censored observations biases a fit."""
    if not fields.keys() & {"right_censored", "left_censored"}:
        return
    name = next(iter(fields))
    unbounded = "interval_end" not in fields or np.isnan(known(fields, "interval_end", 0))
    right, left = (known(fields, f"{side}_censored", 0) == 1 for side in ("right", "left"))
    missing = np.isnan(known(fields, name, 0)) & (known(fields, "weights", 1) > 0)
    if dropped := np.sum(missing & (right | left & unbounded)):
        warn(
            f"{name} is NaN for {dropped} censored observations, and to omit them biases the fit; "
            "give each the time at which it was censored, such as the deadline"
        )


def known(fields: Fields, field: str, default: float) -> np.ndarray:
    """The default stands in for a field that is absent or traced."""
    array = on_host_if_known(as_array(field, fields.get(field, default)))
    return array if isinstance(array, np.ndarray) else np.asarray(default)
