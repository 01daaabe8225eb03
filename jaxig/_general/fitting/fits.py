"""What every public fit does with its data."""

from collections.abc import Callable
from typing import Any

from jaxig._base.calls.domains import Argument
from jaxig._general.fitting.data_sets import summarise
from jaxig._general.fitting.missing_values import DROPPED_SURVIVORS, NINES, CodeRule
from jaxig._general.fitting.reports import narrow_estimates


def run_fit(
    kernel: Callable[..., Any],
    *arguments: Argument,
    axis: int,
    nan_policy: str,
    codes: tuple[CodeRule, ...] = (),
    narrow: Callable[..., Any] = narrow_estimates,
    **options: Any,
) -> Any:
    """`summarise`, which refuses the codes that any raw data may hold, and these `codes` too.

    That handles the axis, the weights, and missing and held values. Small data sets reach the
    kernel padded with observations of weight 0, and `weights.find_strays` finds those that could
    overflow. The kernel describes each `Parameter` to `maximiser.maximise`, with `restarts` if
    there can be several peaks, and gets the estimates, their standard errors and their derivatives.
    `observation_rules` checks censoring and truncation, and `reports.report` serves `full=True`.
    """
    codes = (NINES, *[DROPPED_SURVIVORS] * (nan_policy == "omit"), *codes)
    options |= {"nan_policy": nan_policy, "codes": codes, "narrow": narrow}
    return summarise(kernel, *arguments, axis=axis, **options)
