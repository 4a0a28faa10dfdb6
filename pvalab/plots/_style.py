"""The one look of every figure."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib import font_manager
from matplotlib.axes import Axes

from pvalab._errors import warn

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

# Matplotlib's own font has no Chinese, Japanese or Korean, so any of these that is here steps in.
_WIDE_FONTS = re.compile(
    r"CJK|Source Han|WenQuanYi|YaHei|SimHei|PingFang|Hiragino Sans|Yu Gothic|Malgun|Arial Unicode"
)
_INSTALLED = sorted({font.name for font in font_manager.fontManager.ttflist})
_FONTS = ["DejaVu Sans", *list(filter(_WIDE_FONTS.search, _INSTALLED))[:4]]

_LONGEST_NAME = 22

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
    "legend.frameon": True,  # or its dots would look like data
    "legend.edgecolor": "#BBBBBB",
    "legend.framealpha": 0.85,
    "legend.fontsize": 9,
    # Dark ink on white paper, whatever style the user has chosen for other figures.
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "savefig.facecolor"), "white"),
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor"), "black"),
    **dict.fromkeys(("xtick.color", "ytick.color", "patch.edgecolor"), "black"),
    **dict.fromkeys(("xtick.labelcolor", "ytick.labelcolor", "legend.facecolor"), "inherit"),
    "axes.titlecolor": "auto",
    "font.family": _FONTS,
}


def use_style() -> None:
    """Give every later matplotlib figure the labs' look."""
    mpl.rcParams.update(STYLE)


@contextmanager
def styled() -> Iterator[None]:
    """A block whose figures have the labs' look."""
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `plain` has said so, in words
        yield


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """`ax`, or the Axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with mpl.rc_context(STYLE):
        return plt.subplots(figsize=size)[1]


def plain(label: object) -> str:
    """A user's label, safe from being read as mathematics or hidden from a legend."""
    if not str(label).isascii() and not set(map(ord, str(label))) <= _drawable():
        warn(
            f"No font on this computer can draw {str(label)!r}, so it shows as boxes in pictures. "
            "Install one that can, such as Noto Sans CJK, or use another name."
        )
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def shortened(name: object) -> str:
    """A long name with its middle cut out, since names often differ only at the end."""
    text = " ".join(str(name).split())
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 9]}…{text[-8:]}"


@cache
def _drawable() -> set[int]:
    fonts = (font_manager.get_font(font_manager.findfont(name)) for name in _FONTS)
    return {ord("\n")}.union(*(font.get_charmap() for font in fonts))
