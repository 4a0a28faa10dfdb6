"""Trust-region Newton ascent from many starts at once (Nocedal and Wright 2006).

SciPy's optimisers ask for one point at a time. Here one call of the batched function gives every
start its value, gradient and Hessian, which is what makes a fit take milliseconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pvalab._batches import Batched, guarded

_MOST_STEPS = 200
_FIRST_RADIUS, _LARGEST_RADIUS = 0.5, 20  # coordinates are scaled so that a step of 1 is large
# A step that gains this share of what it promised widens the radius, or narrows it.
_GOOD_STEP, _WIDEN = 0.7, 2.5
_POOR_STEP, _NARROW = 0.2, 0.25
_SAFE_STEP = 0.005  # a last step so short is taken on trust, which spares a round
_STEPS_OF_GRACE = 6  # a poor start needs a few steps before its prospects can be judged
_STEPS_TO_CATCH_UP = 30  # at its present pace
_DAMPINGS = np.concatenate([[0], 2.0 ** np.arange(-12, 1)])  # shares of one that always suffices
# Finite differences span a two-hundredth of a standard error: more would bend, less would round.
_FIRST_SPACING, _WIDEST_SPACING, _SPACINGS_PER_SE = 1e-4, 1e-3, 200
_ABSURD = 1e100  # a log-likelihood whose differences could overflow


@dataclass
class Summits:
    """Where the climbs stand, one a row. `curvature` is minus the Hessian."""

    points: np.ndarray
    values: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    converged: np.ndarray

    def take(self, rows: np.ndarray | list[int]) -> "Summits":
        return Summits(*(array[rows] for array in vars(self).values()))

    def put(self, rows: np.ndarray, others: "Summits") -> None:
        for array, new in zip(vars(self).values(), vars(others).values(), strict=True):
            array[rows] = new

    def distinct(self, apart: float) -> "Summits":
        """The highest first, without unfinished climbs or those within `apart` SEs of a higher."""
        kept: list[int] = []
        for row in np.argsort(-self.values):
            gaps = self.points[kept] - self.points[row]
            squares = np.einsum("ni,nij,nj->n", gaps, self.curvature[kept], gaps)
            if not kept or (self.converged[row] and (np.abs(squares) > apart**2).all()):
                kept.append(row)
        return self.take(kept)


def climb(
    function: Batched,
    starts: np.ndarray,
    *,
    tolerance: float,
    fixed: Sequence[int] = (),
    hopeless: float = np.inf,
    floor: float = -np.inf,
) -> Summits:
    """Maximise from each start, without moving the `fixed` coordinates.

    A climb ends when it expects to gain less than `tolerance`. It is given up if it looks set to
    stay `hopeless` below the best of the climbs, or below `floor`.
    """
    free = np.delete(np.arange(starts.shape[1]), fixed)
    spacing = np.full((len(starts), len(free)), _FIRST_SPACING)
    summits = _survey(function, starts.astype(float), free, spacing)
    summits.converged[:] = not free.size
    radius = np.full(len(starts), _FIRST_RADIUS)
    active = np.flatnonzero(np.isfinite(summits.values) & ~summits.converged)
    for steps_taken in range(_MOST_STEPS):
        if not active.size:
            break
        here = summits.take(active)
        step, promised = _best_step(here, radius[active])
        summits.converged[active] = promised < tolerance
        is_safe = (promised < tolerance) & (np.linalg.norm(step, axis=1) < _SAFE_STEP)
        summits.points[np.ix_(active[is_safe], free)] += step[is_safe]
        prospects = here.values + _STEPS_TO_CATCH_UP * promised
        has_hope = prospects > max(summits.values.max() - hopeless, floor)
        going = (promised >= tolerance) & (has_hope | (steps_taken < _STEPS_OF_GRACE))
        active, step, promised = active[going], step[going], promised[going]
        if not active.size:
            break

        trial = summits.points[active]
        trial[:, free] += step
        there = _survey(function, trial, free, _spacing(summits.curvature[active]))
        success = (there.values - summits.values[active]) / promised
        radius[active] = _next_radius(radius[active], np.linalg.norm(step, axis=1), success)
        summits.put(active[success > 0], there.take(success > 0))
    return summits


def _best_step(here: Summits, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least damped step (H + μI)⁻¹ g that stays in the radius, and the gain it promises."""
    bends, axes = np.linalg.eigh(here.curvature)
    pull = np.einsum("nij,ni->nj", axes, here.gradient)
    damping = _DAMPINGS[:, None] * np.linalg.norm(pull, axis=1) / radius + 1e-12
    steps = pull / (np.maximum(bends, 0) + damping[:, :, None])
    fits = np.linalg.norm(steps, axis=2) <= radius
    fits[-1] = True  # whatever rounding says
    step = steps[fits.argmax(axis=0), np.arange(len(radius))]
    gain = (pull * step - 0.5 * bends * step**2).sum(axis=1)
    return np.einsum("nij,nj->ni", axes, step), gain


def _next_radius(radius: np.ndarray, length: np.ndarray, success: np.ndarray) -> np.ndarray:
    widened = np.where(success > _GOOD_STEP, np.maximum(radius, _WIDEN * length), radius)
    return np.where(success < _POOR_STEP, _NARROW * length, np.minimum(widened, _LARGEST_RADIUS))


def _spacing(curvature: np.ndarray) -> np.ndarray:
    sharpness = np.sqrt(np.abs(np.einsum("nii->ni", curvature)))
    return 1 / np.maximum(_SPACINGS_PER_SE * sharpness, 1 / _WIDEST_SPACING)


@cache
def _stencil(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre, a step along each axis and each pair of axes, and the reverse of those steps."""
    rows, columns = np.triu_indices(size, 1)
    unit = np.eye(size)
    forward = np.vstack([unit, unit[rows] + unit[columns]])
    return np.vstack([np.zeros((1, size)), forward, -forward]), rows, columns


def _survey(
    function: Batched, points: np.ndarray, free: np.ndarray, spacing: np.ndarray
) -> Summits:
    """The value, gradient and curvature at each point, by central differences."""
    count, size = spacing.shape
    offsets, rows, columns = _stencil(size)
    around = np.repeat(points[:, None], len(offsets), axis=1)
    around[:, :, free] += offsets * spacing[:, None]
    heights = guarded(function, around.reshape(-1, points.shape[1])).reshape(count, -1)
    usable = (np.abs(heights) < _ABSURD).all(axis=1)
    heights[~usable] = 0

    rises = heights[:, 1:] - heights[:, :1]
    forward, backward = rises[:, : size + len(rows)], rises[:, size + len(rows) :]
    bend = -(forward + backward)
    curvature = bend[:, :size, None] * np.eye(size)
    cross = (bend[:, size:] - bend[:, rows] - bend[:, columns]) / 2
    curvature[:, rows, columns] = curvature[:, columns, rows] = cross
    return Summits(
        points,
        values=np.where(usable, heights[:, 0], -np.inf),
        gradient=(forward - backward)[:, :size] / (2 * spacing),
        curvature=curvature / (spacing[:, :, None] * spacing[:, None, :]),
        converged=np.zeros(count, dtype=bool),
    )
