"""Warnings for response times that the diffusion model's fit would misread."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxig._base.calls.mistakes import warn
from jaxig._general.fitting.missing_values import Fields, known, warn_of_codes


def warn_of_response_times(fields: Fields) -> None:
    """With a free shift, a fit would take even a code such as -999 for the fastest response."""
    warn_of_codes(fields, zero=True)
    times = known(fields, "time", 1)
    if "shift" in fields or times.min(initial=1) > 0:
        return
    counted = (known(fields, "right_censored", 0) == 0) & (known(fields, "weights", 1) > 0)
    if early := np.sum(counted & (times <= 0)):
        warn(
            f"time has {early} responses at or before 0, so the shift will be negative; if the "
            "sign holds the choice, pass abs(time), and if they are codes, set them to NaN"
        )


def warn_of_negative_shift(fields: Mapping[str, Any]) -> None:
    """For the `time` and `weights` of a fit without lapses, and the `shift` that it estimated."""
    shifts = known(fields, "shift", 0)
    if not np.any(shifts < 0):
        return
    times = known(fields, "time", 0)
    if not np.any((times <= 0) & (known(fields, "weights", 1) > 0)):
        warn(
            f"the shift comes out negative, {np.nanmin(shifts):.3g}, though all times are positive;"
            " one fast guess can do that, so allow for some, as with lapse=0.02, or hold the shift"
        )
