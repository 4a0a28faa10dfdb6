"""Elasticities of the stochastic growth rate (Tuljapurkar 1990)."""

import numpy as np

from pvalab._errors import DataError
from pvalab._progress import tick


def elasticities_by_run(stack: np.ndarray, sequence: np.ndarray, burn_in: int) -> np.ndarray:
    """For each column of years in `sequence`, the mean of v(i) a(i, j) w(j) / (v · A w).

    A year's stage shares w come from the years before it, and its reproductive values v from the
    years after it. So both ends of the sequence need a `burn_in`.
    """
    (length, runs), size = sequence.shape, stack.shape[1]
    shares = np.ones((length, runs, size))
    for time in range(length - 1):
        shares[time + 1] = _scaled(np.einsum("rij,rj->ri", stack[sequence[time]], shares[time]))
    values, total = np.ones((runs, size)), np.zeros((runs, size, size))
    for time in range(length - 1, burn_in - 1, -1):
        matrices = stack[sequence[time]]
        if time < length - burn_in:
            terms = values[:, :, None] * matrices * shares[time][:, None, :]
            total += _scaled(terms.reshape(runs, -1)).reshape(terms.shape)
        values = _scaled(np.einsum("ri,rij->rj", values, matrices))
    return total / (length - 2 * burn_in)


def _scaled(rows: np.ndarray) -> np.ndarray:
    tick()
    sums = rows.sum(axis=1, keepdims=True)
    if not sums.all():
        raise DataError(
            "Some run of these years leaves no survivors, so there are no elasticities."
        )
    return rows / sums
