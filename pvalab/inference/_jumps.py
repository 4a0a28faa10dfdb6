"""Independence Metropolis-Hastings (Tierney 1994).

No proposal depends on the chain's state, so the likelihood is computed in a few large batches.
"""

import numpy as np

from pvalab.inference._proposal import Proposal

CHAINS = 4
_WARM_UP = 50  # draws: a chain forgets its start at its first accepted jump
_MOVES_PER_DRAW = 0.5  # chains are thinned to about this many accepted jumps
# A weight with a large share of the total marks a region that q neglects, where a chain sticks.
_HARMLESS_SHARE, _HARMLESS_STAY = 0.003, 30  # the second is in draws, for short runs
_RUINOUS = 8  # times the harmless share
_MOST_RUNS = 4


def jump(proposal: Proposal, draws: int, acceptance: float) -> np.ndarray | None:
    """Chains as (chain, draw, coordinate), or None if they always stick.

    If they stick at all, q is mended and they run on, and are thinned so that the stay counts less.
    """
    harmless, runs, worst = max(_HARMLESS_SHARE, _HARMLESS_STAY / draws), list[np.ndarray](), 0.0
    for _ in range(_MOST_RUNS):
        chains, largest_share = _run(proposal, draws, acceptance)
        if largest_share < harmless:
            return chains
        if largest_share < _RUINOUS * harmless:
            runs, worst = [*runs, chains], max(worst, largest_share)
            if worst / len(runs) < harmless:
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
    bids = log_weights + generator.standard_exponential(len(log_weights))  # log w′ − log uniform
    weights, visited = log_weights.tolist(), []
    current, held = 0, -np.inf
    for step, bid in enumerate(bids.tolist()):
        if bid > held:
            current, held = step, weights[step]
        visited.append(current)
    return np.array(visited)
