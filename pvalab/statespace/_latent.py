"""Data cloning as Lele et al. (2007) define it: k copies of the hidden states.

Only the joint density of states and counts is ever computed, never the likelihood. Updating the
parameters with the states held still would crawl, since k copies pin them down. So each copy is
stored as standardised noise ε, with X = m(θ) + R(θ)⁻¹ ε for a normal approximation to the states
given the counts, and the states move with θ. The Jacobian 1/|R| keeps the sampler exact whatever m
and R are: a poor approximation costs time, not accuracy.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs, dtbtrs

from pvalab._limits import check_cells
from pvalab.inference._space import in_chunks
from pvalab.statespace._process import Process, Track

_FLOOR = 1e-5  # stands for a standard deviation of zero


class States:
    """The hidden states of all series, end to end. Arrays are (copy, parameters, state)."""

    def __init__(
        self, process: Callable[[np.ndarray], Process], tracks: list[Track], guess: np.ndarray
    ) -> None:
        self._process = process
        data = np.concatenate([track.informative for track in tracks])
        lengths = [len(track.informative) for track in tracks]
        self.size = len(data)
        self._seen, self._data = ~np.isnan(data), np.nan_to_num(data)
        self._firsts = np.cumsum([0, *lengths[:-1]])
        self._guess = np.concatenate(
            [
                guess[t.first : t.first + n, i]
                for i, (t, n) in enumerate(zip(tracks, lengths, strict=True))
            ]
        )

    def density(self, theta: np.ndarray, is_linear: bool) -> Callable[[np.ndarray], np.ndarray]:
        """The function from ε to log p(X, counts | θ) − log |R|, by copy and row of θ."""
        process = self._process(theta)
        sd = np.repeat(process.sigma[:, None], self.size, axis=1)
        sd[:, self._firsts] = np.transpose([sd for _, sd in process.starts])
        precision = np.clip(np.nan_to_num(sd), _FLOOR, 1e5) ** -2.0
        error_precision = None
        if process.tau is not None:
            error_precision = np.clip(process.tau, _FLOOR, 1e5)[:, None] ** -2.0
        mode, pivots, links = self._approximate(process, precision, error_precision, is_linear)
        constant = 0.5 * (np.log(precision / pivots)).sum(axis=1)
        if error_precision is not None:
            constant += 0.5 * self._seen.sum() * np.log(error_precision[:, 0])
        band = np.array([np.append(0, links), np.ones(pivots.size)])
        spread = pivots**-0.5

        def log_joint(noise: np.ndarray) -> np.ndarray:
            scaled = (noise * spread).reshape(len(noise), -1)
            x = dtbtrs(band, scaled.T, diag="U", overwrite_b=True)[0].T.reshape(-1, *mode.shape)
            x += mode
            shocks = x - self._expected(process, x)
            if error_precision is None:
                fit = (self._data * x - np.exp(x)) @ self._seen
            else:
                fit = -0.5 * error_precision[:, 0] * ((x - self._data) ** 2 @ self._seen)
            return constant + fit - 0.5 * np.einsum("knt,knt,nt->kn", shocks, shocks, precision)

        return log_joint

    def _expected(self, process: Process, x: np.ndarray) -> np.ndarray:
        expected = np.empty_like(x)
        expected[..., 1:] = process.advance(x[..., :-1].swapaxes(-1, -2)).swapaxes(-1, -2)
        expected[..., self._firsts] = np.transpose([mean for mean, _ in process.starts])
        return expected

    def _approximate(
        self,
        process: Process,
        precision: np.ndarray,
        error_precision: np.ndarray | None,
        is_linear: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Gauss-Newton steps to the states' mode, and the LDLᵀ factors of the precision there.

        The precision is tridiagonal, so all rows of θ go through LAPACK as one long matrix.
        """
        x = np.repeat(self._guess[None], len(precision), axis=0)
        for _ in range(1 if is_linear else 5):
            expected, above, below = self._expected(process, x + [[[0]], [[1e-3]], [[-1e-3]]])
            # One row's NaN would spread to all the others.
            slope = np.fmin(np.fmax((above - below) / 2e-3, -10), 10)
            pull = precision * np.fmin(np.fmax(x - expected, -1e3), 1e3)
            if error_precision is None:
                bend, gradient = np.exp(x), self._data - np.exp(x)
            else:
                bend, gradient = error_precision, error_precision * (self._data - x)
            diagonal = (self._seen * bend + precision * (1 + 1e-13)).ravel()
            gradient = (self._seen * gradient - pull).ravel()
            diagonal[:-1] += (precision * slope**2).ravel()[1:]
            gradient[:-1] += (pull * slope).ravel()[1:]
            pivots, links, _ = dpttrf(diagonal, -(precision * slope).ravel()[1:])
            step = dpttrs(pivots, links, gradient)[0].reshape(x.shape)
            x += step if is_linear else np.clip(step, -2, 2)
        return x, pivots.reshape(x.shape), links


class Guide:
    """The joint density of a few fixed copies. It only shapes the proposals for θ."""

    def __init__(self, states: States, is_linear: bool) -> None:
        self._states, self._is_linear = states, is_linear
        signs = np.where(np.arange(states.size) % 4 < 2, 1.0, -1.0)
        self._noise = np.array([signs, -signs])[:, None]

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        def mean(rows: np.ndarray) -> np.ndarray:
            return self._states.density(rows, self._is_linear)(self._noise).mean(axis=0)

        return in_chunks(mean, theta, 1 + 20_000 // self._states.size)


class Copies:
    """The k copies for each chain."""

    chains = 8

    def __init__(
        self, states: States, is_linear: bool, k: int, generator: np.random.Generator
    ) -> None:
        check_cells('method="latent", unlike method="marginal",', 10, k, self.chains, states.size)
        self._states, self._is_linear = states, is_linear
        self._noise = generator.standard_normal((k, self.chains, states.size))

    def log_joint(self, theta: np.ndarray) -> np.ndarray:
        return self._states.density(theta, self._is_linear)(self._noise).sum(axis=0)

    def refresh(self, theta: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """A Metropolis step for each copy, by a proposal that preserves the normal law of ε."""
        old, step = self._noise, generator.choice([1.0, 0.7, 0.3])
        new = np.sqrt(1 - step**2) * old + step * generator.standard_normal(old.shape)
        with np.errstate(all="ignore"):
            log_joint = self._states.density(theta, self._is_linear)
            change = log_joint(new) - log_joint(old)
        proposal = 0.5 * np.einsum("knt,knt->kn", new - old, new + old)
        accepted = change + proposal + generator.standard_exponential(change.shape) > 0
        old[accepted] = new[accepted]
        return np.where(accepted, change, 0).sum(axis=0)
