"""Functions that take many points at once, which is where pvalab's speed comes from."""

from collections.abc import Callable

import numpy as np

from pvalab._progress import tick

#: Maps an array with one point a row to one value a point.
Batched = Callable[[np.ndarray], np.ndarray]


def guarded(function: Batched, points: np.ndarray) -> np.ndarray:
    """The function's values, with −∞ wherever absurd parameters break its arithmetic."""
    with np.errstate(all="ignore"):
        values = function(points)
    tick()
    return np.where(np.isfinite(values), values, -np.inf)


def in_chunks(function: Batched, points: np.ndarray, size: int) -> np.ndarray:
    """The function's values, `size` points at a time so that its arrays stay in the cache."""
    return np.concatenate([function(points[i : i + size]) for i in range(0, len(points), size)])
