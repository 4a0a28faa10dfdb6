"""Metropolis-Hastings with a proposal q that is first adapted to the posterior π.

Every move is accepted with probability min(1, w′/w), where w = π/q. If q is close to π, all
proposals are independent draws from q, and the likelihood is computed in a few large batches.
If not, or if there are hidden states to update, short moves alternate with those jumps.
"""

from typing import Protocol

import numpy as np

from pvalab.inference._importance import resample
from pvalab.inference._mixture import blend, fit_mixture
from pvalab.inference._space import in_chunks
from pvalab.inference._target import Target

CHAINS = 4


class Hidden(Protocol):
    """The k copies of a model's hidden states, for each of `chains` chains."""

    chains: int

    def log_joint(self, theta: np.ndarray) -> np.ndarray:
        """The log density of all copies and their data, for each chain's parameters."""

    def refresh(self, theta: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Update the copies, and return the change in `log_joint`."""


def draw_chains(
    target: Target, draws: int, generator: np.random.Generator, hidden: Hidden | None = None
) -> np.ndarray:
    """Draws of θ, as (chain, draw, parameter)."""
    size = target.modes.centres.shape[1]
    pilot = _Pilot(target, generator)
    batch = max(1500, 300 * size, draws // 20)
    goal, best = 0.6 if draws < 20_000 else 0.8, 0.0  # a long run repays a better proposal
    for attempt in range(8):
        log_weights = pilot.weigh(batch)[1]
        acceptance, efficiency = _acceptance(log_weights), _efficiency(log_weights)
        if efficiency > goal or (attempt >= 2 and acceptance < 1.1 * best and efficiency > 0.15):
            break
        best = max(best, acceptance)
        pilot.refit()
    for allowed in [0.003, 0.006, 0.012, 0.024] if hidden is None else []:
        if acceptance < 0.04:
            break
        thin, warmup = int(np.ceil(0.5 / acceptance)), 50
        z, log_weights = pilot.weigh(CHAINS * (warmup - (-draws // CHAINS)) * thin)
        # A weight far above the rest marks a region that q neglects, where a chain would stick.
        if _largest_share(log_weights) < max(allowed, 30 / draws):
            visited = _jump(log_weights.reshape(CHAINS, -1), generator)[:, ::thin][:, warmup:]
            return target.theta(z.reshape(CHAINS, -1, size)[np.arange(CHAINS)[:, None], visited])
        pilot.refit()
    return target.theta(_walk(pilot, draws, hidden))


class _Pilot:
    """Importance samples, and the proposal that is fitted to all of them so far."""

    def __init__(self, target: Target, generator: np.random.Generator) -> None:
        self.target, self.generator = target, generator
        self.proposal = blend((0.85, target.modes), (0.15, target.modes.widened(2.5)))
        self._batches: list[tuple[np.ndarray, np.ndarray]] = []

    def log_weights(self, z: np.ndarray) -> np.ndarray:
        return self.target.log_density(z) - self.proposal.log_density(z)

    def weigh(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        z = self.proposal.draw(count, self.generator)
        self._batches.append((z, in_chunks(self.log_weights, z, 4096)))
        return self._batches[-1]

    def resample(self, count: int, stress: float = 0) -> tuple[np.ndarray, np.ndarray, float]:
        """Distinct points from `count` picks by weight, their repeats, and the effective size."""
        z = np.vstack([z for z, _ in self._batches])
        weights = np.concatenate([_tamed(logs, z.shape[1]) for _, logs in self._batches])
        effective = float(weights.sum())
        if stress:
            # Squared weights single out the regions that the last proposal neglected.
            neglected = _tamed(2 * self._batches[-1][1], z.shape[1])
            weights[-len(neglected) :] += stress * effective * neglected / neglected.sum()
        rows, repeats = np.unique(resample(weights, count, self.generator), return_counts=True)
        return z[rows], repeats.astype(float), effective

    def refit(self) -> None:
        self.fit_to(*self.resample(max(1500, 400 * self.proposal.centres.shape[1]), stress=0.15))

    def fit_to(self, z: np.ndarray, weights: np.ndarray, effective: float) -> None:
        modes, size = self.target.modes, z.shape[1]
        most = 10 if len(self._batches) < 5 else 24  # only a hard posterior gets that far
        components = int(np.clip(effective / (10 + 2 * size**2), 1, most))
        fitted = fit_mixture(z, weights, components, modes.covariances[0], self.generator)
        # The wide copy keeps exploring, and the modes keep a minor peak from being forgotten.
        self.proposal = blend((0.89, fitted), (0.08, fitted.widened(2.5)), (0.03, modes))


def _efficiency(log_weights: np.ndarray) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


def _acceptance(log_weights: np.ndarray) -> float:
    """The share of independent proposals that a chain would accept: E min(w, w′) / E w."""
    weights = np.sort(np.exp(log_weights - log_weights.max()))
    return float(weights @ np.linspace(2, 0, len(weights)) / weights.sum())


def _largest_share(log_weights: np.ndarray) -> float:
    return float(1 / np.exp(log_weights - log_weights.max()).sum())


def _tamed(log_weights: np.ndarray, size: int) -> np.ndarray:
    """Weights that add to their effective size, capped if a few of them would decide the fit."""
    if _efficiency(log_weights) * len(log_weights) < 10 * size:
        finite = np.sort(log_weights[np.isfinite(log_weights)])
        log_weights = np.minimum(log_weights, finite[-5 * size :][0])
    weights = np.exp(log_weights - log_weights.max())
    return weights * weights.sum() / (weights**2).sum()


def _jump(log_weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """For each chain and step, which of the independent proposals the chain is on."""
    bids = log_weights + generator.standard_exponential(log_weights.shape)
    visited = []
    for weights, offers in zip(log_weights.tolist(), bids.tolist(), strict=True):
        current, held = 0, -np.inf
        for step, offer in enumerate(offers):
            if offer > held:
                current, held = step, weights[step]
            visited.append(current)
    return np.reshape(visited, log_weights.shape)


def _walk(pilot: _Pilot, draws: int, hidden: Hidden | None) -> np.ndarray:
    target, generator = pilot.target, pilot.generator
    chains = 50 if hidden is None else hidden.chains
    points, repeats, _ = pilot.resample(10 * chains)
    z = points[generator.choice(len(points), chains, p=repeats / repeats.sum())]
    size, length = z.shape[1], max(-(-draws // chains), 50)
    log_cloned = hidden.log_joint if hidden else None
    jumping, stride = np.arange(chains) % 2 == 0, 0.5
    thin = 1 if hidden else 4
    for phase in ("warm-up", "warm-up", "keep"):
        held = target.log_density(z, log_cloned) - pilot.proposal.log_density(z)
        trace = []
        for _ in range(length * thin if phase == "keep" else max(60, 12 * size)):
            if hidden:
                held += hidden.refresh(target.theta(z), generator)
            jumping = ~jumping
            steps = np.minimum(stride * generator.lognormal(0, 0.7, chains), 1)
            trial = pilot.proposal.nudge(z, steps, generator)
            trial[jumping] = pilot.proposal.draw(int(jumping.sum()), generator)
            offered = target.log_density(trial, log_cloned) - pilot.proposal.log_density(trial)
            accepted = offered + generator.standard_exponential(chains) > held
            z, held = np.where(accepted[:, None], trial, z), np.where(accepted, offered, held)
            trace.append(z)
            if phase == "warm-up":
                stride = min(stride * np.exp(0.2 * (accepted[~jumping].mean() - 0.3)), 2)
        if phase == "warm-up" and stride < 1:
            seen = np.vstack(trace[len(trace) // 4 :])
            pilot.fit_to(seen, np.ones(len(seen)), len(seen) * stride**2 / 2)
    return np.stack(trace[::thin], axis=1)
