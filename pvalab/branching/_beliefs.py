"""What is known of each offspring law: conjugate distributions, which data update by addition."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv

from pvalab._limits import tails
from pvalab._random import log_uniform
from pvalab.branching._laws import DEAD, Law, Poisson, Tabled

# No drawn chance is smaller, so that whatever is possible in one draw is possible in all.
_SMALLEST = 1e-30


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """Dirichlet `weights[f, k]` for the chances of a `Tabled` law, and the outcomes' `names`."""

    parent: int
    young: int
    weights: np.ndarray
    names: Sequence[str]
    both_sexes: bool = False
    fates: tuple[int, ...] = (DEAD,)

    def law(self, parameters: np.ndarray, daughters: np.ndarray | None) -> Law:
        daughters = daughters if self.both_sexes else None
        return Tabled(self.parent, self.young, parameters, daughters, self.fates)

    def mean(self) -> np.ndarray:
        return self.weights / self.weights.sum()

    def draw(self, draws: int, generator: np.random.Generator) -> np.ndarray:
        order = generator.permutation(draws)
        # Gamma(a) is Gamma(a + 1) U^(1/a). In logarithms it survives weights that would underflow.
        weights, shape = self.weights.reshape(-1, 1), (self.weights.size, draws)
        logs = np.log(generator.standard_gamma(weights + 1, shape))
        logs += log_uniform(generator, shape) / weights
        chances = np.maximum(np.exp(logs - logs.max(axis=0)), _SMALLEST)
        chances /= chances.sum(axis=0)
        # Each draw keeps its rank when the weights change, so a slider moves results smoothly.
        return chances.take(np.argsort(chances[0])[order], axis=1).reshape(
            *self.weights.shape, draws
        )

    def quantile(self, level: float) -> np.ndarray:
        """The law in which each P(leaving k individuals or more) is at its `level` quantile."""
        left = np.not_equal(self.fates, DEAD)[:, None] + np.arange(self.weights.shape[1])
        pooled = np.bincount(left.ravel(), self.weights.ravel())
        above = np.cumsum(pooled[::-1])[::-1][1:]
        at_least = np.r_[1, betaincinv(above, np.cumsum(pooled)[:-1], level), 0]
        chances = np.maximum(-np.diff(at_least), _SMALLEST)
        return chances[left] * self.weights / pooled[left]

    @property
    def shown(self) -> slice:
        """The outcomes worth a row of a table: of two, the second says it all."""
        return slice(1, None) if self.weights.size <= 2 else slice(None)

    def marginals(self, alpha: float) -> list[tuple]:
        """For each outcome: its distribution, mean, standard deviation and credible limits."""
        a, total = self.weights.ravel()[self.shown], self.weights.sum()
        b = np.maximum(total - a, self.weights.min())
        labels = [f"Beta({x:.6g}, {y:.6g})" for x, y in zip(a, b, strict=True)]
        deviation = np.sqrt(a * b / (total + 1)) / total
        limits = betaincinv(a, b, tails(alpha)[:, None])
        return list(zip(labels, a / total, deviation, *limits, strict=True))


@dataclass(frozen=True, eq=False)
class Gamma:
    """A gamma distribution for the mean of a `Poisson` law."""

    parent: int
    young: int
    shape: float
    rate: float
    names: Sequence[str]
    both_sexes: bool = False
    shown = slice(None)

    def law(self, parameters: np.ndarray, daughters: np.ndarray | None) -> Law:
        return Poisson(self.parent, self.young, parameters, daughters if self.both_sexes else None)

    def mean(self) -> np.ndarray:
        return np.asarray(self.shape / self.rate)

    def draw(self, draws: int, generator: np.random.Generator) -> np.ndarray:
        return np.maximum(generator.standard_gamma(self.shape, draws) / self.rate, _SMALLEST)

    def quantile(self, level: float) -> np.ndarray:
        return np.asarray(max(gammaincinv(self.shape, level) / self.rate, _SMALLEST))

    def marginals(self, alpha: float) -> list[tuple]:
        limits = gammaincinv(self.shape, tails(alpha)) / self.rate
        label = f"Gamma({self.shape:.6g}, rate {self.rate:.6g})"
        return [(label, self.shape / self.rate, np.sqrt(self.shape) / self.rate, *limits)]


Conjugate = Dirichlet | Gamma
