"""What the plots share: their axes and scales."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter


def given_or_new(ax: Axes | None) -> Axes:
    return plt.subplots(figsize=(5, 3.4), layout="constrained")[1] if ax is None else ax


def spans_decades(values: np.ndarray) -> bool:
    return bool(0 < values.min() < values.max() / 100)


def set_scale(ax: Axes, directions: str, log: bool) -> None:
    for direction in directions if log else "":
        ax.set(**{f"{direction}scale": "log"})
        getattr(ax, f"{direction}axis").set_minor_formatter(NullFormatter())
