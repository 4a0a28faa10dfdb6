"""Metropolis-Hastings, with a proposal q that is first adapted to the posterior π.

With the weight w = π / q, a move from z to z′ is accepted with probability min(1, w′ / w).
`draw_chains`, at the end, puts three parts together: the proposal, jumps, and short moves.
"""

from typing import Protocol

import numpy as np
from scipy.special import softmax

from pvalab._basics.batches import in_chunks
from pvalab._basics.randomness import log_uniform
from pvalab.inference._cloned_posterior import Target
from pvalab.inference._importance import resample
from pvalab.inference._mixture import blend, fit_mixture

# A proposal q, adapted to the posterior π by importance sampling with the weights w = π/q.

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
_NEGLECTED_SHARE = 0.1  # of a refit's points, from where q was thin; and as many from thin tails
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

    def log_influence(self) -> np.ndarray:
        """The last batch's log of w · (1 + d²), where d is the most SDs from any parameter's mean.

        A point far out in a tail needs little weight to decide a variance.
        """
        z, log_weights = self._batches[-1]
        weights = _truncated_weights(log_weights, self.size)
        shares = weights / weights.sum()
        with np.errstate(all="ignore"):  # an impossible point may overflow
            theta = np.where(shares > 0, self.target.theta(z).T.copy(), 0)
            squares = (theta - (theta @ shares)[:, None]) ** 2
            squares /= (squares @ shares)[:, None]
        return log_weights + np.log1p(np.fmax(squares, 0).max(axis=0))

    def likely_points(self, count: int) -> np.ndarray:
        z, weights = self._pooled()
        return z[resample(weights, count, self.generator)]

    def refit(self) -> None:
        """Fit q to all the importance samples so far."""
        z, weights = self._pooled()
        effective = float(weights.sum())
        # Squared weights single out the regions that the last proposal neglected.
        for logs in (self._batches[-1][1], self.log_influence()):
            neglected = _truncated_weights(2 * logs, self.size)
            weights[-len(logs) :] += _NEGLECTED_SHARE * effective * neglected / neglected.sum()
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


# Independence Metropolis-Hastings (Tierney 1994).
# No proposal depends on the chain's state, so the likelihood is computed in a few large batches.

CHAINS = 4
_WARM_UP = 50  # draws: a chain forgets its start at its first accepted jump
_MOVES_PER_DRAW = 0.5  # chains are thinned to about this many accepted jumps
# A weight with a large share of the total marks a region that q neglects, where a chain sticks.
_SAFE_SHARE = 0.003
_SAFE_STAY = 30  # draws, for short runs
_LINGERING = 2  # draws. One draw far out in a tail is no fault
_LOOSER = 3  # a share of the influence sways an SD by about half as much, and is allowed more
_USELESS = 8  # times the safe share: such a run is thrown away
_MOST_RUNS = 4


def _jump(proposal: Proposal, draws: int, acceptance: float) -> np.ndarray | None:
    """Chains as (chain, draw, coordinate), or None if they always stick.

    If they stick at all, q is mended and they run on, and are thinned so that the stay counts less.
    """
    safe_share = max(_SAFE_SHARE, _SAFE_STAY / draws)
    runs: list[np.ndarray] = []
    worst_share = 0.0
    for _ in range(_MOST_RUNS):
        chains, largest_share = _run(proposal, draws, acceptance)
        if largest_share < safe_share:
            return chains
        if largest_share < _USELESS * safe_share:
            runs.append(chains)
            worst_share = max(worst_share, largest_share)
            if worst_share / len(runs) < safe_share:
                break
        proposal.refit()
    return np.concatenate(runs, axis=1)[:, :: len(runs)] if runs else None


def _run(proposal: Proposal, draws: int, acceptance: float) -> tuple[np.ndarray, float]:
    """The chains, and how badly they may stick."""
    thin = int(np.ceil(_MOVES_PER_DRAW / acceptance))
    length = (_WARM_UP + int(np.ceil(draws / CHAINS))) * thin
    z, log_weights = proposal.weigh(CHAINS * length)
    visited = [
        first + _visits(log_weights[first : first + length], proposal.generator)
        for first in range(0, CHAINS * length, length)
    ]
    chains = z[np.array(visited)[:, ::thin][:, _WARM_UP:]]
    return chains, _largest_share(proposal, log_weights, thin)


def _largest_share(proposal: Proposal, log_weights: np.ndarray, thin: int) -> float:
    """The most that one point at which a chain lingers has, of all the weight or the influence."""
    weights, influence = (softmax(logs) for logs in (log_weights, proposal.log_influence()))
    lingers = weights > _LINGERING * thin * weights.mean()
    return float(max(weights.max(), influence[lingers].max(initial=0) / _LOOSER))


