"""The one path from a file to a report: read, ask, analyse, and check the answer."""

import os
from collections.abc import Callable, Mapping
from datetime import date
from inspect import signature
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvalab import Catastrophe, DataError, io, matrix
from pvalab._basics.errors import Offer, Question, collected_warnings, unknown_name
from pvalab._basics.limits import MAX_HORIZON
from pvalab._basics.typed import number
from pvalab._tables.option_syntax import as_call
from pvalab._tables.options import FILE, KINDS, OPTIONS, TABLE, WHAT_IF, added, no_meaning
from pvalab._tables.reading import Reading, reading_of
from pvalab._tables.stages import finite, most_surviving
from pvalab._tables.steps import is_calendar_year
from pvalab.report._age_classes import age_classes
from pvalab.report._findings import HORIZON
from pvalab.report._individuals import fates, life_table
from pvalab.report._matrices import matrices
from pvalab.report._report import Report
from pvalab.report._series import count_series
from pvalab.report._vital_rates import vital_rates

_ANALYSES: dict[str, Callable[..., Report]] = {
    analysis.__name__: analysis
    for analysis in (count_series, age_classes, matrices, vital_rates, fates, life_table)
}
_FAMILIES = ("normal", "lognormal", "beta", "uniform")
_FASTEST_GROWTH = 4  # λ a year. Few populations keep that up, and many misread tables pass it
_LEAST_PERCENT = 10  # λ of a matrix in per cent. Less would mean a loss of over 90 % in each step
_MOST_SURVIVING = 1.02  # a column of rounded rates may add up to this


def from_file(path: Any, **options: Any) -> Report:
    """Read a table, recognise its kind, and run the analysis that suits it.

    Any ambiguity that could change the summary raises a `DataError`. Call again with one of its
    `choices` added to the options. `report.reading` says what was read, and `report.answers` holds
    the headline numbers.

    Args:
        path: a path, bytes or an open file.
        options: named as the flags of `pvalab report`, with `rng` for the seed. They are those of
            `pva.io.read_any` and of the analysis, except that `horizon` is in years if the length
            of a step is known and may be a calendar year. `title` is the report's title, `alive`
            gives the numbers alive now, and a scenario's changes, such as `ceiling`, can be given
            directly. A prior can be text, such as "normal 0.5 0.2".

    Returns:
        A `Report`.

    >>> report = pva.report.from_file(pva.datasets.template("count_series"), threshold=2, rng=1)
    >>> report.reading
    Yearly counts of 'count', 1966–1995.
    >>> round(report.answers["percent_a_year"])
    -4
    """
    options = {name: value for name, value in options.items() if value is not None}
    if "wild" in options:  # the older name of `outliers`
        older = {"outliers": options.pop("wild")}
        options = older | added(older, options)
    for name in options.keys() - {*OPTIONS, "what_if", "title"}:
        raise unknown_name("option", name, OPTIONS)
    title = options.get("title")
    for_reading = {name: options[name] for name in ("kind", *FILE, *TABLE) if name in options}
    with collected_warnings() as warnings:
        data = io.read_any(path, combine=options.get("combine"), **for_reading)
    tables = data if isinstance(data, dict) else {"": data}
    reading = reading_of(next(iter(tables.values())))
    arguments = _arguments(
        reading, {k: v for k, v in options.items() if k not in (*for_reading, "title")}
    )
    if reading.times:
        _check_counts(data, reading, options)
    elif reading.kind == "matrices":
        _check_life_cycles(tables, reading, options)

    report = _ANALYSES[KINDS[reading.kind].analysis](data, **arguments)
    if reading.kind == "vital-rates":
        _check_life_cycles({"": report.tables["matrix"]}, reading, options)
    _check_growth(1 + (report.answers["percent_a_year"] or 0) / 100, reading, options)
    for question in [text for text in report.warnings if isinstance(text, Question)]:
        raise DataError(question)

    is_path = isinstance(path, str | os.PathLike)
    report.name_after(Path(path).name if is_path else getattr(path, "name", ""), title)
    report.warnings[:0] = warnings
    source = repr(os.fspath(path)) if is_path else "data"
    report.code = as_call(source, options | {"rng": report.settings["seed"]})
    return report


def _arguments(reading: Reading, given: dict[str, Any]) -> dict[str, Any]:
    """The `given` options as the analysis takes them. None may go unused."""
    known = signature(_ANALYSES[KINDS[reading.kind].analysis]).parameters
    keywords = {"alive": "population"} | dict.fromkeys(WHAT_IF.keys() - {"births"}, "what_if")
    if reading.kind == "matrices":
        given.pop("combine", None)  # the reader has done that
    arguments: dict[str, Any] = {}
    for name, value in given.items():
        if (keyword := keywords.get(name, name)) not in known:
            raise no_meaning("ceiling" if name == "what_if" else name, reading.kind)
        if name == "catastrophes":
            value = [
                each if isinstance(each, Catastrophe) else Catastrophe(*each) for each in value
            ]
        if name == "priors":
            value = {parameter: _prior(parameter, prior) for parameter, prior in value.items()}
        if keyword == "what_if":
            value = arguments.get(keyword, {}) | (dict(value) if name == keyword else {name: value})
        arguments[keyword] = value

    if "horizon" in arguments:
        arguments["horizon"] = _years_ahead(arguments["horizon"], reading)
    if "horizon" in known and reading.years not in (None, 1):
        arguments["horizon"] = _steps_ahead(arguments.get("horizon"), reading.years)
    if reading.kind == "age-classes":
        arguments.setdefault("fertile", reading.whose[1:])
    if reading.kind == "count-series" and len(reading.whose) > 1:
        arguments.setdefault("combine", "index" if reading.is_index else "separate")
    if reading.kind == "vital-rates" and "layout" not in given:
        raise DataError(
            "Vital rates do not say where each goes in the matrix.",
            Offer("Give its rows, such as “0, f*s0; s1, s2”", layout=...),
        )
    return arguments


