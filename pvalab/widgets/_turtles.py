"""Lab 5's widgets: the loggerhead matrix, projected from one stage and under protection."""

from functools import cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pvalab import ProjectionMatrix, datasets
from pvalab.plots import COLORS
from pvalab.widgets._controls import choice
from pvalab.widgets._explorer import Explorer
from pvalab.widgets._slider import slider

_YEARS = 80
_TOP = 1.3  # a higher axis would hide the difference between λ and 1
_GROWTH = "growth rate λ (per year)"


@cache
def _stages() -> pd.DataFrame:
    return datasets.loggerhead()


def _loggerheads(nests: float = 0, sea: float = 0) -> ProjectionMatrix:
    """The matrix with these percentages of deaths prevented, in stage 1 and in stages 3 to 7."""
    table = _stages()
    prevented = np.array([nests, 0, *[sea] * 5]) / 100
    survival = 1 - (1 - table.survival.to_numpy()) * (1 - prevented)
    pairs = zip(survival, table.years, strict=True)
    move = np.array([p**d / np.sum(p ** np.arange(d)) for p, d in pairs])
    matrix = np.diag(survival - move) + np.diag(move[:-1], k=-1)
    matrix[0] += table.fecundity.to_numpy()
    return ProjectionMatrix(matrix, table.index)


def turtle_projection() -> Explorer:
    """Project 1,000 loggerheads that all start in one stage, and show their yearly growth.

    Returns:
        An `Explorer` with the controls "stage" and "year" (the year that the caption describes).
    """
    model = _loggerheads()

    def draw(axes: list[Axes], stage: str, year: int) -> str:
        left, right = axes
        total = model.project({stage: 1000}, _YEARS + 1).sum(axis=1).to_numpy()
        growth = total[1:] / total[:-1]
        for ax, values in [(left, total[:-1]), (right, growth)]:
            ax.plot(values)
            ax.plot(year, values[year], "o", color="black")
            ax.set(xlabel="year", xlim=(-2, _YEARS + 2))
        left.set(yscale="log", ylim=(1, 1e6), ylabel="turtles and eggs (log scale)")
        left.minorticks_off()
        right.axhline(1, color=COLORS["grey"], ls=":", lw=1)
        right.set(ylabel="next year's total / this year's", ylim=(0.6, _TOP))
        beyond = f" Early factors above {_TOP} lie outside the plot." if growth.max() > _TOP else ""
        return (
            f"In year {year}, the total is {total[year]:,.0f}. Over the following year, it is "
            f"multiplied by {growth[year]:.3f}.{beyond}"
        )

    controls = {
        "stage": choice("start with 1,000", [(stage, stage) for stage in model.stages]),
        "year": slider("year to read", 60, 0, _YEARS, 5, whole=True),
    }
    alt = "The total number of turtles, and its yearly growth factor, which settles below 1."
    return Explorer(controls, draw, alt=alt, panels=(1, 2))


def turtle_protection() -> Explorer:
    """Show the loggerheads' λ and breeding females, as deaths are prevented in nests or at sea.

    Returns:
        An `Explorer` with the controls "nests" and "sea", which are the percentages of deaths
        prevented.
    """
    present, percents = _loggerheads(), np.linspace(0, 100, 21)
    on_beaches = [_loggerheads(nests=percent).growth_rate for percent in percents]
    at_sea = [_loggerheads(sea=percent).growth_rate for percent in percents]
    start = 1000 * present.stable_stage / present.stable_stage.iloc[4:].sum()

    def draw(axes: list[Axes], nests: float, sea: float) -> str:
        left, right = axes
        plan = _loggerheads(nests, sea)
        left.plot(percents, on_beaches, "--", color=COLORS["orange"], label="in nests only")
        left.plot(percents, at_sea, color=COLORS["blue"], label="at sea only")
        left.axhline(plan.growth_rate, color="black", lw=1, label="your plan")
        left.axhline(1, color=COLORS["grey"], ls=":", lw=1)
        left.set(xlabel="deaths prevented (%)", ylabel=_GROWTH, xlim=(0, 100), ylim=(0.92, 1.34))
        left.legend(loc="upper left")
        before, after = (m.project(start, 50).iloc[:, 4:].sum(axis=1) for m in (present, plan))
        right.plot(after, color="black", label="your plan")
        right.plot(before, "--", color=COLORS["grey"], label="no action")
        right.set(xlabel="year", ylabel="breeding females (log scale)", yscale="log")
        right.set(xlim=(0, 50), ylim=(30, max(10_000, 2 * after.max())))
        right.minorticks_off()
        right.legend(loc="upper left")
        return (
            f"With your plan, λ = {plan.growth_rate:.3f}. The number of breeding females goes "
            f"from 1,000 to {after.iloc[-1]:,.0f} in 50 years."
        )

    controls = {
        "nests": slider("deaths prevented in nests (%)", 0, 0, 100, 10),
        "sea": slider("deaths prevented at sea (%)", 0, 0, 50, 1),
    }
    alt = "The growth rate against the deaths prevented, and the breeding females over 50 years."
    return Explorer(controls, draw, alt=alt, panels=(1, 2))
