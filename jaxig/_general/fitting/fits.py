"""What every public fit does with its data."""

from collections.abc import Callable, Mapping
from typing import Any

from jaxig._base.calls.domains import Argument
from jaxig._general.fitting.data_sets import summarise
from jaxig._general.fitting.missing_values import Fields, warn_of_dropped_survivors, warn_of_nines
from jaxig._general.fitting.reports import narrow_estimates


def run_fit(
    kernel: Callable[..., Any],
    *arguments: Argument,
    axis: int,
    nan_policy: str,
    warn_of: Callable[[Fields], None] | None = None,
    narrow: Callable[..., Any] = narrow_estimates,
    **options: Any,
) -> Any:
    """`summarise`, with the warnings for raw data that all fits share, and those of `warn_of`."""

    def warn_of_all(fields: Mapping[str, Any]) -> None:
        warn_of_nines(fields, axis)
        if nan_policy == "omit":
            warn_of_dropped_survivors(fields)
        if warn_of:
            warn_of(fields)

    options |= {"nan_policy": nan_policy, "warn_of": warn_of_all, "narrow": narrow}
    return summarise(kernel, *arguments, axis=axis, **options)
