"""Growth before the stable stages are reached (Stott, Townley and Hodgson 2011)."""

from typing import Any

import numpy as np
import pandas as pd

from pvalab._errors import DataError
from pvalab._results import Result, Summary
from pvalab._tables import amounts
from pvalab.matrix._projection import ProjectionMatrix, need_growth

_STEPS = 2000  # followed in search of the extremes


class Transients(Result):
    """Total numbers as a multiple of those from a start of the same size in the stable stages.

    `by_stage` has a row for a start in each stage alone: the multiple after the `first step`, in
    the long run (`inertia`), and at its `most` and `least`, with the steps at which those come.
    A stage with more inertia is worth more in a release. `bounds` has the `lower` and `upper`
    limits over all starts, and `from_start` the row for the start that was given, if any.
    """

    def __init__(self, projection: ProjectionMatrix, start: Any) -> None:
        stages, self.warnings = projection.stages, projection.warnings
        table = _indices(projection, np.eye(len(stages)))
        self.by_stage = table.set_axis(pd.Index(stages, name="stage"))
        limits = {
            name: [table[name].min(), table[name].max()] for name in ("first step", "inertia")
        }
        limits["any step"] = [table["least"].min(), table["most"].max()]
        self.bounds = pd.DataFrame(limits, ["lower", "upper"]).T
        self.from_start: pd.Series | None = None
        if start is not None:
            numbers = amounts(start, stages, "The start")
            if not numbers.any():
                raise DataError("The start is empty. Give at least one individual.")
            own = _indices(projection, numbers[:, None] / numbers.sum())
            self.from_start = own.iloc[0].rename("the start")

    def summary(self) -> Summary:
        table = self.by_stage
        if self.from_start is not None:
            table = pd.concat([table, self.from_start.to_frame().T])
        best = self.by_stage["inertia"]
        note = (
            f"A release of the stage {best.idxmax()!r} goes furthest: in the long run it leaves "
            f"{best.max():.3g} times as many as one in the stable stages."
        )
        return Summary("Transient growth, as a multiple of λ^t", table, [note], self.warnings)


def transients(matrix: Any, start: Any = None) -> Transients:
    """|(A / λ)^t n| for starts n that sum to 1. Its limit, the inertia, is (v · n) / (v · w).

    A is the `matrix`. Each stage alone is a start, and so is `start`, if you give numbers by stage.
    """
    projection = matrix if isinstance(matrix, ProjectionMatrix) else ProjectionMatrix(matrix)
    need_growth(projection, "transients")
    return Transients(projection, start)


def _indices(projection: ProjectionMatrix, starts: np.ndarray) -> pd.DataFrame:
    """A row for each column of `starts`."""
    inertia = projection.sensitivity.to_numpy().sum(axis=1) @ starts  # since w sums to 1
    worth, totals = np.ones(len(starts)), np.empty((_STEPS, starts.shape[1]))
    for step in range(_STEPS):
        worth = worth @ projection.matrix / projection.growth_rate
        totals[step] = worth @ starts
    totals = totals.round(12)  # so that rounding does not choose among equal steps
    return pd.DataFrame(
        {
            "first step": totals[0],
            "inertia": inertia,
            "most": totals.max(axis=0),
            "step of most": totals.argmax(axis=0) + 1,
            "least": totals.min(axis=0),
            "step of least": totals.argmin(axis=0) + 1,
        }
    )
