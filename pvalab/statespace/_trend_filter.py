"""The Kalman filter that serves every rival model of the average.

The state S holds log abundance X first, and then whatever else a rival needs, such as a drift:

    S(t) = advance(S(t−1)) + noise,    log count = X(t) + error,    Var(error) = τ² + its own SE².

Where `advance` is curved, its slopes at the mean stand in for it (the extended filter). Every array
has a batch of parameters along its last axis.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from math import isnan
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from pvalab._tables.reading import Reading
from pvalab.statespace._rivals import Rival, heavy_noise
from pvalab.statespace._series import LOG_2PI

_USUAL_FALL = 0.06  # a year: it halves a population in a dozen years
_KNOWN = 1e-11  # of a variance: what is left below this share is rounding error


@dataclass(frozen=True)
class LogCounts:
    """One series from its first count on, as log count − `origin`. The arrays are by step.

    Gaps are NaN. A zero is −∞, and says only that the log count was below `limit`. `variances` are
    the counts' own, besides τ². `jumps` is 0 except at a sudden real change, where it is its size.
    Each column of `shared` is the pattern of an error that many counts have in common.
    """

    values: np.ndarray
    limit: float
    origin: float
    variances: np.ndarray
    jumps: np.ndarray
    shared: np.ndarray

    @property
    def first(self) -> float:
        return max(self.values[0], self.limit)

    @property
    def crash(self) -> tuple[float, float]:
        """The size of any sudden fall, and its rate: once in the steps that were watched."""
        return float(self.jumps.min()), 1 / len(self.values)

    def steepest_fall(self, years: float) -> float:
        """A step's log decline over the worst five years, or the usual one for a trend if more."""
        times = np.flatnonzero(~np.isnan(self.values))
        logs = np.interp(range(times[-1] + 1), times, np.maximum(self.values[times], self.limit))
        window = int(np.clip(5 / years, 1, times[-1]))
        return max((logs[:-window] - logs[window:]).max() / window, _USUAL_FALL * years)

    def counted(
        self, abundance: np.ndarray, tau: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """Future counts of that `abundance`, as good as is usual in this series."""
        sd = np.sqrt(tau**2 + np.median(self.variances[~np.isnan(self.values)]))
        seen = abundance * np.exp(np.clip(sd * heavy_noise(abundance.shape, generator), -100, 100))
        if (self.values <= self.limit).any():
            seen[seen < np.exp(self.limit + self.origin)] = 0
        return seen


class Counted(NamedTuple):
    """The fitted columns, in which wild counts are not `kept`, and their `logs`.

    `in_doubt` has, for a column whose last count is wild, the verdict on it that was not taken.
    """

    kept: pd.DataFrame
    logs: Mapping[Hashable, LogCounts]
    in_doubt: Mapping[Hashable, dict[str, str]]
    are_individuals: bool
    reading: Reading


class State(NamedTuple):
    """A normal distribution, with `mean` (size, batch) and `covariance` (size, size, batch)."""

    mean: np.ndarray
    covariance: np.ndarray

    def predicted(self, rival: Rival, jump: float) -> tuple["State", np.ndarray]:
        """The next state, A m and A P Aᵀ + Q, and its covariance A P with this one."""
        slopes = rival.slopes(self.mean)
        across = np.einsum("ijn,jkn->ikn", slopes, self.covariance)
        covariance = np.einsum("ikn,jkn->ijn", across, slopes)
        covariance += rival.noise_covariance
        if jump:
            covariance += jump**2 * rival.shift[:, None] * rival.shift
        return State(rival.advance(self.mean), covariance), across

    def updated(self, part: int, score: np.ndarray, precision: np.ndarray) -> "State":
        """The Kalman update, for an observation of one `part` of the state.

        Its `precision` is 1 / its variance, and its `score` is the innovation times that.
        """
        across = self.covariance[part]
        return State(
            self.mean + across * score, self.covariance - across[:, None] * (across * precision)
        )

    def scaled(self, factors: np.ndarray) -> "State":
        """With the SD of each part multiplied by its factor."""
        return State(self.mean, self.covariance * factors[:, None] * factors)

    def draw(
        self, generator: np.random.Generator, replicates: int = 1, ending: np.ndarray | None = None
    ) -> np.ndarray:
        """Draws (size, replicate, batch), given the values of the `ending` parts, if any.

        The parts are taken one at a time from the last. Replicates differ in X alone.
        """
        known = [] if ending is None else list(ending)
        size, rounding = len(self.mean) - len(known), _KNOWN * np.einsum("iin->in", self.covariance)
        drawn = np.empty((size, replicates, self.mean.shape[1]))
        state = self
        for part in range(len(self.mean) - 1, 0, -1):
            mean, variance = state.mean[part], state.covariance[part, part]
            variance = np.where(variance > rounding[part], variance, 0)
            if known:
                value = known.pop()
            else:
                drawn[part] = value = mean + np.sqrt(variance) * generator.standard_normal(
                    len(mean)
                )
            precision = 1 / np.where(variance > 0, variance, np.inf)
            rest = State(state.mean[: part + 1], state.covariance[: part + 1, : part + 1])
            state = rest.updated(part, (value - mean) * precision, precision)
        sd = np.sqrt(np.maximum(state.covariance[0, 0], 0))
        drawn[0] = state.mean[0] + sd * generator.standard_normal(drawn.shape[1:])
        return drawn


def filtered(rival: Rival, series: list[LogCounts]) -> Iterator[tuple[State, np.ndarray]]:
    """For each step of each series, the state given the counts so far, and their log-likelihood.

    A first count is taken as given. Replicates share a drift that never changes, so what one series
    teaches of it is handed to the next.
    """
    loglike, tau2 = np.zeros_like(rival.tau), rival.tau**2
    state = None
    for counts in series:
        errors = counts.shared @ rival.shared_errors if counts.shared.size else None
        first = counts.first if errors is None else counts.first - errors[0]
        earlier, state = state, State(*rival.start(first, tau2 + counts.variances[0]))
        if earlier is not None and rival.has_constant_drift:
            state.covariance[1] = state.covariance[:, 1] = 0
            state.mean[1], state.covariance[1, 1] = earlier.mean[1], earlier.covariance[1, 1]
        yield state, loglike
        for time, value in enumerate(counts.values.tolist()[1:], 1):
            state, _ = state.predicted(rival, counts.jumps[time])
            if not isnan(value):
                expected = state.mean[0] if errors is None else state.mean[0] + errors[time]
                variance = state.covariance[0, 0] + (tau2 + counts.variances[time])
                score, precision, term = _weigh_count(value, counts.limit, expected, variance)
                state, loglike = state.updated(0, score, precision), loglike + term
            yield state, loglike


def present(rival: Rival, series: list[LogCounts]) -> tuple[State, np.ndarray]:
    """The state at the end of the last series, and the log-likelihood of all of them."""
    for step in filtered(rival, series):
        last = step
    return last


def _weigh_count(
    value: float, limit: float, expected: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A count's score, precision and log-likelihood."""
    if value > -np.inf:
        innovation, precision = value - expected, 1 / variance
        score = innovation * precision
        return score, precision, -0.5 * (LOG_2PI + np.log(variance) + innovation * score)
    # The count's normal law is cut at the limit, and the state keeps the exact new moments.
    z = (limit - expected) / np.sqrt(variance)
    loglike = log_ndtr(z)
    hazard = np.exp(-0.5 * (LOG_2PI + z**2) - loglike)
    return -hazard / np.sqrt(variance), np.clip(hazard * (z + hazard), 0, 1) / variance, loglike


def draw_history(
    rival: Rival, series: list[LogCounts], generator: np.random.Generator
) -> np.ndarray:
    """The last series' states (size, time, batch), given all the counts.

    Each state is drawn backwards, given the counts before it and the state after it.
    """
    states = [state for state, _ in filtered(rival, series)][-len(series[-1].values) :]
    drawn = [states[-1].draw(generator)]
    for state, jump in zip(states[-2::-1], series[-1].jumps[:0:-1], strict=True):
        following, across = state.predicted(rival, jump)
        top = np.hstack([state.covariance, across.swapaxes(0, 1)])
        bottom = np.hstack([across, following.covariance])
        both = State(np.vstack([state.mean, following.mean]), np.vstack([top, bottom]))
        drawn.append(both.draw(generator, ending=drawn[-1][:, 0]))
    return np.concatenate(drawn[::-1], axis=1)
