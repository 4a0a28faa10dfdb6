"""What a scenario needs of a life cycle: one year of births and deaths among whole animals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, collected_warnings, unknown_name
from pvalab._basics.limits import MAX_DRAWS, MOST_SURVIVAL
from pvalab._forecasts.simulation import MOST_ANIMALS
from pvalab._tables.stages import finite, stacked, year_weights
from pvalab.branching import BranchingProcess
from pvalab.matrix import ProjectionMatrix, distributions, formula
from pvalab.scenario._events import checked_chance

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


def _live(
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


# A life cycle in which each year has one of a few matrices.

_ROUNDING = 1e-4  # by which published parts may miss their sum


class Years(LifeCycle):
    """Years drawn at random from `matrices` in parts (a list, or a dict by name).

    `weights` are their relative chances. With the chance `persistence` a year repeats the last,
    which makes runs of good and bad years, and leaves their frequencies as they were.

    With `parameter_uncertainty` the n matrices are only a sample of years: each draw of the rates
    gets n − 1 of them with replacement. Otherwise they are all the kinds of year that there are.
    """

    def __init__(
        self,
        matrices: Any,
        *,
        weights: Any = None,
        persistence: float = 0,
        parameter_uncertainty: bool = False,
    ) -> None:
        if not isinstance(matrices, Mapping | list | tuple):
            matrices = [matrices]
        named = matrices if isinstance(matrices, Mapping) else dict(enumerate(matrices, 1))
        parts = {name: _parts(name, matrix) for name, matrix in named.items()}
        self._survival, self.stages, names = stacked({n: p[0] for n, p in parts.items()})
        self._fecundity = stacked({n: p[1] for n, p in parts.items()})[0]
        count = len(names)
        chances = year_weights(weights, names)
        if parameter_uncertainty and count < 2:
            raise DataError("parameter_uncertainty needs the matrices of two or more years.")
        self._chances = chances / chances.sum()
        self._persistence = checked_chance("persistence", persistence)
        self.most_draws = MAX_DRAWS if parameter_uncertainty else 1
        entries = (self._survival + self._fecundity).any(axis=0).sum()
        self.width = len(self.stages) + int(entries)
        kind = f"{count} matrices" + (", as a sample of years" if parameter_uncertainty else "")
        self.description = "one matrix" if count == 1 else kind

    def draw(self, draws: int, generator: np.random.Generator) -> np.ndarray | None:
        """For each of the `draws`, the years that it can have, picked by the `generator`."""
        count = len(self._chances)
        if self.most_draws == 1:
            return None
        # n − 1 years, and not n, give their mean its proper variance, s² / n.
        return generator.choice(count, (count - 1, draws), p=self._chances)

    def years(self, drawn: Any, replicates: int, weather: np.random.Generator) -> Iterator[Year]:
        year = self._fresh(drawn, replicates, weather)
        while True:
            yield partial(_live, _entries(self._survival, year), _entries(self._fecundity, year))
            repeats = weather.random(year.shape) < self._persistence
            year = np.where(repeats, year, self._fresh(drawn, replicates, weather))

    def _fresh(self, drawn: Any, replicates: int, weather: np.random.Generator) -> np.ndarray:
        if drawn is None:
            return weather.choice(len(self._chances), (replicates, 1), p=self._chances)
        rows = weather.integers(len(drawn), size=(replicates, drawn.shape[1]))
        return np.take_along_axis(drawn, rows, axis=0)


def _entries(stack: np.ndarray, year: np.ndarray) -> Entries:
    return {(to, origin): stack[year, to, origin] for to, origin in np.argwhere(stack.any(axis=0))}


def _parts(name: object, matrix: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Survival and fecundity. A reader knows them apart for a life table, and for COMPADRE."""
    if isinstance(matrix, pd.DataFrame) and "fecundity" in matrix.attrs:
        moves, births = (np.array(matrix.attrs[part]) for part in ("survival", "fecundity"))
        # A table keeps its attrs when it is edited, and the parts are then out of date.
        if matrix.shape == births.shape and np.allclose(matrix, moves + births, atol=_ROUNDING):
            with collected_warnings():
                matrix = ProjectionMatrix.from_parts(moves, births, matrix.columns)
    if not isinstance(matrix, ProjectionMatrix) or matrix.parts is None:
        raise DataError(
            f"Matrix {name} is not given in parts, so births cannot be told from survival. "
            "Use ProjectionMatrix.from_parts(survival, fecundity)."
        )
    survival, fecundity = (pd.DataFrame(p, matrix.stages, matrix.stages) for p in matrix.parts)
    return survival, fecundity


# A life cycle whose vital rates vary among years, around means that are themselves uncertain.

_EDGE = 1e-9  # keeps a drawn mean off the ends of its range


