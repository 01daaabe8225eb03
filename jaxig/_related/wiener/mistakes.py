"""The warning for a fast guess that has spoilt the diffusion model's fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxig._base.calls.mistakes import warn
from jaxig._general.fitting.missing_values import known


def warn_of_negative_shift(fields: Mapping[str, Any]) -> None:
    """For the `shift` that a fit without lapses has estimated."""
    shifts = known(fields, "shift", 0)
    if np.any(shifts < 0):
        warn(
            f"the shift comes out negative, {np.nanmin(shifts):.3g}, though all times are positive;"
            " one fast guess can do that, so allow for some, as with lapse=0.02, or hold the shift"
        )
