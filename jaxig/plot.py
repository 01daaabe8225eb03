"""Plots of samples, chains and envelopes. Needs the `plot` extra."""

from jaxig._edges.extras import require as _require

_require("matplotlib", "plot")

from jaxig._edges.plots import envelope, histogram, qq, trace  # noqa: E402

__all__ = ["envelope", "histogram", "qq", "trace"]
