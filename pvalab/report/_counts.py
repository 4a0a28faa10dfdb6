"""Reports on count series and on age-class counts."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from pvalab import DataError, Summary, compare, leslie, plots, statespace
from pvalab._errors import collected_warnings, unknown_name
from pvalab._limits import MAX_CLONES, whole_number
from pvalab._random import RNG, seeded
from pvalab.inference import MaximumLikelihood, Model, Posterior, describe_priors
from pvalab.inference._priors import Priors
from pvalab.report._parts import CASWELL, DENNIS, HORRA, LELE, add_forecast, growth_finding
from pvalab.report._report import Report

GROWTH: dict[str, Any] = {
    "Gompertz": statespace.Gompertz,
    "DensityIndependent": statespace.DensityIndependent,
    "Ricker": statespace.Ricker,
    "BevertonHolt": statespace.BevertonHolt,
    "ThetaLogistic": statespace.ThetaLogistic,
}
METHODS = ("fit", "sample", "clone")


def count_series(
    counts: pd.DataFrame | pd.Series,
    *,
    growth: str = "Gompertz",
    observation: str = "lognormal",
    initial: float | str | None = None,
    method: str = "fit",
    k: int = 100,
    priors: Priors | None = None,
    threshold: float | None = None,
    horizon: int = 50,
    rng: RNG = None,
) -> Report:
    """Fit the count model named by `growth`, check it, and forecast its first series.

    `method` is "fit", "sample" or "clone" (with `k`). `threshold` defaults to half the lowest
    count.
    """
    if growth not in GROWTH:
        raise unknown_name("growth", growth, GROWTH)
    model = GROWTH[growth](counts, observation=observation, initial=initial)
    table, seed = model.counts, seeded(rng)[1]
    table.attrs = counts.attrs if hasattr(counts, "attrs") else {}
    settings = {"growth": growth, "observation": observation, "initial": initial or "default"}
    report = Report("A count series", settings | {"seed": seed}, [DENNIS, LELE])
    with report._building(table, _describe(table, "series")):
        fit = _estimate(report, model, method, k, priors, seed)
        _add_trend(report, table, model, initial)
        residuals = fit.check_residuals()
        report.findings += residuals.notes
        report._show("residual_checks", residuals)
        shown = table.columns[:6]
        caption = "The counts, and the estimated true abundance with its 95 % interval."
        smoothed = {name: fit.smooth(series=name) for name in table.columns}
        report.tables["abundance"] = pd.concat(smoothed, names=["series"])
        for ax, name in zip(report._panels("abundance", caption, len(shown)), shown, strict=True):
            plots.abundance(smoothed[name], ylabel=str(name), ax=ax)
        first = table.iloc[:, 0]
        if table.shape[1] > 1:
            report.findings.append(f"The series are replicates. The forecast is for {first.name}.")
        forecast = fit.forecast(horizon, series=first.name, rng=seed)
        add_forecast(report, forecast, _or_half(threshold, first), first)
    return report


def age_classes(
    counts: pd.DataFrame,
    *,
    fertile: Iterable[Hashable] | None = None,
    plus_group: bool = False,
    noise: str = "normal",
    method: str = "sample",
    k: int = 100,
    priors: Priors | None = None,
    threshold: float | None = None,
    horizon: int = 50,
    rng: RNG = None,
) -> Report:
    """Fit `pva.Leslie`, check it, fill the gaps and forecast. See `count_series` for the rest."""
    model = leslie.Leslie(counts, fertile=fertile, plus_group=plus_group, noise=noise)
    table, seed = model.counts, seeded(rng)[1]
    table.attrs = counts.attrs if hasattr(counts, "attrs") else {}
    report = Report("Age-class counts", model._options | {"seed": seed}, [HORRA, LELE, CASWELL])
    with report._building(table, _describe(table, "classes")):
        fit = _estimate(report, model, method, k, priors, seed)
        report.findings.insert(0, growth_finding(fit.growth_rate))
        report.tables["matrix"] = fit.matrix.to_frame()
        check = fit.predictive_check(rng=seed)
        report.findings += check.notes
        report._show("predictive_check", check)
        report.tables["imputed"] = filled = fit.impute(draws=1000, rng=seed)
        shown = table.columns[:9]
        caption = "The counts, with the gaps filled by the model and 95 % intervals."
        for ax, name in zip(report._panels("imputed", caption, len(shown)), shown, strict=True):
            plots.abundance(filled.loc[name], label="imputed", ylabel=str(name), ax=ax)
        totals = filled["median"].groupby(level=1).sum()
        counted = table.sum(axis=1, skipna=False)
        add_forecast(report, fit.forecast(horizon, rng=seed), _or_half(threshold, totals), counted)
    return report


def _describe(table: pd.DataFrame, columns: str) -> str:
    return (
        f"{len(table)} time steps, {table.index[0]} to {table.index[-1]}; {columns}: "
        f"{', '.join(map(str, table.columns))}; {table.isna().sum().sum()} missing counts."
    )


def _or_half(threshold: float | None, counts: pd.Series) -> float:
    return float(f"{counts[counts > 0].min() / 2:.2g}") if threshold is None else threshold


def _estimate(
    report: Report, model: Model, method: str, k: int, priors: Priors | None, seed: int
) -> Any:
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method == "fit" and priors:
        raise DataError('Maximum likelihood uses no priors. Choose method="sample" or "clone".')
    fit: MaximumLikelihood | Posterior
    if method == "clone":
        k = whole_number("k", k, 2, MAX_CLONES)
        ks = sorted({max(k // 16, 1), max(k // 4, 1), k})
        sequence = model.clone_sequence(ks, priors, draws=4000, rng=seed)
        fit, report.results["sequence"] = sequence.fits[k], sequence
        report.findings.append(sequence.verdict)
        report.tables["cloning_diagnostics"] = sequence.diagnostics
    else:
        fit = model.fit() if method == "fit" else model.sample(priors, rng=seed)
    report.results["fit"] = fit
    report.settings |= {"model": model._description, "method": method}
    if method != "sample":
        weak = ", ".join(f"{n} ~ {p}" for n, p in describe_priors(model.default_priors).items())
        report.settings["priors behind the simulations' parameter uncertainty"] = weak
    report._show("estimates", fit.summary())
    if isinstance(fit, Posterior):
        report.settings |= {"k": fit.k} if fit.k else {}
        report.settings["priors"] = fit.settings["priors"]
        report.tables["draws"] = fit.draws
        names = model.param_names[:12]
        panels = report._panels("posteriors", "Each parameter's prior and posterior.", len(names))
        for ax, name in zip(panels, names, strict=True):
            plots.prior_and_posterior(fit, name, legend=name == names[0], ax=ax)
    elif len(model.param_names) <= 6:
        note = "With a short series, report these rather than the Wald intervals."
        limits = fit.profile_conf_int()
        report._show("profile_intervals", Summary("95 % profile intervals", limits, [note]))
    return fit


def _add_trend(
    report: Report, table: pd.DataFrame, model: statespace.CountModel, initial: float | str | None
) -> None:
    """The density-independent baseline, and whether the chosen model beats it."""
    observation = model._series.observation
    start = "first" if initial is None or isinstance(initial, str) else initial
    with collected_warnings():
        if not (table == 0).any(axis=None):
            plain = statespace.DensityIndependent(table, observation="none", initial=start).fit()
            steps = (
                table.count().sum() - table.shape[1]
                if start == "first"
                else table[1:].count().sum()
            )
            report.findings.insert(
                0,
                f"Taking the counts as exact, the mean log growth per step is "
                f"{plain.params['mu']:.4g} and its variance is "
                f"{plain.params['sigma'] ** 2 * steps / (steps - 1):.4g}.",
            )
        if isinstance(model, statespace.DensityIndependent):
            return
        rivals = {
            kind._name: kind(table, observation=observation, initial=start).fit()
            for kind in (type(model), statespace.DensityIndependent)
        }
    ranking = compare(rivals).table
    best, gap = ranking.index[0], ranking["ΔAIC"].iloc[1]
    report.tables["model_comparison"] = ranking
    # AIC leans towards density dependence in short series, so ask for more than the usual 2.
    verdict = " That is too little to choose between them." if gap < 4 else ""
    names = " and ".join(rivals)
    report.findings.append(f"Of {names} growth, {best} has the lower AIC, by {gap:.1f}.{verdict}")