def _years_ahead(horizon: Any, reading: Reading) -> Any:
    """A horizon such as 2050 is that calendar year, and not so many years from now."""
    now: float = date.today().year
    if reading.times and reading.years and (reading.start or reading.times[1] > 1500):
        now = (reading.start or 0) + reading.times[1] * reading.years
    elif reading.times or not reading.years:
        return horizon  # the steps have no calendar
    is_a_year = isinstance(horizon, Real) and is_calendar_year(float(horizon))
    if is_a_year and horizon <= now:
        if not reading.times:
            return horizon  # a long forecast from undated rates
        raise DataError(f"The horizon must be a year after {now:.0f}, or a number of years.")
    return round(horizon - now) if is_a_year else horizon


def _steps_ahead(years: float | None, step: Any) -> int:
    if years is None:
        return min(max(round(HORIZON / step), 1), MAX_HORIZON)
    if not 0 < finite("The horizon", years) <= MAX_HORIZON * step:
        raise DataError(
            f"The horizon must be above 0, and at most {MAX_HORIZON * step:,.0f} years."
        )
    return max(round(years / step), 1)


def _prior(parameter: str, given: Any) -> Any:
    """A distribution, from itself or from such as "normal 0.5 0.2"."""
    if not isinstance(given, str):
        return given
    family, *numbers = given.split() or [""]
    keys = ("low", "high") if family == "uniform" else ("mean", "sd")
    try:
        if family not in _FAMILIES:
            raise DataError(f"it needs a distribution, one of {', '.join(_FAMILIES)}.")
        if len(numbers) != 2:
            raise DataError(f"give its {' and '.join(keys)}, with a space between them.")
        return getattr(matrix, family)(**dict(zip(keys, map(number, numbers), strict=True)))
    except DataError as error:
        raise DataError(f"The prior for {parameter}: {error}") from None


def _ask(options: Mapping[str, Any], topic: str, words: str, *offers: Offer) -> None:
    """Stop with a question, unless the user has confirmed this `topic`."""
    whole = added(options, {"confirm": topic})
    if topic not in np.ravel(options.get("confirm", [])):
        raise DataError(words, *offers, Offer("I have checked, and it is right", **whole))


def _check_counts(counts: pd.DataFrame, reading: Reading, options: Mapping[str, Any]) -> None:
    if reading.step == "step" and "generation_length" in options:
        raise DataError(
            "The Red List counts in years, and nothing says how long a step of these counts is.",
            *(Offer(f"It is a {unit}", step=unit) for unit in ("year", "month", "day")),
            Offer("It is another length", step=...),
        )
    is_rescaled = (
        reading.scale in ("lambda", "thousands") or "unit of effort" in reading.roles.values()
    )
    largest = counts.sum(axis=1).max()
    if is_rescaled and finite("The threshold", options.get("threshold", 0)) > largest:
        half = float(f"{counts.iloc[:, 0][lambda own: own > 0].min() / 2:.2g}")
        _ask(
            options,
            "threshold",
            f"{reading} On that scale nothing is above {largest:.3g}, so is the threshold on it?",
            Offer("Take half the lowest value instead", threshold=half),
        )


def _check_life_cycles(
    frames: Mapping[str, pd.DataFrame], reading: Reading, options: Mapping[str, Any]
) -> None:
    """No stage can have more survivors than it had members."""
    for frame in frames.values():
        if "survival" in frame.attrs:  # the file has told births from survival
            shares = np.sum(frame.attrs["survival"], axis=0)
            stage, share = int(shares.argmax()), float(shares.max())
        else:
            stage, share = most_surviving(frame.to_numpy())
        if share > _MOST_SURVIVING:
            as_percent = Offer("The numbers are all percentages", scale="percent")
            is_percent = matrix.growth_rates(frame.to_numpy()) > _LEAST_PERCENT and share < 102
            _ask(
                options,
                "survival",
                f"For each individual of the stage {frame.columns[stage]!r}, {share:.3g} stay or "
                "move on. That is more than all, unless births are among them.",
                *([as_percent] if is_percent and not reading.scale else []),
            )
    fastest = np.median([matrix.growth_rates(frame.to_numpy()) for frame in frames.values()])
    _check_growth(float(fastest) ** (1 / (reading.years or 1)), reading, options)


def _check_growth(rate: float, reading: Reading, options: Mapping[str, Any]) -> None:
    if rate > _FASTEST_GROWTH:
        _ask(
            options,
            "growth",
            f"{reading} Read so, the population grows by {100 * (rate - 1):,.0f} % per "
            f"{reading.period}. That is more likely a misreading than a finding. Check the units, "
            "and that rates are for each individual.",
        )


def suggest(data: Any) -> str:
    """The name of the analysis in `pva.report` that suits `data`, a reader's result.

    Counts are taken for age classes if every column is named like one.

    Returns:
        The function's name, such as "count_series".
    """
    if isinstance(data, Mapping):
        return "matrices"
    names = [str(name) for name in data.columns]
    for analysis, columns in (
        ("fates", {"stage", "fate", "offspring"}),
        ("life_table", {"from", "to", "offspring", "count"}),
        ("vital_rates", {"distribution", "mean", "sd"}),
    ):
        if columns <= set(names):
            return analysis
    return "age_classes" if io.are_age_classes(names) else "count_series"
