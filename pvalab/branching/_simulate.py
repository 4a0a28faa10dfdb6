"""Simulated populations. Individuals are counted, never listed, so size costs nothing."""

import numpy as np

from pvalab._progress import tick
from pvalab.branching._laws import CEILING
from pvalab.branching._offspring import Offspring

_BLOCK_CELLS = 2_000_000


def advance(
    offspring: Offspring, numbers: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """One step of `numbers`, an array of shape (types, replicates, draws)."""
    following = np.zeros_like(numbers)
    for law in offspring.laws:
        where = numbers[law.parent].nonzero()  # in a small population most types are absent
        for to, left in law.take(where[1]).simulate(numbers[law.parent][where], generator):
            following[to][where] += left
    return np.minimum(following, CEILING, out=following)


def totals(
    offspring: Offspring,
    start: np.ndarray,
    counted: np.ndarray,
    horizon: int,
    replicates: int,
    generator: np.random.Generator,
) -> tuple[np.ndarray, bool]:
    """The `counted` individuals by draw, replicate and time, and whether any hit the ceiling."""
    paths = np.zeros((offspring.draws, replicates, horizon + 1))
    widest = max(offspring.size, *(law.parameters[..., 0].size for law in offspring.laws))
    length = max(_BLOCK_CELLS // (widest * offspring.draws), 1)
    capped = False
    for first in range(0, replicates, length):
        block = paths[:, first : first + length]
        numbers = np.tile(start.astype(np.int64)[:, None, None], (block.shape[1], offspring.draws))
        for time in range(horizon + 1):
            if time:
                numbers = advance(offspring, numbers, generator)
            tick()
            largest = numbers.max()
            if largest == 0:
                break
            capped |= largest == CEILING
            block[..., time] = numbers[counted].sum(axis=0).T
    return paths, bool(capped)
