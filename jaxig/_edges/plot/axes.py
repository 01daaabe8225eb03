"""What the plots share: their axes, scales and legends."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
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


def scale_to_keep(ax: Axes | None, direction: str, log: bool | None) -> bool | None:
    """A second group takes the scale of the first, unless it is told otherwise."""
    if log is None and ax is not None and ax.has_data():
        return bool(getattr(ax, f"get_{direction}scale")() == "log")
    return log


def name_parts(ax: Axes, label: str | None, parts: dict[str, Artist]) -> None:
    """With a label, the first part alone enters the legend, and stands for the whole group."""
    named = parts if label is None else {label: next(iter(parts.values()))}
    for name, part in named.items():
        part.set_label(name)
    if named:
        ax.legend(frameon=False)
