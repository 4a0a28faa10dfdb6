"""What the three rival models say together about the trend, the past and the future."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from pvalab._basics.errors import InPython, Message, collected_warnings, listed, unknown_name, warn
from pvalab._basics.limits import tails
from pvalab._basics.progress import working
from pvalab._basics.randomness import RNG, in_one_line, seeded
from pvalab._basics.results import (
    Estimate,
    Result,
    Summary,
    estimates_table,
    percent,
    percentile_limits,
)
from pvalab._forecasts.checks import checked_forecast
from pvalab._forecasts.forecast import Forecast, checked_sizes, future_times
from pvalab._tables.reading import step_name
from pvalab.inference import Priors, Weighted, resample
from pvalab.statespace._rivals import futures, heavy_noise
from pvalab.statespace._trend_filter import (
    Dynamics,
    LogCounts,
    chance_change,
    draw_history,
    present,
)

_FEWEST_EFFECTIVE = 200
_HISTORY_CELLS = 1_000_000  # steps × draws that are filtered at once
_CREDIBLE_WEIGHT = 0.15  # a model with less has been all but ruled out
_DISAGREEMENT = 0.35  # a gap between two models' risks that could change a decision
_REMEDY = Message(
    "The counts are noisy enough to be read as a swing that will pass. If you know a cause that "
    "lasts, use the risk under a lasting trend.",
    InPython('That is forecast(model="lasting trend").'),
)


@dataclass(frozen=True)
class Sampled:
    """One rival's `prior_weight`, its weighted `sample`, and the `dynamics` at each point."""

    prior_weight: float
    sample: Weighted
    dynamics: Dynamics


