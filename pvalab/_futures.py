"""The loop that carries numbers by stage through time, for every model that counts by stage."""

from collections.abc import Callable

import numpy as np

from pvalab._progress import tick

MOST_ANIMALS = 10**12  # simulated numbers of a stage stop here, well short of overflow
FUTURES_PER_DRAW = 20  # of the rates: enough to tell one draw's risk from another's
_BLOCK_CELLS = 2_000_000

#: From the numbers, as (stages, replicates, draws), and the time, to the numbers at that time.
Step = Callable[[np.ndarray, int], np.ndarray]


def simulate(
    begin: Callable[[int], Step],
    start: np.ndarray,
    counted: np.ndarray,
    shape: tuple[int, int, int],
    *,
    width: int,
    last_arrival: int = 0,
) -> tuple[np.ndarray, float]:
    """The `counted` totals in the `shape` (draws, replicates, times), and the largest number met.

    The replicates run in blocks, so that only the totals take much memory. `begin(replicates)`
    gives a block's step, which holds `width` numbers for each future.
    """
    paths, largest = np.zeros(shape), 0.0
    draws, replicates, times = shape
    length = max(_BLOCK_CELLS // (width * draws), 1)
    for first in range(0, replicates, length):
        block = paths[:, first : first + length]
        step = begin(block.shape[1])
        numbers = np.tile(start[:, None, None], (block.shape[1], draws))
        for time in range(times):
            if time:
                numbers = step(numbers, time)
            tick()
            most = numbers.max()
            if most == 0 and time >= last_arrival:
                break
            largest = max(largest, float(most))
            block[..., time] = numbers[counted].sum(axis=0).T
    return paths, largest


def held_warnings(largest: float) -> list[str]:
    if largest < MOST_ANIMALS:
        return []
    return [f"Some futures reached {MOST_ANIMALS:,} of one type and were held there."]
