"""Records of individuals, checked and counted."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pvalab._errors import DataError, unknown_name
from pvalab._limits import MAX_STAGES
from pvalab._messages import Offer, Question
from pvalab._tables import Stages, stage_names

DEAD = "dead"


class Fates:
    """The distinct records, sorted by stage: `origin`, `fate`, `offspring` and their `counts`.

    Stages are positions in `stages`, and the fate len(stages) is death.
    """

    def __init__(self, records: Any, stages: Iterable[object] | None, newborn: object) -> None:
        tally = _tally(records)
        moves = list(dict.fromkeys((stage, fate) for stage, fate, _ in tally))
        seen = tuple(dict.fromkeys(stage for stage, _ in moves))
        self.warnings: list[str] = []
        if len(seen) > MAX_STAGES:
            raise DataError(f"There are {len(seen):,} stages, and the limit is {MAX_STAGES}.")
        for _, fate in moves:
            if fate != DEAD and fate not in seen:
                raise DataError(
                    f"Some individuals end in {fate!r}, but none starts there, so its own rates "
                    f"are unknown. Add its records, or correct it to {', '.join(seen)}, dead."
                )
        self.stages = seen if stages is None else stage_names(stages, len(seen))
        for stage in self.stages:
            if stage not in seen:
                raise unknown_name("stage", stage, seen)
        born = self._newborn(moves) if newborn is None else str(newborn)
        if born not in seen:
            raise unknown_name("newborn stage", born, seen)
        if stages is None:
            self.stages = _in_life_order(moves, born)
        self.newborn = self.stages.index(born)

        position = {stage: n for n, stage in enumerate([*self.stages, DEAD])}
        kinds = sorted((position[a], position[b], young, n) for (a, b, young), n in tally.items())
        self.origin, self.fate, self.offspring, self.counts = map(
            np.array, zip(*kinds, strict=True)
        )
        self.members = [np.flatnonzero(self.origin == n) for n in range(len(self.stages))]
        self.sizes = np.array([self.counts[kind].sum() for kind in self.members])

    def matrices(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of counts, the matrix and its fecundity part.

        a(i, j) is the share of stage j that ends in i, plus j's mean offspring if i is newborn.
        """
        size = len(self.stages)
        moves, births = np.zeros((2, len(counts), size, size))
        for stage, kinds in enumerate(self.members):
            shares = counts[:, kinds] / counts[:, kinds].sum(axis=1, keepdims=True)
            moves[:, :, stage] = shares @ (self.fate[kinds, None] == np.arange(size))
            births[:, self.newborn, stage] = shares @ self.offspring[kinds]
        return moves + births, births

    def _newborn(self, moves: list[tuple[str, str]]) -> str:
        entered = {fate for stage, fate in moves if fate != stage}
        candidates = [stage for stage in self.stages if stage not in entered]
        chosen = (candidates or self.stages)[0]
        if len(candidates) != 1:
            self.warnings.append(
                Question(
                    f"The records do not show which stage the offspring enter. Is it {chosen!r}?",
                    *(
                        Offer(f"They enter {name!r}", newborn=name)
                        for name in candidates or self.stages
                    ),
                )
            )
        return chosen


def _tally(records: Any) -> Counter[tuple[str, str, float]]:
    """How often each (stage, fate, offspring) occurs."""
    columns = ["stage", "fate", "offspring"]
    if not isinstance(records, pd.DataFrame) or any(list(records).count(c) != 1 for c in columns):
        raise DataError("The records must be a table with the columns stage, fate and offspring.")
    if records.empty:
        raise DataError("The table of records has no rows.")
    cells = np.column_stack([records[column].to_numpy(object) for column in columns])
    for row, column in np.argwhere(pd.isna(cells)):
        raise DataError(f"Record {row + 1} has no {columns[column]}. Fill it in, or drop the row.")
    offspring = pd.to_numeric(cells[:, 2], errors="coerce").astype(float)
    for row in np.flatnonzero(~np.isfinite(offspring) | (offspring < 0)):
        raise DataError(
            f"Record {row + 1} has {cells[row, 2]} offspring. Give a number, 0 or more."
        )
    for row in np.flatnonzero(cells[:, 0] == DEAD):
        raise DataError(f"Record {row + 1} starts dead. Drop the row: dead can only be a fate.")
    return Counter(zip(map(str, cells[:, 0]), map(str, cells[:, 1]), offspring, strict=True))


def _in_life_order(moves: list[tuple[str, str]], newborn: str) -> Stages:
    """The stages in the order in which a newborn can first reach them."""
    order = [newborn]
    for reached in order:
        order += [fate for stage, fate in moves if stage == reached and fate not in (*order, DEAD)]
    return tuple(dict.fromkeys([*order, *(stage for stage, _ in moves)]))
