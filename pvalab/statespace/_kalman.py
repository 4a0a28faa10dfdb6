"""The Kalman filter, which takes the hidden log abundance X to be normal at every step.

Before a count, X has a `mean` m and a `variance` P. A log count Y = X + τ F then does this:

    gain = P / (P + τ²),    m ← m + gain (Y − m),    P ← (1 − gain) P.

The likelihood is the product of the densities of the innovations Y − m, each normal(0, P + τ²).
That is exact for a linear model with lognormal or no counting error. For any other it is a quick
approximation, which guides the searches on the grid.
"""

import numpy as np
from scipy.special import gammaln, wrightomega

from pvalab.statespace._series import DEEPEST_FALL, LOG_2PI, Process, Track, side_by_side


def kalman_loglike(process: Process, tracks: list[Track], is_linear: bool) -> np.ndarray:
    """All series go through together: arrays are (series, parameters)."""
    mean, sd = (np.array(moments) for moments in zip(*process.starts, strict=True))
    variance, sigma2 = sd**2, process.sigma**2
    tau2 = None if process.tau is None else process.tau**2
    if is_linear:
        intercept = process.advance(np.zeros_like(sigma2))
        slope = process.advance(np.ones_like(sigma2)) - intercept
    counts = side_by_side(tracks)[:, :, None]
    is_seen = ~np.isnan(counts)
    total = np.zeros_like(mean)
    shares = is_seen.mean(axis=(1, 2)).tolist()  # of the series, that were counted at each step
    for y, seen, share in zip(counts, is_seen, shares, strict=True):
        if share > 0:  # update by the count
            if tau2 is None:
                update = _after_poisson_count(mean, variance, y)
            else:
                innovation, spread = y - mean, variance + tau2
                gain = variance / spread
                loglike = -0.5 * (LOG_2PI + np.log(spread) + innovation * innovation / spread)
                update = [mean + gain * innovation, gain * tau2, loglike]  # gain τ² = (1 − gain) P
            if share < 1:  # the series that have a gap here learn nothing
                unchanged = [mean, variance, np.zeros(1)]
                update = [np.where(seen, *pair) for pair in zip(update, unchanged, strict=True)]
            mean, variance, loglike = update
            total += loglike
        if is_linear:  # predict the next step
            mean, variance = intercept + slope * mean, slope**2 * variance + sigma2
        else:
            mean, variance = _through_growth(process, mean, variance, sigma2)
    return total.sum(axis=0)


def _after_poisson_count(mean: np.ndarray, variance: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Laplace's approximation, at the mode x that solves x = m + P (y − eˣ)."""
    shifted = mean + variance * y
    omega = wrightomega(shifted + np.log(variance))  # P eˣ
    mode, after = shifted - omega, variance / (1 + omega)
    expected = np.exp(mode)
    loglike = y * mode - expected - gammaln(y + 1)
    loglike -= 0.5 * (variance * (y - expected) ** 2 + np.log1p(omega))
    return [mode - 0.5 * expected * after**2, after, loglike]  # the skew puts the mean lower


def _through_growth(
    process: Process, mean: np.ndarray, variance: np.ndarray, sigma2: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The next mean and variance, from the growth of two points one SD either side of the mean."""
    sd = np.sqrt(variance)
    points = np.array([mean - sd, mean + sd])
    low, high = np.maximum(process.advance(points), points - DEEPEST_FALL)
    return (low + high) / 2, (high - low) ** 2 / 4 + sigma2
