"""The Red List section of a report."""

import math
from datetime import date
from typing import Any

import numpy as np

from pvalab import RedList, Summary, plots
from pvalab._basics.errors import Message, collected_warnings
from pvalab._basics.limits import MAX_HORIZON
from pvalab._basics.results import percent
from pvalab._forecasts.red_list import LONGEST_FUTURE
from pvalab.average import AverageFit
from pvalab.report._draft import LESSER, Draft
from pvalab.report._page import Lead

_RECENT = 3  # years: counts take a while to be published
_ADJUSTED = 0.03  # a smaller allowance for fluctuation is not worth a second figure
_IUCN = "IUCN (2012). IUCN Red List Categories and Criteria, version 3.1, 2nd edition. IUCN."
_CRITERIA = {
    "A1: past, if the causes have ceased": "A1, past reduction whose causes have ceased",
    "A2: past": "A2, past reduction",
    "A3: projected": "A3, projected reduction",
    "E: extinction risk": "E, risk of extinction",
}
_INDICATIVE = (
    "This is an indication, and not an assessment. It assumes that the numbers are mature "
    "individuals, and that they stand for the whole taxon. The generation length should be that "
    "from before any disturbance, such as exploitation. For criterion E, extinction means that "
    "no individual is left. Criteria B, C and D are not considered."
)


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
        report.warn(f"No Red List category is given. Its windows are 10 years or more, and {why}.")
        return None
    if reading.step == "step":
        report.warn("For the Red List, a step was taken to be a year. Nothing says that it is.")
    return math.ceil(LONGEST_FUTURE / years - 1e-6)


def add_red_list(
    report: Draft, generation_length: float, *, lacking: str = "", **given: Any
) -> None:
    """`given` are `RedList`'s arguments, and `lacking` says why a criterion is left out."""
    step, past = report.reading.years or 1, given.get("past")
    with report.checking(LESSER):
        result = RedList(generation_length, step=step, allow_extreme=True, **given)
    report.results["red_list"], report.settings["generation_length"] = result, generation_length
    report.tables |= {"red_list": result.summary().table, "red_list_reductions": result.reductions}
    report.references.append(_IUCN)
    report.layout.methods.append(
        "We applied Red List criteria (IUCN 2012) with a generation length of "
        f"{generation_length:g} years."
    )
    shown = result.probabilities.drop("A1: past, if the causes have ceased", errors="ignore")
    threatened = 1 - shown["none of these"]
    for name, probability in threatened.items():
        report.answers[f"threatened_by_{name.partition(':')[0]}"] = float(probability)

    plain = None if past is None else -np.expm1(np.median(past.past_change(result.window / step)))
    windows, dated = _windows(report, result.window, past)
    evidence = _evidence(result, windows, plain)
    if past is not None and result.window > past.span * step:
        counted = -np.expm1(np.median(past.past_change(past.span)))
        evidence["A2: past"] += (
            f" That is partly extrapolated. The counts cover only {past.span * step:.3g} of those "
            f"years, in which the change was {_signed(counted)}."
        )
    # Each criterion's category is the highest that is more likely than not to be reached, so it
    # agrees with the median reduction. A tie goes to the earlier criterion.
    ranks = (shown.cumsum(axis=1).to_numpy() > 0.5).argmax(axis=1)
    if (threatened > 0.5).any():
        row = int(ranks.argmin())
        name, category = shown.index[row], shown.columns[ranks[row]]
        lead = f"Red List indication{dated}: {category} ({name.partition(':')[0]})."
        at_least = percent(shown.iloc[row, : ranks[row] + 1].sum())
        chance = f"The probability of {category}{' or worse' if ranks[row] else ''} is {at_least}."
    else:
        name = shown.index[0]
        lead = f"Red List indication{dated}: Least Concern or Near Threatened."
        chance = f"The highest probability of meeting a criterion is {percent(threatened.max())}."
    is_exact = isinstance(given.get("growth_rate"), float)  # one matrix gives no probability
    report.answer(Message(Lead(lead), evidence[name], "" if is_exact else chance))

    with report.section("Red List"):
        for sentence in [*evidence.values(), *filter(None, [lacking])]:
            report.remark(sentence)
        table = result.probabilities.map(percent).rename(_CRITERIA).rename_axis("criterion")
        report.place(Summary("The probability of each category", table, [_INDICATIVE]))
    (ax,) = report.panels("red_list", "", size=(8.5, 1.2 + 0.4 * len(shown)))
    plots.red_list(shown, ax=ax)


