"""The "What if?" section of a report."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pvalab import Catastrophe, DataError, Forecast, ProjectionMatrix, Scenario, plots, scenario
from pvalab._basics.errors import Message, Offer, collected_warnings, unknown_name
from pvalab._basics.limits import MOST_SURVIVAL
from pvalab._basics.results import percent, reaching
from pvalab._forecasts.simulation import stable_numbers, whole_animals
from pvalab._tables.options import WHAT_IF
from pvalab._tables.stages import chosen_stages, stacked
from pvalab.report._draft import Draft
from pvalab.report._findings import MORRIS, show_as
from pvalab.report._models import with_scenario
from pvalab.report._page import Lead
from pvalab.report._risk import add_forecast, threshold_below

_THRESHOLD = 100  # the default, for a start of at least twice as many
BIRTHS = tuple(WHAT_IF["births"].menu)
_CHANGES = {
    "the ceiling": ("ceiling",),
    "the catastrophes": ("catastrophes",),
    "the harvest": ("harvest", "harvest_share", "harvest_every"),
    "the releases": ("releases",),
}


def add_risk(report: Draft, forecast: Forecast, threshold: float | None) -> float:
    """Report the risk from a known start, and return the threshold. A default is below it."""
    start = float(forecast.paths.flat[0])  # of the counted stages alone
    level = threshold_below(threshold, start, start, "the starting number")
    if threshold is None and start >= 2 * _THRESHOLD:
        level = _THRESHOLD, f"No threshold was given, so the default of {_THRESHOLD} is used."
    add_forecast(report, forecast, level)
    return level[0]


def add_what_if(
    report: Draft,
    base: Scenario,
    changes: Mapping[str, Any],
    horizon: int,
    threshold: float | None,
    counted: Iterable[str] | None = None,
) -> None:
    """Compare `base` as it is, with each of the `changes` alone, and with all of them.

    If the report has no risk yet, it gets that of `base`. Otherwise pass its `threshold`.
    """
    whole, seed = base.replace(**changes), report.settings["seed"]
    if "harvest_every" in changes and not {"harvest", "harvest_share"} & set(changes):
        raise DataError("harvest_every needs a harvest too.")
    parts = {
        name: {key: changes[key] for key in keys if key in changes}
        for name, keys in _CHANGES.items()
    }
    others = {f"with {name}": base.replace(**own) for name, own in parts.items() if own}
    if len(others) > 1 or set(changes) - {key for keys in _CHANGES.values() for key in keys}:
        others["with all the changes"] = whole
    caveat = "Unlike the risk above, this includes demographic stochasticity."
    with report.checking():
        if threshold is None or report.answers["risk"] is None:
            forecast, caveat = base.forecast(horizon, counted=counted, rng=seed), ""
            threshold = add_risk(report, forecast, threshold)
        result = scenario.compare(
            {"as it is": base} | others, horizon, threshold=threshold, counted=counted, rng=seed
        )
    table, span = result.table, report.reading.duration(horizon)
    report.results |= {"scenario": whole, "what_if": result}
    report.settings["what if"] = dict(changes)
    report.references.append(MORRIS)
    assert report.layout.model
    report.layout.model = with_scenario(report.layout.model, whole.settings)
    report.layout.methods.append(
        "For each scenario we simulated 10,000 trajectories of whole individuals, which includes "
        f"demographic stochasticity (Morris and Doak 2002). In each {report.reading.unit}, births "
        "and deaths came first, then any catastrophes, harvest and releases, and last any ceiling."
    )
    title = f"The risk of {reaching(threshold)} within {span}"
    if others:
        risks = [f"{percent(table.risk.iloc[0])} with no change"]
        risks += [f"{_risk(table.loc[name])} {name}" for name in others]
        words = f"{title} is {'; '.join(risks)}. The changes are assumptions, not data."
        step = report.reading.unit
        events = [_catastrophe_in_words(one, step) for one in whole.settings["catastrophes"]]
        report.answer(Message(Lead("What if?"), words, *events, caveat))
    shown = table.filter(["risk", "lower", "upper"]).map(percent)
    shown["difference (points)"] = (100 * table.difference).round(1)
    shown["its Monte Carlo error"] = (100 * table.difference_mc_error).round(1)
    shown["mean minimum"] = table.minimum.round(1)
    with report.section("What if?" if others else "Risk"):
        caption = "The risk in each scenario: at the end (left), and through time (right)."
        left, right = report.panels("what_if", caption if others else "", 2, (10, 3.2))
        plots.scenarios(result, ax=left).set_xlabel(f"risk within {span}")
        plots.scenario_curves(result, ax=right)
        report.label_time(right)
        show_as(report, "what_if", replace(result.summary(), title=title), shown)
        report.show("scenario", replace(whole.summary(), title="What was simulated"))


def _catastrophe_in_words(event: Catastrophe, step: str) -> str:
    """Options give the proportion that survives, so a user who meant the deaths must be told."""
    by_stage = event.survival if isinstance(event.survival, Mapping) else {"": event.survival}
    deaths = [
        f"{100 * (1 - survival):.3g} % of " + (f"the stage '{stage}'" if stage else "individuals")
        for stage, survival in by_stage.items()
    ]
    births = "" if event.births == 1 else f", leaving {100 * event.births:.3g} % of the births"
    return (
        f"A catastrophe has a probability of {100 * event.chance:.3g} % each {step}, and kills "
        f"{' and '.join(deaths) or 'none'}{births}."
    )


def _risk(row: pd.Series) -> str:
    is_within_error = abs(row.difference) <= 2 * row.difference_mc_error
    return "much the same" if is_within_error else percent(row.risk)


def matrix_scenario(
    matrices: Mapping[str, pd.DataFrame], births: str | None, initial: Any, counted: Any
) -> Scenario:
    """Several matrices are a sample of years. A total follows the stable stage distribution."""
    if initial is None:
        raise DataError("A scenario needs the numbers alive now.", Offer("Give them", initial=...))
    stack, stages, names = stacked(matrices)
    weights = year_weights(matrices)
    if births is None and not all(map(has_parts, matrices.values())):
        births = _evident_births(stack)
    with collected_warnings():
        if births is not None:
            matrices = {
                n: _split_births(a, stages, births) for n, a in zip(names, stack, strict=True)
            }
        mean = ProjectionMatrix(np.average(stack, axis=0, weights=weights), stages)
    if isinstance(initial, Real):
        initial = whole_animals(
            stable_numbers(mean, float(initial), chosen_stages(counted, stages))
        )
    is_sample = len(names) > 1 and weights is None
    years = scenario.Years(matrices, weights=weights, parameter_uncertainty=is_sample)
    return Scenario(years, initial)


def year_weights(matrices: Mapping[str, pd.DataFrame]) -> list[float] | None:
    """The probability of each kind of year, if the file gave them."""
    weights = [getattr(grid, "attrs", {}).get("chance") for grid in matrices.values()]
    return weights if weights[1:] and None not in weights else None  # type: ignore[return-value]


def _evident_births(stack: np.ndarray) -> str:
    """The top row, if the other rows can be survival and the first entry leaves no doubt."""
    if (stack[:, 1:].sum(axis=1) > MOST_SURVIVAL).any():
        raise DataError(
            "A risk needs births apart from survival, and here some births lie below the top row. "
            "Give the two as matrices titled matU and matF."
        )
    could_stay = (stack[:, :, 0].sum(axis=1) <= MOST_SURVIVAL).all()
    if not (could_stay and stack[:, 0, 0].any()):
        return BIRTHS[0]
    raise DataError(
        "A risk needs births apart from survival. What is the first entry of the top row?",
        Offer("Young that the first stage bears", births=BIRTHS[0]),
        Offer("Those that stay in the first stage", births=BIRTHS[1]),
    )


def has_parts(matrix: Any) -> bool:
    return "fecundity" in getattr(matrix, "attrs", {}) or getattr(matrix, "parts", None) is not None


def _split_births(whole: np.ndarray, stages: tuple[str, ...], births: str) -> ProjectionMatrix:
    if births not in BIRTHS:
        raise unknown_name("births", births, BIRTHS)
    young, first = np.zeros_like(whole), BIRTHS.index(births)
    young[0, first:] = whole[0, first:]
    return ProjectionMatrix.from_parts(whole - young, young, stages)
