"""Reaction times with a choice, under the two-boundary model."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.public_names import public
from jaxig._edges.plot.axes import given_or_new
from jaxig._edges.samples import host_samples
from jaxig._general.fitting.decisions import responses
from jaxig._related.wiener.functions import logpdf
from jaxig._related.wiener.law import Diffusion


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
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Each choice's times under the drift diffusion model: 1 above the axis, and 0 below.

    The area on each side is that choice's share of the responses. Each parameter is one number.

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
        ax: The axes to draw on. By default, those of a new figure.
        label: If given, the name of these data in the legend.

    Returns:
        The axes.
    """
    law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
    check(law.arguments(), shape=())
    check([responses(time, choice, 2, may_never_end=False)])
    times, choices = np.broadcast_arrays(host_samples(time, "time"), host_samples(choice, "choice"))
    if not np.isfinite(times).all():
        raise ValueError("time must be finite; leave out the trials with no response")

    first = min(float(times.min()), float(np.asarray(shift)))
    last = float(np.quantile(times, 0.995, method="higher"))
    edges = np.histogram_bin_edges(times, int(np.clip(times.size**0.5, 10, 50)), (first, last))
    grid = np.linspace(edges[0], edges[-1], 400)
    lower, upper = np.exp(logpdf(grid[None], [[0], [1]], **law._asdict()))

    ax = given_or_new(ax)
    colour = ax.plot(grid, upper, label=label)[0].get_color()
    ax.plot(grid, -lower, color=colour)
    for side, sign in [(1, 1), (0, -1)]:
        heights = np.histogram(times[choices == side], edges)[0] / (times.size * np.diff(edges))
        ax.stairs(sign * heights, edges, fill=True, alpha=0.35, color=colour)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.yaxis.set_major_formatter(FuncFormatter(without_sign))
    ax.set(xlabel="time", ylabel="density: choice 1 above, 0 below")
    if label is not None:
        ax.legend(frameon=False)
    return ax


@public("jaxig.plot", hidden=True)
def without_sign(value: float, _: int) -> str:
    """Pickled figures hold this function by its module and name."""
    return f"{abs(value):g}"
