"""Trust-region Newton ascent from many starts at once (Nocedal and Wright 2006).

SciPy's optimisers ask for one point at a time. Here one call of the batched function gives every
start its value, gradient and Hessian, which is what makes a fit take milliseconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pvalab._basics.batches import Batched, guarded

_MOST_STEPS = 200
_FIRST_RADIUS, _LARGEST_RADIUS = 0.5, 20  # coordinates are scaled so that a step of 1 is large
# A step that gains this share of its prediction widens the radius, or narrows it.
_GOOD_STEP, _WIDEN = 0.7, 2.5
_POOR_STEP, _NARROW = 0.2, 0.25
_SAFE_STEP = 0.005  # a last step so short is taken on trust, which spares a round
_STEPS_OF_GRACE = 6  # a poor start needs a few steps before its prospects can be judged
_STEPS_TO_CATCH_UP = 30  # at its present pace
_DAMPINGS = np.concatenate([[0], 2.0 ** np.arange(-12, 1)])  # shares of one that always suffices
# Finite differences span a two-hundredth of a standard error: more adds bias, less rounding.
_FIRST_SPACING, _WIDEST_SPACING, _SPACINGS_PER_SE = 1e-4, 1e-3, 200
_ABSURD = 1e100  # a log-likelihood whose differences could overflow


@dataclass
class Modes:
    """The points that the climbs have reached, one a row. `curvature` is minus the Hessian."""

    points: np.ndarray
    values: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    converged: np.ndarray

    def take(self, rows: np.ndarray | list[int]) -> "Modes":
        return Modes(*(array[rows] for array in vars(self).values()))

    def put(self, rows: np.ndarray, others: "Modes") -> None:
        for array, new in zip(vars(self).values(), vars(others).values(), strict=True):
            array[rows] = new

    def distinct(self, apart: float) -> "Modes":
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
    leeway: float = 0,
    fixed: Sequence[int] = (),
    hopeless: float = np.inf,
    floor: float = -np.inf,
) -> Modes:
    """Maximise from each start, without moving the `fixed` coordinates.

    A climb ends when it expects to gain less than `tolerance`, and `leeway` more for each unit that
    it lies below the best of the climbs. It is given up if it looks set to stay `hopeless` below
    the best, or below `floor`.
    """
    free = np.delete(np.arange(starts.shape[1]), fixed)
    spacing = np.full((len(starts), len(free)), _FIRST_SPACING)
    modes = derivatives(function, starts.astype(float), free, spacing)
    modes.converged[:] = not free.size
    radius = np.full(len(starts), _FIRST_RADIUS)
    active = np.flatnonzero(np.isfinite(modes.values) & ~modes.converged)
    for steps_taken in range(_MOST_STEPS):
        if not active.size:
            break
        here = modes.take(active)
        step, predicted_gain = _best_step(here, radius[active])
        is_done = predicted_gain < tolerance + leeway * (modes.values.max() - here.values)
        modes.converged[active] = is_done
        is_safe = is_done & (np.linalg.norm(step, axis=1) < _SAFE_STEP)
        modes.points[np.ix_(active[is_safe], free)] += step[is_safe]
        prospects = here.values + _STEPS_TO_CATCH_UP * predicted_gain
        has_hope = prospects > max(modes.values.max() - hopeless, floor)
        going = ~is_done & (has_hope | (steps_taken < _STEPS_OF_GRACE))
        active, step, predicted_gain = active[going], step[going], predicted_gain[going]
        if not active.size:
            break

        trial = modes.points[active]
        trial[:, free] += step
        there = derivatives(function, trial, free, _spacing(modes.curvature[active]))
        gain_ratio = (there.values - modes.values[active]) / predicted_gain
        radius[active] = _next_radius(radius[active], np.linalg.norm(step, axis=1), gain_ratio)
        # A step that goes downhill is not taken, but still narrows the radius.
        modes.put(active[gain_ratio > 0], there.take(gain_ratio > 0))
    return modes


def _best_step(here: Modes, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least damped step (H + μI)⁻¹ g that stays in the radius, and its predicted gain."""
    # Along the axes of the curvature, the damped step is one division for each axis.
    curvatures, axes = np.linalg.eigh(here.curvature)
    gradient = np.einsum("nij,ni->nj", axes, here.gradient)
    damping = _DAMPINGS[:, None] * np.linalg.norm(gradient, axis=1) / radius + 1e-12
    steps = gradient / (np.maximum(curvatures, 0) + damping[:, :, None])
    fits = np.linalg.norm(steps, axis=2) <= radius
    fits[-1] = True  # whatever rounding says
    step = steps[fits.argmax(axis=0), np.arange(len(radius))]
    gain = (gradient * step - 0.5 * curvatures * step**2).sum(axis=1)
    return np.einsum("nij,nj->ni", axes, step), gain


def _next_radius(radius: np.ndarray, length: np.ndarray, gain_ratio: np.ndarray) -> np.ndarray:
    widened = np.where(gain_ratio > _GOOD_STEP, np.maximum(radius, _WIDEN * length), radius)
    return np.where(gain_ratio < _POOR_STEP, _NARROW * length, np.minimum(widened, _LARGEST_RADIUS))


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


def derivatives(
    function: Batched, points: np.ndarray, free: np.ndarray, spacing: np.ndarray
) -> Modes:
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
    second_differences = -(forward + backward)
    curvature = second_differences[:, :size, None] * np.eye(size)
    # A step along two axes at once shows their cross term, once each axis's own is taken off.
    cross = (
        second_differences[:, size:] - second_differences[:, rows] - second_differences[:, columns]
    ) / 2
    curvature[:, rows, columns] = curvature[:, columns, rows] = cross
    return Modes(
        points,
        values=np.where(usable, heights[:, 0], -np.inf),
        gradient=(forward - backward)[:, :size] / (2 * spacing),
        curvature=curvature / (spacing[:, :, None] * spacing[:, None, :]),
        converged=np.zeros(count, dtype=bool),
    )
