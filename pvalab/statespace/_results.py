"""What a fitted count model says about the hidden abundances, past and future."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special, stats

from pvalab._errors import DataError, unknown_name
from pvalab._forecast import Forecast
from pvalab._limits import check_alpha
from pvalab._random import RNG
from pvalab._results import Summary
from pvalab.inference import Fit, MaximumLikelihood, Posterior
from pvalab.statespace._grid import Step, grid_filter, smoothed_weights

if TYPE_CHECKING:
    from pvalab.statespace._model import CountModel


class CountFit(Fit):
    """The methods that `fit`, `sample` and `clone` of a count model add to their results."""

    model: "CountModel"

    def _column(self, series: Hashable | None) -> int:
        names = list(self.model._series.table.columns)
        if series is None and len(names) > 1:
            raise DataError(f"Choose one of the replicates with series=: {names}.")
        if series is not None and series not in names:
            raise unknown_name("series", series, names)
        return 0 if series is None else names.index(series)

    def _steps(self, column: int) -> list[Step]:
        process = self.model._process(self.params.to_numpy()[None])
        data = self.model._series.tracks[column].data
        with np.errstate(all="ignore"):
            return list(grid_filter(process, data, process.starts[column], resolution=8))

    def smooth(self, alpha: float = 0.05, *, series: Hashable | None = None) -> pd.DataFrame:
        """The `median`, `lower` and `upper` abundance given all the counts, beside each `count`.

        The parameters are held at their estimates.
        """
        column, levels = self._column(series), [0.5, check_alpha(alpha) / 2, 1 - alpha / 2]
        steps = self._steps(column)
        quantiles = [
            np.interp(levels, np.cumsum(weights) - weights[:, 0] / 2, step.nodes[:, 0])
            for step, weights in zip(steps, smoothed_weights(steps), strict=True)
        ]
        counts = self.model._series.table.iloc[-len(steps) :, column]
        table = pd.DataFrame(np.exp(quantiles), counts.index, ["median", "lower", "upper"])
        return table.assign(count=counts)

    def residuals(self) -> pd.DataFrame:
        """Φ⁻¹ of each count's probability level, given the counts before it.

        They are independent standard normal values if the model is right. A Poisson count takes
        the middle of its range of levels.
        """
        series = self.model._series
        tau = self.model._process(self.params.to_numpy()[None]).tau
        values = np.full(series.table.shape, np.nan)
        for column, track in enumerate(series.tracks):
            for row, (y, step) in enumerate(zip(track.data, self._steps(column), strict=True)):
                if not np.isnan(y):
                    values[track.first + row, column] = _level(y, step, tau)
        scores = special.ndtri(np.clip(values, 1e-12, 1 - 1e-12))
        return pd.DataFrame(scores, series.table.index, series.table.columns)

    def check_residuals(self) -> Summary:
        """Tests of the residuals for memory, non-normality and trend, with a verdict in words."""
        values = self.residuals().to_numpy()
        seen, products = np.isfinite(values), values[1:] * values[:-1]
        products = products[np.isfinite(products)]
        memory = products.sum() / np.sqrt(max(len(products), 1)) / np.nanmean(values**2)
        p_values = {
            "autocorrelation at lag 1": 2 * special.ndtr(-abs(memory)),
            "non-normality (Shapiro-Wilk)": stats.shapiro(values[seen][:5000]).pvalue,
            "trend over time": stats.pearsonr(np.nonzero(seen)[0], values[seen]).pvalue,
        }
        failed = [name for name, p in p_values.items() if p < 0.05]
        verdict = "The residuals show no clear fault, though a short series can hide one."
        if failed:
            verdict = f"The residuals show {' and '.join(failed)}. The model misses something."
        return Summary("Residual checks", pd.DataFrame({"p-value": p_values}), [verdict])

    def forecast(
        self,
        horizon: int,
        *,
        series: Hashable | None = None,
        draws: int = 200,
        replicates: int = 100,
        parameter_uncertainty: bool = True,
        rng: RNG = None,
    ) -> Forecast:
        """Simulate true abundance for `horizon` steps from the last time in the index.

        Each of `draws` parameter sets gets `replicates` futures, which start from the uncertain
        present abundance. The sets come from this posterior after `sample()`, and otherwise from
        the posterior under the default priors. Without `parameter_uncertainty`, all futures use
        the estimates.
        """
        column = self._column(series)

        def simulate(theta: np.ndarray, paths: np.ndarray, generator: np.random.Generator) -> None:
            process, data = self.model._process(theta), self.model._series.tracks[column].data
            for step in grid_filter(process, data, process.starts[column], resolution=2):
                present = step
            below = np.cumsum(present.weights, axis=0)[:-1, None] < generator.random(
                paths.shape[1:]
            )
            x = np.take_along_axis(present.nodes, below.sum(axis=0), axis=0)
            for abundance in paths:
                abundance[:] = np.exp(x)
                x = process.advance(x) + process.sigma * generator.standard_normal(x.shape)
                x = np.clip(x, -600, 80)  # beyond these, extinct or boundless

        times = self.model._series.table.index
        return self._forecast(
            simulate, times, horizon, draws, replicates, parameter_uncertainty, rng
        )


def _level(y: float, step: Step, tau: np.ndarray | None) -> float:
    """P(count < y) + P(count = y) / 2, before the count is seen."""
    if tau is not None:
        return float(
            (step.prior * special.ndtr((y - step.centres) / np.hypot(step.width, tau))).sum()
        )
    noise = np.linspace(-6, 6, 241)
    weights = step.prior * special.softmax(-(noise**2) / 2)
    abundance = np.exp(step.centres + step.width * noise)
    below = special.pdtr(y - 1, abundance) if y else 0
    return float((weights * (below + special.pdtr(y, abundance)) / 2).sum())


class CountMaximum(CountFit, MaximumLikelihood):
    """A count model fitted by maximum likelihood."""


class CountPosterior(CountFit, Posterior):
    """A count model fitted by sampling or cloning."""
