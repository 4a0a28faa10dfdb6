"""The report on a count series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pvalab import DataError, Forecast, ModelAverage, Summary, plots, statespace
from pvalab._basics.errors import Message, Offer, collected_warnings, unknown_name
from pvalab._basics.randomness import RNG, seeded
from pvalab._basics.results import percent
from pvalab._tables.combining import INDEXES
from pvalab._tables.counts import are_individuals, relative_errors
from pvalab._tables.reading import Reading
from pvalab.average import AverageFit
from pvalab.inference import Priors
from pvalab.report._beside_the_risk import add_hindcast, add_other_models, risks_in_words
from pvalab.report._draft import LESSER, Draft, analysis
from pvalab.report._findings import DENNIS, HOETING, PANNEKOEK, rate_in_words
from pvalab.report._fitting import add_estimates, check_method, describe, lowest_count, with_reading
from pvalab.report._headline import SURE_OF_DIRECTION, headline
from pvalab.report._many_series import add_series, add_sites
from pvalab.report._models import average_model, count_model, per
from pvalab.report._red_list import add_counted_red_list
from pvalab.report._report import OnRequest, Report
from pvalab.report._risk import add_forecast, threshold_below

GROWTH_MODELS: dict[str, Any] = {
    "Gompertz": statespace.Gompertz,
    "DensityIndependent": statespace.DensityIndependent,
    "Ricker": statespace.Ricker,
    "BevertonHolt": statespace.BevertonHolt,
    "ThetaLogistic": statespace.ThetaLogistic,
}
#: The tables of the Gompertz fit that a default report computes only if they are asked for.
_OF_ONE_MODEL = (
    *("estimates", "restricted_intervals", "credible_intervals", "profile_intervals"),
    *("residual_checks", "model_comparison"),
)


@analysis
def count_series(
    counts: pd.DataFrame | pd.Series,
    *,
    growth: str | None = None,
    combine: str | None = None,
    se: Any = None,
    outliers: Mapping[Any, str] | None = None,
    observation: str | None = None,
    initial: float | str | None = None,
    method: str = "fit",
    k: int = 100,
    priors: Priors | None = None,
    threshold: float | None = None,
    horizon: int = 50,
    shocks: bool = True,
    generation_length: float | None = None,
    rng: RNG = None,
    wild: Mapping[Any, str] | None = None,
) -> Report:
    """The trend and the risk by `pva.ModelAverage`, with checks and a count-based PVA.

    `results["fit"]` is one model alone. That is the one named by `growth`, or else the Gompertz
    model, which is fitted only if you ask for it. The forecast is that model's if you name it, or
    give it `priors`, an `initial`, or an `observation` of "poisson" or "none".

    Args:
        counts: as `read_counts` gives them. The forecast is of the first column, unless they
            are combined.
        growth: a name in `GROWTH_MODELS`, to use that model in place of the average.
        combine: what several columns are: "separate", "sum", "index", "surveys" or "replicates".
        se: the counts' standard errors, as for `pva.ModelAverage`.
        outliers: by time, whether to "keep" or "drop" an unusual count.
        observation: the one model's observation error: "lognormal", "poisson" or "none".
        initial: its known first abundance, or "first" or "stationary".
        method: how it is fitted: "fit", "sample" or "clone".
        k: the number of clones.
        priors: for its parameters, by name.
        threshold: the abundance that counts as lost. By default, half the lowest count.
        horizon: the steps to look ahead.
        shocks: whether the average's forecast includes unforeseen shocks.
        generation_length: in years. It adds the Red List's criteria A and E.
        rng: a seed or a NumPy Generator.
        wild: an older name for `outliers`.

    Returns:
        A `Report`, whose `results["average"]` is the model average.

    >>> report = pva.report.count_series(pva.datasets.redstart(), threshold=2, horizon=20, rng=1)
    >>> report.tables["risk"].index[[0, -1]].tolist()
    [1995, 2015]
    """
    if growth not in (None, "ModelAverage", *GROWTH_MODELS):
        raise unknown_name("growth", growth, ["ModelAverage", *GROWTH_MODELS])
    check_method(method, k, priors)
    is_set_up = bool(priors) or initial is not None or observation not in (None, "lognormal")
    if growth == "ModelAverage" and is_set_up:
        raise DataError(
            "An observation error, a first abundance and priors apply only to a named model.",
            Offer("Name it", growth=...),
        )
    is_named, seed = growth in GROWTH_MODELS or is_set_up, seeded(rng)[1]

    cvs = relative_errors(counts, se)  # before the counts are sorted, since `se` is in their order
    counts, reading = with_reading(counts, "count-series")
    se = False if cvs is None else cvs * counts.to_numpy()
    model = ModelAverage(counts, combine=combine, se=se, outliers=outliers, wild=wild)
    is_index = combine in INDEXES and counts.shape[1] > 1
    reading = replace(reading, is_index=is_index)
    data = counts if is_index else model.counts
    data.attrs = counts.attrs
    kind = GROWTH_MODELS.get(str(growth), statespace.Gompertz)
    single = partial(kind, observation=observation, initial=initial)
    settings = {"growth": growth or ("Gompertz" if is_named else "ModelAverage"), "seed": seed}
    settings |= {"combine": combine} if combine else {}
    title = "Population viability analysis from counts"
    report = Draft(title, settings, [DENNIS, HOETING], reading)
    with report.building(data, describe(data, "sites" if is_index else "series")):
        with report.checking(LESSER):
            report.results["average"] = average = model.sample(rng=seed)
        table = model.counts
        table[average.counts.columns] = average.counts  # no analysis below sees an outlier
        first = table.iloc[:, 0]
        _add_trend(report, average, combine if is_index else None)
        one_model = partial(_add_single, single, table, combine, method, k, priors, seed)
        fit: Any = one_model(report) if is_named else average
        options = {"rng": seed, "replicates": report.replicates(100 if is_named else 40)}
        _add_methods(report, fit, shocks, has_errors=model.se is not None)
        if not is_named:
            options["shocks"] = shocks
            _defer(report, one_model, is_wanted=method != "fit")

        past = _add_abundance(report, fit, model, seed)
        forecast = fit.forecast
        with report.checking():
            _add_risk(report, forecast(horizon, **options), fit, past, threshold, options)
        if generation_length is not None:
            are_animals = are_individuals(counts if is_index else first) and combine != "surveys"
            whose = {} if is_named else {"shocks": shocks}
            add_counted_red_list(
                report, generation_length, fit, average, are_animals, seed, **whose
            )
        if is_index:
            add_sites(report, model, counts)
        if combine and table.shape[1] > 1:
            add_series(
                report,
                lambda name: forecast(horizon, series=name, **options),
                table,
                combine,
                threshold,
            )
        with report.section("Checks"):
            build = partial(ModelAverage, se=None if model.se is None else model.se[first.name])
            add_hindcast(report, single if is_named else build, first, seed)
    return report.finished


def _add_trend(report: Draft, average: AverageFit, index: str | None) -> None:
    reading, found = report.reading, headline(average, report.reading)
    report.answer(found.text)
    report.answer_growth(found.verdict, found.slope.estimate, *found.slope.conf_int())
    report.answer_turn(found.turned_in, found.recent_slope)
    names = {
        "trend": f"mean log growth rate per {reading.unit}",
        "sigma": "process noise, σ",
        "tau": "observation error, τ",
    }
    report.tables["average"] = table = average.summary().table
    past = rate_in_words(reading, found.slope.estimate, *found.slope.conf_int())
    note = (
        f"The average past trend was {past}. That interval allows for observation error alone. "
        "The interval for the mean log growth rate is wider, because it allows for environmental "
        "stochasticity too. The posterior probability of an underlying decline over the whole "
        f"period is {percent(average.decline_probability)}."
    )
    report.place(Summary("Model-averaged estimates", table.rename(names), [note]))
    if index:
        report.references.append(PANNEKOEK)
        report.layout.methods.append(
            "We combined the surveys with a log-linear model of survey and time effects "
            "(Pannekoek and van Strien 2005)."
            if index == "surveys"
            else "We totalled the sites. We imputed any missing counts with a log-linear model of "
            "site and time effects (Pannekoek and van Strien 2005), or from a site's own counts "
            "where it diverged from the others."
        )
    report.layout.methods.append(
        "We fitted five state-space models to the log counts (Dennis et al. 2006): a constant "
        "trend, a damped trend, Gompertz density dependence, Beverton-Holt growth and a cycle. "
        "Each allowed for process noise, observation error, outliers and level shifts. We "
        "combined them by Bayesian model averaging (Hoeting et al. 1999). The average trend is "
        "the least-squares slope of the estimated log abundance. We report a decline or an "
        f"increase only if its posterior probability exceeds {SURE_OF_DIRECTION}, allowing for "
        "environmental stochasticity, and if the slope's 95 % credible interval excludes zero."
    )
    if found.turned_in is not None:
        report.layout.methods.append(
            "A broken-stick regression with random-walk errors found a change in the trend, so the "
            "verdict refers to the later slope."
        )


def _add_methods(report: Draft, fit: Any, shocks: bool, *, has_errors: bool) -> None:
    """The model that the risk comes from, in the methods and the settings."""
    layout, unit = report.layout, report.reading.unit
    if isinstance(fit, AverageFit):
        report.settings |= {**fit.summary().settings, "model": "model average", "shocks": shocks}
        layout.model = per(unit, average_model(shocks))
        layout.methods += ["The counts' known errors were included."] * has_errors
        layout.methods.append(
            "We estimated the risk by simulating trajectories from the posterior"
            + (", with lasting shocks added in 2 % of years." if shocks else ".")
        )
        return
    name, observation = fit.model.name, fit.model.outline.observation
    report.settings["observation"] = observation
    layout.model = per(unit, count_model(name, observation, fit.params.index))
    layout.methods.append(
        f"The risk comes from the {name} model alone, simulated with parameter uncertainty."
    )
    if has_errors:
        report.warn(f"The {name} model does not use the counts' standard errors.")


def _add_single(
    build: Callable[..., statespace.CountModel],
    table: pd.DataFrame,
    combine: str | None,
    method: str,
    k: int,
    priors: Priors | None,
    seed: int,
    report: Draft,
) -> Any:
    model = build(table, combine="replicates" if combine == "replicates" else "separate")
    fit = add_estimates(report, model, method, k, priors, seed)
    with report.section("Checks"), collected_warnings():
        report.show("residual_checks", fit.check_residuals())
        if not isinstance(model, statespace.DensityIndependent):
            report.show("model_comparison", statespace.against_random_walk(model.fit()))
    return fit


def _defer(report: Draft, one_model: Callable[[Draft], Any], *, is_wanted: bool) -> None:
    """The Gompertz model has no part in the findings, so it is fitted only if it `is_wanted`."""
    if is_wanted:
        settings = dict(report.settings)
        with report.aside("The Gompertz model alone, on which the findings do not depend"):
            one_model(report)
        report.settings |= settings
        return
    alone = _FitAlone(one_model, report.reading, report.results["average"])
    results, tables = report.results, report.tables
    assert isinstance(results, OnRequest) and isinstance(tables, OnRequest)
    results.names, results.compute = ["fit"], alone.results
    tables.names, tables.compute = _OF_ONE_MODEL, alone.tables


@dataclass
class _FitAlone:
    """The Gompertz model, which is fitted once, when its results or tables are first asked for."""

    one_model: Callable[[Draft], Any]
    reading: Reading
    average: AverageFit

    @cached_property
    def _fitted(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        scratch = Draft("", {}, [], self.reading)
        try:
            with collected_warnings():
                self.one_model(scratch)
        except DataError:  # it needs more counts, and cannot take an index with zeros
            return {"fit": self.average}, {"estimates": self.average.summary().table}
        return scratch.results, scratch.tables

    def results(self) -> dict[str, Any]:
        return self._fitted[0]

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._fitted[1]


def _add_abundance(report: Draft, fit: Any, model: ModelAverage, seed: int) -> pd.DataFrame:
    """Keep each series' fitted past, and return that of the first."""
    options = {} if isinstance(fit, AverageFit) else {"parameter_uncertainty": True, "rng": seed}
    smoothed = {}
    for name in model.counts.columns:
        try:
            with collected_warnings():
                smoothed[name] = fit.smooth(series=name, **options)
        except DataError as error:
            report.warnings.append(Message(f"'{name}' could not be analysed.", *error.args))
    report.tables["abundance"] = pd.concat(smoothed, names=["series"])
    name, past = next(iter(smoothed.items()))
    (ax,) = report.panels("abundance", "")
    plots.abundance(past, ylabel=str(name), ax=ax)
    report.label_time(ax)
    return past if model.se is None else past.assign(se=model.se[name])


