"""Reports on individual fates and on life tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pvalab import GaltonWatson, Summary, matrix, plots
from pvalab._random import RNG, seeded
from pvalab._results import percent
from pvalab.report._draft import Draft
from pvalab.report._matrices import add_matrix
from pvalab.report._parts import CASWELL, CLOEZ, add_forecast, growth_finding
from pvalab.report._report import Report


def fates(
    records: pd.DataFrame,
    *,
    newborn: str,
    prior: float = 1,
    population: Mapping[str, int] | None = None,
    risk: float = 0.05,
    threshold: float = 0,
    horizon: int = 50,
    draws: int = 4000,
    rng: RNG = None,
) -> Report:
    """As `life_table`, with the records' joint law. Also λ by resampling them."""
    seed = seeded(rng)[1]
    settings = {"newborn": newborn, "prior": prior, "draws": draws, "seed": seed}
    report = Draft("Individual fates", settings, [CASWELL, CLOEZ])
    with report.building(records, f"{len(records)} records of one individual over one step."):
        estimate = matrix.resample(records, newborn=newborn, draws=draws, rng=seed)
        report.results["growth_rate"] = estimate
        model = GaltonWatson.from_fates(records, newborn, prior=prior)
        _add_branching(report, model, draws, population, risk, threshold, horizon, seed)
        # With few records these limits are too narrow, so the posterior's come first.
        report.findings.append(growth_finding(estimate, "By resampling, with no prior, λ"))
        report.show("growth_rate", estimate.summary())
        add_matrix(report, estimate.matrix)
    return report.finished


def life_table(
    table: pd.DataFrame,
    *,
    prior: Any = 1,
    population: Mapping[str, int] | None = None,
    risk: float = 0.05,
    threshold: float = 0,
    horizon: int = 50,
    draws: int = 4000,
    rng: RNG = None,
) -> Report:
    """Fit `pva.GaltonWatson`, and find the smallest release that keeps extinction under `risk`.

    With the `population` now alive, by type, also its risk of extinction and its forecast.
    """
    seed = seeded(rng)[1]
    report = Draft("A life table", {"prior": prior, "draws": draws, "seed": seed}, [CLOEZ])
    with report.building(table, f"{len(table)} rows of offspring counts."):
        model = GaltonWatson(table, prior=prior)
        _add_branching(report, model, draws, population, risk, threshold, horizon, seed)
    return report.finished


def _add_branching(
    report: Draft,
    model: GaltonWatson,
    draws: int,
    population: Mapping[str, int] | None,
    risk: float,
    threshold: float,
    horizon: int,
    seed: int,
) -> None:
    report.results["posterior"] = posterior = model.posterior(draws, rng=seed)
    report.settings |= {"model": "Galton-Watson process", "population": population, "risk": risk}
    report.findings += [
        growth_finding(posterior.growth_rate(), "The population's posterior mean λ"),
        f"The chance that it can grow, P(λ > 1), is {percent(float(posterior.viability()))}.",
    ]
    report.show("estimates", posterior.summary())
    title = "The chance that one individual's family dies out"
    report.show("extinction_by_type", Summary(title, posterior.extinction_by_type()))
    left, right = report.panels(
        "extinction", f"The posterior of λ. {title}, by type.", 2, (10, 3.5)
    )
    plots.density(posterior.draws["growth_rate"], xlabel="λ (per step)", ax=left)
    plots.extinction_by_type(posterior, ax=right)
    if population:
        chance = posterior.extinction_probability(population)
        finding = f"The present population's chance of ever dying out is {percent(float(chance))}."
        lower, upper = posterior.extinction_time(population, alpha=0.1)
        if upper < float("inf"):
            finding += f" With a chance of 90 % or more, that takes {lower:g} to {upper:g} steps."
        report.findings.append(finding)
        with report.checking():
            add_forecast(report, posterior.forecast(horizon, population, rng=seed), threshold)
    report.results["release"] = plan = posterior.plan_release(risk, present=population)
    report.show("release", plan.summary())
    if plan.feasible and plan.animals.any():
        animals = ", ".join(f"{n:,} of the type {name}" for name, n in plan.animals.items() if n)
        report.findings.append(
            f"For a risk of at most {100 * risk:g} %, the smallest release is {animals}."
        )
    sensitivity = model.prior_sensitivity(population, risk=risk, draws=draws, rng=seed)
    report.show("prior_sensitivity", sensitivity)
    report.findings += sensitivity.notes
    for text in sensitivity.warnings:
        report.doubt(text)
