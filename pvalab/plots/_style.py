"""The one look of every figure."""

from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes

#: The colour-blind-safe palette of Okabe and Ito.
COLORS = {
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "red": "#D55E00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "grey": "#666666",
}

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=list(COLORS.values())),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # a fixed height spares each redraw a search for overlaps
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "figure.figsize": (7, 3.6),
    "figure.dpi": 96,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


def use_style() -> None:
    """Give every later matplotlib figure the labs' look."""
    mpl.rcParams.update(STYLE)


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """`ax`, or the Axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with mpl.rc_context(STYLE):
        return plt.subplots(figsize=size)[1]


def plain(label: object) -> str:
    """A user's label, safe from being read as mathematics or hidden from a legend."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
