"""Many chains side by side, which alternate short moves with jumps.

They serve where the proposal fits too poorly for jumps alone, and where there are hidden states.
"""

from typing import Protocol

import numpy as np

from pvalab._random import log_uniform
from pvalab.inference._proposal import Proposal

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


def walk(proposal: Proposal, draws: int, hidden: Hidden | None) -> np.ndarray:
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
