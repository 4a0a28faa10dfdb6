"""The Red List section of a report."""

import math
from typing import Any

import pandas as pd

from pvalab import RedList, plots
from pvalab._counts import is_whole
from pvalab._errors import collected_warnings
from pvalab._limits import MAX_HORIZON
from pvalab._red_list import LONGEST_FUTURE
from pvalab._results import percent
from pvalab.leslie import LeslieFit
from pvalab.report._draft import Draft
from pvalab.statespace import AverageFit

_IUCN = "IUCN (2012). IUCN Red List Categories and Criteria, version 3.1, 2nd edition. IUCN."


def steps_for_red_list(report: Draft) -> int | None:
    """The steps in the Red List's longest window. If there can be no Red List, it says why."""
    reading, why = report.reading, ""
    years = reading.years or (1 if reading.step == "step" else None)
    if years is None or reading.times and years * (reading.times[1] - reading.times[0] + 1) < 1.99:
        steps = reading.times[1] - reading.times[0] if reading.times else 1
        what = "these counts span" if reading.times else "a step here is"
        why = f"{what} {reading.duration(steps)}"
    elif LONGEST_FUTURE / years > MAX_HORIZON:
        why = "these counts are too frequent to be followed for a century. Keep one a month"
    if why or years is None:
        report.doubt(f"No Red List category is given. Its windows are 10 years or more, and {why}.")
        return None
    if reading.step == "step":
        report.doubt("For the Red List, a step was taken to be a year. Nothing says that it is.")
    return math.ceil(LONGEST_FUTURE / years - 1e-6)


def add_red_list(
    report: Draft, generation_length: float, *, lacking: str = "", **given: Any
) -> None:
    """`given` are `RedList`'s arguments, and `lacking` says why a criterion is left out."""
    with report.checking():
        report.results["red_list"] = result = RedList(
            generation_length, step=report.reading.years or 1, **given
        )
    report.settings["generation_length"] = generation_length
    report.references.append(_IUCN)
    shown = result.probabilities.drop("A1: past, if the causes have ceased", errors="ignore")
    for name, share in (1 - shown["none of these"]).items():
        report.answers[f"threatened_by_{name.partition(':')[0]}"] = float(share)
    chances = "; ".join(
        f"{percent(1 - row.iloc[-1])} by {name.replace(': ', ' (')}){_category(row)}"
        for name, row in shown.iterrows()
    )
    report.findings.append(
        f"As an indication for the Red List, the chance of a threatened category is {chances}."
    )
    with report.section("Red List"):
        caption = "The probability of each category. It is indicative, and is no assessment."
        (ax,) = report.panels("red_list", caption, size=(8.5, 1.2 + 0.4 * len(shown)))
        plots.red_list(shown, ax=ax)
        report.show("red_list", result.summary())
        report.tables["red_list_reductions"] = result.reductions
        for name, (median, lower, upper) in result.reductions.iterrows():
            when = "over the last" if "past" in name else "projected over the next"
            years = result.window if "past" in name else min(result.window, LONGEST_FUTURE)
            interval = f" (95 % interval {_change(upper)} to {_change(lower)})"
            limits = interval if upper > lower else ""
            report.remark(f"The change {when} {years:g} years is {_change(median)}{limits}.")
        if lacking:
            report.remark(lacking)


def add_counted_red_list(
    report: Draft,
    generation_length: float,
    fit: Any,
    past: AverageFit | None,
    counts: pd.Series,
    threshold: float | None,
    seed: int,
) -> None:
    """For a fit to counts. With no `threshold`, extinction is having no individual left."""
    if not (steps := steps_for_red_list(report)):
        return
    options = {} if isinstance(fit, LeslieFit) else {"series": counts.name}
    with collected_warnings():  # they have been given for the report's own forecast
        forecast = fit.forecast(
            steps, draws=400, replicates=report.replicates(100), rng=seed, **options
        )
    lacking = ""
    if threshold is None and not is_whole(counts):
        lacking = "Criterion E is left out: an index needs a threshold that stands for extinction."
    elif threshold is None:
        threshold = 0
    add_red_list(
        report,
        generation_length,
        past=past,
        forecast=forecast,
        threshold=threshold,
        lacking=lacking,
    )


def _category(shares: pd.Series) -> str:
    """A category is named only if it is likelier than all else together."""
    threatened = shares.iloc[:-1]
    if threatened.max() <= 0.5:
        return ""
    return f", with {percent(threatened.max())} for {threatened.idxmax()}"


def _change(reduction: float) -> str:
    return f"{-100 * reduction:+.0f} %" if reduction > -9 else "a rise of over tenfold"
