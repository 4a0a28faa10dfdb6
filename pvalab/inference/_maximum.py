"""The peaks of a likelihood, the information at the highest, and its profiles."""

from dataclasses import dataclass, replace

import numpy as np

from pvalab._errors import DataError
from pvalab.inference._newton import Summits, climb
from pvalab.inference._ridges import shape_of
from pvalab.inference._space import Batched, Folded, Space, guarded

_SAME_HEIGHT = 1e-5  # peaks this close in log-likelihood would take a million clones to part
_SAME_VALUE = 0.05  # a smaller share of a standard error is put down to the search's precision


@dataclass(frozen=True)
class Maximum:
    """`peaks` holds one local maximum a row, the highest first, and `heights` their values.

    `covariance` is the inverse observed information at the highest. It is NaN for parameters that
    are `on_bound` and for those along which the likelihood is `flat`. `equals` holds points
    that fit as well as the highest, itself first, and `nearby` points about one SE from it.
    """

    peaks: np.ndarray
    heights: np.ndarray
    covariance: np.ndarray
    on_bound: np.ndarray
    flat: np.ndarray
    converged: bool
    equals: np.ndarray
    nearby: np.ndarray

    def fixes(self, quantity: Batched) -> bool:
        """Whether `quantity`(θ) is the same at all the points that fit best."""
        with np.errstate(all="ignore"):
            best, nearby = quantity(self.equals), quantity(self.nearby)
            changes = np.abs(nearby - best[0])
            precision = _SAME_VALUE * changes[np.isfinite(changes)].max(initial=0)
            return bool(((best == best[0]) | (np.abs(best - best[0]) <= precision)).all())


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

    summits = _interior_first(summits, folded)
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
    shape = shape_of(
        lambda u: loglike(folded.to_theta(u)),
        summits.points[0],
        summits.values[0],
        summits.curvature[0],
        ~on_bound,
    )
    root = _jacobian(folded, summits.points[:1])[0] @ shape.root
    covariance, undefined = root @ root.T, on_bound | shape.flat
    covariance[undefined] = covariance[:, undefined] = np.nan
    peaks = np.where(close, nearest, peaks)
    tied = peaks[summits.values > summits.values[0] - _SAME_HEIGHT]
    return Maximum(
        peaks,
        summits.values,
        covariance,
        on_bound,
        shape.flat,
        bool(summits.converged[0]),
        equals=np.vstack([tied, folded.to_theta(shape.ridge)]),
        nearby=folded.to_theta(shape.nearby),
    )


def _interior_first(summits: Summits, folded: Folded) -> Summits:
    """Of equal peaks, lead with the one farthest from a bound: a ridge's end does not look flat."""
    theta = folded.to_theta(summits.points)
    room = (np.minimum(theta - folded.lower, folded.upper - theta) / folded.scale).min(axis=1)
    is_best = summits.values > summits.values[0] - _SAME_HEIGHT
    lead = int(np.where(is_best, room, -1).argmax())
    return summits.take([lead, *np.delete(np.arange(len(room)), lead)])


def _jacobian(folded: Folded, points: np.ndarray) -> np.ndarray:
    """dθ[i]/du[j] at each point."""
    steps = 1e-7 * np.eye(points.shape[1])
    columns = [folded.to_theta(points + step) - folded.to_theta(points - step) for step in steps]
    return np.stack(columns, axis=2) / 2e-7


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
