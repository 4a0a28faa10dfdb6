"""The estimates of a named count model or of a Leslie model."""

from contextlib import suppress
from typing import Any

import pandas as pd

from pvalab import DataError, Gompertz, Summary, plots
from pvalab._basics.errors import Offer, collected_warnings, unknown_name
from pvalab._basics.limits import MAX_CLONES, whole_number
from pvalab._basics.randomness import in_one_line
from pvalab._tables.counts import count_table
from pvalab._tables.reading import Reading, reading_of_counts
from pvalab._tables.steps import step_name
from pvalab.average import AverageFit
from pvalab.inference import MaximumLikelihood, Model, Posterior, Priors
from pvalab.report._draft import SEVERE, Draft
from pvalab.report._findings import show_as
from pvalab.report._models import symbol

_METHODS = ("fit", "sample", "clone")
_MOST_PROFILED = 6  # parameters; profiles of more take minutes


def check_method(method: str, k: int, priors: Priors | None) -> None:
    if method not in _METHODS:
        raise unknown_name("method", method, _METHODS)
    if method == "fit" and priors:
        raise DataError(
            "Maximum likelihood uses no priors.",
            Offer("Use the Bayesian method", method="sample"),
            Offer("Use data cloning", method="clone"),
        )
    if method == "clone":
        whole_number("k", k, 2, MAX_CLONES)


def with_reading(counts: Any, kind: str) -> tuple[pd.DataFrame, Reading]:
    """The checked `counts` and their reading. The times are named as the reading has them."""
    table = count_table(counts)
    table.attrs = getattr(counts, "attrs", {})
    reading = reading_of_counts(table, kind=kind)
    if step_name(table.index) != reading.unit:
        table = table.rename_axis(reading.unit)
    return table, reading


def describe(table: pd.DataFrame, columns: str) -> str:
    return (
        f"{len(table)} times, {table.index[0]} to {table.index[-1]}; {columns}: "
        f"{', '.join(map(str, table.columns))}; {table.isna().sum().sum()} missing counts."
    )


def lowest_count(average: AverageFit) -> float:
    """The first series' lowest count above 0. A count weighs less if it may be an outlier."""
    counts = average.counts.iloc[:, 0]
    # The weight falls smoothly between probabilities of 0.1 and 0.5, where the count becomes a gap.
    outlier = ((average.outlier_probability[counts.name] - 0.1) / 0.4).clip(lower=0)
    outlier[counts.last_valid_index()] = 0  # so that the threshold is below the last count
    positive = counts[counts > 0]
    return float((positive * (positive.median() / positive) ** outlier[positive.index]).min())


def add_estimates(
    report: Draft, model: Model, method: str, k: int, priors: Priors | None, seed: int
) -> Any:
    """Fit the model, show first the intervals with the best coverage, and return the fit."""

    def show(name: str, summary: Summary) -> None:
        show_as(report, name, summary, summary.table.rename(symbol))

    fit: MaximumLikelihood | Posterior
    if method == "clone":
        ks = sorted({max(int(k) // 16, 1), max(int(k) // 4, 1), int(k)})
        sequence = model.clone_sequence(ks, priors, draws=4000, rng=seed)
        fit, report.results["sequence"] = sequence.fits[ks[-1]], sequence
        report.remark(sequence.verdict)
        report.tables["cloning_diagnostics"] = sequence.diagnostics
    else:
        fit = model.fit() if method == "fit" else model.sample(priors, rng=seed)
    report.results["fit"] = fit
    report.settings |= {"model": model.description, "method": method}
    if isinstance(model, Gompertz):
        with suppress(DataError):  # Poisson error and a known start have none
            title = f"{model.description}: 95 % restricted-likelihood intervals"
            note = "Quote this for c: other intervals are too low if density dependence is weak."
            limits = model.restricted_conf_int()
            show("restricted_intervals", Summary(title, limits, [note]))
    if method != "sample":
        weak = in_one_line(model.default_priors)
        report.settings["priors behind the simulations' parameter uncertainty"] = weak
        with collected_warnings():
            limits = model.sample(draws=4000, rng=seed).conf_int()
        title = f"{model.description}: 95 % credible intervals, under weak priors"
        note = "In a short series, these have better coverage than Wald or profile intervals."
        show("credible_intervals", Summary(title, limits, [note]))
    show("estimates", fit.summary())
    if isinstance(fit, Posterior):
        # A fault in the draws, or in the user's own priors, affects every answer.
        report.layout.severity |= dict.fromkeys(
            fit.warnings if priors else fit.sampling_warnings, SEVERE
        )
        report.settings |= {"k": fit.k} if fit.k else {}
        report.settings["priors"] = fit.settings["priors"]
        report.tables["draws"] = fit.draws
        names = model.param_names[:12]
        panels = report.panels("posteriors", "Each parameter's prior and posterior.", len(names))
        for ax, name in zip(panels, names, strict=True):
            plots.prior_and_posterior(
                fit, name, xlabel=symbol(name), legend=name == names[0], ax=ax
            )
    elif len(model.param_names) <= _MOST_PROFILED:
        limits = fit.profile_conf_int()
        show("profile_intervals", Summary("95 % profile intervals", limits))
    return fit