def _add_risk(
    report: Draft,
    forecast: Forecast,
    fit: Any,
    past: pd.DataFrame,
    threshold: float | None,
    options: dict[str, Any],
) -> None:
    """The risk, with the risk under each candidate model beside it."""
    average, horizon = report.results["average"], len(forecast.times) - 1
    counts = average.counts.iloc[:, 0]
    start = 0 if counts.dropna().iloc[-1] == 0 else float(np.median(forecast.paths[..., 0]))
    chosen = threshold_below(threshold, lowest_count(average), start, "the lowest count on record")
    with collected_warnings():  # the forecast itself gives them
        by_model = average.risk_by_model(
            chosen[0], horizon, **options | {"replicates": report.replicates(20)}
        )
        together = forecast if fit is average else average.forecast(horizon, **options)
        rows = {"model average": together.quasi_extinction(chosen[0]).iloc[-1]}
    each, condition = risks_in_words(by_model), ""
    if report.answers["turned_in"] is not None:
        condition = (
            "The forecast uses the whole period, and does not assume that the recent trend will "
            "continue. To assume that, analyse the recent years alone. "
        )
    if fit is not average:
        condition += (
            f"The risk is from the {fit.model.name} model alone. The average of five models gives "
            f"{percent(rows['model average'].probability)}."
        )
    add_forecast(
        report,
        forecast,
        chosen,
        past=past,
        unit=_unit(report.reading, str(counts.name)),
        condition=condition.strip(),
        depends_on=each if fit is average else "",
    )
    if fit is not average:
        rows = {f"{fit.model.name} alone": report.tables["risk"].iloc[-1]} | rows
    with report.section("Risk"):
        if each:
            report.remark(f"The risk depends on the model. {each}")
        add_other_models(report, rows | dict(by_model.iterrows()), counts)


def _unit(reading: Reading, name: str) -> str:
    efforts = [heading for heading, role in reading.roles.items() if role == "unit of effort"]
    if reading.is_index:
        return "index of abundance"
    return f"{name} per unit of {efforts[0]}" if efforts else name
