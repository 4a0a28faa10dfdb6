"""The generating function φ of all types together, its iterates and its smallest fixed point.

With φ(s) = Σ p(k) s^k, the chance that one individual's family is gone within t steps is φ applied
t times to 0. It rises to the smallest solution of

    s = φ(s),

which is the chance that the family ever dies out. The code holds q = 1 − s, to keep its digits.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pvalab._basics.batches import blocks
from pvalab._forecasts.simulation import MOST_ANIMALS
from pvalab.branching._offspring_laws import Law
from pvalab.matrix import growth_rates, reachable, stage_groups

ROUNDING = 1e-12  # a growth rate this close to 1 is 1
_BLOCK_CELLS = 500_000
_MOST_NEWTON_STEPS = 200


class Offspring:
    """Independent `laws` for `size` types. An individual leaves the sum of its type's laws.

    What is possible under one parameter draw must be possible under all.
    """

    def __init__(self, laws: Sequence[Law], size: int) -> None:
        self.laws, self.size = tuple(laws), size
        self.draws = self.laws[0].parameters.shape[-1]

    def take(self, draws: np.ndarray | slice) -> "Offspring":
        return Offspring([law.take(draws) for law in self.laws], self.size)

    def parts(self) -> Iterator[tuple[slice, "Offspring"]]:
        """The draws in blocks whose matrices take little memory."""
        for block in blocks(self.draws, _BLOCK_CELLS // self.size**2):
            yield block, self if block == slice(0, self.draws) else self.take(block)

    @property
    def width(self) -> int:
        """The most numbers that `advance` holds at once for one future."""
        return max(self.size, *(law.parameters[..., 0].size for law in self.laws))

    def advance(self, numbers: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """One simulated step of `numbers`, an array of shape (types, replicates, draws)."""
        following = np.zeros_like(numbers)
        for law in self.laws:
            for to, left in law.simulate(numbers[law.parent], generator):
                following[to] += left
        return np.minimum(following, MOST_ANIMALS, out=following)

    def by_type(self, values: float | np.ndarray) -> np.ndarray:
        """An array of shape (types + 1, draws), with the last row 0 for the dead."""
        padded = np.zeros((self.size + 1, self.draws))
        padded[:-1] = values
        return padded

    def means(self) -> list[tuple[int, int, np.ndarray]]:
        """The entries of the mean matrix, as (to, from, mean). Repeated entries add up."""
        nobody = self.by_type(0)
        return [(to, law.parent, mean) for law in self.laws for to, mean in law.slopes(nobody)]

    def matrices(self) -> np.ndarray:
        """The mean matrices, of shape (draws, to, from)."""
        stack = np.zeros((self.size, self.size, self.draws))
        for to, parent, mean in self.means():
            stack[to, parent] += mean
        return stack.transpose(2, 0, 1)

    @cached_property
    def _links(self) -> np.ndarray:
        return self.take(slice(1)).matrices()[0]

    @cached_property
    def reach(self) -> np.ndarray:
        """Whether type j (column) can have type i (row) among its descendants, or is type i."""
        return reachable(self._links)

    @cached_property
    def growth(self) -> np.ndarray:
        """By type and draw, λ of the group of types that all lead to one another."""
        rates = np.empty((self.size, self.draws))
        groups = stage_groups(self._links)
        for block, part in self.parts():
            matrices = part.matrices()
            for group in groups:
                rates[group, block] = growth_rates(matrices[:, group[:, None], group])
        return rates

    @cached_property
    def immortal(self) -> np.ndarray:
        """The types whose family cannot end, whatever happens."""
        # The last place is for the dead. A type is mortal if it can leave only mortal types.
        mortal = np.append(np.zeros(self.size, dtype=bool), True)
        while True:
            found = np.ones_like(mortal)
            for law in self.laws:
                found[law.parent] &= law.can_leave_only(mortal)
            if (found == mortal).all():
                return ~mortal[:-1]
            mortal = found

    @cached_property
    def doomed(self) -> np.ndarray:
        """By type and draw, whether it leads to no growing group and to no immortal type."""
        hopeful = (self.growth > 1 + ROUNDING) | self.immortal[:, None]
        return self.reach.T.astype(np.float32) @ hopeful == 0

    def step(self, q: np.ndarray) -> np.ndarray:
        """1 − φ(1 − q)."""
        result = np.zeros_like(q)
        for law in self.laws:
            # A family persists unless it fails by every one of its laws.
            result[law.parent] += (1 - result[law.parent]) * law.persistence(q)
        return np.minimum(result, 1, out=result)

    def persistence_by_time(self) -> Iterator[np.ndarray]:
        """For t = 0, 1, ...: the chance, by type and draw, that one's family is alive at t."""
        q = self.by_type(1)
        while True:
            yield q[:-1]
            q = self.step(q)
            q[:-1][self.immortal] = 1  # not 1 less a rounding error

    @cached_property
    def persistence(self) -> np.ndarray:
        """By type and draw, q = 1 − s for the smallest solution of s = φ(s) in [0, 1]^K.

        Once the types with s = 0 or s = 1 are set aside, Newton's method from s = 0 rises to the
        smallest fixed point without passing it, and gains at least a bit a step even near λ = 1
        (Esparza, Kiefer and Luttenberger 2010).
        """
        q = self.by_type(~self.doomed)
        unknown = ~self.doomed & ~self.immortal[:, None]
        for block in blocks(self.draws, _BLOCK_CELLS // self.size**2):
            active = block.start + np.flatnonzero(unknown[:, block].any(axis=0))
            for _ in range(_MOST_NEWTON_STEPS):
                if not active.size:
                    break
                now, free = q.take(active, axis=1), unknown.take(active, axis=1)
                following, jacobian = self.take(active).linearised(now, free)
                now = now[:-1]  # without the row for the dead
                # now = 1 − s and following = 1 − φ(s), so their difference is φ(s) − s.
                excess = np.maximum(now - following, 0) * free
                rise = np.minimum(_solve(jacobian, excess), now)  # (I − φ′(s))⁻¹ (φ(s) − s)
                q[:-1, active] = now - rise  # s ← s + rise
                active = active[(rise > 1e-8 * now + 1e-30).any(axis=0)]
        return q[:-1]

    def linearised(self, q: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`step`, and its derivatives among the `free` types, of shape (from, to, draws)."""
        chances = [law.persistence(q) for law in self.laws]
        value, others = np.zeros((self.size, self.draws)), []
        for law, chance in zip(self.laws, chances, strict=True):
            others.append(1 - value[law.parent])
            value[law.parent] += others[-1] * chance
        # By the product rule a law's slope counts when the laws before and after it all fail.
        later = free.astype(float)
        jacobian = np.zeros((self.size, self.size, self.draws))
        for law, chance, earlier in zip(self.laws[::-1], chances[::-1], others[::-1], strict=True):
            for to, slope in law.slopes(q):
                jacobian[law.parent, to] += slope * earlier * later[law.parent] * free[to]
            later[law.parent] *= 1 - chance
        return value, jacobian


def _solve(jacobian: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Solve (I − J) y = x for all draws at once, overwriting both arguments.

    I − J is an M-matrix, so elimination needs no pivoting, and it can skip a life cycle's many
    zeros. That is several times quicker than a LAPACK call for each draw.
    """
    linked = np.asarray(jacobian.any(axis=2))
    for k in range(len(x)):
        pivot = np.maximum(1 - jacobian[k, k], ROUNDING / 100)
        rows, columns = (k + 1 + np.flatnonzero(side[k, k + 1 :]) for side in (linked.T, linked))
        x[k] /= pivot
        jacobian[k, columns] /= pivot
        x[rows] += jacobian[rows, k] * x[k]
        jacobian[rows[:, None], columns] += jacobian[rows, k, None] * jacobian[k, columns]
        linked[rows[:, None], columns] = True
    for k in reversed(range(len(x))):
        columns = k + 1 + np.flatnonzero(linked[k, k + 1 :])
        x[k] += np.einsum("jd,jd->d", jacobian[k, columns], x[columns])
    return x


def all_die_out(q: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """By draw, Π (1 − q)^numbers, for `numbers` by type, or by type and draw."""
    numbers = numbers.reshape(len(q), -1)
    present = numbers.any(axis=1)
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log1p(-q[present]), -1e3)  # finite, so that 0 individuals give 0
    return np.exp(np.sum(numbers[present] * logs, axis=0))


def average(values: np.ndarray) -> tuple[float, float]:
    """The mean over the draws, and its Monte Carlo error."""
    mean = float(values.sum() / values.size)
    if values.size == 1:
        return mean, 0.0
    spread = values - mean
    return mean, float(np.sqrt(spread @ spread / (values.size - 1) / values.size))
