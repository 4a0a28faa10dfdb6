"""The peaks of a likelihood, the information at the highest, and its profiles."""

from dataclasses import dataclass, replace

import numpy as np

from pvalab._errors import DataError
from pvalab.inference._newton import climb
from pvalab.inference._space import Batched, Folded, Space, guarded


@dataclass(frozen=True)
class Maximum:
    """`peaks` holds one local maximum a row, the highest first, and `heights` their values.

    `covariance` is the inverse observed information at the highest. It is NaN for parameters that
    are `on_bound` and for those along which the likelihood is `flat`.
    """

    peaks: np.ndarray
    heights: np.ndarray
    covariance: np.ndarray
    on_bound: np.ndarray
    flat: np.ndarray
    converged: bool


def maximise(loglike: Batched, space: Space, starts: np.ndarray) -> Maximum:
    folded = Folded(space)
    summits = climb(lambda u: loglike(folded.to_theta(u)), folded.from_theta(starts), hopeless=12)
    if not np.isfinite(summits.values).any():
        raise DataError(
            "The log-likelihood is not a finite number at any starting point. Check that the "
            "priors cover sensible values, and that the model can produce these data."
        )
    # Mirror images in u are one point in θ, so fold them together before looking for repeats.
    unfolded = folded.from_theta(folded.to_theta(summits.points))
    mirror = np.sign(np.einsum("nii->ni", _jacobian(folded, summits.points)) + 1e-300)
    curvature = summits.curvature * mirror[:, :, None] * mirror[:, None, :]
    summits = replace(summits, points=unfolded, curvature=curvature).distinct()

    peaks = folded.to_theta(summits.points)
    nearest = np.where(peaks - folded.lower < folded.upper - peaks, folded.lower, folded.upper)
    close = np.abs(peaks - nearest) < 2e-3 * folded.scale
    on_bound = close[0]
    if on_bound.any():
        moved = np.where(np.diag(on_bound), nearest[0], peaks[0])
        heights = guarded(loglike, moved)
        # A likelihood that is undefined on the bound itself can still rise all the way to it.
        touching = np.abs(peaks[0] - nearest[0]) < 1e-6 * folded.scale
        close[0] = on_bound = on_bound & ((heights > summits.values[0] - 1e-6) | touching)
        close[0] &= np.isfinite(heights)
        on_bound = on_bound | touching
    covariance, flat = _covariance(
        summits.curvature[0], _jacobian(folded, summits.points[:1])[0], on_bound
    )
    peaks = np.where(close, nearest, peaks)
    return Maximum(peaks, summits.values, covariance, on_bound, flat, bool(summits.converged[0]))


def _jacobian(folded: Folded, points: np.ndarray) -> np.ndarray:
    """dθ[i]/du[j] at each point."""
    steps = 1e-7 * np.eye(points.shape[1])
    columns = [folded.to_theta(points + step) - folded.to_theta(points - step) for step in steps]
    return np.stack(columns, axis=2) / 2e-7


def _covariance(
    curvature: np.ndarray, jacobian: np.ndarray, on_bound: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    free = np.flatnonzero(~on_bound)
    information = curvature[np.ix_(free, free)]
    spread = np.sqrt(np.maximum(np.diag(information), 1e-2))
    bends, axes = np.linalg.eigh(information / np.outer(spread, spread))
    level = bends < 2e-5  # below what the finite differences can tell from zero
    flat = np.zeros(len(on_bound), dtype=bool)
    flat[free] = (np.abs(axes[:, level]) > 0.02).any(axis=1)
    root = jacobian[:, free] @ (axes[:, ~level] / spread[:, None] / np.sqrt(bends[~level]))
    root[on_bound | flat] = np.nan
    covariance = root @ root.T
    covariance[on_bound | flat, on_bound | flat] = np.nan
    return covariance, flat


def profile(
    loglike: Batched, space: Space, index: int, values: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each value of parameter `index`, the highest log-likelihood and where it is reached."""
    starts = np.repeat(starts[None], len(values), axis=0).reshape(-1, starts.shape[1])
    held = np.repeat(values, len(starts) // len(values))
    if space.tie:
        i, j, slope = space.tie  # move the partner too, so that each climb starts on the ridge
        if index == j:
            starts[:, i] += slope * (held - starts[:, j])
        elif index == i:
            starts[:, j] += (held - starts[:, i]) / slope if abs(slope) > 0.5 else 0
            space = replace(space, tie=None)
    folded = Folded(space)
    margin = 0.01 * folded.scale  # a climb cannot leave a bound on which it starts
    starts = np.clip(starts, folded.lower + margin, folded.upper - margin)
    starts[:, index] = held
    summits = climb(
        lambda u: loglike(folded.to_theta(u)),
        folded.from_theta(starts),
        fixed=index,
        tolerance=1e-5,
    )
    best = summits.values.reshape(len(values), -1).argmax(axis=1)
    rows = best + np.arange(len(values)) * (len(starts) // len(values))
    return summits.values[rows], folded.to_theta(summits.points[rows])


def profile_limit(
    loglike: Batched,
    space: Space,
    maximum: Maximum,
    starts: np.ndarray,
    index: int,
    side: int,
    drop: float,
) -> float:
    """The outermost value on one side (−1 or 1) whose profile is within `drop` of the maximum."""
    parameter, inner = space.parameters[index], maximum.peaks[0, index]
    bound = parameter.upper if side > 0 else parameter.lower
    unit = np.fmin(np.sqrt(maximum.covariance[index, index]), parameter.scale)
    values = inner + side * unit * np.array([0.3, 1, 2, 3, 5, 10, 30, 300])
    beyond = side * values >= side * bound
    values = np.append(values[~beyond], bound) if beyond.any() else values
    inner_root, outer, outer_root = 0.0, bound, np.inf
    for _ in range(4):
        heights, points = profile(loglike, space, index, values, starts)
        roots = np.sqrt(np.maximum(maximum.heights[0] - heights, 0))  # nearly linear in the value
        last = max(np.flatnonzero(roots <= np.sqrt(drop)), default=-1)
        if last >= 0:
            inner, inner_root = values[last], roots[last]
            starts = np.vstack([points[last : last + 2], maximum.peaks])
        if last + 1 < len(values):
            outer, outer_root = values[last + 1], roots[last + 1]
        elif inner == bound or np.isinf(outer):
            return bound
        if outer_root - inner_root < 0.1:
            break
        values = np.linspace(inner, outer, 7)[1:-1]
    return float(inner + (outer - inner) * (np.sqrt(drop) - inner_root) / (outer_root - inner_root))
