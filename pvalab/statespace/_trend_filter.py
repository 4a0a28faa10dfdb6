"""The Kalman filter for log abundance X and its drift B, which serves all three rival models.

    X(t) = c X(t−1) + B(t−1) + σ E(t)
    B(t) = φ B(t−1) + ω G(t)
    log count = X(t) + τ F(t)

Every array holds one value for each of a batch of parameters.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from pvalab.statespace._series import LOG_2PI

_ROUNDING = 1e-10  # the share of a variance that is kept so as not to divide by zero


class Dynamics(NamedTuple):
    """c, φ, σ, ω and τ, and the SD of the drift before any count is seen."""

    c: np.ndarray
    persistence: np.ndarray
    sigma: np.ndarray
    wander: np.ndarray
    tau: np.ndarray
    drift_sd: np.ndarray

    def take(self, rows: np.ndarray) -> "Dynamics":
        return Dynamics(*(values[rows] for values in self))


@dataclass(frozen=True)
class LogCounts:
    """One series from its first count on, as log count − `origin`.

    Gaps are NaN. A zero is −∞, and says only that the log count was below `limit`.
    """

    values: np.ndarray
    limit: float
    origin: float


class State(NamedTuple):
    """The normal distribution of (X, B)."""

    level: np.ndarray
    drift: np.ndarray
    level_variance: np.ndarray
    covariance: np.ndarray
    drift_variance: np.ndarray

    def advanced(self, model: Dynamics) -> "State":
        c, phi = model.c, model.persistence
        with_drift = c * self.covariance + self.drift_variance
        return State(
            c * self.level + self.drift,
            phi * self.drift,
            c * (c * self.level_variance + self.covariance) + with_drift + model.sigma**2,
            phi * with_drift,
            phi**2 * self.drift_variance + model.wander**2,
        )

    def given(
        self,
        on_level: np.ndarray | int,
        on_drift: np.ndarray | int,
        value: np.ndarray,
        sd: np.ndarray,
    ) -> "State":
        """After seeing `value` = on_level · X + on_drift · B + noise with this `sd`."""
        with_level = on_level * self.level_variance + on_drift * self.covariance
        with_drift = on_level * self.covariance + on_drift * self.drift_variance
        variance = (on_level * with_level + on_drift * with_drift) * (1 + _ROUNDING) + sd**2
        innovation = value - on_level * self.level - on_drift * self.drift
        return self.updated(with_level, with_drift, innovation / variance, 1 / variance)

    def updated(
        self,
        with_level: np.ndarray,
        with_drift: np.ndarray,
        score: np.ndarray,
        precision: np.ndarray,
    ) -> "State":
        """The Kalman update, for an observation that has these covariances with X and B.

        Its `precision` is 1 / its variance, and its `score` is the innovation times that.
        """
        return State(
            self.level + with_level * score,
            self.drift + with_drift * score,
            self.level_variance - precision * with_level**2,
            self.covariance - precision * with_level * with_drift,
            self.drift_variance - precision * with_drift**2,
        )

    def draw(
        self, generator: np.random.Generator, replicates: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """One drift for each of the batch, and (replicate, batch) levels given that drift."""
        drift_sd = np.sqrt(np.maximum(self.drift_variance, 1e-300))
        shared = self.covariance / drift_sd
        own = np.sqrt(np.maximum(self.level_variance - shared**2, 0))
        noise = generator.standard_normal((1 + replicates, len(drift_sd)))
        return self.level + shared * noise[0] + own * noise[1:], self.drift + drift_sd * noise[0]


def _filtered_states(
    model: Dynamics, series: list[LogCounts]
) -> Iterator[tuple[State, np.ndarray]]:
    """For each step of each series, the state given the counts so far, and their log-likelihood.

    A first count is taken as given. Replicates share a drift that never changes, so what one series
    teaches of it is handed to the next.
    """
    loglike = zero = np.zeros_like(model.sigma)
    drift, drift_variance = zero, model.drift_sd**2
    for counts in series:
        first, *later = counts.values.tolist()
        opening = counts.limit if first == -np.inf else first
        state = State(zero + opening, drift, model.tau**2, zero, drift_variance)
        yield state, loglike
        for value in later:
            state = state.advanced(model)
            if not np.isnan(value):
                state, term = _after_count(state, value, counts.limit, model.tau)
                loglike = loglike + term
            yield state, loglike
        drift = np.where(model.wander > 0, 0, state.drift)
        drift_variance = np.where(model.wander > 0, model.drift_sd**2, state.drift_variance)


def present(model: Dynamics, series: list[LogCounts]) -> tuple[State, np.ndarray]:
    """The state at the end of the last series, and the log-likelihood of all of them."""
    for step in _filtered_states(model, series):
        last = step
    return last


def _after_count(
    state: State, value: float, limit: float, tau: np.ndarray
) -> tuple[State, np.ndarray]:
    variance = state.level_variance + tau**2
    if value > -np.inf:
        score, precision = (value - state.level) / variance, 1 / variance
        loglike = -0.5 * (LOG_2PI + np.log(variance) + score**2 * variance)
    else:
        # The count's normal law is cut at the limit, and the state keeps the exact new moments.
        z = (limit - state.level) / np.sqrt(variance)
        loglike = log_ndtr(z)
        hazard = np.exp(-0.5 * (LOG_2PI + z**2) - loglike)
        score, precision = (
            -hazard / np.sqrt(variance),
            np.clip(hazard * (z + hazard), 0, 1) / variance,
        )
    return state.updated(state.level_variance, state.covariance, score, precision), loglike


def draw_history(
    model: Dynamics, series: list[LogCounts], generator: np.random.Generator
) -> np.ndarray:
    """The last series' X (time, batch), given all the counts.

    Each state is drawn backwards, given the counts before it and the state after it.
    """
    filtered = [state for state, _ in _filtered_states(model, series)][-len(series[-1].values) :]
    (level,), drift = filtered[-1].draw(generator)
    levels = [level]
    for state in filtered[-2::-1]:
        state = state.given(model.c, 1, level, model.sigma)
        state = state.given(0, model.persistence, drift, model.wander)
        (level,), drift = state.draw(generator)
        levels.append(level)
    return np.array(levels[::-1])


def chance_change(model: Dynamics, steps: int) -> np.ndarray:
    """The SD of the change in X over `steps` that comes of σ alone.

    Its square is 2σ² (1 − cⁿ) / (1 − c²), which is nσ² when c = 1.
    """
    c = np.minimum(model.c, 1 - 1e-9)
    return model.sigma * np.sqrt(2 * (1 - c**steps) / (1 - c**2))
