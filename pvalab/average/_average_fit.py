"""The result of the model average: its estimates of the trend, past abundance and future risk."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pvalab._basics.errors import collected_warnings, listed, warn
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
from pvalab._forecasts.checks import STANDARD_NAMES
from pvalab._forecasts.forecast import Forecast, checked_sizes
from pvalab._tables.steps import step_name
from pvalab.average._average_forecast import average_forecast
from pvalab.average._posterior import CandidateFit, JointPosterior
from pvalab.average._trend_filter import PreparedCounts
from pvalab.average._turning_point import Turn, turning_point
from pvalab.average._unusual_counts import OUTLIER, SHIFT, outlier_warnings
from pvalab.inference import Priors, resample

_RULED_OUT = 0.01  # a model with less weight than this gets fewer draws for its risk
_ROUGH = 0.2  # an SE, on the log scale, that is too large for a count to show a turn
_DATED = 0.6  # a shift that could have been in either of two years has at most 0.5 for each


class AverageFit(Result):
    """The model-averaged posterior distribution, made by `ModelAverage.sample()`.

    `weights` is a Series of the candidate models' posterior probabilities. `params`, `bse`,
    `conf_int` and `draws` describe the three quantities that all the models have: `trend`, `sigma`
    (the SD of process noise) and `tau` (the SD of observation error). If there are several columns,
    these describe the first, and `series=` or `for_series` gives another.

    `outlier_probability` is a table of the probability that each count is a recording error.
    `counts` has a gap wherever that probability is over one half.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        data: PreparedCounts,
        fits: Mapping[str, CandidateFit],
        priors: Priors,
        seed: int,
        warnings: Sequence[str],
        fit_alone: Callable[[Hashable], "AverageFit"],
    ) -> None:
        self._table, self._data, self._refit = table, data, fit_alone
        self._series, self._first = data.logs, table.columns[0]
        self._others: dict[Hashable, AverageFit] = {}
        self._posterior = posterior = JointPosterior(fits, data)
        self.weights = posterior.weights
        self.priors = dict(priors)
        self.outlier_probability = posterior.event_probability(OUTLIER)
        self._shift_probability = posterior.event_probability(SHIFT)
        self.counts = data.kept.mask(self.outlier_probability > 0.5)
        self.settings: dict[str, Any] = {"method": "importance sampling", "draws": posterior.size}
        self.settings["seed"] = seed
        unusual = outlier_warnings(
            data.kept, self.outlier_probability, self._shift_probability, data.axis
        )
        self.warnings = (*unusual, *warnings, *posterior.warnings())

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A table of the sampler's accuracy, with a row for each model.

        `log_evidence` is the log marginal likelihood, `ess` the effective sample size, and
        `mc_error` the Monte Carlo error of the model's weight.
        """
        return self._posterior.diagnostics()

    @cached_property
    def _drawn(self) -> pd.DataFrame:
        generator, parts = self._own_generator(), []
        for past in self._posterior.pasts(self._first, generator):
            (trend, realised), slope = past.trend(generator), generator.normal(*past.slope())
            parts.append(
                np.column_stack([trend, past.candidate.sigma, past.candidate.tau, slope, realised])
            )
        rows = generator.permutation(np.vstack(parts))
        return pd.DataFrame(rows, columns=["trend", "sigma", "tau", "slope", "realised"])

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A table of the posterior draws, with the columns `trend`, `sigma` and `tau`."""
        return self._drawn.drop(columns=["slope", "realised"])

    @property
    def chains(self) -> dict[str, np.ndarray]:
        """The `draws` as a dict of arrays (1 chain, draws), which ArviZ's `from_dict` takes."""
        return {name: np.array([column]) for name, column in self.draws.items()}

    @property
    def params(self) -> pd.Series:
        """A Series of the posterior means of `trend`, `sigma` and `tau`."""
        return self.draws.mean().rename("estimate")

    @property
    def bse(self) -> pd.Series:
        """A Series of the posterior standard deviations of `trend`, `sigma` and `tau`."""
        return self.draws.std().rename("SE")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed 100(1 − `alpha`) % credible intervals.

        Returns:
            A row for each of `trend`, `sigma` and `tau`, with the columns `lower` and `upper`.
        """
        return percentile_limits(self.draws, alpha)

    @property
    def slope(self) -> Estimate:
        """An `Estimate` of the least-squares slope of true log abundance over the counted steps.

        It says how fast the population did change, so its interval allows for observation error
        alone. Under a cycle, it is the slope of the level around which the numbers oscillate.
        """
        return self._estimate("slope", "Past change")

    @property
    def trend(self) -> Estimate:
        """An `Estimate` of the mean log growth rate per step, (X(last) − X(first)) / steps.

        Its interval allows for both observation error and environmental stochasticity. If the
        interval excludes 0, the change is more than a run of good or bad years would explain. Under
        a cycle, it is the trend of the level around which the numbers oscillate.
        """
        return self._estimate("trend", "Trend")

    @property
    def decline_probability(self) -> float:
        """The probability that numbers fell by more than good and bad years would explain."""
        return float(np.mean(self._drawn["realised"] < 0))

    @property
    def turn(self) -> Turn | None:
        """The `time` at which the trend turned and the `slope` since then, or None if it has not.

        A cycle or a level shift is a better description than a turn, so those also give None.
        """
        if self.weights["cycle"] > 0.5 or len(self.level_shifts):
            return None
        counts = self._series[self._first]
        is_precise = counts.variances < np.median(counts.variances[counts.times]) + _ROUGH**2
        return turning_point(self.counts[self._first].iloc[-len(is_precise) :][is_precise])

    def _estimate(self, column: str, title: str) -> Estimate:
        draws = self._drawn[column]
        return Estimate(
            draws.mean(),
            draws.std(),
            name="log growth per step",
            title=f"{title} of {self._first}",
            draws=draws,
            warnings=self.warnings,
            settings=self.settings,
        )

    @property
    def level_shifts(self) -> pd.Series:
        """A Series, by time, of the factor by which each sudden, lasting change multiplied numbers.

        It lists only the shifts that are probable and can be dated, and is often empty.
        """
        changes = self._series[self._first].changes
        factors = pd.Series(np.exp(changes), self.counts.index[-len(changes) :], name="factor")
        return factors[self._shift_probability[self._first] > _DATED]

    jumps = level_shifts  # its older name

    @property
    def period(self) -> float:
        """The posterior median length of a cycle in steps, if the cycle model is right."""
        sample, candidate = self._posterior.fits["cycle"]
        periods = candidate.theta[candidate.names().index("period")]
        return float(np.median(periods[resample(sample.weights, 1000, self._own_generator())]))

    @property
    def span(self) -> int:
        """The number of steps from the first count to the last."""
        return int(self._series[self._first].times[-1])

    @property
    def step(self) -> float | None:
        """The years in one time step, or None if the counts do not say."""
        return self._data.axis.years

    def past_change(self, steps: float) -> np.ndarray:
        """The change in true log abundance over the `steps` that end at the last count.

        If the steps begin before the first count, the `trend` is assumed for the earlier ones,
        without any level shifts.

        Returns:
            An array with a value for each posterior draw.
        """
        return self._change(steps, is_lasting=False)

    def lasting_change(self, steps: float) -> np.ndarray:
        """The `past_change` over these `steps`, without natural fluctuation, for the Red List.

        Fluctuation is a cycle, or variation around a carrying capacity.

        Returns:
            An array with a change in log abundance for each posterior draw.
        """
        return self._change(steps, is_lasting=True)

    def _change(self, steps: float, *, is_lasting: bool) -> np.ndarray:
        generator = self._own_generator()
        pasts = self._posterior.pasts(self._first, generator)
        changes = [past.change(steps, is_lasting, generator) for past in pasts]
        return generator.permutation(np.concatenate(changes))

    def for_series(self, series: Hashable) -> "AverageFit":
        """Fit the column `series` alone, with the same settings.

        Returns:
            That column's `AverageFit`, which is computed once and then kept.
        """
        if list(self._series) == [series]:
            return self
        if series not in self._others:
            self._others[series] = self._refit(series)
        return self._others[series]

    def smooth(self, alpha: float = 0.05, *, series: Hashable | None = None) -> pd.DataFrame:
        """Estimate past true abundance from all the counts of the column `series`.

        Returns:
            A row for each time, with the `median`, the `lower` and `upper` ends of the 100(1 −
            `alpha`) % credible interval, and the `count`. The interval includes uncertainty about
            the parameters and about the model.
        """
        name = self._first if series is None else series
        if name not in self._series:
            return self.for_series(name).smooth(alpha)
        parts = [
            past.history[0].copy() for past in self._posterior.pasts(name, self._own_generator())
        ]
        levels = np.hstack(parts) + self._series[name].origin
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
        start: float | None = None,
        shocks: bool = True,
        draws: int = 500,
        replicates: int = 40,
        rng: RNG = None,
    ) -> Forecast:
        """Simulate future trajectories, drawing each model by its posterior probability.

        Args:
            horizon: the number of steps to look ahead.
            model: a label in `weights`, to simulate from that model alone.
            series: the column to forecast, if there are several.
            observed: whether to simulate counts, with observation error, not true abundance.
            start: the abundance to start from, in place of the estimated present one.
            shocks: whether to add unforeseen lasting shocks, which come in 2 % of years.
            draws: the number of draws of a model, its parameters and its present trend.
            replicates: the number of trajectories for each draw.
            rng: a seed or a NumPy Generator.

        Returns:
            A `Forecast`, whose `paths` have the shape (draws, replicates, horizon + 1).
        """
        name = self._first if series is None else series
        if name not in self._series:
            sizes: dict[str, Any] = {"draws": draws, "replicates": replicates, "rng": rng}
            return self.for_series(name).forecast(
                horizon, model=model, observed=observed, start=start, shocks=shocks, **sizes
            )
        horizon, draws, replicates = checked_sizes(horizon, draws, replicates)
        generator, seed = seeded(rng)
        return average_forecast(
            self._posterior.draw(draws, generator, model),
            self.weights,
            self._data._replace(kept=self.counts),
            self.outlier_probability[name],
            horizon=horizon,
            start=start,
            observed=observed,
            model=model,
            shocks=shocks,
            draws=draws,
            replicates=replicates,
            seed=seed,
            generator=generator,
        )

    def risk_by_model(
        self,
        threshold: float,
        horizon: int,
        *,
        series: Hashable | None = None,
        alpha: float = 0.05,
        shocks: bool = True,
        replicates: int = 40,
        rng: RNG = None,
    ) -> pd.DataFrame:
        """The quasi-extinction risk under each candidate model alone.

        Args:
            threshold: the abundance at or below which the population counts as lost.
            horizon: the number of steps to look ahead.
            series: the column to forecast, if there are several.
            alpha: `lower` and `upper` are a 100(1 − alpha) % interval for the risk.
            shocks: whether to add unforeseen shocks, as `forecast` does.
            replicates: the number of trajectories for each parameter draw.
            rng: a seed or a NumPy Generator.

        Returns:
            A row for each model, with its `weight`, and the columns of `Forecast.quasi_extinction`
            at the horizon: `probability`, `mc_error`, `lower` and `upper`.
        """
        own = self if series is None or series in self._series else self.for_series(series)
        weights, seed, rows = own.weights, seeded(rng)[1], []
        forecast = partial(self.forecast, series=series, shocks=shocks, replicates=replicates)
        for model, weight in weights.items():
            draws = 500 if weight > _RULED_OUT else 100
            with collected_warnings():  # one model alone may well contradict the counts
                alone = forecast(horizon, model=model, draws=draws, rng=seed)
                curve = alone.quasi_extinction(threshold, alpha)
            rows.append(curve.iloc[-1])
        warn(*curve.attrs["threshold warnings"])
        return pd.concat([weights, pd.DataFrame(rows, weights.index)], axis=1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarise the fit, with 100(1 − `alpha`) % credible intervals.

        Returns:
            A `Summary` of `trend`, `sigma` and `tau`, whose notes give the models' weights.
        """
        table = estimates_table(self, alpha, ("mean", "SD"))
        named = self.weights.rename(STANDARD_NAMES)
        weights = ", ".join(f"{name} {percent(weight)}" for name, weight in named.items())
        unit = step_name(self.counts.index)
        lower, upper = self.slope.conf_int(alpha)
        notes = [
            f"The models' posterior probabilities are: {weights}.",
            f"The slope of true log abundance was {self.slope.estimate:.3g} per {unit} "
            f"({lower:.3g} to {upper:.3g}). That interval allows for observation error alone, "
            "whereas the interval of trend also allows for good and bad years.",
            f"trend is the mean log growth rate per {unit}. sigma is the SD of the process noise, "
            "and tau is the SD of the observation error, both on the log scale.",
        ]
        settings = self.settings | {"priors": in_one_line(self.priors)}
        replicates = "the replicates " if len(self._series) > 1 else ""
        title = f"Model average for {replicates}{listed(map(repr, self._series), 5)}"
        return Summary(title, table, notes, self.warnings, settings)

    def _own_generator(self) -> np.random.Generator:
        """A new generator from the fit's seed, so that a method always gives the same answer."""
        return seeded(self.settings["seed"])[0].spawn(1)[0]
