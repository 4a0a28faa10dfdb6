"""A proposal q, adapted to the posterior π by importance sampling with the weights w = π/q."""

import numpy as np

from pvalab._batches import in_chunks
from pvalab.inference._importance import resample
from pvalab.inference._mixture import blend, fit_mixture
from pvalab.inference._target import Target

_MOST_ROUNDS = 8
_SMALLEST_BATCH, _BATCH_PER_PARAMETER, _BATCH_SHARE = 1500, 300, 0.05  # the last is of the draws
_CHUNK = 4096  # points whose arrays stay in the cache
# Adaptation stops at this efficiency. A long run repays a better proposal.
_GOOD, _GOOD_FOR_LONG_RUNS, _LONG_RUN = 0.6, 0.8, 20_000
# It also stops at a usable proposal, if the last of two or more refits gained little.
_USABLE, _FEWEST_REFITS, _REAL_GAIN = 0.15, 2, 1.1

# A wide copy keeps exploring, and the modes keep a minor peak from being forgotten.
_WIDENING = 2.5
_FIRST_WIDE_SHARE, _WIDE_SHARE, _MODES_SHARE = 0.15, 0.08, 0.03
_NEGLECTED_SHARE = 0.15  # of a refit's points, taken from where the last proposal was too thin
_POINTS_PER_PARAMETER = 400  # in a refit
_MOST_COMPONENTS, _MOST_IF_HARD, _BATCHES_IF_HARD = 10, 24, 5
_FEWEST_EFFECTIVE, _CAPPED = 10, 5  # for each parameter: with fewer, the largest weights are capped


class Proposal:
    """The `mixture` q, and the importance samples from which it is refitted."""

    def __init__(self, target: Target, generator: np.random.Generator) -> None:
        self.target, self.generator = target, generator
        self.size = target.modes.centres.shape[1]
        wide = target.modes.widened(_WIDENING)
        self.mixture = blend((1 - _FIRST_WIDE_SHARE, target.modes), (_FIRST_WIDE_SHARE, wide))
        self._batches: list[tuple[np.ndarray, np.ndarray]] = []

    def adapt(self, draws: int) -> float:
        """Refit until it is good or stops improving. Returns the expected acceptance rate."""
        batch = max(_SMALLEST_BATCH, _BATCH_PER_PARAMETER * self.size, int(_BATCH_SHARE * draws))
        good = _GOOD if draws < _LONG_RUN else _GOOD_FOR_LONG_RUNS
        best = 0.0
        for refits in range(_MOST_ROUNDS):
            log_weights = self.weigh(batch)[1]
            acceptance, efficiency = _acceptance(log_weights), _efficiency(log_weights)
            has_stalled = refits >= _FEWEST_REFITS and acceptance < _REAL_GAIN * best
            if efficiency > good or (has_stalled and efficiency > _USABLE):
                break
            best = max(best, acceptance)
            self.refit()
        return acceptance

    def weigh(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """New points from q, and their log weights."""
        z = self.mixture.draw(count, self.generator)
        self._batches.append((z, in_chunks(self._log_weights, z, _CHUNK)))
        return self._batches[-1]

    def likely_points(self, count: int) -> np.ndarray:
        z, weights = self._pooled()
        return z[resample(weights, count, self.generator)]

    def refit(self) -> None:
        """Fit q to all the importance samples so far."""
        z, weights = self._pooled()
        effective = float(weights.sum())
        # Squared weights single out the regions that the last proposal neglected.
        neglected = _truncated_weights(2 * self._batches[-1][1], self.size)
        weights[-len(neglected) :] += _NEGLECTED_SHARE * effective * neglected / neglected.sum()
        count = max(_SMALLEST_BATCH, _POINTS_PER_PARAMETER * self.size)
        rows, repeats = np.unique(resample(weights, count, self.generator), return_counts=True)
        self.fit_to(z[rows], repeats.astype(float), effective)

    def fit_to(self, z: np.ndarray, weights: np.ndarray, effective: float) -> None:
        """Fit q to weighted points that are worth `effective` independent ones."""
        modes = self.target.modes
        most = _MOST_COMPONENTS if len(self._batches) < _BATCHES_IF_HARD else _MOST_IF_HARD
        points_per_component = _FEWEST_EFFECTIVE + 2 * self.size**2  # enough for its covariance
        components = int(np.clip(effective / points_per_component, 1, most))
        fitted = fit_mixture(z, weights, components, modes.covariances[0], self.generator)
        self.mixture = blend(
            (1 - _WIDE_SHARE - _MODES_SHARE, fitted),
            (_WIDE_SHARE, fitted.widened(_WIDENING)),
            (_MODES_SHARE, modes),
        )

    def _log_weights(self, z: np.ndarray) -> np.ndarray:
        return self.target.log_density(z) - self.mixture.log_density(z)

    def _pooled(self) -> tuple[np.ndarray, np.ndarray]:
        weights = [_truncated_weights(log_weights, self.size) for _, log_weights in self._batches]
        return np.vstack([z for z, _ in self._batches]), np.concatenate(weights)


def _efficiency(log_weights: np.ndarray) -> float:
    """The effective size of an importance sample, as a share of its size."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


def _acceptance(log_weights: np.ndarray) -> float:
    """The share of independent proposals that a chain would accept: E min(w, w′) / E w."""
    weights = np.sort(np.exp(log_weights - log_weights.max()))
    # Once sorted, a weight is the smaller one in its pairs with all that follow it.
    return float(weights @ np.linspace(2, 0, len(weights)) / weights.sum())


def _truncated_weights(log_weights: np.ndarray, size: int) -> np.ndarray:
    """Weights that add to their effective size, capped if a few of them would decide the fit."""
    if _efficiency(log_weights) * len(log_weights) < _FEWEST_EFFECTIVE * size:
        finite = np.sort(log_weights[np.isfinite(log_weights)])
        log_weights = np.minimum(log_weights, finite[-_CAPPED * size :][0])
    weights = np.exp(log_weights - log_weights.max())
    return weights * weights.sum() / (weights**2).sum()
