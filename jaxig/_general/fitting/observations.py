"""Observations of a positive quantity, of which some are only bounds."""

from typing import Any, NamedTuple

import numpy as np

from jaxig._base.arrays.types import ArrayLike


class Observations(NamedTuple):
    """Arrays of NumPy or JAX. What the caller did not give is None, and costs nothing."""

    x: Any
    right_censored: Any = None
    left_censored: Any = None
    interval_end: Any = None
    low: Any = None
    high: Any = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    @property
    def is_right(self) -> Any:
        return np.False_ if self.right_censored is None else self.right_censored == 1

    @property
    def is_left(self) -> Any:
        return np.False_ if self.left_censored is None else self.left_censored == 1

    @property
    def is_interval(self) -> Any:
        return np.False_ if self.interval_end is None else self.interval_end > self.x

    @property
    def is_exact(self) -> Any:
        return ~(self.is_right | self.is_left | self.is_interval)

    @property
    def end(self) -> Any:
        return self.x if self.interval_end is None else self.interval_end


HARMLESS = Observations(1.0, 0.0, 0.0, 1.0, 0.5, 2.0)


def unless_false(flags: ArrayLike | None) -> ArrayLike | None:
    return None if isinstance(flags, int | np.bool_) and not flags else flags
