"""Adaptive importance sampling, which gives a model's evidence as well as its posterior.

With points u drawn from a proposal q, the weights w = prior(u) · L(u) / q(u) turn them into a
sample of the posterior, and their mean estimates the evidence ∫ prior · L du.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pvalab._basics.batches import Batched, guarded
from pvalab._basics.errors import DataError

_PILOT = 600  # points in a round of adaptation: ample for a few dimensions
_MOST_ROUNDS = 40  # thousands of counts take about ten
_FEWEST_EFFECTIVE = 60  # with fewer, a fitted covariance can collapse
_FREEDOM = 5  # the proposal's tails must be heavier than the posterior's


@dataclass(frozen=True)
class Weighted:
    """`points`, one a row, their `weights`, which add to 1, and the model's `log_evidence`."""

    points: np.ndarray
    weights: np.ndarray
    log_evidence: float

    @property
    def effective_size(self) -> float:
        """1 / Σ weight²: how many independent points these are worth."""
        return _effective(self.weights)


def importance_sample(
    loglike: Batched,
    dimensions: int,
    count: int,
    generator: np.random.Generator,
    *,
    negligible: float = -np.inf,
) -> Weighted:
    """The posterior of u, whose prior is standard normal, from a Student-t fitted to it.

    Args:
        loglike: gives a value for each row of points.
        dimensions: the length of u.
        count: the points to return.
        generator: a NumPy Generator.
        negligible: a log evidence below which the last 600 points of adaptation will do.
    """
    centre, spread = np.zeros(dimensions), np.eye(dimensions)
    was_close = False
    for _ in range(_MOST_ROUNDS):
        points, log_weights = _weigh(loglike, centre, spread, _PILOT, generator)
        weights, is_close = _flattened(log_weights)
        centre, spread = weights @ points, np.cov(points.T, aweights=weights)
        if is_close and was_close:
            break
        was_close = is_close
    if not is_close or _log_mean(log_weights) >= negligible:
        points, log_weights = _weigh(loglike, centre, spread, count, generator)
    return Weighted(points, special.softmax(log_weights), _log_mean(log_weights))


def resample(weights: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """`count` rows picked by their `weights`, with one draw from the `generator`.

    Evenly spaced picks add less noise than independent ones.
    """
    picks = (np.arange(count) + generator.random()) / count * weights.sum()
    return np.minimum(np.searchsorted(np.cumsum(weights), picks), len(weights) - 1)


def _weigh(
    loglike: Batched,
    centre: np.ndarray,
    spread: np.ndarray,
    count: int,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    # SciPy's multivariate_t would take as long to set up as the likelihood does to compute.
    size, root = len(centre), np.linalg.cholesky(spread)
    scale = np.sqrt(generator.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
    noise = generator.standard_normal((count, size)) / scale
    points = centre + noise @ root.T
    power = (_FREEDOM + size) / 2
    log_volume = size / 2 * np.log(_FREEDOM * np.pi) + np.log(root.diagonal()).sum()
    log_height = special.gammaln(power) - special.gammaln(_FREEDOM / 2) - log_volume
    log_proposal = log_height - power * np.log1p((noise**2).sum(axis=1) / _FREEDOM)
    log_prior = -0.5 * (points**2 + np.log(2 * np.pi)).sum(axis=1)
    log_weights = log_prior + guarded(loglike, points) - log_proposal
    if np.isfinite(log_weights).sum() <= _FEWEST_EFFECTIVE:
        raise DataError("The priors allow almost no values that fit these data. Widen them.")
    return points, log_weights


def _flattened(log_weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """Weights raised to a power that leaves enough of them, and whether that power was 1."""
    power = 1.0
    while _effective(weights := special.softmax(power * log_weights)) < _FEWEST_EFFECTIVE:
        power /= 2
    return weights, power == 1


def _log_mean(log_weights: np.ndarray) -> float:
    top = log_weights.max()
    return float(top + np.log(np.mean(np.exp(log_weights - top))))


def _effective(weights: np.ndarray) -> float:
    return float(1 / (weights**2).sum())
