"""A report's risk: its sentence in the summary, its figures, and what it depends on."""

import numpy as np
import pandas as pd

from pvalab import Forecast, plots
from pvalab._basics.errors import Message, collected_warnings
from pvalab._basics.results import about, percent, reaching
from pvalab._forecasts.checks import FAR_ABOVE
from pvalab._tables.reading import Reading
from pvalab.report._draft import Draft
from pvalab.report._page import Lead

_VERY_UNCERTAIN = 0.75  # an interval this wide is nearly 0 to 100 %
_UNCERTAIN_START = 3  # the ratio of its 95 % limits
_A_DIFFERENCE = 0.02


def threshold_below(
    given: float | None, level: float, start: float, basis: str
) -> tuple[float, str]:
    """The `given` threshold, or else half of the `level`, and a sentence that says how it was set.

    `basis` says what the level is. If the `start` is lower than that, half of the start is taken.
    """
    if given is not None:
        return given, ""
    if 0 < start < level:
        level, basis = start, "the present abundance"
    half = float(f"{level / 2:.2g}")
    return half, f"No threshold was given, so we used {half:,g}, which is about half of {basis}."


def add_forecast(
    report: Draft,
    forecast: Forecast,
    threshold: tuple[float, str],
    *,
    past: pd.DataFrame | None = None,
    unit: str = "individuals",
    condition: str = "",
    depends_on: str = "",
) -> None:
    """Add the risk to the summary, with the figures and tables behind it.

    Args:
        report: the report that is being written.
        forecast: the simulated trajectories.
        threshold: its value, and how it was chosen if the user gave none.
        past: by time, any `count`, with its `se` and the fitted `median`, `lower` and `upper`.
        unit: what is counted, for the figure.
        condition: a sentence that says which model or start the risk is for.
        depends_on: what the risk depends on, to be said if the risk is very uncertain.
    """
    curve, abundance = forecast.quasi_extinction(threshold[0]), forecast.abundance()
    level, last, steps = curve.attrs["threshold"], curve.iloc[-1], len(curve) - 1
    start = float(np.median(forecast.paths[..., 0]))
    if past is not None:
        abundance = abundance.where(abundance <= FAR_ABOVE * past["count"].max())
    report.results["forecast"] = forecast
    report.tables |= {"forecast": abundance, "risk": curve}
    report.settings |= {"threshold": level, "horizon": steps}
    report.answer_risk(last.probability, level, steps, start)
    if not depends_on and abundance.upper.iloc[0] > _UNCERTAIN_START * abundance.lower.iloc[0]:
        depends_on = "It depends on the present abundance and its trend, which are poorly known."
    report.answer(
        Message(_risk_finding(curve, start, report.reading, depends_on), condition, threshold[1])
    )

    _draw_forecast(report, forecast, level, past, unit)
    with report.section("Risk"):
        caption = f"The risk of {reaching(level)} by each date."
        caption += " The band is its 95 % interval." if "lower" in curve else ""
        (ax,) = report.panels("risk", caption, size=(8.5, 2.6))
        plots.risk_curve(curve, ax=ax)
        report.label_time(ax)
        if others := _other_questions(forecast, level, curve, report.reading):
            report.remark(f"The risk is {', and '.join(others)}.")
        if (error := 100 * last.mc_error) >= 0.5:  # less would not show in a whole percentage
            report.remark(f"The risk has a Monte Carlo error of {error:.1f} percentage points.")


def _risk_finding(curve: pd.DataFrame, start: float, reading: Reading, depends_on: str) -> str:
    last, level = curve.iloc[-1], curve.attrs["threshold"]
    if curve.probability.iloc[0] >= 0.5:
        return Message(Lead(f"The population is already at or below the threshold of {level:,g}."))
    risk = percent(last.probability)
    risk = f"about {risk}" if risk[0].isdigit() else risk
    lead = f"The risk of {reaching(level)} {by_when(curve, len(curve) - 1, reading)} is {risk}"
    begins = f"about {about(start)}" if reading.times else f"{about(start)} individuals"
    begins = f"The forecast starts from {begins}."
    low, high = (round(100 * last.get(end, 0)) for end in ("lower", "upper"))
    if high - low > 100 * _VERY_UNCERTAIN:
        reason = depends_on or "It depends on the future growth rate, which is poorly known."
        return Message(Lead(f"{lead}, but it is very uncertain."), reason, begins)
    if low == high:
        return Message(Lead(f"{lead}."), begins)
    return Message(Lead(lead), f"(95 % interval {low} to {high} %).", begins)


def _draw_forecast(
    report: Draft, forecast: Forecast, threshold: float, past: pd.DataFrame | None, unit: str
) -> None:
    caption = "The median forecast, and the band that holds 95 % of the simulated trajectories."
    if past is not None and "median" in past:
        caption = "The counts, the fitted past and the forecast. Bands and bars are 95 % intervals."
    (ax,) = report.panels("forecast", caption, size=(8.5, 3.5))
    limits, counts = forecast.abundance(), None if past is None else past["count"]
    top = limits.upper.iloc[0] if counts is None else counts.max()
    is_wide = not limits.upper.max(skipna=False) < 4 * top
    is_log = bool(is_wide and threshold)  # a logarithmic axis cannot show a threshold of 0
    plots.forecast(
        forecast,
        observed=counts,
        threshold=threshold or None,
        alpha=0.05,
        ylabel=unit,
        log=is_log,
        ax=ax,
    )
    if past is not None and "median" in past:
        ax.plot(past["median"], color="black", lw=1, label="fitted")
        ax.fill_between(past.index, past.lower, past.upper, color="black", alpha=0.12, lw=0)
    if past is not None and "se" in past:
        ax.errorbar(past.index, past["count"], 1.96 * past.se, fmt="none", color="black", lw=0.7)
    if is_log:  # far below the threshold, the band says nothing more
        lowest = threshold if counts is None else min(threshold, counts[counts > 0].min())
        ax.set_ylim(lowest / 5, min(ax.get_ylim()[1], FAR_ABOVE * top))
        ax.set_ylabel(f"{ax.get_ylabel()} (log scale)")
    elif counts is not None or is_wide:  # a wide band must not squeeze the counts
        ax.set_ylim(0, min(ax.get_ylim()[1], 1.6 * max(top, threshold, limits["median"].max())))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)
    report.label_time(ax)


def _other_questions(
    forecast: Forecast, threshold: float, curve: pd.DataFrame, reading: Reading
) -> list[str]:
    """The risk sooner, and with another threshold, where that makes a difference."""
    half, others = (len(curve) - 1) // 2, {}
    if half:
        others[by_when(curve, half, reading)] = curve.probability.iloc[half]
    if threshold:
        with collected_warnings():
            lower = forecast.quasi_extinction(threshold / 2).probability.iloc[-1]
        others[f"if the threshold is halved to {threshold / 2:,g}"] = lower
    return [
        f"{percent(risk)} {question}"
        for question, risk in others.items()
        if curve.probability.iloc[-1] - risk >= _A_DIFFERENCE
    ]


def by_when(curve: pd.DataFrame, steps: int, reading: Reading) -> str:
    if reading.times and (reading.start or reading.unit == reading.period):
        return f"by {reading.time_name(curve.index[steps])}"
    return f"within {reading.duration(steps)}"
