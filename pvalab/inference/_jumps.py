"""Independence Metropolis-Hastings (Tierney 1994).

No proposal depends on the chain's state, so the likelihood is computed in a few large batches.
"""

import numpy as np

from pvalab._random import log_uniform
from pvalab.inference._proposal import Proposal

CHAINS = 4
_WARM_UP = 50  # draws: a chain forgets its start at its first accepted jump
_MOVES_PER_DRAW = 0.5  # chains are thinned to about this many accepted jumps
# A weight with a large share of the total marks a region that q neglects, where a chain sticks.
_SAFE_SHARE = 0.003
_SAFE_STAY = 30  # draws, for short runs
_USELESS = 8  # times the safe share: such a run is thrown away
_MOST_RUNS = 4


def jump(proposal: Proposal, draws: int, acceptance: float) -> np.ndarray | None:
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
    """The chains, and the largest weight's share of the total."""
    thin = int(np.ceil(_MOVES_PER_DRAW / acceptance))
    length = (_WARM_UP + int(np.ceil(draws / CHAINS))) * thin
    z, log_weights = proposal.weigh(CHAINS * length)
    visited = [
        first + _visits(log_weights[first : first + length], proposal.generator)
        for first in range(0, CHAINS * length, length)
    ]
    largest_share = 1 / np.exp(log_weights - log_weights.max()).sum()
    return z[np.array(visited)[:, ::thin][:, _WARM_UP:]], float(largest_share)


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