def _visits(log_weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """For each step, which of the proposals the chain is on."""
    log_u = log_uniform(generator, len(log_weights)).tolist()
    current, log_weight = 0, -np.inf  # so that the first proposal is accepted
    visited = []
    for step, proposed in enumerate(log_weights.tolist()):
        if log_u[step] < proposed - log_weight:  # accept with probability min(1, w′ / w)
            current, log_weight = step, proposed
        visited.append(current)
    return np.array(visited)


# Many chains side by side, which alternate short moves with jumps.
# They serve where the proposal fits too poorly for jumps alone, and where there are hidden states.

_CHAINS = 64  # without hidden states, when such a batch costs little more than one point
_STEPS_PER_DRAW = 1 / 16  # for each chain: more chains are thinned more, not run for less long
_SHORTEST_CHAIN = 50  # draws that R-hat needs
_WARM_UPS = 2  # the second runs with the proposal that the first has mended
_SHORTEST_WARM_UP, _WARM_UP_PER_PARAMETER = 60, 12
_UNSETTLED_SHARE = 0.25  # of a warm-up, which is left out of the refit
_AIMED_ACCEPTANCE, _ADAPTATION_RATE = 0.3, 0.2  # of the short moves, by tuning their stride
_FIRST_STRIDE, _LONGEST_STRIDE = 0.5, 2  # a stride of 1 is a jump
_STRIDE_SPREAD = 0.7  # the log SD among strides, so that some suit a narrow place


class Hidden(Protocol):
    """The k copies of a model's hidden states, for each of `chains` chains."""

    chains: int

    def log_joint(self, theta: np.ndarray) -> np.ndarray:
        """The log density of all copies and their data, for each chain's parameters."""

    def refresh(self, theta: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Update the copies, and return the change in `log_joint`."""


def _walk(proposal: Proposal, draws: int, hidden: Hidden | None) -> np.ndarray:
    """Chains as (chain, draw, coordinate)."""
    walkers = _Walkers(proposal, hidden)
    for _ in range(_WARM_UPS):
        walkers.warm_up(max(_SHORTEST_WARM_UP, _WARM_UP_PER_PARAMETER * proposal.size))
    thin = int(np.ceil(_STEPS_PER_DRAW * len(walkers.z)))
    length = max(int(np.ceil(draws / len(walkers.z))), _SHORTEST_CHAIN)
    trace = []
    for _ in range(length * thin):
        walkers.step()
        trace.append(walkers.z)
    return np.stack(trace[::thin], axis=1)


class _Walkers:
    """The chains' points `z`, and their log weights."""

    def __init__(self, proposal: Proposal, hidden: Hidden | None) -> None:
        self._proposal, self._hidden, self._generator = proposal, hidden, proposal.generator
        self.z = proposal.likely_points(_CHAINS if hidden is None else hidden.chains)
        self._log_weights = self._weigh(self.z)
        self._is_jumping = np.arange(len(self.z)) % 2 == 0  # the halves take turns
        self._stride = _FIRST_STRIDE

    def step(self) -> float:
        """Move every chain, and return the share of the short moves that were accepted."""
        mixture, generator = self._proposal.mixture, self._generator
        count = len(self.z)
        if self._hidden:
            theta = self._proposal.target.theta(self.z)
            self._log_weights += self._hidden.refresh(theta, generator)
        self._is_jumping = ~self._is_jumping
        strides = np.minimum(self._stride * generator.lognormal(0, _STRIDE_SPREAD, count), 1)
        proposed = mixture.short_move(self.z, strides, generator)
        proposed[self._is_jumping] = mixture.draw(int(self._is_jumping.sum()), generator)

        # Both kinds of move are reversible under q, so the Hastings ratio is w′ / w for both.
        log_weights = self._weigh(proposed)
        with np.errstate(invalid="ignore"):  # both points may be impossible
            accepted = log_uniform(generator, count) < log_weights - self._log_weights
        self.z = np.where(accepted[:, None], proposed, self.z)
        self._log_weights = np.where(accepted, log_weights, self._log_weights)
        return float(accepted[~self._is_jumping].mean())

    def warm_up(self, steps: int) -> None:
        """Tune the stride. If it stays short, the proposal is poor: refit it to the chains."""
        trace = []
        for _ in range(steps):
            change = np.exp(_ADAPTATION_RATE * (self.step() - _AIMED_ACCEPTANCE))
            self._stride = min(self._stride * change, _LONGEST_STRIDE)
            trace.append(self.z)
        if self._stride < 1:
            seen = np.vstack(trace[int(_UNSETTLED_SHARE * steps) :])
            effective = len(seen) * self._stride**2 / 2  # as for a random walk
            self._proposal.fit_to(seen, np.ones(len(seen)), effective)
            self._log_weights = self._weigh(self.z)

    def _weigh(self, z: np.ndarray) -> np.ndarray:
        log_cloned = self._hidden.log_joint if self._hidden else None
        posterior = self._proposal.target.log_density(z, log_cloned)
        return posterior - self._proposal.mixture.log_density(z)


_WORTH_JUMPING = 0.04  # the lowest acceptance at which independent proposals beat short moves


def draw_chains(
    target: Target, draws: int, generator: np.random.Generator, hidden: Hidden | None = None
) -> np.ndarray:
    """Draws of θ, as (chain, draw, parameter): adapt the proposal; jump if it fits; else walk.

    Args:
        target: the posterior to draw from.
        draws: how many to keep, in all chains together.
        generator: a NumPy Generator.
        hidden: copies of the hidden states, if they are sampled too.
    """
    proposal = Proposal(target, generator)
    acceptance = proposal.adapt(draws)
    chains = None
    if hidden is None and acceptance >= _WORTH_JUMPING:
        chains = _jump(proposal, draws, acceptance)
    if chains is None:
        chains = _walk(proposal, draws, hidden)
    return target.theta(chains)
