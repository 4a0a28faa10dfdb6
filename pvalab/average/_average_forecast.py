"""The model-averaged forecast, and the warnings about its risk."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pvalab._basics.errors import InPython, Message
from pvalab._basics.results import percent
from pvalab._forecasts.checks import FAR_ABOVE, STANDARD_NAMES, RiskCheck, checked_forecast
from pvalab._forecasts.forecast import Forecast, checked_start, future_times
from pvalab.average import _trajectories as trajectories
from pvalab.average._candidates import Candidate
from pvalab.average._trend_filter import PreparedCounts, present
from pvalab.average._unusual_counts import OUTLIER, SHIFT

_CREDIBLE_WEIGHT = 0.15  # a model with less posterior probability is left out of the comparison
_DISAGREEMENT = 0.35  # a gap between two models' risks that could change a decision
_ASSUMPTIONS = {
    "lasting trend": "the past trend continues",
    "fading trend": "the trend eases or changes",
    "regulation": "numbers return to a stable level",
    "levelling off": "growth levels off",
    "cycle": "numbers rise and fall regularly",
}


def average_forecast(
    drawn: Mapping[str, Candidate],
    weights: pd.Series,
    data: PreparedCounts,
    outlier_probability: pd.Series,
    *,
    horizon: int,
    start: float | None,
    observed: bool,
    model: str | None,
    shocks: bool,
    draws: int,
    replicates: int,
    seed: int,
    generator: np.random.Generator,
) -> Forecast:
    """The forecast from the posterior draws `drawn` from each model, with its checks attached.

    It is for the series whose name `outlier_probability` has.
    """
    series = data.ending_with(outlier_probability.name)
    counts, axis = series[-1], data.axis
    outliers = outlier_probability.to_numpy()[-len(counts.values) :]
    steepest_fall = trajectories.steepest_fall(counts, outliers, axis.years or 1)
    times = len(counts.values) - 1 + np.arange(horizon + 1)
    levels, taus, steady = [], [], []
    for candidate in drawn.values():
        scale = candidate.future_scale(steepest_fall)
        now = present(candidate, series)[0].scaled(scale).draw(generator, replicates)
        if start is not None:
            candidate.restart(now, np.log(checked_start(start)) - counts.origin)
        x, tau = trajectories.simulate(candidate, now, horizon, scale * candidate.noise, generator)
        steady.append(candidate.steady_path(now[:, 0], counts.first, times))
        levels.append(x)
        taus.append(tau)
    abundance = np.concatenate(levels, axis=2)
    levels.clear()  # they can be large
    events = np.hstack([candidate.events[counts.name] for candidate in drawn.values()])
    # A step of unknown length is taken for a year. A few weeks of counts get no shocks.
    years = axis.years or float(axis.step == "step")
    shock_rate = trajectories.SHOCK_RATE * years * shocks
    trajectories.add_shocks(abundance, counts, events, shock_rate, generator)
    abundance += counts.origin
    np.exp(abundance, out=abundance)

    parameters = pd.concat(
        pd.DataFrame({"model": name} | candidate.parameters) for name, candidate in drawn.items()
    )
    checks: list[RiskCheck] = [partial(_disagreement, weights, parameters.model.to_numpy())]
    if start is None and events[counts.times[-2] + 1 :].any(axis=0).mean() > 0.5:
        checks.append(partial(_last_count_warning, events[counts.times[-1]] == OUTLIER))
    kept, seen = data.kept[counts.name], None
    if observed:
        seen = trajectories.observe(abundance, counts, np.hstack(taus), generator).T
    # The average allows for a trend to end, so only one model alone can contradict the counts.
    is_checked = model is not None and start is None
    is_unsteady = (events == SHIFT).any(axis=0) | (start is not None)
    settings: dict[str, Any] = {"model": model or "average", "shocks": shocks}
    settings |= {"parameter draws": draws, "replicates": replicates, "seed": seed}
    return checked_forecast(
        abundance.T,
        future_times(kept.index, horizon),
        kept,
        counted=seen,
        remedy="Compare this forecast with those of the other models." if is_checked else None,
        risk_checks=checks,
        individuals=data.are_individuals,
        settings=settings if start is None else settings | {"start": start},
        steady=np.where(is_unsteady, np.nan, np.hstack(steady)).T,
        most_shown=FAR_ABOVE * max(kept.max(), start or 0),
        parameters=parameters,
    )


def _disagreement(
    weights: pd.Series, models: np.ndarray, threshold: float, risks: np.ndarray
) -> list[str]:
    """A warning if two plausible models give very different risks."""
    by_model = pd.Series(risks).groupby(models).mean()
    credible = by_model[weights[by_model.index] >= _CREDIBLE_WEIGHT]
    if not credible.max() - credible.min() >= _DISAGREEMENT:
        return []
    return [
        Message(
            "The models disagree about the risk, and the counts cannot show which is right. The "
            f"risk is far higher {_in_words(credible.idxmax())} than "
            f"{_in_words(credible.idxmin())}. Quote both risks beside the average, or use what "
            "you know about the causes of change to choose between them.",
            InPython("risk_by_model() gives each model's risk."),
        )
    ]


def _in_words(model: str) -> str:
    """What a model assumes about the future, with its standard name in brackets."""
    return f"if {_ASSUMPTIONS[model]} ({STANDARD_NAMES.get(model, model)})"


def _last_count_warning(is_outlier: np.ndarray, threshold: float, risks: np.ndarray) -> list[str]:
    """A warning that gives the risk if the last count is real, and the risk if it is an outlier."""
    if is_outlier.all() or not is_outlier.any():
        return []
    return [
        f"The risk is {percent(risks[~is_outlier].mean())} if the last count is real, and "
        f"{percent(risks[is_outlier].mean())} if it is a recording error. The overall risk "
        "allows for both possibilities. Check that count, or count again."
    ]
