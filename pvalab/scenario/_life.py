"""What a scenario needs of a life cycle: one year of births and deaths among whole animals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from itertools import repeat
from typing import Any

import numpy as np

from pvalab._futures import MOST_ANIMALS
from pvalab.branching import BranchingProcess

#: From this year's numbers, as (stages, replicates, draws), to next year's.
Year = Callable[[np.ndarray, np.random.Generator], np.ndarray]
#: Rates by (to, from), each one number or one for every future.
Entries = Mapping[tuple[int, int], Any]


class LifeCycle(ABC):
    """Uncertainty about the rates is drawn once for a future, and the weather afresh each year.

    `most_draws` is 1 if the rates are known. `width` counts the numbers that a future works with.
    """

    stages: tuple[str, ...]
    most_draws: int
    width: int
    description: str
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def draw(self, draws: int, generator: np.random.Generator) -> Any:
        """What the rates might truly be: that many `draws`, from the `generator`."""

    @abstractmethod
    def years(self, drawn: Any, replicates: int, weather: np.random.Generator) -> Iterator[Year]:
        """One year after another, for `replicates` futures under each of the `drawn` rates.

        `weather` is the generator of the variation among years.
        """


class Laws(LifeCycle):
    """The offspring laws of a branching process, which are the same in every year."""

    def __init__(self, process: BranchingProcess) -> None:
        self._offspring = process.offspring
        self.stages, self.warnings = process.types, process.warnings
        self.most_draws, self.width = self._offspring.draws, self._offspring.width
        self.description = f"{'uncertain' if self.most_draws > 1 else 'known'} offspring laws"

    def draw(self, draws: int, generator: np.random.Generator) -> Any:
        return self._offspring.take(slice(draws))

    def years(self, drawn: Any, replicates: int, weather: np.random.Generator) -> Iterator[Year]:
        return repeat(drawn.advance)


def live(
    survival: Entries, fecundity: Entries, numbers: np.ndarray, luck: np.random.Generator
) -> np.ndarray:
    """Births are Poisson(F n), and each animal moves or dies by its column of U."""
    following = np.zeros_like(numbers)
    expected: dict[int, Any] = {}
    for (to, parent), rate in fecundity.items():
        expected[to] = expected.get(to, 0) + rate * numbers[parent]
    for to, mean in expected.items():
        following[to] = luck.poisson(np.minimum(mean, 2 * MOST_ANIMALS))
    # One fate at a time, among those who have met none of the earlier fates.
    waiting, chance_left = numbers.copy(), [1.0] * len(numbers)
    for (to, origin), chance in survival.items():
        share = np.minimum(chance / np.maximum(chance_left[origin], 1e-300), 1)
        moved = luck.binomial(waiting[origin], share)
        following[to] += moved
        waiting[origin] -= moved
        chance_left[origin] = chance_left[origin] - chance
    return np.minimum(following, MOST_ANIMALS, out=following)
