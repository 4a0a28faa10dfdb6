"""Reports on projection matrices and on vital rates."""

from collections.abc import Mapping

import pandas as pd

from pvalab import ProjectionMatrix, Summary, matrix, plots
from pvalab._random import RNG, seeded
from pvalab.report._parts import CASWELL, MORRIS, add_forecast, growth_finding
from pvalab.report._report import Report


def matrices(
    matrices: Mapping[str, pd.DataFrame],
    *,
    uncertainty: str = "spread",
    initial: float | Mapping[str, float] = 1000,
    threshold: float = 100,
    horizon: int = 50,
    rng: RNG = None,
) -> Report:
    """Analyse the mean matrix. Of several, also the delta method and a forecast.

    `uncertainty` is as for `delta_method`. The forecast takes the matrices for equally likely
    years. It starts from `initial`: numbers by stage, or a total in the stable shares.
    """
    seed, frames = seeded(rng)[1], {name: pd.DataFrame(grid) for name, grid in matrices.items()}
    data = pd.concat(frames, names=["matrix", "to"])
    data.attrs = next(iter(frames.values())).attrs
    report = Report("Projection matrices", {"seed": seed}, [CASWELL, MORRIS])
    with report._building(data, f"Matrices: {', '.join(map(str, frames))}."):
        if len(frames) == 1:
            only = ProjectionMatrix(*matrices.values())
            report.findings.append(
                f"The growth rate λ is {only.growth_rate:.5g}. One matrix says nothing of its "
                "uncertainty: that needs several matrices, vital rates with SDs, or fates."
            )
            add_matrix(report, only)
            return report
        report.settings |= {"uncertainty": uncertainty, "initial": initial}
        estimate = matrix.delta_method(matrices, uncertainty=uncertainty)
        years = matrix.YearlyMatrices(matrices)
        stochastic = years.stochastic_growth_rate(
            years=1_000_000 if len(data.columns) < 12 else 100_000, rng=seed
        )
        report.results |= {"growth_rate": estimate, "stochastic_growth_rate": stochastic}
        report.findings += [
            growth_finding(estimate, "λ of the mean matrix", digits=5),
            f"If the matrices are equally likely years, the stochastic growth rate is "
            f"{stochastic.estimate:.4f} (Monte Carlo error {stochastic.se:.1g}). The forecast "
            "assumes so too; ignore both if they are different places.",
        ]
        report._show("growth_rate", estimate.summary())
        add_matrix(report, years.mean)
        (ax,) = report._panels("contributions", "The entries that add most to the variance of λ.")
        plots.contributions(estimate, ax=ax)
        add_forecast(report, years.forecast(horizon, initial, rng=seed), threshold)
    return report


def vital_rates(
    rates: pd.DataFrame, *, layout: str, draws: int = 10_000, rng: RNG = None
) -> Report:
    """The parametric bootstrap and the delta method, for a `layout` as in `pva.matrix.formula`."""
    seed, build = seeded(rng)[1], matrix.formula(layout)
    report = Report("Vital rates", {"layout": layout, "draws": draws, "seed": seed}, [CASWELL])
    with report._building(rates, f"{len(rates)} vital rates, taken as independent."):
        estimate = matrix.bootstrap(build, rates, draws=draws, rng=seed)
        delta = matrix.delta_method_from_rates(build, rates)
        report.results |= {"growth_rate": estimate, "delta_method": delta}
        report.findings.append(growth_finding(estimate))
        report._show("growth_rate", estimate.summary())
        report._show("delta_method", delta.summary())
        report.tables["draws"] = estimate.to_frame()
        caption = "The draws of λ, and the rates that add most to its variance."
        left, right = report._panels("growth_rate", caption, 2)
        plots.growth_distribution(estimate, ax=left)
        plots.contributions(delta, ax=right)
        needed = matrix.break_even(build, rates)
        report._show("break_even", Summary("The value of each rate that gives λ = 1", needed))
        add_matrix(report, estimate.matrix)
    return report


def add_matrix(report: Report, projection: ProjectionMatrix) -> None:
    report.results["matrix"] = projection
    report._show("stages", projection.summary())
    report.tables |= {"matrix": projection.to_frame(), "sensitivity": projection.sensitivity}
    report.tables["elasticity"] = projection.elasticity
    caption = "The matrix, and the elasticity of λ to each entry. Columns are from, rows are to."
    left, right = report._panels("matrix", caption, 2, (9.5, 4.2))
    plots.entry_map(projection.to_frame(), title="matrix", ax=left)
    plots.entry_map(projection.elasticity, title="elasticity", ax=right)
