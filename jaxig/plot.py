"""Plots of samples, lifetimes, decisions, chains and envelopes. Needs the `plot` extra."""

from jaxig._edges.extras import require as _require

_require("matplotlib", "plot")

from jaxig._edges.plot.decisions import decisions
from jaxig._edges.plot.decisions import without_sign as _without_sign  # noqa: F401
from jaxig._edges.plot.plots import envelope, histogram, qq, survival, trace

__all__ = ["decisions", "envelope", "histogram", "qq", "survival", "trace"]