class AverageFit(Result):
    """The posterior made by `ModelAverage.sample()`.

    `weights` are the rival models' posterior probabilities. `params`, `bse`, `conf_int` and `draws`
    describe what all three share: the `trend`, `sigma` and `tau`. Of several columns, these are the
    first's; `series=` and `for_series` give another's.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        series: Mapping[Hashable, LogCounts],
        samples: Mapping[str, Sampled],
        priors: Priors,
        seed: int,
        warnings: Sequence[str],
        fit_alone: Callable[[Hashable], "AverageFit"],
    ) -> None:
        self._table, self._series, self._samples = table, series, samples
        self._fit_alone = fit_alone
        self._others: dict[Hashable, AverageFit] = {}
        support = [np.log(s.prior_weight) + s.sample.log_evidence for s in samples.values()]
        self.weights = pd.Series(softmax(support), pd.Index(samples, name="model"), name="weight")
        self.priors = dict(priors)
        self._draws = len(next(iter(samples.values())).sample.weights)
        self.settings: dict[str, Any] = {
            "method": "importance sampling",
            "draws": self._draws,
            "seed": seed,
        }
        self.warnings = (*warnings, *self._sampling_warnings())

    @property
    def diagnostics(self) -> pd.DataFrame:
        """By model: `log_evidence`, the effective draws `ess`, and the weight's `mc_error`."""
        samples = [sampled.sample for sampled in self._samples.values()]
        ess, weights = np.array([s.effective_size for s in samples]), self.weights.to_numpy()
        # Of each weight on each log evidence.
        slopes = np.diag(weights) - np.outer(weights, weights)
        error = np.sqrt(slopes**2 @ np.maximum(1 / ess - 1 / self._draws, 0))
        columns = {"log_evidence": [s.log_evidence for s in samples], "ess": ess, "mc_error": error}
        return pd.DataFrame(columns, self.weights.index)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row for each posterior draw of the `trend`, `sigma` and `tau`."""
        name, generator = self._table.columns[0], self._own_generator()
        dynamics, levels = self._history(name, generator)
        steps = self.span
        luck = chance_change(dynamics, steps) * generator.standard_normal(self._draws)
        growth = (levels[steps] - levels[0] - luck) / steps
        return pd.DataFrame({"trend": growth, "sigma": dynamics.sigma, "tau": dynamics.tau})

    @property
    def chains(self) -> dict[str, np.ndarray]:
        """The draws as one chain, by name: the posterior group that ArviZ's `from_dict` takes."""
        return {name: np.array([column]) for name, column in self.draws.items()}

    @property
    def params(self) -> pd.Series:
        """Posterior means."""
        return self.draws.mean().rename("estimate")

    @property
    def bse(self) -> pd.Series:
        """Posterior standard deviations."""
        return self.draws.std().rename("SE")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed credible limits, `lower` and `upper`, that leave out `alpha`."""
        return percentile_limits(self.draws, alpha)

    @property
    def trend(self) -> Estimate:
        """Log growth a step, from the first count to the last: (X(last) − X(first)) / steps.

        Its interval allows for counting error, and for the change that chance alone could have
        made. One that leaves out 0 means a trend that is more than a run of good or bad years.
        """
        return Estimate(
            self.params["trend"],
            self.bse["trend"],
            name="log growth per step",
            title=f"Trend of {self._table.columns[0]}",
            draws=self.draws["trend"],
            warnings=self.warnings,
            settings=self.settings,
        )

    @property
    def span(self) -> int:
        """The steps from the first count to the last."""
        values = self._series[self._table.columns[0]].values
        return int(np.flatnonzero(~np.isnan(values))[-1])

    def past_change(self, steps: float) -> np.ndarray:
        """Draws of the change in log abundance over the `steps` that end at the last count.

        Before the first count, the `trend` is taken to have held.
        """
        levels = self._history(self._table.columns[0], self._own_generator())[1]
        start = self.span - steps
        if start < 0:
            return levels[self.span] - levels[0] - start * self.draws["trend"].to_numpy()
        before, after = levels[int(start)], levels[int(np.ceil(start))]
        return levels[self.span] - before - (start % 1) * (after - before)

    def for_series(self, series: Hashable) -> "AverageFit":
        """The fit to the column `series` alone."""
        if series not in self._table.columns:
            raise unknown_name("series", series, self._table.columns)
        if list(self._series) == [series]:
            return self
        if series not in self._others:
            self._others[series] = self._fit_alone(series)
        return self._others[series]

    def smooth(self, alpha: float = 0.05, *, series: Hashable | None = None) -> pd.DataFrame:
        """The `median`, `lower` and `upper` abundance given all the counts, beside each `count`.

        The limits leave out `alpha`, and carry the uncertainty of the parameters and of the choice
        of model. `series` chooses a column.
        """
        name = self._table.columns[0] if series is None else series
        if name not in self._series:
            return self.for_series(name).smooth(alpha)
        levels = self._history(name, self._own_generator())[1] + self._series[name].origin
        quantiles = np.quantile(levels, [0.5, *tails(alpha)], axis=1)
        counts = self._table[name].iloc[-len(levels) :]
        table = pd.DataFrame(np.exp(quantiles.T), counts.index, ["median", "lower", "upper"])
        return table.assign(count=counts)

    @working("forecasting")
    def forecast(
        self,
        horizon: int,
        *,
        model: str | None = None,
        series: Hashable | None = None,
        observed: bool = False,
        draws: int = 500,
        replicates: int = 40,
        rng: RNG = None,
    ) -> Forecast:
        """Simulate true abundance, or the counts.

        Args:
            horizon: the steps to look ahead.
            model: a name in `weights`, to take all the futures from that model alone.
            series: the column to describe, if there are several.
            observed: whether to simulate counts, with their error, in place of true abundance.
            draws: the sets of a model, its parameters and its present trend.
            replicates: the futures under each.
            rng: a seed or a NumPy Generator.
        """
        name = self._table.columns[0] if series is None else series
        if name not in self._series:
            return self.for_series(name).forecast(
                horizon, model=model, observed=observed, draws=draws, replicates=replicates, rng=rng
            )
        horizon, draws, replicates = checked_sizes(horizon, draws, replicates)
        generator, seed = seeded(rng)
        dynamics, names = self._pick(draws, generator, model)
        now = present(dynamics, self._ending_with(name))[0]
        levels, tau = futures(dynamics, now, horizon, replicates, generator)
        abundance = np.exp(levels + self._series[name].origin, out=levels)
        settings = {"model": model or "average", "parameter draws": draws}
        return checked_forecast(
            abundance.T,
            future_times(self._table.index, horizon),
            self._table[name],
            counted=self._counted(abundance, tau, name, generator).T if observed else None,
            remedy=_REMEDY if model is None else "Set it beside the other models' forecasts.",
            rivals=partial(_disagreement, self.weights, names),
            settings=settings | {"replicates": replicates, "seed": seed},
        )

    def risk_by_model(
        self,
        threshold: float,
        horizon: int,
        *,
        series: Hashable | None = None,
        alpha: float = 0.05,
        replicates: int = 40,
        rng: RNG = None,
    ) -> pd.DataFrame:
        """Each model's `weight`, and its risk, as in `Forecast.quasi_extinction`.

        Args:
            threshold: the abundance at or below which the population counts as lost.
            horizon: the steps to look ahead.
            series: the column to describe, if there are several.
            alpha: the share that the limits leave out, half on each side.
            replicates: the futures under each draw of the parameters.
            rng: a seed or a NumPy Generator.
        """
        if series is not None and series not in self._series:
            return self.for_series(series).risk_by_model(
                threshold, horizon, alpha=alpha, replicates=replicates, rng=rng
            )
        seed, rows = seeded(rng)[1], []
        for model in self.weights.index:
            with collected_warnings():  # one model alone may well contradict the counts
                forecast = self.forecast(
                    horizon, model=model, series=series, replicates=replicates, rng=seed
                )
                curve = forecast.quasi_extinction(threshold, alpha)
            rows.append(curve.iloc[-1])
        warn(*curve.attrs["threshold warnings"])
        return pd.concat([self.weights, pd.DataFrame(rows, self.weights.index)], axis=1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The trend and the noises, with limits that leave out `alpha`, and the weights."""
        table = estimates_table(self, alpha, ("mean", "SD"))
        shares = ", ".join(f"{name} {percent(weight)}" for name, weight in self.weights.items())
        unit = step_name(self._table.index)
        notes = [
            f"The weight of the evidence: {shares}.",
            f"trend is log growth a {unit}, sigma is the SD of real change from {unit} to {unit}, "
            "and tau is the SD of counting error, both on the log scale.",
        ]
        settings = self.settings | {"priors": in_one_line(self.priors)}
        replicates = "the replicates " if len(self._series) > 1 else ""
        title = f"Model average for {replicates}{listed(map(repr, self._series), 5)}"
        return Summary(title, table, notes, self.warnings, settings)

    def _pick(
        self, count: int, generator: np.random.Generator, model: str | None = None
    ) -> tuple[Dynamics, np.ndarray]:
        """Posterior draws from all the models or from one, and the name of each draw's model."""
        if model is not None and model not in self._samples:
            raise unknown_name("model", model, self._samples)
        shares = self.weights if model is None else self.weights.index == model
        parts = list(self._samples.values())
        weights = [share * part.sample.weights for share, part in zip(shares, parts, strict=True)]
        rows = generator.permutation(resample(np.concatenate(weights), count, generator))
        pooled = Dynamics(*np.hstack([part.dynamics for part in parts]))
        return pooled.take(rows), self.weights.index.to_numpy()[rows // self._draws]

    def _ending_with(self, name: Hashable) -> list[LogCounts]:
        """The filter's last state is that of the series that comes last."""
        return [self._series[key] for key in sorted(self._series, key=lambda key: key == name)]

    def _own_generator(self) -> np.random.Generator:
        return seeded(self.settings["seed"])[0].spawn(1)[0]

    def _history(
        self, name: Hashable, generator: np.random.Generator
    ) -> tuple[Dynamics, np.ndarray]:
        dynamics, series = self._pick(self._draws, generator)[0], self._ending_with(name)
        batches = 1 + self._draws * sum(len(s.values) for s in series) // _HISTORY_CELLS
        rows = np.array_split(np.arange(self._draws), min(batches, self._draws))
        return dynamics, np.hstack(
            [draw_history(dynamics.take(r), series, generator) for r in rows]
        )

    def _counted(
        self, abundance: np.ndarray, tau: np.ndarray, name: Hashable, generator: np.random.Generator
    ) -> np.ndarray:
        errors = np.clip(tau * heavy_noise(abundance.shape, generator), -100, 100)
        counts, series = abundance * np.exp(errors), self._series[name]
        if (series.values == -np.inf).any():
            counts[counts < np.exp(series.limit + series.origin)] = 0
        return counts

    def _sampling_warnings(self) -> list[str]:
        fewest = self.diagnostics.ess[self.weights > 0.01].min()
        if fewest > _FEWEST_EFFECTIVE:
            return []
        return [
            Message(
                f"The draws are worth as few as {fewest:.0f} independent ones.",
                InPython("Raise draws."),
            )
        ]


def _disagreement(
    weights: pd.Series, models: np.ndarray, threshold: float, risks: np.ndarray
) -> list[str]:
    """A warning if models that the counts leave standing give very different risks."""
    by_model = pd.Series(risks).groupby(models).mean()
    credible = by_model[weights[by_model.index] >= _CREDIBLE_WEIGHT]
    if not credible.max() - credible.min() >= _DISAGREEMENT:
        return []
    return [
        Message(
            "The rival models disagree about the risk: it is far higher under "
            f"'{credible.idxmax()}' than under '{credible.idxmin()}', and the counts cannot rule "
            "out either. Quote each model's risk beside the average, choose by what is known of "
            "the causes, or look less far ahead.",
            InPython("See risk_by_model."),
        )
    ]
