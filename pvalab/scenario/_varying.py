"""A life cycle whose vital rates vary among years, around means that are themselves uncertain."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pvalab._errors import DataError, collected_warnings, unknown_name
from pvalab._limits import MAX_DRAWS, MOST_SURVIVAL
from pvalab._tables import finite
from pvalab.matrix import ProjectionMatrix, distributions, formula
from pvalab.scenario._life import Entries, LifeCycle, Year, live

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
            yield partial(live, self._entries(survival), self._entries(fecundity))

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