class VaryingRates(LifeCycle):
    """A life cycle whose rates vary among years, around means that may be uncertain.

    The rates vary independently. A year's probability is beta, and any other rate gamma. A rate
    is a probability if its own distribution is beta, or if it is at most 1 and in `survival`.

    Args:
        survival: a layout as in `pva.matrix.formula`, in the names of the rates.
        fecundity: the layout of the births.
        rates: how well each mean is known, which gives the risk its band: a table from
            `read_vital_rates`, or a dict of numbers and distributions.
        yearly_sd: by name, how much a rate truly differs among years, with sampling error taken
            out.
        stages: the stages' names.
    """

    def __init__(
        self,
        survival: str,
        fecundity: str,
        rates: Any,
        *,
        yearly_sd: Mapping[str, float] | None = None,
        stages: Iterable[object] | None = None,
    ) -> None:
        self._survival, self._fecundity = formula(survival), formula(fecundity)
        self._laws = distributions(rates)
        means = {name: float(law.mean()) for name, law in self._laws.items()}
        with collected_warnings():
            self.mean = ProjectionMatrix.from_parts(
                self._survival(**means), self._fecundity(**means), stages
            )
        self._most = {
            name: 1.0 if self._is_probability(name, mean) else np.inf
            for name, mean in means.items()
        }
        self._sds = {
            name: self._checked_sd(name, sd, means) for name, sd in (yearly_sd or {}).items()
        }
        self.stages = self.mean.stages
        self.most_draws = MAX_DRAWS if any(law.var() > 0 for law in self._laws.values()) else 1
        self.width = len(self.stages) + len(means) + int(np.count_nonzero(self.mean.matrix))
        self.description = f"{len(means)} vital rates, of which {len(self._sds)} vary among years"

    def draw(self, draws: int, generator: np.random.Generator) -> dict[str, np.ndarray]:
        streams = zip(self._laws.items(), generator.spawn(len(self._laws)), strict=True)
        return {
            name: np.clip(law.rvs(size=draws, random_state=stream), 0, self._most[name])
            for (name, law), stream in streams
        }

    def years(self, drawn: Any, replicates: int, weather: np.random.Generator) -> Iterator[Year]:
        while True:
            rates = drawn | {
                name: self._this_year(name, np.tile(drawn[name], (replicates, 1)), weather)
                for name, sd in self._sds.items()
                if sd
            }
            survival, fecundity = self._survival(**rates), self._fecundity(**rates)
            for stage, column in zip(self.stages, zip(*survival, strict=True), strict=True):
                if np.max(sum(column)) > MOST_SURVIVAL:
                    raise DataError(
                        f"In some years the survival of stage {stage!r} sums to more than 1. "
                        "Write competing fates as products: s*g and s*(1-g)."
                    )
            yield partial(_live, self._entries(survival), self._entries(fecundity))

    def _this_year(self, name: str, mean: np.ndarray, weather: np.random.Generator) -> np.ndarray:
        variance, mean = self._sds[name] ** 2, np.clip(mean, _EDGE, self._most[name] - _EDGE)
        if self._most[name] > 1:
            return weather.gamma(mean**2 / variance, variance / mean)
        # A mean that was drawn near 0 or 1 may not leave room for the whole variance.
        size = np.maximum(mean * (1 - mean) / variance - 1, 0.01)
        return weather.beta(mean * size, (1 - mean) * size)

    def _entries(self, rows: list[list[Any]]) -> Entries:
        entries = {
            (to, origin): rate
            for to, row in enumerate(rows)
            for origin, rate in enumerate(row)
            if np.any(rate)
        }
        for (to, origin), rate in entries.items():
            if not 0 <= np.min(rate) <= np.max(rate) < np.inf:
                raise DataError(
                    f"In some years the entry from stage {self.stages[origin]!r} to stage "
                    f"{self.stages[to]!r} is negative or infinite. Check its formula."
                )
        return entries

    def _is_probability(self, name: str, mean: float) -> bool:
        is_beta = self._laws[name].dist.name == "beta"
        return mean <= 1 and (is_beta or name in self._survival.names)

    def _checked_sd(self, name: str, sd: float, means: Mapping[str, float]) -> float:
        if name not in means:
            raise unknown_name("rate in yearly_sd:", name, means)
        if finite(f"The yearly SD of {name!r}", sd) < 0:
            raise DataError(f"The yearly SD of {name!r} must be 0 or more, not {sd}.")
        mean = means[name]
        if sd and self._most[name] == 1 and sd**2 >= mean * (1 - mean):
            raise DataError(
                f"{name!r} is a probability with mean {mean:.3g}, so its yearly SD must be below "
                f"{np.sqrt(mean * (1 - mean)):.3g}, not {sd}."
            )
        return float(sd)
