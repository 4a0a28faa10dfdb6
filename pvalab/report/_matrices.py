"""Reports on projection matrices and on vital rates."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pvalab import DataError, ProjectionMatrix, Summary, matrix, plots
from pvalab._errors import collected_warnings
from pvalab._random import RNG, seeded
from pvalab._results import percent
from pvalab.report._draft import Draft
from pvalab.report._parts import CASWELL, MORRIS, add_forecast, growth_finding
from pvalab.report._report import Report

_FEW_YEARS = 10
_DOMINANT_SHARE = 0.75  # of the start; a total that is mostly one stage says little of the rest


def matrices(
    matrices: Mapping[str, pd.DataFrame],
    *,
    uncertainty: str = "spread",
    initial: float | Mapping[str, float] | None = None,
    counted: Iterable[str] | None = None,
    threshold: float = 100,
    horizon: int = 50,
    rng: RNG = None,
) -> Report:
    """Analyse the mean matrix. Of several, also the delta method and a forecast.

    `uncertainty` is as for `delta_method`. The forecast takes the matrices for a sample of years.
    It starts from `initial`: numbers by stage, or a total in the stable shares (1,000 if left out).
    That total and the `threshold` are of the `counted` stages, which can leave out seeds.
    """
    seed, frames = seeded(rng)[1], {name: pd.DataFrame(grid) for name, grid in matrices.items()}
    data = pd.concat(frames, names=["matrix", "to"])
    data.attrs = next(iter(frames.values())).attrs
    report = Draft("Projection matrices", {"seed": seed}, [CASWELL, MORRIS])
    with report.building(data, f"Matrices: {', '.join(map(str, frames))}."):
        if len(frames) == 1:
            only = ProjectionMatrix(*matrices.values())
            label = "The growth rate λ" + " of the stages that can breed" * only.hides_decline
            report.findings.append(
                f"{label} is {only.breeding_part().growth_rate:.5g}. One matrix says nothing of "
                "its uncertainty: that needs several matrices, vital rates with SDs, or fates."
            )
            add_matrix(report, only)
            return report.finished
        start = 1000 if initial is None else initial
        report.settings |= {"uncertainty": uncertainty, "initial": start}
        years = matrix.YearlyMatrices(matrices)
        _add_growth(report, matrices, years, uncertainty, seed)
        with report.checking():
            forecast = years.forecast(
                horizon,
                start,
                counted=counted,
                replicates=20_000,
                parameter_uncertainty=True,
                rng=seed,
            )
            add_forecast(report, forecast, threshold, who=f"With the {len(frames)} years resampled")
            _add_start(report, forecast.settings, initial)
            if len(frames) < _FEW_YEARS:
                report.doubt(
                    f"{len(frames)} years are few. They cannot show a rare bad year, and one more "
                    "could change the risk entirely. Quote its range, not the one number."
                )
    return report.finished


def _add_growth(
    report: Draft,
    matrices: Mapping[str, pd.DataFrame],
    years: matrix.YearlyMatrices,
    uncertainty: str,
    seed: int,
) -> None:
    count, label = len(matrices), "λ of the mean matrix"
    if years.mean.hides_decline:
        label += "'s breeding stages"
        kept = list(years.mean.breeding_part().stages)
        with collected_warnings():
            whole = {n: ProjectionMatrix(A, years.stages).to_frame() for n, A in matrices.items()}
        matrices = {name: grid.loc[kept, kept] for name, grid in whole.items()}
    has_interval = _has_elasticities(years.mean)
    if has_interval:
        of_mean = matrix.delta_method(matrices, uncertainty="mean")
        report.results["growth_rate"] = asked = matrix.delta_method(
            matrices, uncertainty=uncertainty
        )
        report.findings.append(growth_finding(of_mean, label, digits=5))
        if uncertainty == "spread":
            report.findings.append(
                f"Among the {count} matrices, λ varies with an SD of {asked.se:.3g}."
            )
            report.show("growth_rate_of_mean", of_mean.summary())
        # The spread among years says nothing of whether their mean grows.
        summary = asked.summary()
        report.show("growth_rate", replace(summary, notes=summary.notes[-1:]))
    else:
        report.findings.append(f"{label} is {years.mean.breeding_part().growth_rate:.5g}.")
    report.results["stochastic_growth_rate"] = stochastic = years.stochastic_growth_rate(
        years=1_000_000 if len(years.stages) < 12 else 100_000, rng=seed
    )
    report.findings.append(
        f"If the matrices are equally likely years, the stochastic growth rate is "
        f"{stochastic.estimate:.4f} (Monte Carlo error {stochastic.se:.1g}), and is as uncertain "
        "as λ. The forecast assumes so too; ignore both if they are different places."
    )
    add_matrix(report, years.mean)
    if has_interval:
        (ax,) = report.panels("contributions", "The entries that add most to the variance of λ.")
        plots.contributions(asked, ax=ax)


def _add_start(report: Draft, settings: Mapping[str, Any], initial: Any) -> None:
    start, counted = pd.Series(settings["start"]), settings["counted"]
    report.tables["start"] = start.rename_axis("stage").to_frame("individuals")
    report.settings["counted"] = counted
    numbers = ", ".join(
        f"{n:,.{1 if n < 10 else 0}f} {stage}" for stage, n in start.head(12).items()
    )
    finding = f"The start is {numbers}{', …' * (len(start) > 12)}."
    if len(counted) < len(start):
        finding += f" Only {', '.join(counted)} count towards the total and the threshold."
    if initial is None:
        report.doubt(
            f"{finding} That is an assumed 1,000 in the stable shares, not a count. The risk "
            "depends on it: give the real number as initial."
        )
    else:
        report.findings.append(finding)
    shares = start[counted] / start[counted].sum()
    if len(counted) > 1 and shares.max() > _DOMINANT_SHARE:
        report.doubt(
            f"{percent(shares.max())} of the total is the stage {shares.idxmax()!r}, so the "
            "threshold is mostly about that stage. If it is seeds, eggs or larvae, leave it out: "
            "name the others as counted."
        )


def breeding_growth_rate(projection: ProjectionMatrix) -> float:
    return projection.breeding_part().growth_rate


def _deciding_part(projection: ProjectionMatrix) -> ProjectionMatrix:
    """Stages past breeding that set λ would take all the stable shares and all the elasticity."""
    return projection.breeding_part() if projection.hides_decline else projection


def _has_elasticities(projection: ProjectionMatrix) -> bool:
    """They do not exist if λ is 0, or if separate parts share it. A warning has said which."""
    try:
        return not _deciding_part(projection).elasticity.empty
    except DataError:
        return False


def vital_rates(
    rates: pd.DataFrame, *, layout: str, draws: int = 10_000, rng: RNG = None
) -> Report:
    """The parametric bootstrap and the delta method, for a `layout` as in `pva.matrix.formula`."""
    seed, build = seeded(rng)[1], matrix.formula(layout)
    report = Draft("Vital rates", {"layout": layout, "draws": draws, "seed": seed}, [CASWELL])
    with report.building(rates, f"{len(rates)} vital rates, taken as independent."):
        estimate = matrix.bootstrap(build, rates, draws=draws, rng=seed)
        delta = matrix.delta_method_from_rates(build, rates)
        report.results |= {"growth_rate": estimate, "delta_method": delta}
        if estimate.matrix.hides_decline:
            breeders = matrix.bootstrap(
                build, rates, draws=min(draws, 2000), statistic=breeding_growth_rate, rng=seed
            )
            report.findings.append(growth_finding(breeders, "λ of the stages that can breed"))
        else:
            report.findings.append(growth_finding(estimate))
        report.show("growth_rate", estimate.summary())
        report.show("delta_method", delta.summary())
        report.tables["draws"] = estimate.to_frame()
        caption = "The draws of λ, and the rates that add most to its variance."
        left, right = report.panels("growth_rate", caption, 2)
        plots.growth_distribution(estimate, ax=left)
        plots.contributions(delta, ax=right)
        needed = matrix.break_even(build, rates)
        report.show("break_even", Summary("The value of each rate that gives λ = 1", needed))
        add_matrix(report, estimate.matrix)
    return report.finished


def add_matrix(report: Draft, projection: ProjectionMatrix) -> None:
    report.results["matrix"] = projection
    for text in projection.warnings:
        report.doubt(text)
    report.tables["matrix"] = whole = projection.to_frame()
    part = _deciding_part(projection)
    report.show("stages", part.summary())
    if not _has_elasticities(projection):
        (ax,) = report.panels("matrix", "The matrix. Columns are from, rows are to.", 1, (5, 4.2))
        plots.entry_map(whole, title="matrix", ax=ax)
        return
    for name in ("sensitivity", "elasticity"):
        report.tables[name] = getattr(part, name).reindex_like(whole).fillna(0)
    caption = "The matrix, and the elasticity of λ to each entry. Columns are from, rows are to."
    left, right = report.panels("matrix", caption, 2, (9.5, 4.2))
    plots.entry_map(whole, title="matrix", ax=left)
    plots.entry_map(report.tables["elasticity"], title="elasticity", ax=right)
