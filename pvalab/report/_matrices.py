"""The report on projection matrices."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pvalab import DataError, ProjectionMatrix, matrix, plots
from pvalab._basics.errors import InPython, Message, Offer, collected_warnings, listed
from pvalab._basics.randomness import RNG, seeded
from pvalab._basics.results import percent
from pvalab._tables.reading import matrices_in_words, reading_of
from pvalab._tables.stages import lacks_births, square, stacked
from pvalab.io import age_rank, is_young
from pvalab.matrix import YearlyMatrices
from pvalab.report._draft import LESSER, SEVERE, Draft, analysis
from pvalab.report._findings import CASWELL, MORRIS, add_growth, add_projection, show_as
from pvalab.report._models import MATRIX, YEARLY_MATRICES, per
from pvalab.report._page import Lead
from pvalab.report._red_list import add_red_list, steps_for_red_list
from pvalab.report._report import Report
from pvalab.report._what_if import add_risk, add_what_if, has_parts, matrix_scenario, year_weights

_NO_PAST = "Criterion A2 is left out, because vital rates do not show the past change."
NO_RISK = f"{_NO_PAST} So is E, which needs the numbers alive now and several years of rates."
_NEEDS_START = Message("That needs the numbers alive now.", Offer("Give them", initial=...))
_START = 1000  # the default
_FEW_YEARS = 10
_DOMINANT_SHARE = 0.75  # of the start; a total that is mostly one stage says little of the rest


@analysis
def matrices(
    matrices: Mapping[str, pd.DataFrame],
    *,
    uncertainty: str = "spread",
    initial: float | Mapping[str, float] | None = None,
    counted: Iterable[str] | None = None,
    threshold: float | None = None,
    horizon: int = 50,
    generation_length: float | None = None,
    what_if: Mapping[str, Any] | None = None,
    births: str | None = None,
    rng: RNG = None,
) -> Report:
    """Report λ and its elasticities and, from several matrices or an `initial`, the risk.

    Args:
        matrices: as `read_matrices` gives them. The forecast takes them for a sample of years.
        uncertainty: as for `pva.matrix.delta_method`.
        initial: the numbers by stage, or a total in the stable stage distribution. With several
            matrices the default is 1,000.
        counted: the stages in that total and the threshold, to leave out seeds for example.
        threshold: the abundance at or below which the population counts as lost. By default, 100,
            or half of the start if that is less.
        horizon: the steps to look ahead.
        generation_length: in years. It adds the Red List's criteria A and E.
        what_if: arguments of `pva.Scenario`, such as {"ceiling": 30}.
        births: for a scenario, unless the reader knew them apart: "top row", or "top row but the
            first entry".
        rng: a seed or a NumPy Generator.

    Returns:
        A `Report`. Its `results["matrix"]` is the mean matrix, as a `ProjectionMatrix`.
    """
    seed, frames = seeded(rng)[1], {name: pd.DataFrame(grid) for name, grid in matrices.items()}
    labels = [getattr(grid, "attrs", {}) for grid in matrices.values()]
    _check_one_species(labels)
    data = pd.concat(frames, names=["matrix", "to"])
    data.attrs = labels[0]
    reading = reading_of(data, kind="matrices")
    if len(frames) > 1 or not reading.what:
        reading = replace(reading, what=matrices_in_words(frames))
    title = "Population viability analysis from a matrix model"
    report = Draft(title, {"seed": seed}, [CASWELL], reading)
    report.layout.model = per(reading.unit, YEARLY_MATRICES if len(frames) > 1 else MATRIX)

    def add_scenario(threshold: float | None) -> None:
        kept = _deciding_part(report.results["matrix"]).stages if counted is None else counted
        base = matrix_scenario(matrices, births, initial, kept)
        add_what_if(report, base, what_if or {}, horizon, threshold, kept)

    with report.building(data, f"Matrices: {', '.join(map(str, frames))}."):
        if all(map(_lacks_births, matrices.values())) and not what_if:
            stack, stages, _ = stacked(matrices)
            _add_survival(report, ProjectionMatrix(stack.mean(axis=0), stages))
            return report.finished
        if len(frames) == 1:
            rate = _add_single(report, ProjectionMatrix(*matrices.values()))
            if what_if or births or initial is not None:
                add_scenario(threshold)
                told = births or has_parts(*matrices.values())
                report.warn(
                    "The risk is likely to be too low, because it takes the matrix as exact and "
                    f"leaves out good and bad {reading.unit}s (environmental stochasticity)."
                    + ("" if told else " It also assumes that the top row holds the births."),
                    SEVERE,
                )
            else:
                add_projection(report, rate, _NEEDS_START)
            if generation_length is not None and steps_for_red_list(report):
                add_red_list(report, generation_length, growth_rate=rate, lacking=NO_RISK)
                report.warn("The Red List category ignores any error in the matrix.", SEVERE)
            return report.finished
        years = YearlyMatrices(matrices, weights=(weights := year_weights(matrices)))
        _add_years(report, matrices, years, None if weights else uncertainty)
        report.settings["initial"] = start = _START if initial is None else initial
        forecast = partial(
            years.forecast,
            initial=start,
            counted=counted,
            replicates=report.replicates(20_000),
            parameter_uncertainty=not weights,
            rng=seed,
        )
        with report.checking():
            threshold = add_risk(report, forecast(horizon), threshold)
            _add_start(report, initial)
            if len(frames) < _FEW_YEARS and not weights:
                report.warn(
                    f"There are matrices for only {len(frames)} {report.reading.unit}s. Such a "
                    "short study may miss rare bad conditions, and more data could change the "
                    "risk greatly."
                )
        if what_if or births:
            add_scenario(threshold)
        if generation_length is not None and (steps := steps_for_red_list(report)):
            with collected_warnings():
                given: dict[str, Any] = {"forecast": forecast(steps), "lacking": NO_RISK}
            if initial is not None:
                given |= {"threshold": 0, "lacking": _NO_PAST}
            add_red_list(report, generation_length, **given)
    return report.finished


def _check_one_species(labels: list[dict[str, Any]]) -> None:
    if not labels:
        raise DataError("No matrices were given.")
    if len({label.get("species") for label in labels}) > 1:
        raise DataError(
            "These matrices are of several species.",
            InPython(f"Read one population, as with population={labels[0].get('population')!r}."),
        )


def _lacks_births(grid: Any) -> bool:
    labels = getattr(grid, "attrs", {})
    has_births = labels.get("has_births", True)
    if "fecundity" in labels:
        return not (has_births and np.any(labels["fecundity"]))
    return not has_births or not has_parts(grid) and lacks_births(square(grid)[0])


def _add_survival(report: Draft, only: ProjectionMatrix) -> None:
    words = (
        f"The matrix has no births, so it describes survival alone. Its λ = {only.growth_rate:.5g} "
        "says how fast a cohort dies out, and not how the population changes. Add the fecundities."
    )
    report.answer(Message(Lead("No trend or risk can be estimated."), words))
    add_matrix(report, only)


def _add_single(report: Draft, only: ProjectionMatrix) -> float:
    """Report the trend of one matrix, and return its λ."""
    rate, exact = only.breeding_part().growth_rate, "One matrix cannot show how uncertain that is."
    add_growth(report, rate, more=exact, whole=not only.hides_decline)
    add_matrix(report, only)
    report.findings += [note for note in report.layout.data_notes if note.startswith("The census")]
    return rate


def _add_years(report: Draft, matrices: Any, years: YearlyMatrices, spread: str | None) -> None:
    """The trend of several matrices, and how it and the risk were estimated.

    `spread` is the delta method's `uncertainty`. It is None if the matrices are kinds of year with
    known probabilities: those are not a sample, so λ has no sampling error.
    """
    mean, whole = years.mean, not years.mean.hides_decline
    length = 1_000_000 if spread and len(years.stages) < 12 else 100_000
    stochastic = years.stochastic_growth_rate(years=length, rng=report.settings["seed"])
    report.results["stochastic_growth_rate"] = stochastic
    summary = replace(years.summary(), title="The λ of each matrix", notes=[])
    show_as(report, "matrices", summary, summary.table.rename(columns={"chance": "probability"}))
    add_matrix(report, mean, "mean matrix")
    if spread and _has_elasticities(mean):
        if not whole:
            kept = list(mean.breeding_part().stages)
            with collected_warnings():
                full = {n: ProjectionMatrix(A, mean.stages).to_frame() for n, A in matrices.items()}
            matrices = {name: grid.loc[kept, kept] for name, grid in full.items()}
        of_mean = matrix.delta_method(matrices, uncertainty="mean")
        report.results["growth_rate"] = asked = matrix.delta_method(matrices, uncertainty=spread)
        report.tables["growth_rate"], report.settings["uncertainty"] = asked.summary().table, spread
        add_growth(report, of_mean, "confidence", whole=whole, stochastic=stochastic.estimate)
        report.show("growth_rate_of_mean", of_mean.summary())
        report.layout.methods.append("Its interval is by the delta method, with Student's t.")
        caption = "The entries that add most to the variance of λ. Covariances can be negative."
        plots.contributions(asked, ax=report.panels("contributions", caption)[0])
    else:
        more = "That is the stochastic λ, and it takes the matrices as exact."
        add_growth(report, stochastic.estimate, more=more, whole=whole)
    report.references.append(MORRIS)
    how = "equal probabilities. For the risk, we also bootstrapped the set of matrices"
    report.layout.methods.append(
        f"We estimated the stochastic growth rate (λ = {stochastic.estimate:.4f}) and the risk by "
        f"drawing a matrix at random for each {report.reading.unit} (Morris and Doak 2002), with "
        f"{how if spread else 'the given probabilities'}."
    )


def _add_start(report: Draft, initial: Any) -> None:
    settings = report.results["forecast"].settings
    start, counted = pd.Series(settings["start"]), settings["counted"]
    report.tables["start"] = start.rename_axis("stage").to_frame("individuals")
    report.settings |= {"counted": counted, "replicates": settings["replicates"]}
    numbers = (f"{n:,.{1 if n < 10 else 0}f} in {stage!r}" for stage, n in start.items())
    with report.section("Risk"):
        report.remark(f"By stage, the forecast starts with {listed(numbers, 12)}.")
        if len(counted) < len(start):
            report.remark(f"Only these stages count towards the threshold: {listed(counted, 12)}.")
    if initial is None:
        words = f"The risk depends on the starting number, which is an assumed {_START:,}."
        report.warn(Message(words, Offer("Give the real number", initial=...)), SEVERE)
    shares = start[counted] / start[counted].sum()
    commonest = shares.idxmax()
    may_be_seeds = (
        is_young(commonest) or commonest == start.index[0] and age_rank(commonest) is None
    )
    if len(counted) > 1 and shares.max() > _DOMINANT_SHARE and may_be_seeds:
        words = (
            f"The risk says little about the later stages, because {percent(shares.max())} of the "
            f"individuals that it counts are in the stage {commonest!r}."
        )
        report.warn(Message(words, Offer("If it is seeds or eggs, name the others", counted=...)))


def _deciding_part(projection: ProjectionMatrix) -> ProjectionMatrix:
    """Without any stages past breeding that set λ, which would take all the elasticity."""
    return projection.breeding_part() if projection.hides_decline else projection


def _has_elasticities(projection: ProjectionMatrix) -> bool:
    """They do not exist if λ is 0, or if separate parts share it. A warning has said which."""
    try:
        return not _deciding_part(projection).elasticity.empty
    except DataError:
        return False


def add_matrix(report: Draft, projection: ProjectionMatrix, called: str = "matrix") -> None:
    """Show the matrix, its stable stage distribution and its elasticities."""
    report.results["matrix"] = projection
    for text in projection.warnings:
        report.warn(text, LESSER)
    report.tables["matrix"] = whole = projection.to_frame()
    part = _deciding_part(projection)
    title = f"The stable stage distribution of the {called} (λ = {part.growth_rate:.4f})"
    report.show("stages", replace(part.summary(), title=title))
    method = f"We calculated λ as the dominant eigenvalue of the {called}"
    method += "" if part is projection else ", without the stages past breeding"
    report.layout.methods.append(f"{method} (Caswell 2001).")
    caption = (
        f"Entries of the {called}. Columns are the stage now, and rows the stage that results."
    )
    maps = {called: whole}
    if _has_elasticities(projection):
        for name in ("sensitivity", "elasticity"):
            report.tables[name] = getattr(part, name).reindex_like(whole).fillna(0)
        maps["elasticity"] = report.tables["elasticity"]
        to, origin = (entries := maps["elasticity"].stack()).idxmax()
        report.remark(
            f"The entry from {origin!r} to {to!r} has the largest elasticity: raising it by 1 % "
            f"would raise λ by about {entries.max():.2f} %."
        )
    panels = report.panels("matrix", caption, len(maps), (4.75 * len(maps), 4.2))
    for ax, (name, entries) in zip(panels, maps.items(), strict=True):
        plots.entry_map(entries, title=name, ax=ax)
