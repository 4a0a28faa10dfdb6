"""What the filters and samplers are told about a model and its data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

LOG_2PI = np.log(2 * np.pi)
DEEPEST_FALL = 30  # in log abundance in one step: as good as any crash, and far from an overflow


@dataclass(frozen=True)
class Process:
    """X(t) = advance(X(t−1)) + σ · noise, for a batch of parameters along the last axis.

    X is log abundance. `tau` is None for Poisson counts, and 0 for counts without error.
    `starts` has the mean and SD of X at each series' first step.
    """

    advance: Callable[[np.ndarray], np.ndarray]
    sigma: np.ndarray
    tau: np.ndarray | None
    starts: list[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Track:
    """One series, from the row `first` of the table, where it starts, to the table's end.

    `data` holds counts under Poisson error and log counts otherwise. It is NaN in gaps, and at the
    first step if that count (`opening`) is taken as given.
    """

    first: int
    opening: float
    data: np.ndarray

    @property
    def informative(self) -> np.ndarray:
        """The data up to the last count. Later steps add nothing to the likelihood."""
        return self.data[: max(np.flatnonzero(~np.isnan(self.data)), default=0) + 1]


def side_by_side(tracks: list[Track]) -> np.ndarray:
    """The informative data as (step, series). Each starts in the first row, and ends in NaNs."""
    columns = [track.informative for track in tracks]
    data = np.full((max(map(len, columns)), len(columns)), np.nan)
    for place, column in enumerate(columns):
        data[: len(column), place] = column
    return data
