"""Offspring laws: what one individual leaves after one step.

Every array has the parameter draws on its last axis. A law is asked about q = 1 − s, the chance
that a family persists, because near λ = 1 all the digits of q would be lost in s. Arrays by type
end with an extra row of zeros, which `DEAD` selects.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pvalab._forecasts.simulation import MOST_ANIMALS

DEAD = -1

ByType = list[tuple[int, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """An individual of type `parent` leaves a random number of type `young`.

    With `daughters`, each of the young counts only with that probability.
    """

    parent: int
    young: int
    parameters: np.ndarray
    daughters: np.ndarray | None = None

    def take(self, draws: np.ndarray | slice) -> Self:
        daughters = None if self.daughters is None else self.daughters[draws]
        parameters = np.ascontiguousarray(self.parameters[..., draws])
        return replace(self, parameters=parameters, daughters=daughters)

    def _counted(self, values: np.ndarray) -> np.ndarray:
        return values if self.daughters is None else values * self.daughters

    @abstractmethod
    def persistence(self, q: np.ndarray) -> np.ndarray:
        """1 − φ(1 − q): the chance of leaving at least one individual whose family persists."""

    @abstractmethod
    def slopes(self, q: np.ndarray) -> ByType:
        """The derivatives of `persistence`. At q = 0 they are the mean numbers left."""

    @abstractmethod
    def variance(self, v: np.ndarray) -> np.ndarray:
        """The variance of the summed value `v` of all that are left."""

    @abstractmethod
    def can_leave_only(self, allowed: np.ndarray) -> bool:
        """Whether some possible outcome holds none but the `allowed` types."""

    @abstractmethod
    def simulate(self, parents: np.ndarray, generator: np.random.Generator) -> ByType:
        """The numbers left by `parents`, which has the draws on its last axis."""


@dataclass(frozen=True, eq=False)
class Tabled(Law):
    """`parameters[f, k]` is the chance that the parent turns into `fates[f]` and leaves k young.

    A row of an offspring table has no fate of its own: a survivor is its one "young".
    """

    fates: tuple[int, ...] = (DEAD,)

    @cached_property
    def _tails(self) -> np.ndarray:
        """The chance of each fate with k young or more."""
        tails = self.parameters.copy()
        for k in reversed(range(1, tails.shape[1])):  # cumsum is slow along a short axis
            tails[:, k - 1] += tails[:, k]
        return tails

    def _through_young(self, q: np.ndarray) -> np.ndarray:
        """By fate, Σ p(k) (1 − s^k), summed as (1 − s) Σ P(more than k) s^k to lose no digits."""
        x = self._counted(q[self.young])
        return x * _polynomial(self._tails[:, 1:], 1 - x)

    def persistence(self, q: np.ndarray) -> np.ndarray:
        young = self._through_young(q)
        if self.fates == (DEAD,):
            return young[0]
        itself = q[list(self.fates)]
        return np.sum(self._tails[:, 0] * itself + (1 - itself) * young, axis=0)

    def slopes(self, q: np.ndarray) -> ByType:
        litters = np.arange(1, self.parameters.shape[1])[:, None]
        by_fate = _polynomial(litters * self.parameters[:, 1:], 1 - self._counted(q[self.young]))
        if self.fates == (DEAD,):
            return [(self.young, self._counted(by_fate[0]))]
        young = self._counted(np.sum((1 - q[list(self.fates)]) * by_fate, axis=0))
        itself = zip(self.fates, self._tails[:, 0] - self._through_young(q), strict=True)
        return [(self.young, young), *((fate, slope) for fate, slope in itself if fate != DEAD)]

    def variance(self, v: np.ndarray) -> np.ndarray:
        young = np.arange(self.parameters.shape[1])[:, None] * self._counted(v[self.young])
        values = v[list(self.fates), None] + young
        mean = np.sum(self.parameters * values, axis=(0, 1))
        of_sexes = young * (v[self.young] - self._counted(v[self.young]))
        return np.sum(self.parameters * ((values - mean) ** 2 + of_sexes), axis=(0, 1))

    def can_leave_only(self, allowed: np.ndarray) -> bool:
        possible = self.parameters[..., 0] > 0
        if not allowed[self.young] and self.daughters is None:
            possible = possible[:, :1]
        return bool(possible[allowed[list(self.fates)]].any())

    def outcomes(self, parents: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """How many parents had each outcome: an array of shape (..., draws, f, k)."""
        fates, litters, draws = self.parameters.shape
        counts = generator.multinomial(parents, self.parameters.reshape(fates * litters, draws).T)
        return counts.reshape(*parents.shape, fates, litters)

    def simulate(self, parents: np.ndarray, generator: np.random.Generator) -> ByType:
        if self.fates == (DEAD,) and self.parameters.shape[1] == 2:  # the commonest law, quickly
            young, others = parents - generator.binomial(parents, self.parameters[0, 0]), []
        else:
            counts = self.outcomes(parents, generator)
            young = np.einsum("...fk,k->...", counts, np.arange(counts.shape[-1]))
            alive = [(fate, row) for row, fate in enumerate(self.fates) if fate != DEAD]
            others = [(fate, counts[..., row, :].sum(axis=-1)) for fate, row in alive]
        if self.daughters is not None:
            young = generator.binomial(young, self.daughters)
        return [(self.young, young), *others]


@dataclass(frozen=True, eq=False)
class Poisson(Law):
    """The number of young is Poisson with mean `parameters`, so φ(s) = exp(m (s − 1))."""

    def persistence(self, q: np.ndarray) -> np.ndarray:
        return -np.expm1(-self._counted(self.parameters) * q[self.young])

    def slopes(self, q: np.ndarray) -> ByType:
        mean = self._counted(self.parameters)
        return [(self.young, mean * np.exp(-mean * q[self.young]))]

    def variance(self, v: np.ndarray) -> np.ndarray:
        return self._counted(self.parameters) * v[self.young] ** 2

    def can_leave_only(self, allowed: np.ndarray) -> bool:
        return True

    def simulate(self, parents: np.ndarray, generator: np.random.Generator) -> ByType:
        mean = np.minimum(parents * self._counted(self.parameters), 2 * MOST_ANIMALS)
        return [(self.young, generator.poisson(mean))]


def _polynomial(coefficients: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Σ coefficients[:, k] s^k, by Horner's rule."""
    fates, terms, draws = coefficients.shape
    total = coefficients[:, -1] if terms else np.zeros((fates, draws))
    for k in range(terms - 2, -1, -1):
        total = total * s + coefficients[:, k]
    return total
