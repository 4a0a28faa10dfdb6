"""Pictures of scenarios side by side."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from pvalab.plots._common import intervals
from pvalab.plots._style import axes, plain
from pvalab.scenario import Comparison


def scenarios(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw on `ax` the final risks in a `comparison`, with their ranges if rates are uncertain."""
    table = comparison.table
    band = table.reindex(columns=["lower", "upper"])
    lower, upper = band.lower.fillna(table.risk), band.upper.fillna(table.risk)
    rows = {name: (risk, lower[name], upper[name]) for name, risk in table.risk.items()}
    label = f"risk within {comparison.settings['horizon']} years"
    if "lower" in table:
        label += " (line: its plausible range)"
    ax = intervals(rows, xlabel=label, ax=ax)
    ax.set_xlim(-0.02, 1.02)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def scenario_curves(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw on `ax` the risk through time of each scenario in a `comparison`."""
    ax = axes(ax)
    for (name, curve), dashes in zip(comparison.curves.items(), cycle(["-", "--", "-.", ":"])):
        ax.plot(curve, dashes, label=plain(name))
    ax.set(xlabel="years ahead", ylabel="risk of reaching the threshold")
    ax.set_ylim(0, min(max(1.5 * comparison.curves.to_numpy().max(), 0.05), 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.legend(loc="upper left")
    return ax
