"""A life cycle in which each year has one of a few matrices."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pvalab._errors import DataError, collected_warnings
from pvalab._limits import MAX_DRAWS
from pvalab._tables import stacked, year_weights
from pvalab.matrix import ProjectionMatrix
from pvalab.scenario._events import checked_chance
from pvalab.scenario._life import Entries, LifeCycle, Year, live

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
            yield partial(live, _entries(self._survival, year), _entries(self._fecundity, year))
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