def _evidence(result: RedList, windows: dict[str, str], plain: float | None) -> dict[str, str]:
    """By criterion, the number that decides it. `plain` is the past reduction as it happened."""
    sentences = {}
    for name, (median, lower, upper) in result.reductions.iterrows():
        dates = f" ({windows[name]})" if name in windows else ""
        interval = f" (95 % interval {_signed(upper)} to {_signed(lower)})" if upper > lower else ""
        if plain is None or "past" not in name:
            ahead = min(result.window, LONGEST_FUTURE)
            words = (
                f"Criterion A3 concerns the projected change over {ahead:g} years{dates}, which is"
            )
            sentences[name] = f"{words} {_signed(median)}{interval}."
            continue
        words = (
            f"Criterion A2 concerns the past change over {result.window:g} years{dates}, which was"
        )
        sentences[name] = f"{words} {_signed(median)}{interval}."
        if abs(plain - median) >= _ADJUSTED:
            sentences[name] = (
                f"{words} {_signed(plain)}. Without natural fluctuation, which the criterion "
                f"leaves out, it was {_signed(median)}{interval}."
            )
    if result.risks is not None:
        risks = [
            f"{percent(row.risk)} within {row.years:.0f} years"
            for _, row in result.risks.iterrows()
        ]
        sentences["E: extinction risk"] = (
            "Criterion E concerns the risk of extinction, which is "
            f"{', '.join(risks[:2])} and {risks[2]}."
        )
    return sentences


def add_counted_red_list(
    report: Draft,
    generation_length: float,
    fit: Any,
    past: AverageFit | None,
    are_animals: bool,
    seed: int,
    **whose: Any,
) -> None:
    """For a fit to counts. Extinction is having no individual left, whatever the threshold."""
    if not (steps := steps_for_red_list(report)):
        return
    with collected_warnings():  # they have been given for the report's own forecast
        forecast = fit.forecast(
            steps, draws=400, replicates=report.replicates(100), rng=seed, **whose
        )
    given: dict[str, Any] = {"threshold": 0}
    if not are_animals:
        given = {"lacking": "Criterion E is left out: an index cannot say when none is left."}
    add_red_list(report, generation_length, past=past, forecast=forecast, **given)


def _windows(report: Draft, length: float, past: AverageFit | None) -> tuple[dict[str, str], str]:
    """The years that each criterion spans, and such as " for 1995" if the counts are not recent."""
    reading = report.reading
    if not reading.times or not reading.years or reading.start is None and reading.times[1] < 1500:
        return {}, ""
    last = reading.times[1] if past is None else past.counts.iloc[:, 0].last_valid_index()
    end, now = (
        int((reading.start or 0) + time * reading.years) for time in (last, reading.times[1])
    )
    if is_old := end < date.today().year - _RECENT:
        report.warn(
            f"The Red List indication is for {end}, the year of the last count. Today's category "
            "may differ, and would need recent counts.",
            LESSER,
        )
    ahead = min(length, LONGEST_FUTURE)
    windows = {"A2: past": f"{end - length:.0f}–{end}", "A3: projected": f"{now}–{now + ahead:.0f}"}
    return windows, f" for {end}" if is_old else ""


def _signed(reduction: float) -> str:
    """A reduction as a change in per cent, such as "-63 %"."""
    if abs(reduction) < 0.005:
        return "0 %"
    return f"{-100 * reduction:+.0f} %" if reduction > -9 else "over +900 %"
