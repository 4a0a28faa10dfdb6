"""The sections of a report on several series: their table and panels, or the sites of an index."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from math import ceil, sqrt

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from pvalab import DataError, Forecast, ModelAverage, Summary, plots
from pvalab._basics.errors import Message, Offer, collected_warnings, listed
from pvalab._basics.results import about, percent, reaching
from pvalab.report._draft import Draft
from pvalab.report._headline import headline
from pvalab.report._page import Lead

_VERDICTS = {"decline": "declining", "increase": "increasing", "unclear": "no clear trend"}
_NOTE = (
    "The rate and its interval describe the change that happened. The verdict also allows for "
    "good and bad years, which can move a population up or down when it has no underlying trend."
)
_COLORS = {"decline": "red", "increase": "blue", "unclear": "grey"}


def add_series(
    report: Draft,
    forecast_of: Callable[[Hashable], Forecast],
    table: pd.DataFrame,
    combine: str | None,
    threshold: float | None,
) -> None:
    """A row and a panel for every series. Their risks of halving can be compared directly."""
    reading, average, rows, verdicts = report.reading, report.results["average"], {}, {}
    numbers = {}
    for name in table.columns:
        try:
            with collected_warnings() as warnings:
                fit, forecast = average.for_series(name), forecast_of(name)
                found = headline(fit, reading)
                start = float(np.median(forecast.paths[..., 0]))
                curve = forecast.quasi_extinction(start / 2 if threshold is None else threshold)
        except DataError as error:
            report.warnings.append(Message(f"'{name}' could not be analysed.", *error.args))
            rows[name], verdicts[name] = {"verdict": "not analysed"}, "unclear"
            continue
        if name != table.columns[0]:
            report.warnings += [Message(f"For '{name}':", text) for text in warnings]
        rate, low, high = reading.percent([found.slope.estimate, *found.slope.conf_int()])
        since = "" if found.turned_in is None else f" since {reading.time_name(found.turned_in)}"
        verdicts[name] = found.verdict
        numbers[name] = {"threshold": curve.attrs["threshold"], **curve.iloc[-1]}
        numbers[name] |= {"percent_a_year": rate, "verdict": found.verdict, "start": start}
        rows[name] = {
            "verdict": _VERDICTS[found.verdict] + since,
            f"% per {reading.period}": f"{rate:+.1f}",
            "95 % interval": f"{low:+.1f} to {high:+.1f}",
            "probability of underlying decline": percent(fit.decline_probability),
            "number now": about(start),
            f"risk of {'halving' if threshold is None else reaching(threshold)}": percent(
                curve.probability.iloc[-1]
            ),
        }
    report.tables["risk_by_series"] = pd.DataFrame(numbers).T.infer_objects().rename_axis("series")

    groups = pd.Series(verdicts).groupby(list(verdicts.values())).groups
    tally = [
        f"{_VERDICTS[verdict].capitalize()}: {listed(map(str, groups[verdict]), 6)}."
        for verdict in _VERDICTS
        if verdict in groups
    ]
    joined = Offer("If they are sites or parts of one population", combine="index")
    declining = len(groups.get("decline", []))
    verb = "are" if declining > 1 else "is"
    lead = Lead(f"Of the {len(rows)} series, {declining or 'none'} {verb} clearly declining.")
    rest = (
        "The report has a table of them all. The rest of this summary is about the first series, "
        f"'{table.columns[0]}'."
    )
    report.answer(Message(lead, *tally, rest, joined if combine == "separate" else ""), 0)
    if "total" in reading.roles.values():
        _add_total(report, table)
    how = "as replicates with shared parameters" if combine == "replicates" else "separately"
    report.layout.methods.append(f"The {len(rows)} series were analysed {how}.")
    with report.section("Series"):
        ahead = reading.duration(report.settings["horizon"])
        title = f"Each series' trend, and its risk within {ahead}"
        report.place(Summary(title, pd.DataFrame(rows).T.rename_axis("series"), [_NOTE]))
        _draw_series(report, table, verdicts)
    report.layout.lead = "series"


def _add_total(report: Draft, table: pd.DataFrame) -> None:
    """The file adds up its series, so the summary opens with the trend of their total."""
    with suppress(DataError), collected_warnings():
        fit = ModelAverage(table, combine="index").sample(rng=report.settings["seed"])
        lead, *words = headline(fit, replace(report.reading, is_index=True)).text.parts
        report.answer(Message(Lead(f"All the series together: {str(lead).lower()}"), *words), 0)


def _draw_series(report: Draft, table: pd.DataFrame, verdicts: dict[Hashable, str]) -> None:
    """All the panels share one Axes, so that hundreds of them can be drawn quickly."""
    across = min(len(verdicts), max(4, ceil(sqrt(len(verdicts)))))
    down = ceil(len(verdicts) / across)
    first, last = map(report.reading.time_name, table.index[[0, -1]])
    caption = (
        f"Each series from {first} to {last}, on its own scale from zero to its highest count. "
        "Orange marks a decline, blue an increase, and grey no clear trend."
    )
    (ax,) = report.panels("series", caption, size=(8.5, max(5.2 / max(across, 3) * down, 1.6)))
    lines, colors = [], []
    for place, (name, verdict) in enumerate(verdicts.items()):
        counts, (row, column) = table[name].dropna(), divmod(place, across)
        x = column + 0.9 * (counts.index - table.index[0]) / max(len(table) - 1, 1)
        lines += [np.column_stack([x, 0.7 * counts / (counts.max() or 1) - row])]
        lines += [np.array([[column, -row], [column + 0.9, -row]])]
        colors += [plots.COLORS[_COLORS[verdict]], "#CCCCCC"]
        label = f"{str(name)[:22]} (up to {about(counts.max())})"
        ax.text(column, 0.76 - row, label, size=min(9, 36 / across), parse_math=False)
    ax.add_collection(LineCollection(lines, colors=colors, linewidths=1.2))
    ax.set(xlim=(0, across), ylim=(0.9 - down, 1))
    ax.set_axis_off()


def add_sites(report: Draft, model: ModelAverage, sites: pd.DataFrame) -> None:
    """The index as a table, and a picture of which sites were counted when."""
    index = report.tables["abundance"].loc["index"].rename(columns={"count": "counts alone"})
    index["its SE"] = pd.DataFrame(model.se)["index"]
    index["sites counted"] = sites.count(axis=1)
    note = (
        "“Counts alone” is the index with its missing counts imputed. The median and its 95 % "
        "limits come from the fitted models, which also use the neighbouring times."
    )
    report.show("index", Summary("The index", index, [note]))
    caption = "Each site's counts, relative to its own mean. Blank cells were not counted."
    (ax,) = report.panels("sites", caption, size=(8.5, 3.6))
    plots.sites(sites, ax=ax)
    report.label_time(ax)
