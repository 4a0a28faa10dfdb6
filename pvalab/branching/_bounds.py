"""Bounds on P(T > t) from the first two moments of the total reproductive value X = v · N."""

from collections.abc import Iterator

import numpy as np

from pvalab._errors import warn
from pvalab.branching._offspring import ROUNDING, Offspring
from pvalab.matrix import reproductive_values

_HUGE = 1e100


class Bounds:
    """By draw: P(T > t) ≥ E[X]² / E[X²], and P(T > t) ≤ E[X] / min v.

    With E[X(t)] = λ^t X(0) and Ξ the largest Var(v · offspring) / v among the types, these are

        L(t) = 1 / (1 + Ξ (λ^−2 + ... + λ^−(t+1)) / X(0))   and   U(t) = λ^t X(0) / min v.

    Only the types that the population can reach take part.
    """

    def __init__(self, offspring: Offspring, numbers: np.ndarray) -> None:
        numbers = numbers.reshape(offspring.size, -1)
        kept = np.flatnonzero(offspring.reach @ numbers.any(axis=1))
        self._growth = offspring.growth[kept].max(axis=0)
        v = offspring.by_type(0)
        for block, part in offspring.parts():
            v[kept, block] = reproductive_values(part.matrices()[:, kept[:, None], kept]).T
        v /= v.max(axis=0)
        # Under a very light prior, rounding can spoil v. It then proves nothing.
        passed_on = offspring.by_type(0)
        for to, parent, mean in offspring.means():
            passed_on[parent] += mean * v[to]
        v *= np.isclose(passed_on[kept], self._growth * v[kept], rtol=1e-8, atol=0).all(axis=0)
        variances = offspring.by_type(0)
        for law in offspring.laws:
            variances[law.parent] += law.variance(v)
        worth, total = v[kept], np.sum(numbers * v[:-1], axis=0)
        self._declining = self._growth < 1 - ROUNDING
        self._valued = (worth > 0).all(axis=0)
        self._noise = _ratio(_ratio(variances[kept], worth).max(axis=0), total)
        self._noise[(total == 0) | (self._growth == 0)] = _HUGE
        self._first_upper = _ratio(total, worth.min(axis=0))
        if not self._valued.all():
            warn(
                "Some type has reproductive value 0, so the upper bound on survival stays at 1 "
                "and says nothing. Use the exact extinction time."
            )

    def lower(self) -> Iterator[np.ndarray]:
        """L(t) for t = 0, 1, ..."""
        shrink = 1 / np.maximum(self._growth, 1e-50)
        term, total = self._noise * shrink, np.zeros_like(shrink)
        while True:
            yield 1 / (1 + total)
            term = np.minimum(term * shrink, _HUGE)
            total = total + term

    def upper(self, time: float | np.ndarray) -> np.ndarray:
        """U(t), and 1 for the draws in which it never falls."""
        useful = self._declining & self._valued
        return np.where(useful, self._first_upper * np.minimum(self._growth, 1) ** time, 1)

    def last_lower(self) -> np.ndarray:
        """Where L ends up."""
        excess = np.where(self._growth > 1 + ROUNDING, self._growth * (self._growth - 1), 0)
        return np.where(self._noise > 0, _ratio(excess, excess + self._noise), 1)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, with 0 where bottom is 0, and never too large to square."""
    return np.where(bottom > 0, top / np.maximum(bottom, np.maximum(top / _HUGE, 1e-300)), 0)
