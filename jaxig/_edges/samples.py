"""Samples and single distributions on the host, for tests and plots."""

from typing import Any

import numpy as np

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.calls.domains import REAL
from jaxig._wald.law import law


def host_samples(x: ArrayLike, name: str = "x") -> np.ndarray:
    """The values as a NumPy array, none of them NaN."""
    values = np.asarray(check([REAL(**{name: x})]).values[0])
    if not values.size:
        raise ValueError(f"{name} must hold at least one value")
    if np.isnan(values).any():
        raise ValueError(f"{name} must hold no NaN, got {np.isnan(values).sum()} of them")
    return values


def one_law(mu: Any, lam: Any) -> tuple[float, float]:
    values = check(law(mu, lam), shape=()).values
    mu, lam = (float(value) for value in values)
    if not (mu > 0 and 0 < lam < np.inf):
        raise ValueError(f"mu must be positive, and lam positive and finite, got {mu} and {lam}")
    return mu, lam
