"""Pictures that several labs share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter
from numpy.typing import ArrayLike

from pvalab._forecast import Forecast
from pvalab.plots._style import COLORS, axes, plain


def time_axis(ax: Axes, index: pd.Index) -> None:
    ax.set_xlabel(plain(index.name or "time"))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def log_axis(ax: Axes) -> None:
    """A log scale, labelled with plain numbers however few decades it spans."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_minor_formatter(NullFormatter())


def histogram(
    ax: Axes,
    heights: np.ndarray,
    edges: np.ndarray,
    *,
    baseline: float = 0,
    color: str = COLORS["blue"],
    label: str | None = None,
) -> None:
    """As `Axes.stairs`, which takes several times as long."""
    tops = np.append(heights, heights[-1])
    area = ax.fill_between(
        edges, baseline, tops, step="post", color=color, alpha=0.55, lw=0, label=label
    )
    area.sticky_edges.y.append(baseline)  # type: ignore[union-attr]


def density(
    draws: ArrayLike,
    *,
    xlabel: str = "",
    label: str | None = None,
    color: str = COLORS["blue"],
    limits: tuple[float, float] | None = None,
    bins: int = 50,
    ax: Axes | None = None,
) -> Axes:
    """A histogram scaled as a density.

    Args:
        draws: the numbers.
        xlabel: the label of the x axis.
        label: its name in the legend.
        color: any matplotlib colour.
        limits: the (low, high) to show. Draws outside them count but are not drawn.
        bins: the number of bars.
        ax: the Axes to draw on, or None for a new figure.
    """
    ax = axes(ax)
    values = np.asarray(draws, dtype=float).ravel()
    low, high = limits or np.quantile(values, [0.001, 0.999])
    if high - low < 1e-9 * max(abs(low), 1e-9):
        low, high = low - 0.01, high + 0.01
    counts, edges = np.histogram(values, bins, (low, high))
    heights = counts / (values.size * np.diff(edges))
    label = None if label is None else plain(label)
    histogram(ax, heights, edges, color=color, label=label)
    ax.set(xlabel=plain(xlabel), ylabel="density")
    return ax


def intervals(
    rows: Mapping[str, tuple[float, float, float]],
    *,
    xlabel: str = "",
    reference: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Estimates and their intervals, one above another.

    Args:
        rows: maps each label to its (estimate, lower, upper).
        xlabel: the label of the x axis.
        reference: a value to mark with a dashed line.
        ax: the Axes to draw on, or None for a new figure.
    """
    ax = axes(ax, (7, 1 + 0.4 * len(rows)))
    estimate, lower, upper = np.array(list(rows.values()), dtype=float).T
    heights = np.arange(len(rows))
    ax.hlines(heights, lower, upper, color=COLORS["blue"], lw=2.5)
    ax.plot(estimate, heights, "o", color="black")
    if reference is not None:
        ax.axvline(reference, color=COLORS["grey"], ls="--", lw=1)
    ax.set_yticks(heights, [plain(label) for label in rows])
    ax.set(xlabel=plain(xlabel), ylim=(len(rows) - 0.4, -0.6))
    return ax


def forecast(
    result: Forecast,
    *,
    observed: pd.Series | None = None,
    threshold: float | None = None,
    alpha: float = 0.1,
    ylabel: str = "abundance (individuals)",
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The median future and its prediction band.

    Args:
        result: what a model's forecast gave.
        observed: counts to show beside it.
        threshold: an abundance to mark with a dashed line.
        alpha: the share that the limits leave out, half on each side.
        ylabel: the label of the y axis.
        log: whether the y axis is logarithmic.
        ax: the Axes to draw on, or None for a new figure.
    """
    ax = axes(ax)
    table = result.abundance(alpha)
    blue, band = COLORS["blue"], f"{100 * (1 - alpha):g} % of futures"
    ax.fill_between(table.index, table.lower, table.upper, color=blue, alpha=0.2, lw=0, label=band)
    ax.plot(table["median"], color=blue, label="median")
    if observed is not None:
        ax.plot(observed.dropna(), "o", color="black", ms=3.5, label="counted")
    if threshold is not None:
        ax.axhline(threshold, color=COLORS["red"], ls="--", lw=1, label="threshold")
    if log:
        log_axis(ax)
    else:
        ax.set_ylim(bottom=0)
    time_axis(ax, table.index)
    ax.set_ylabel(plain(ylabel))
    ax.legend()
    return ax


def risk_curve(
    curve: pd.DataFrame,
    *,
    label: str = "risk",
    color: str = COLORS["red"],
    ax: Axes | None = None,
) -> Axes:
    """The risk through time, with its band if it has one.

    Args:
        curve: a table from `Forecast.quasi_extinction`.
        label: its name in the legend.
        color: any matplotlib colour.
        ax: the Axes to draw on, or None for a new figure.
    """
    ax = axes(ax)
    ax.plot(curve["probability"], color=color, label=plain(label))
    if "lower" in curve:
        band = "its plausible range"
        ax.fill_between(
            curve.index, curve.lower, curve.upper, color=color, alpha=0.15, lw=0, label=band
        )
        ax.legend(loc="best")
    time_axis(ax, curve.index)
    ax.set(ylabel="risk of reaching the threshold", ylim=(-0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax
