"""Reaction times with a choice, under the two-boundary model."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import check
from jaxig._base.calls.conversion import as_array
from jaxig._base.calls.domains import BOUNDS, FLAG, PROBABILITY
from jaxig._base.public_names import public
from jaxig._edges.plot.axes import given_or_new
from jaxig._edges.samples import host_samples
from jaxig._related.decisions import responses
from jaxig._related.wiener.functions import logpdf
from jaxig._related.wiener.law import Diffusion

_MOST_KINDS = 4096  # of trial, whose densities are averaged


def decisions(
    time: ArrayLike,
    choice: ArrayLike,
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike = 0.5,
    shift: ArrayLike = 0.0,
    *,
    drift_sd: ArrayLike | None = None,
    start_range: ArrayLike | None = None,
    shift_range: ArrayLike | None = None,
    right_censored: ArrayLike = False,
    lapse: float = 0.0,
    lapse_window: tuple[float, float] | None = None,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Each choice's times under the drift diffusion model: 1 above the axis, and 0 below.

    The area on each side is that choice's share of the trials. Each parameter is one number, or has
    a value for each trial. The curve is then the mean of the trials' densities.

    Args:
        time: The times of the responses.
        choice: 1 for the upper boundary, and 0 for the lower.
        drift: The drift rate, as in `jaxig.wiener`.
        boundary: The boundary separation.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.
        right_censored: True for a trial with no response by its time, which gets no bar.
        lapse: The share of trials that are guesses, as in `jaxig.wiener.fit`.
        lapse_window: The range (low, high) of a guess's time. By default, from 0 to the longest.
        ax: The axes to draw on. By default, those of a new figure.
        label: If given, the name of these data in the legend.

    Returns:
        The axes.
    """
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    times, flags, choices = np.broadcast_arrays(
        host_samples(time, "time"),
        check([FLAG(right_censored=right_censored)]).values[0],
        as_array("choice", choice),
    )
    check(law.arguments(), shape=times.shape)
    check([PROBABILITY(lapse=lapse)], shape=())
    low, high = (0, times.max()) if lapse_window is None else lapse_window
    guess = 0.0
    if lapse:
        check([BOUNDS(**{"lapse_window's low": low, "high": high})], shape=())
        guess = lapse / 2 / (high - low)
    shape, seen = times.shape, flags == 0
    times, choices = host_samples(times[seen], "time"), host_samples(choices[seen], "choice")
    check([responses(times, choices, 2, may_never_end=False)])
    if not np.isfinite(times).all():
        raise ValueError("time must be finite; mark a trial with no response as right_censored")

    first = min(float(times.min()), float(np.min(shift)))
    last = float(np.quantile(times, 0.995, method="higher"))
    edges = np.histogram_bin_edges(times, int(np.clip(times.size**0.5, 10, 50)), (first, last))
    grid = np.linspace(edges[0], edges[-1], 400)
    lower, upper = (1 - lapse) * _mean_density(grid, law, shape) + guess * (
        (low <= grid) & (grid <= high)
    )

    ax = given_or_new(ax)
    colour = ax.plot(grid, upper, label=label)[0].get_color()
    ax.plot(grid, -lower, color=colour)
    for side, sign in [(1, 1), (0, -1)]:
        heights = np.histogram(times[choices == side], edges)[0] / (seen.size * np.diff(edges))
        ax.stairs(sign * heights, edges, fill=True, alpha=0.35, color=colour)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.yaxis.set_major_formatter(FuncFormatter(without_sign))
    ax.set(xlabel="time", ylabel="density: choice 1 above, 0 below")
    if label is not None:
        ax.legend(frameon=False)
    return ax


def _mean_density(grid: np.ndarray, law: Diffusion, shape: Shape) -> np.ndarray:
    """A row for each choice."""
    given = {name: value for name, value in law._asdict().items() if value is not None}
    table = np.stack([np.broadcast_to(value, shape).ravel() for value in given.values()], axis=1)
    rows, counts = np.unique(table, axis=0, return_counts=True)
    if len(rows) > _MOST_KINDS:  # evenly spaced in their order, which is finer than a plot shows
        ranks = (np.arange(_MOST_KINDS) + 0.5) * (counts.sum() / _MOST_KINDS)
        rows, counts = rows[np.searchsorted(np.cumsum(counts), ranks)], np.ones_like(ranks, int)
    columns = dict(zip(given, rows.T, strict=True))
    parts = (logpdf(part[:, None], [[[0]], [[1]]], **columns) for part in np.split(grid, 8))
    return np.hstack([np.average(np.exp(part), axis=2, weights=counts) for part in parts])


@public("jaxig.plot", hidden=True)
def without_sign(value: float, _: int) -> str:
    """Pickled figures hold this function by its module and name."""
    return f"{abs(value):g}"
