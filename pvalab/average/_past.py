"""What one model's posterior draws say about the past: its slope, trend and total change."""

from typing import NamedTuple

import numpy as np

from pvalab.average._candidates import Candidate, Cycle
from pvalab.average._trend_filter import LogCounts
from pvalab.average._unusual_counts import EVENT_SD, OUTLIER, SHIFT


class Past(NamedTuple):
    """A batch of posterior draws, and their `history` of states (size, time, draw)."""

    counts: LogCounts
    candidate: Candidate
    history: np.ndarray

    @property
    def levels(self) -> np.ndarray:
        """Log abundance (time, draw), up to the last count."""
        return self.history[0, : self.counts.times[-1] + 1]

    @property
    def events(self) -> np.ndarray:
        """The outliers and level shifts of each draw, as (time, draw)."""
        return self.candidate.events[self.counts.name]

    def trend(self, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws of the mean log growth rate, allowing for the change that process noise could make.

        Returns:
            Two arrays by draw. The first also treats level shifts as noise, because a shift is no
            more a lasting trend than a run of bad years is. The second counts them as real change.
        """
        normal, other = generator.standard_normal((2, self.levels.shape[1]))
        shifts = np.sqrt(self.counts.changes**2 @ (self.events == SHIFT))
        realised = self.candidate.trend(self.levels, self.history[:, -1], normal)
        return realised + shifts * other / (len(self.levels) - 1), realised

    def slope(self) -> tuple[np.ndarray, np.ndarray]:
        """For each draw, the mean and SD of the least-squares slope of true log abundance.

        The priors on trends suit a forecast, but would shrink this slope towards zero. So the slope
        gets a flat prior instead: the weighted least-squares slope of the observation errors is
        added to that of the draw. Under a cycle, it is the slope of the level around which the
        numbers swing.
        """
        counts, times = self.counts, self.counts.times
        levels, events = self.history[0, times], self.events[times]
        errors = (
            counts.values[times, None]
            - levels
            - counts.shared[times] @ self.candidate.shared_errors
        )
        errors[np.isinf(errors)] = 0  # a zero says too little to correct the slope
        # Few series can tell σ from τ. A step has the variance σ² + 2τ², so this is the largest
        # observation error that is consistent with the size of the steps.
        variances = (
            self.candidate.tau**2 + self.candidate.sigma**2 / 2 + counts.variances[times, None]
        )
        weights = 1 / (variances + EVENT_SD**2 * (events == OUTLIER))
        centred = times[:, None] - times @ weights / weights.sum(axis=0)
        precision = (weights * centred**2).sum(axis=0)
        if isinstance(self.candidate, Cycle):
            levels = self.history[2, times]
        correction = (weights * centred * errors).sum(axis=0) / precision
        return np.polyfit(times, levels, 1)[0] + correction, precision**-0.5

    def change(self, steps: float, is_lasting: bool, generator: np.random.Generator) -> np.ndarray:
        """Draws of the change in log abundance over the `steps` that end at the last count.

        If it `is_lasting`, it leaves out fluctuation around a carrying capacity or in a cycle.
        Under a trend, or after a level shift, nothing suggests that a change will be undone.
        """
        levels = self.levels
        if is_lasting:
            times = np.arange(len(levels))
            steady = self.candidate.steady_path(self.history[:, -1], self.counts.first, times)
            levels = np.where(np.isnan(steady) | (self.events == SHIFT).any(axis=0), levels, steady)
        start = len(levels) - 1 - steps
        if start < 0:
            normal = generator.standard_normal(self.candidate.sigma.shape)
            # A level shift happened once, so it is no part of the trend before the first count.
            shifts = np.diff(levels, axis=0, prepend=levels[:1]) * (
                self.events[: len(levels)] == SHIFT
            )
            gradual = levels - shifts.cumsum(axis=0)
            trend = self.candidate.trend(gradual, self.history[:, -1], normal)
            return levels[-1] - levels[0] - start * trend
        before, after = levels[int(start)], levels[int(np.ceil(start))]
        return levels[-1] - before - (start % 1) * (after - before)
