"""Cloning along a sequence of k, and the identifiability diagnostics of Lele et al. (2010)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

from pvalab._results import Result, Summary
from pvalab.inference._posterior import Posterior


class CloneSequence(Result):
    """The cloned `fits` by k, their `diagnostics`, and a `verdict` in words.

    With S the posterior covariance, the largest eigenvalue of S falls as 1/k if every parameter
    is identifiable. The squared Mahalanobis distances of the draws then follow χ², so that their
    mean squared error and 1 − r² against its quantiles fall to 0. `status` gives, by parameter,
    "identifiable", "not identifiable" or "undecided".
    """

    def __init__(self, fits: dict[int, Posterior], updated: bool, seed: int) -> None:
        self.fits = fits
        self._last = fits[max(fits)]
        self._earlier = max((k for k in fits if 4 * k <= max(fits)), default=min(fits))
        rows = {k: _diagnose(fit.draws.to_numpy()) for k, fit in fits.items()}
        table = pd.DataFrame.from_dict(rows, "index").rename_axis("k")
        eigenvalue = table.pop("largest eigenvalue")
        table.insert(0, "if identifiable", min(fits) / table.index)
        table.insert(0, "relative to first", eigenvalue / eigenvalue.iloc[0])
        table.insert(0, "largest eigenvalue", eigenvalue)
        self.diagnostics = table
        earlier, last = fits[self._earlier].draws, self._last.draws
        self.status = pd.Series({n: self._judge(earlier[n].values, last[n].values) for n in last})
        self.settings = {**self._last.settings, "k": list(fits), "seed": seed}
        self.settings["priors"] = fits[min(fits)].settings["priors"]
        self.warnings = self._last.warnings
        if updated:
            self.warnings += (
                f"Updating the priors counts the data up to {sum(fits)} times, not {max(fits)}, so "
                "the standard errors are too small and the verdict too kind.",
            )

    def _judge(self, earlier: np.ndarray, last: np.ndarray) -> str:
        """By the slope of log variance on log k: −1 if identifiable, 0 if not.

        The squared interquartile range stands for the variance, which a ratio may not have.
        """
        most = max(self.fits)
        if most < 4 * self._earlier:
            return "undecided"
        before, after = (np.ptp(np.quantile(draws, [0.25, 0.75])) for draws in (earlier, last))
        slope = 2 * np.log(after / before) / np.log(most / self._earlier)
        # Chains that stick would also show a small variance.
        mixed = array_stats.rhat(last.reshape(self._last._chains.shape[1:])) < 1.1
        if slope < -0.75 and mixed:
            return "identifiable"
        # A weak peak can take hundreds of clones to win, unless the likelihood is seen to be flat.
        enough = most >= (50 if self._last._is_flat else 1000)
        return "not identifiable" if enough and slope > -0.3 else "undecided"

    def status_of(self, function: Callable[..., Any]) -> str:
        """As `status`, for the quantity `function(**params)`."""
        earlier, last = self.fits[self._earlier], self._last
        return self._judge(*(fit._apply(function, fit.draws.to_numpy()) for fit in (earlier, last)))

    @property
    def verdict(self) -> str:
        if (self.status == "identifiable").all():
            return "All parameters are identifiable: their variances fall at least as fast as 1/k."
        meanings = {
            "not identifiable": f"their variances have stopped falling by k = {max(self.fits):,}",
            "undecided": "extend the sequence to larger k, or raise draws",
            "identifiable": "their variances fall as 1/k",
        }
        return " ".join(
            f"{status.capitalize()}: {', '.join(names)} ({meaning})."
            for status, meaning in meanings.items()
            if (names := list(self.status.index[self.status == status]))
        )

    def summary(self) -> Summary:
        title = f"{self._last.model._description}: cloning diagnostics"
        return Summary(title, self.diagnostics, [self.verdict], self.warnings, self.settings)


def _diagnose(draws: np.ndarray) -> dict[str, float]:
    count, size = draws.shape
    scaled = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    precision = np.linalg.pinv(np.atleast_2d(np.cov(scaled.T)))
    distances = np.sort(((scaled @ precision) * scaled).sum(axis=1))
    quantiles = stats.chi2.ppf((np.arange(count) + 0.5) / count, size)
    return {
        "largest eigenvalue": np.linalg.eigvalsh(np.atleast_2d(np.cov(draws.T)))[-1],
        "mean squared error": np.mean((distances - quantiles) ** 2),
        "1 − r²": 1 - np.corrcoef(distances, quantiles)[0, 1] ** 2,
    }
