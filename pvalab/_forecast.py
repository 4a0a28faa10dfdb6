"""Simulated futures of a population, from any of the models."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvalab._errors import DataError
from pvalab._limits import check_alpha
from pvalab._results import Result, Summary


class Forecast(Result):
    """Simulated total abundances, made by a model's `forecast`.

    `paths[d, r, t]` is replicate r, under parameter draw d, at `times[t]`. The first time is the
    present. Replicates differ by chance alone; draws also differ in their parameters.
    """

    def __init__(
        self,
        paths: ArrayLike,
        times: ArrayLike,
        *,
        warnings: Sequence[str] = (),
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.paths = np.asarray(paths)
        self.times = pd.Index(times, name=getattr(times, "name", None) or "time")
        self.warnings = tuple(warnings)
        self.settings = dict(settings or {})

    @cached_property
    def _lowest_so_far(self) -> np.ndarray:
        return np.minimum.accumulate(self.paths, axis=-1)

    def abundance(self, alpha: float = 0.05) -> pd.DataFrame:
        """By time, the `median` abundance and the `lower` and `upper` prediction limits."""
        levels = [0.5, check_alpha(alpha) / 2, 1 - alpha / 2]
        by_time = np.sort(self.paths.reshape(-1, len(self.times)).T, axis=1)
        ranks = np.ceil(np.multiply(levels, by_time.shape[1])).astype(int) - 1
        return pd.DataFrame(by_time[:, ranks], self.times, ["median", "lower", "upper"], float)

    def quasi_extinction(self, threshold: float, alpha: float = 0.05) -> pd.DataFrame:
        """P(min of N(s) for s ≤ t is at or below `threshold`), by time t.

        `probability` averages over the parameter draws, and `mc_error` is its Monte Carlo error.
        `lower` and `upper` are quantiles of the risk among the draws: the band for parameter
        uncertainty. They are left out when the parameters were taken as known.
        """
        if not isinstance(threshold, Real) or not 0 <= float(threshold) < np.inf:
            raise DataError(f"The threshold must be an abundance, 0 or more, not {threshold!r}.")
        tails = [check_alpha(alpha) / 2, 1 - alpha / 2]
        draws, replicates, _ = self.paths.shape
        risk = (self._lowest_so_far <= threshold).mean(axis=1)
        curve = pd.DataFrame({"probability": risk.mean(axis=0)}, index=self.times)
        if draws == 1:
            curve["mc_error"] = np.sqrt(risk[0] * (1 - risk[0]) / replicates)
            return curve
        curve["mc_error"] = risk.std(axis=0, ddof=1) / np.sqrt(draws)
        if replicates > 1:
            # Each draw's risk is itself simulated. Take that binomial noise out of their spread.
            mean, noise = risk.mean(axis=0), (risk * (1 - risk)).mean(axis=0) / (replicates - 1)
            shrink = np.sqrt(np.clip(1 - noise / (risk.var(axis=0, ddof=1) + 1e-300), 0, 1))
            limits = np.quantile(risk, tails, axis=0)
            certain = (limits == 0) | (limits == 1)
            band = np.where(certain, limits, mean + shrink * (limits - mean))
            curve["lower"], curve["upper"] = band
        return curve

    def summary(self, alpha: float = 0.05) -> Summary:
        rows = np.unique(np.linspace(0, len(self.times) - 1, 6).round().astype(int))
        note = f"Limits hold {100 * (1 - alpha):g} % of the simulated futures."
        table = self.abundance(alpha).iloc[rows]
        return Summary("Forecast abundance", table, [note], self.warnings, self.settings)
