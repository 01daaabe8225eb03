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
    """`summarise`, which refuses the codes that any raw data may hold, and these `codes` too."""
    codes = (NINES, *[DROPPED_SURVIVORS] * (nan_policy == "omit"), *codes)
    options |= {"nan_policy": nan_policy, "codes": codes, "narrow": narrow}
    return summarise(kernel, *arguments, axis=axis, **options)
