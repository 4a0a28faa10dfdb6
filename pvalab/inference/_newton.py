"""Trust-region Newton ascent from many starts at once.

SciPy's optimisers ask for one point at a time. Here one call of the batched function gives every
start its value, gradient and Hessian, which is what makes a fit take milliseconds.
"""

from dataclasses import dataclass

import numpy as np

from pvalab.inference._space import Batched, guarded

_DAMPING = np.concatenate([[0], 2.0 ** np.arange(-12, 1)])


@dataclass
class Summits:
    """Where the climbs ended, one a row. `curvature` is minus the Hessian."""

    points: np.ndarray
    values: np.ndarray
    curvature: np.ndarray
    converged: np.ndarray

    def take(self, rows: np.ndarray | list[int]) -> "Summits":
        return Summits(*(array[rows] for array in vars(self).values()))

    def distinct(self, tolerance: float = 1e-3) -> "Summits":
        """The highest first, without unfinished climbs or repeats of one peak."""
        kept: list[int] = []
        for row in np.argsort(-self.values):
            gaps = self.points[kept] - self.points[row]
            distances = np.einsum("ni,nij,nj->n", gaps, self.curvature[kept], gaps)
            if not kept or (self.converged[row] and (np.abs(distances) > tolerance).all()):
                kept.append(row)
        return self.take(kept)


def climb(
    function: Batched,
    starts: np.ndarray,
    *,
    fixed: int | None = None,
    tolerance: float = 1e-8,
    hopeless: float = np.inf,
) -> Summits:
    """Maximise from each start, in coordinates where a step of 1 is large.

    Coordinate `fixed` keeps its starting value. A climb ends when it expects to gain less than
    `tolerance`, and is given up if it stays more than `hopeless` below the best.
    """
    points = starts.astype(float)
    free = np.array([i for i in range(points.shape[1]) if i != fixed], dtype=int)
    spacing = np.full((len(points), len(free)), 1e-4)
    values, gradient, curvature = _derivatives(function, points, free, spacing)
    radius = np.full(len(points), 0.5)
    converged = np.full(len(points), len(free) == 0)
    active = np.flatnonzero(np.isfinite(values) & ~converged)
    for iteration in range(200):
        if not active.size:
            break
        step, expected = _step(gradient[active], curvature[active], radius[active])
        converged[active] = expected < tolerance
        behind = values.max() - values[active] - 30 * expected
        going = ~converged[active] & ((behind < hopeless) | (iteration < 6))
        active, step, expected = active[going], step[going], expected[going]
        if not active.size:
            break
        trial = points[active]
        trial[:, free] += step
        sharpness = np.sqrt(np.abs(np.einsum("nii->ni", curvature[active])))
        value, slope, bend = _derivatives(
            function, trial, free, 1 / np.maximum(200 * sharpness, 1e3)
        )
        success = (value - values[active]) / expected
        length = np.linalg.norm(step, axis=1)
        grown = np.where(success > 0.7, np.maximum(radius[active], 2.5 * length), radius[active])
        radius[active] = np.where(success < 0.2, length / 4, np.minimum(grown, 20))
        better = success > 0
        moved = active[better]
        points[moved], values[moved] = trial[better], value[better]
        gradient[moved], curvature[moved] = slope[better], bend[better]
    return Summits(points, values, curvature, converged)


def _step(
    gradient: np.ndarray, curvature: np.ndarray, radius: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least damped step (H + μI)⁻¹ g that stays in the radius, and the gain it promises."""
    bends, axes = np.linalg.eigh(curvature)
    pull = np.einsum("nij,ni->nj", axes, gradient)
    most = np.linalg.norm(pull, axis=1) / radius
    damping = _DAMPING[:, None] * most + 1e-12
    steps = pull / (np.maximum(bends, 0) + damping[:, :, None])
    fits = np.linalg.norm(steps, axis=2) <= radius * 1.001
    step = steps[fits.argmax(axis=0), np.arange(len(radius))]
    gain = (pull * step - 0.5 * bends * step**2).sum(axis=1)
    return np.einsum("nij,nj->ni", axes, step), gain


def _derivatives(
    function: Batched, points: np.ndarray, free: np.ndarray, spacing: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Value, gradient and minus the Hessian, by central differences."""
    count, size = spacing.shape
    rows, columns = np.triu_indices(size, 1)
    unit = np.eye(size)
    forward = np.vstack([unit, unit[rows] + unit[columns]])
    offsets = np.vstack([np.zeros((1, size)), forward, -forward])
    stencil = np.repeat(points[:, None], len(offsets), axis=1)
    stencil[:, :, free] += offsets * spacing[:, None]
    heights = guarded(function, stencil.reshape(-1, points.shape[1])).reshape(count, -1)
    usable = (np.abs(heights) < 1e100).all(axis=1)
    heights[~usable] = 0
    up, down = np.split(heights[:, 1:] - heights[:, :1], 2, axis=1)
    bend = -(up + down)
    curvature = bend[:, :size, None] * unit
    cross = (bend[:, size:] - bend[:, rows] - bend[:, columns]) / 2
    curvature[:, rows, columns] = curvature[:, columns, rows] = cross
    return (
        np.where(usable, heights[:, 0], -np.inf),
        (up - down)[:, :size] / (2 * spacing),
        curvature / (spacing[:, :, None] * spacing[:, None, :]),
    )
