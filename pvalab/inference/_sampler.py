"""Metropolis-Hastings with a proposal q that is first adapted to the posterior π.

Every move is accepted with probability min(1, w′/w), where w = π/q.
"""

import numpy as np

from pvalab.inference._jumps import jump
from pvalab.inference._proposal import Proposal
from pvalab.inference._target import Target
from pvalab.inference._walk import Hidden, walk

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
        chains = jump(proposal, draws, acceptance)
    if chains is None:
        chains = walk(proposal, draws, hidden)
    return target.theta(chains)
