"""Each plot draws on `ax`, or on a new figure, and returns the axes.

With `log=None`, an axis is logarithmic when the distribution or the data span decades. A density
over a logarithmic axis is that of log X, so that areas are still probabilities. Each call draws in
one colour, so several groups can share the axes.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check, check_choice, check_count
from jaxig._base.calls.domains import LIFETIME
from jaxig._base.calls.mistakes import warn
from jaxig._edges.plot.axes import given_or_new, name_parts, scale_to_keep, set_scale, spans_decades
from jaxig._edges.plot.kaplan_meier import Lifetimes, kaplan_meier, lifetimes
from jaxig._edges.samples import host_samples, one_law
from jaxig._wald.density import logpdf, pdf
from jaxig._wald.estimation import fit
from jaxig._wald.law import law as parameters
from jaxig._wald.peak import find_peak
from jaxig._wald.quantile import ppf
from jaxig._wald.sampler import REJECTION_METHODS
from jaxig._wald.tails import logsf

_MOST_POINTS = 2000


def histogram(
    x: ArrayLike,
    mu: ArrayLike,
    lam: ArrayLike,
    *,
    bins: int = 40,
    log: bool | None = None,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """The histogram of x under the density of IG(mu, lam).

    Args:
        x: A sample of positive values.
        mu: The mean of the distribution.
        lam: Its shape parameter.
        bins: The number of bins.
        log: Whether to use a logarithmic scale. By default, if the values span two decades.
        ax: The axes to draw on. By default, those of a new figure.
        label: If given, all that is drawn has one entry in the legend, with this name.

    Returns:
        The axes.
    """
    values, (mu, lam) = _positive(x).ravel(), one_law(mu, lam)
    log = scale_to_keep(ax, "x", log)
    edges, log = _grid(mu, lam, check_count("bins", bins, 1) + 1, log, values)
    widths = np.diff(np.log(edges) if log else edges)
    heights = np.histogram(values, edges)[0] / (values.size * widths)
    curve = (np.geomspace if log else np.linspace)(edges[0], edges[-1], 400)

    ax = given_or_new(ax)
    (law,) = ax.plot(curve, np.asarray(pdf(curve, mu, lam)) * (curve if log else 1))
    bars = ax.stairs(heights, edges, fill=True, alpha=0.35, color=law.get_color())
    name_parts(ax, label, {_name(mu, lam): law, "sample": bars})
    return _as_density(ax, log)


def qq(
    x: ArrayLike,
    mu: ArrayLike,
    lam: ArrayLike,
    *,
    log: bool | None = None,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """The quantiles of x against those of IG(mu, lam), in a pointwise 95% band.

    Args:
        x: A sample of positive values.
        mu: The mean of the distribution.
        lam: Its shape parameter.
        log: Whether to use a logarithmic scale. By default, if the values span two decades.
        ax: The axes to draw on. By default, those of a new figure.
        label: If given, all that is drawn has one entry in the legend, with this name.

    Returns:
        The axes.
    """
    from scipy.special import betaincinv, expit

    values, (mu, lam) = np.sort(_positive(x).ravel()), one_law(mu, lam)
    n = values.size
    ranks = np.arange(n)
    if n > _MOST_POINTS:  # thin the middle, and keep the tails whole
        ranks = np.unique((n * expit(np.log(2 * n) * np.linspace(-1, 1, _MOST_POINTS))).astype(int))
    levels = betaincinv(ranks + 1, n - ranks, np.array([[0.025], [0.5], [0.975]]))
    low, middle, high = np.asarray(ppf(np.log(levels), mu, lam, log=True))

    ax, log = given_or_new(ax), scale_to_keep(ax, "x", log)
    ax.plot(middle, middle, "k", linewidth=0.8)
    (points,) = ax.plot(middle, values[ranks], ".", markersize=4)
    band = ax.fill_between(middle, low, high, facecolor=points.get_color(), alpha=0.15)
    name_parts(ax, label, {"sample": points, "95% band": band})
    set_scale(ax, "xy", spans_decades(middle) if log is None else log)
    name = _name(mu, lam) if label is None else "the distribution"
    ax.set(xlabel=f"quantiles of {name}", ylabel="quantiles of the sample")
    return ax


def survival(
    x: ArrayLike,
    mu: ArrayLike | None = None,
    lam: ArrayLike | None = None,
    *,
    right_censored: ArrayLike = False,
    low: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """The Kaplan-Meier curve of lifetimes, in a pointwise 95% band, under that of IG(mu, lam).

    A tick marks each censored time. With late entry, both curves start from 1 at the first entry.
    Where there is no fit, as for a group with no failures, the steps are drawn alone.

    Args:
        x: A sample of lifetimes.
        mu: The mean of the distribution. By default, the distribution is fitted to the sample.
        lam: Its shape parameter.
        right_censored: True where the lifetime is only known to be above x.
        low: The age at which each unit came under observation.
        weights: How often each observation was made. By default, once.
        log: Whether to use a logarithmic scale. By default, if the values span two decades.
        ax: The axes to draw on. By default, those of a new figure.
        label: If given, all that is drawn has one entry in the legend, with this name.

    Returns:
        The axes.
    """
    units = lifetimes(x, right_censored, low, weights)
    law = _fitted(units) if mu is None and lam is None else _unless_missing(mu, lam)
    curve, first_entry = kaplan_meier(units), max(units.entries.min(), 0)
    positive = units.times[units.times > 0]
    log = scale_to_keep(ax, "x", log)
    log = spans_decades(positive) if log is None else log
    start, stop = first_entry or (positive.min() / 2 if log else 0), positive.max()

    ages = np.r_[start, curve.times, stop]
    steps, below, above = (np.pad(np.r_[1, values], (0, 1), "edge") for values in curve[1:])
    marked = np.unique(units.times[units.censored & (units.times > start)])
    marked = marked[:: 1 + len(marked) // _MOST_POINTS]

    ax = given_or_new(ax)
    (stairs,) = ax.step(ages, steps, where="post")
    colour, heights = stairs.get_color(), steps[np.searchsorted(curve.times, marked, "right")]
    parts: dict[str, Any] = {"Kaplan-Meier": stairs}
    if law:
        grid = (np.geomspace if log else np.linspace)(start, stop, 400)
        log_tail = np.asarray(logsf(np.r_[first_entry, grid], *law))
        fitted = np.exp(log_tail[1:] - log_tail[0])
        parts[_name(*law)] = ax.plot(grid, fitted, "--", color=colour)[0]
    ax.plot(marked, heights, "|", color=colour, markersize=6)
    band = ax.fill_between(ages, below, above, step="post", facecolor=colour, alpha=0.15)
    name_parts(ax, label, parts | {"95% band": band})
    set_scale(ax, "x", log)
    ax.set(xlabel="x", ylabel="share surviving", ylim=(0, 1.02))
    return ax


def trace(
    samples: ArrayLike, *, log: bool | None = None, ax: Axes | None = None, label: str | None = None
) -> Axes:
    """The path of each chain in `samples`, [num_chains, num_samples], or of a single one.

    Args:
        samples: The states of the chains.
        log: Whether to use a logarithmic scale. By default, if the values span two decades.
        ax: The axes to draw on. By default, those of a new figure.
        label: If given, all that is drawn has one entry in the legend, with this name.

    Returns:
        The axes.
    """
    chains = np.atleast_2d(host_samples(samples, "samples"))
    if chains.ndim > 2:
        raise ValueError(f"samples must have shape [num_chains, num_samples], got {chains.shape}")
    ax, log = given_or_new(ax), scale_to_keep(ax, "y", log)
    style: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.85}
    (first,) = ax.plot(chains[0], **style)
    ax.plot(chains[1:].T, color=None if label is None else first.get_color(), **style)
    name_parts(ax, label, {} if label is None else {label: first})
    set_scale(ax, "y", spans_decades(chains) if log is None else log)
    ax.set(xlabel="step", ylabel="x")
    return ax


def envelope(
    mu: ArrayLike,
    lam: ArrayLike,
    *,
    method: str = "envelope",
    log: bool | None = None,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """The density under the envelope that `method`, "envelope" or "accept-reject", draws from.

    Args:
        mu: The mean of the distribution.
        lam: Its shape parameter.
        method: "envelope" or "accept-reject".
        log: Whether to use a logarithmic scale. By default, if the values span two decades.
        ax: The axes to draw on. By default, those of a new figure.
        label: If given, all that is drawn has one entry in the legend, with this name.

    Returns:
        The axes.
    """
    sampler = REJECTION_METHODS[check_choice("method", method, REJECTION_METHODS)]
    mu, lam = one_law(mu, lam)
    x, log = _grid(mu, lam, 600, scale_to_keep(ax, "x", log))
    peak = find_peak(jnp.asarray(mu), jnp.asarray(lam), sampler.POWER)
    log_ratio = sampler.log_ratio(jnp.log(jnp.asarray(x) / peak.location), sampler.build(peak))
    log_density = np.asarray(logpdf(x, mu, lam)) + (np.log(x) if log else 0)

    ax = given_or_new(ax)
    (cover,) = ax.plot(x, np.exp(log_density - np.asarray(log_ratio)))
    law = ax.fill_between(x, np.exp(log_density), facecolor=cover.get_color(), alpha=0.35)
    name_parts(ax, label, {method: cover, _name(mu, lam): law})
    return _as_density(ax, log)


def _fitted(units: Lifetimes) -> tuple[float, float] | None:
    if units.censored.all():
        return None
    censored = units.censored if units.censored.any() else False
    low = units.entries if (units.entries > 0).any() else None
    if len(units.times) > 1:
        mu, lam, *_ = fit(units.times, weights=units.weights, right_censored=censored, low=low)
        if lam < np.inf:
            return float(mu), float(lam)
    warn("no inverse Gaussian fits these data best, so the steps are drawn alone; give mu and lam")
    return None


def _unless_missing(mu: Any, lam: Any) -> tuple[float, float] | None:
    """Both are NaN if they come from a fit that does not exist."""
    missing = all(np.isnan(value) for value in check(parameters(mu, lam), shape=()).values)
    return None if missing else one_law(mu, lam)


def _grid(
    mu: float, lam: float, count: int, log: bool | None, values: np.ndarray | None = None
) -> tuple[np.ndarray, bool]:
    """Points over the bulk of IG(mu, lam) and of the values, and whether their scale is log."""
    ends = np.asarray(ppf([0.0002, 0.998], mu, lam), np.float64)
    if values is not None:
        ends = np.concatenate([ends, np.quantile(values, [0.001, 0.995])])
    log = spans_decades(ends) if log is None else log
    return (np.geomspace if log else np.linspace)(ends.min(), ends.max(), count), log


def _positive(x: ArrayLike) -> np.ndarray:
    values = host_samples(x)
    if not np.all((values > 0) & (values < np.inf)):
        raise ValueError(f"x must be {LIFETIME.requirement}; {LIFETIME.advice}")
    return values


def _name(mu: float, lam: float) -> str:
    return f"IG({mu:.4g}, {lam:.4g})"


def _as_density(ax: Axes, log: bool) -> Axes:
    set_scale(ax, "x", log)
    ax.autoscale(axis="y")  # which the limit below turned off for an earlier group
    ax.set(xlabel="x", ylabel="density of log x" if log else "density", ylim=(0, None))
    return ax
