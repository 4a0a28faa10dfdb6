"""Counts, and steps between counts, that are out of all proportion to the rest of their series.

A step is wild if it is more than twofold, and more than four SDs of the series' other steps. A
count is wild if the steps into it and out of it go opposite ways, and both pass three: it is left
out, so that a slip of the pen cannot set the answer. A lone wild step that the next count bears out
is a real jump. Where either is common, it is this population's ordinary noise, and none is singled
out.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

_FAR, _FAR_BOTH_WAYS = 4, 3  # SDs
_LEAST_CHANGE = np.log(2)
_FEWEST_COUNTS = 8
_COUNTS_FOR_EACH_WILD = 12
_LONGEST_LAG = 5  # a longer cycle is smooth from one step to the next


class Screening(NamedTuple):
    """The positions of the `wild` counts, and by position the size of any of the `jumps`."""

    wild: list[int]
    jumps: np.ndarray


def screen(logs: np.ndarray, variances: np.ndarray, trusted: np.ndarray, whole: bool) -> Screening:
    """For `logs` with NaN in the gaps, and their own `variances`. No `trusted` count is wild.

    Counts of `whole` animals are allowed Poisson error besides.
    """
    jumps, counted = np.zeros(len(logs)), np.flatnonzero(~np.isnan(logs))
    if len(counted) < _FEWEST_COUNTS:
        return Screening([], jumps)
    sizes_of = partial(_step_sizes, logs, variances, whole)
    lag = _best_lag(logs)
    usual = _usual_step(logs, lag)
    wild = []
    for phase in range(lag):
        times = counted[counted % lag == phase]
        sizes = sizes_of(times, lag, *usual)
        ways = np.sign(sizes) * (np.abs(sizes) > _FAR_BOTH_WAYS)
        wild += times[1:-1][ways[:-1] * ways[1:] < 0].tolist()
        # An end has one neighbour, which must itself agree with the next.
        for end, inner in ((0, 1), (-1, -2)) if len(ways) > 1 else ():
            if abs(sizes[end]) > _FAR and not ways[inner]:
                wild.append(int(times[end]))
    most = max(len(counted) // _COUNTS_FOR_EACH_WILD, 1) + (counted[-1] in wild)
    if len(wild) > most or np.ptp(logs[np.setdiff1d(counted, wild)]) == 0:  # nothing else varies
        return Screening([], jumps)

    wild = sorted(time for time in wild if not trusted[time])
    times = np.setdiff1d(counted, wild)
    sizes = sizes_of(times, 1, *_usual_step(logs, 1))
    ways = np.sign(sizes) * (np.abs(sizes) > _FAR)
    for way in (-1, 1):  # several in one direction are a trend, or the population's habit
        if (ways == way).sum() == 1:
            step = int(np.argmax(ways == way))
            if not ways[max(step - 1, 0) : step].any() and not ways[step + 1 : step + 2].any():
                jumps[times[step + 1]] = logs[times[step + 1]] - logs[times[step]]
    return Screening(wild, jumps)


def _best_lag(logs: np.ndarray) -> int:
    """In a short cycle, a count is most like those one whole cycle away."""
    lags = [
        lag
        for lag in range(2, _LONGEST_LAG + 1)
        if np.isfinite(logs[lag:] - logs[:-lag]).sum() > 10
    ]
    best = min(lags, key=lambda lag: _usual_step(logs, lag)[1], default=1)
    return best if _usual_step(logs, best)[1] < _usual_step(logs, 1)[1] / 2 else 1


def _usual_step(logs: np.ndarray, lag: int) -> tuple[float, float]:
    """The median change over `lag` steps, and the SD of those that are not far from it."""
    changes, lengths = [], []
    for phase in range(lag):
        times = np.flatnonzero(~np.isnan(logs[phase::lag]))
        changes.append(np.diff(logs[phase::lag][times]))
        lengths.append(np.diff(times))
    change, length = np.concatenate(changes), np.concatenate(lengths)
    drift = float(np.median(change / length))
    sizes = np.abs(change - drift * length) / np.sqrt(length)
    rough = np.quantile(sizes, 0.75, method="lower") / 1.15  # the largest quarter cannot affect it
    return drift, float(np.sqrt(np.mean(sizes[sizes <= _FAR_BOTH_WAYS * rough] ** 2)))


def _step_sizes(
    logs: np.ndarray,
    variances: np.ndarray,
    whole: bool,
    times: np.ndarray,
    lag: int,
    drift: float,
    sd: float,
) -> np.ndarray:
    """Each step between the `times`, in SDs from the usual one. Less than twofold counts as 0."""
    length = np.diff(times) / lag
    change = np.diff(logs[times]) - drift * length
    variance = sd**2 * length + variances[times[1:]] + variances[times[:-1]]
    if whole:  # at the larger count of the two, so that a 0 is never less wild than a 1
        variance += 2 * np.exp(-np.maximum(logs[times[1:]], logs[times[:-1]]))
    return np.where(np.abs(change) > _LEAST_CHANGE, change, 0) / np.sqrt(variance + 1e-12)
