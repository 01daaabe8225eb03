"""The product-limit estimate of a survival curve (Kaplan and Meier 1958), on the host."""

from typing import NamedTuple

import numpy as np

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.calls.domains import NON_NEGATIVE
from jaxig._base.calls.mistakes import refuse_table_beside_vector
from jaxig._edges.samples import host_samples
from jaxig._general.fitting.observation_constraints import observations


class Lifetimes(NamedTuple):
    times: np.ndarray
    censored: np.ndarray
    entries: np.ndarray
    weights: np.ndarray


class Curve(NamedTuple):
    """The estimate from each time of failure on, and the ends of its 95% interval."""

    times: np.ndarray
    survival: np.ndarray
    below: np.ndarray
    above: np.ndarray


def lifetimes(
    x: ArrayLike, right_censored: ArrayLike, low: ArrayLike | None, weights: ArrayLike | None
) -> Lifetimes:
    """Checked vectors of one length, less the observations of weight 0."""
    low, weights = 0 if low is None else low, 1 if weights is None else weights
    given = {"x": x, "right_censored": right_censored, "low": low, "weights": weights}
    refuse_table_beside_vector(given)
    t, censored = host_samples(x), host_samples(right_censored, "right_censored")
    entries, counts = host_samples(low, "low"), host_samples(weights, "weights")
    flags = censored if censored.any() else False
    seen = observations(t, flags, False, None, entries, None, to_fit=True)
    check([seen, NON_NEGATIVE(weights=counts)])
    t, censored, entries, counts = np.broadcast_arrays(
        *map(np.atleast_1d, (t, censored, entries, counts))
    )
    kept = counts > 0
    if not np.any(t[kept] > 0):
        raise ValueError("x must hold a positive lifetime with a positive weight")
    return Lifetimes(t[kept], censored[kept] > 0, entries[kept], counts[kept])


def kaplan_meier(units: Lifetimes) -> Curve:
    """The interval is Greenwood's, on the scale of log(-log S), which keeps it within [0, 1]."""
    failed, weights = ~units.censored, units.weights.astype(float)
    times, index = np.unique(units.times[failed], return_inverse=True)
    failures = np.bincount(index, weights[failed], len(times))

    def weight_from(ages: np.ndarray, weights: np.ndarray) -> np.ndarray:
        order = np.argsort(ages)
        tail_sums = np.r_[np.cumsum(weights[order][::-1])[::-1], 0]
        return tail_sums[np.searchsorted(ages[order], times)]

    # A unit is at risk after its entry, and at the entry itself only if it fails just then.
    waits = ~(failed & (units.times == units.entries))
    entries = np.where(waits, units.entries, np.nextafter(units.entries, -np.inf))
    at_risk = np.maximum(
        weight_from(units.times, weights) - weight_from(entries, weights), failures
    )
    survival = np.cumprod(1 - failures / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):  # where the last units fail
        deviation = np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures))))
        stretch = np.where(survival > 0, np.exp(-1.96 * deviation / np.log(survival)), 1)
    return Curve(times, survival, survival**stretch, survival ** (1 / stretch))
