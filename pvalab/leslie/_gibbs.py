"""The Gibbs sampler of de la Horra et al. (2013, section 3), with the missing counts imputed.

Given complete counts, each rate is the slope of a regression through the origin, and each σ² is
inverse gamma. Those conditionals are used as proposals and corrected by the prior, so that any
prior serves. With the paper's priors on survival and noise they are always accepted.
"""

from typing import Any

import numpy as np
from scipy import special

from pvalab._limits import check_cells
from pvalab._progress import tick
from pvalab.inference import Target
from pvalab.leslie._filter import Filter

_CHAINS = 20  # side by side, they cost little more than one
_WARMUP, _THIN = 200, 2  # sweeps; the chains start at the modes
_SHORTEST_CHAIN = 50  # draws that R-hat needs


def gibbs_chains(
    data: Filter,
    cells: list[tuple[int, int]],
    target: Target,
    draws: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """Draws as (chain, draw, parameter). `cells` are the rates' places in the matrix."""
    check_cells('method="gibbs", unlike method="marginal",', 5, _CHAINS, target.k, data.counts.size)
    sampler = _Sampler(data, cells, target, generator)
    length = max(int(np.ceil(draws / _CHAINS)), _SHORTEST_CHAIN)
    trace = [sampler.sweep() for _ in range(_WARMUP + _THIN * length)]
    return np.stack(trace[_WARMUP::_THIN], axis=1)


class _Sampler:
    """Counts are held as (chain, clone, time, class)."""

    def __init__(
        self,
        data: Filter,
        cells: list[tuple[int, int]],
        target: Target,
        generator: np.random.Generator,
    ) -> None:
        self.data, self.cells, self.generator = data, cells, generator
        self.priors, self.bounds = list(target.priors.values()), target.coordinates
        times, classes = data.counts.shape
        start = target.theta(target.modes.draw(_CHAINS, generator))
        self.rows, self.columns = np.transpose(cells)
        self.matrix = np.zeros((_CHAINS, classes, classes))
        self.matrix[:, self.rows, self.columns] = start[:, : len(cells)]
        self.sigma = start[:, len(cells) :]
        steps = np.arange(times)
        bridged = [
            np.interp(steps, steps[~gaps], column[~gaps])
            for column, gaps in zip(data.counts.T, data.missing.T, strict=True)
        ]
        self.counts = np.tile(np.transpose(bridged), (_CHAINS, target.k, 1, 1))
        # Missing counts of one class are independent of each other if two years apart.
        blocks = [
            (column, np.flatnonzero(data.missing[:, column] & (steps % 2 == parity)))
            for column in range(classes)
            for parity in (0, 1)
        ]
        self.blocks = [(column, years) for column, years in blocks if years.size]

    def sweep(self) -> np.ndarray:
        tick()
        for column, years in self.blocks:
            self._impute(column, years)
        for index, (row, column) in enumerate(self.cells):
            self._update_rate(index, row, column)
        errors = self._errors()
        for row in range(self.sigma.shape[1]):
            self._update_noise(row, errors[..., row])
        return np.hstack([self.matrix[:, self.rows, self.columns], self.sigma])

    def _errors(self) -> np.ndarray:
        return self.counts[:, :, 1:] - self.counts[:, :, :-1] @ self.matrix[:, None].swapaxes(2, 3)

    def _impute(self, column: int, years: np.ndarray) -> None:
        """A missing count is normal, given the year before it and the year after it."""
        errors, noise = self._errors(), self.sigma[:, None, None] ** -2.0
        has_past, has_future = years > 0, years < errors.shape[2]
        own = np.where(has_past, noise[..., column], self.data.first_sd[column] ** -2.0)
        from_prior = self.counts[:, :, years, column] - self.data.first_mean[column]
        own_error = np.where(has_past, errors[:, :, years - 1, column], from_prior)
        effect = self.matrix[:, None, None, :, column]
        later = errors[:, :, np.where(has_future, years, 0)]
        precision = own + has_future * (effect**2 * noise).sum(axis=3)
        pull = has_future * (effect * noise * later).sum(axis=3) - own * own_error
        shift = pull / precision + self.generator.standard_normal(pull.shape) / np.sqrt(precision)
        self.counts[:, :, years, column] += shift

    def _update_rate(self, index: int, row: int, column: int) -> None:
        parents, prior = self.counts[:, :, :-1, column], self.priors[index]
        expected = np.einsum("cktj,cj->ckt", self.counts[:, :, :-1], self.matrix[:, row])
        errors, rate = self.counts[:, :, 1:, row] - expected, self.matrix[:, row, column]
        squares = (parents**2).sum(axis=(1, 2))
        slope = rate + (parents * errors).sum(axis=(1, 2)) / squares
        se = self.sigma[:, row] / np.sqrt(squares)
        low, high = self.bounds.lower[index], self.bounds.upper[index]
        trial = slope + se * _truncated_normal(
            (low - slope) / se, (high - slope) / se, self.generator
        )
        rate = self._choose(rate, trial, np.subtract(*prior.logpdf([trial, rate])))
        if row == 0:
            # A proposal from the prior reaches the spike that a vague lognormal prior has at zero.
            trial = np.clip(prior.ppf(self.generator.random(_CHAINS)), -1, 1e100)
            fit = ((rate - slope) ** 2 - (trial - slope) ** 2) / (2 * se**2)
            rate = self._choose(rate, trial, np.where(trial > 0, fit, -np.inf))
        self.matrix[:, row, column] = rate

    def _update_noise(self, row: int, errors: np.ndarray) -> None:
        prior = self.priors[len(self.cells) + row]
        shape, rate = _conjugate_part(prior)
        gamma = self.generator.gamma(shape + errors[0].size / 2, size=_CHAINS)
        trial = np.sqrt((rate + (errors**2).sum(axis=(1, 2)) / 2) / gamma)
        pair = np.array([trial, self.sigma[:, row]])
        rest = prior.logpdf(pair) + (2 * shape + 1) * np.log(pair) + rate / pair**2
        self.sigma[:, row] = self._choose(pair[1], trial, rest[0] - rest[1])

    def _choose(self, current: np.ndarray, trial: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
        return np.where(
            log_ratio + self.generator.standard_exponential(_CHAINS) > 0, trial, current
        )


def _conjugate_part(prior: Any) -> tuple[float, float]:
    """The shape and rate of a prior made by `gamma_precision`, and zeros for any other."""
    if prior.dist.name == "gengamma" and prior.args[1:] == (-2,):
        return prior.args[0], prior.kwds.get("scale", 1) ** 2
    return 0, 0


def _truncated_normal(
    low: np.ndarray, high: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """By inversion in the lower tail, on logs. SciPy's truncnorm would double a sweep's time."""
    sign = np.where(low > 0, -1.0, 1.0)
    log_low, log_high = special.log_ndtr(np.sort([sign * low, sign * high], axis=0))
    share = generator.random(len(low))
    return sign * special.ndtri_exp(log_high + np.log1p(share * np.expm1(log_low - log_high)))
