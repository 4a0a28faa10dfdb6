"""The exact likelihood of a linear model with normal errors on the log scale."""

import numpy as np

from pvalab.statespace._process import LOG_2PI, Process, Track


def kalman_loglike(process: Process, tracks: list[Track]) -> np.ndarray:
    """The Kalman filter for X(t) = a + c X(t−1) + σ E, Y(t) = X(t) + τ F.

    If X is normal(m, P) before a count, then Y is normal(m, P + τ²), and the count moves m by
    the share P / (P + τ²) of its surprise.
    """
    assert process.tau is not None
    a = process.advance(np.zeros_like(process.sigma))
    c = process.advance(np.ones_like(process.sigma)) - a
    c2, sigma2, tau2 = c**2, process.sigma**2, process.tau**2
    deviance = np.zeros_like(a)
    for track, (mean, sd) in zip(tracks, process.starts, strict=True):
        variance = sd**2
        for y in track.informative.tolist():
            if y == y:  # not NaN
                total, surprise = variance + tau2, y - mean
                deviance += np.log(total) + surprise * surprise / total
                gain = variance / total
                mean, variance = mean + gain * surprise, gain * tau2
            mean, variance = a + c * mean, c2 * variance + sigma2
        deviance += LOG_2PI * np.isfinite(track.data).sum()
    return -deviance / 2
