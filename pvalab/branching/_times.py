"""Limits for the extinction time T, exact or from the bounds."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pvalab._errors import warn
from pvalab._limits import MAX_HORIZON
from pvalab.branching._bounds import Bounds
from pvalab.branching._offspring import ROUNDING, Offspring, all_die_out

_TOO_LATE = f"A limit of the extinction time lies beyond {MAX_HORIZON:,} steps: it is given as ∞."


def survival_by_time(offspring: Offspring, numbers: np.ndarray) -> Iterator[np.ndarray]:
    """By draw, P(T > t) for t = 0, 1, ..."""
    return (1 - all_die_out(q, numbers) for q in offspring.persistence_by_time())


def time_limits(
    offspring: Offspring, populations: np.ndarray, alpha: float, method: str
) -> np.ndarray:
    """(lower, upper) for each column of `populations`, each with its equal share of the draws."""
    groups = populations.shape[1]
    numbers = np.repeat(populations, offspring.draws // groups, 1) if groups > 1 else populations
    levels = np.array([[1 - alpha / 2], [alpha / 2]])
    if method == "exact":
        last = 1 - all_die_out(offspring.persistence, numbers)
        return _first_times(survival_by_time(offspring, numbers), last, levels, groups)
    bounds = Bounds(offspring, numbers)
    lower = _first_times(bounds.lower(), bounds.last_lower(), levels[:1], groups)
    return np.vstack([lower, _upper_times(bounds, alpha / 2, groups, offspring.draws)])


def _upper_times(bounds: Bounds, level: float, groups: int, draws: int) -> np.ndarray:
    """When each group's mean of U first reaches `level`: by bisection, as U can fall slowly."""

    def mean(times: np.ndarray) -> np.ndarray:
        return bounds.upper(np.repeat(times, draws // groups)).reshape(groups, -1).mean(axis=1)

    reachable = mean(np.full(groups, np.inf)) < level
    early, late = np.zeros(groups), np.full(groups, MAX_HORIZON + 1.0)
    while (late - early > 1).any():
        middle = np.ceil((early + late) / 2)
        reached = mean(middle) <= level + ROUNDING
        early, late = np.where(reached, early, middle), np.where(reached, middle, late)
    if (reachable & (late > MAX_HORIZON)).any():
        warn(_TOO_LATE)
    return np.where(reachable & (late <= MAX_HORIZON), late, np.inf)


def _first_times(
    alive: Iterator[np.ndarray], last: np.ndarray, levels: np.ndarray, groups: int
) -> np.ndarray:
    """When each group's mean of `alive`, which falls towards `last`, first reaches each level."""
    levels = levels + ROUNDING
    waiting = last.reshape(groups, -1).mean(axis=1) <= levels
    times = np.full(waiting.shape, np.inf)
    for time, values in enumerate(islice(alive, MAX_HORIZON + 1)):
        reached = waiting & (values.reshape(groups, -1).mean(axis=1) <= levels)
        times[reached], waiting[reached] = time, False
        if not waiting.any():
            return times
    warn(_TOO_LATE)
    return times
