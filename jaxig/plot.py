"""Plots of samples, lifetimes, chains and envelopes. Needs the `plot` extra."""

from jaxig._edges.extras import require as _require

_require("matplotlib", "plot")

from jaxig._edges.plot.plots import envelope, histogram, qq, survival, trace

__all__ = ["envelope", "histogram", "qq", "survival", "trace"]
