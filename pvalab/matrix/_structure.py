"""What the pattern of a matrix's zeros says about its long run."""

from math import lcm

import numpy as np
from scipy.sparse.csgraph import shortest_path

from pvalab._limits import MOST_SURVIVAL
from pvalab._messages import InPython, Message, plural
from pvalab._tables import Stages
from pvalab.matrix._eigen import growth_rates, reachable, stage_groups


class Structure:
    """A life cycle split into groups of stages that all lead to one another.

    `rates[j]` is the long-run growth of a population founded by stage j: the largest λ among the
    groups that it leads to. `tied` says that several groups have the matrix's own λ. `breeds`
    says which stages can ever have young, and `breeding_rate` is their λ.
    """

    def __init__(self, matrix: np.ndarray, stages: Stages) -> None:
        groups = stage_groups(matrix)
        own = np.empty(len(matrix))
        for group in groups:
            own[group] = growth_rates(matrix[np.ix_(group, group)])
        reach = reachable(matrix)
        self.rates = (reach * own[:, None]).max(axis=0)
        self.growth_rate = float(own.max())
        self.breeds = ~_past_breeding(matrix, groups, own, reach)
        self.breeding_rate = float(own[self.breeds].max())
        fastest = self.growth_rate * (1 - 1e-12)
        leading = [group for group in groups if own[group[0]] >= fastest]
        self.tied = len(leading) > 1
        self.hides_decline = self.breeding_rate < fastest
        self.period = 1
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if self.growth_rate == 0:
            self.warnings.append(
                "No stage leads back to itself, so λ is 0 and any population is soon gone. "
                "Check that the fecundities are in the matrix."
            )
            return
        self.period = lcm(*(_period(matrix[np.ix_(group, group)]) for group in leading))
        if self.period > 1:
            self.warnings.append(
                f"This life cycle cycles with period {self.period}. The stage shares never settle: "
                "λ and the stable stages are averages over a cycle."
            )
        if self.hides_decline:
            names = ", ".join(repr(stages[j]) for j in np.flatnonzero(~self.breeds))
            self.warnings.append(
                Message(
                    f"λ = {self.growth_rate:.4g} is only the survival of {names}, which never "
                    f"breed again. The stages that can breed have λ = {self.breeding_rate:.4g}, "
                    "and that decides the population's fate.",
                    InPython("See breeding_part()."),
                )
            )
        if self.tied:
            self.warnings.append(
                f"Separate parts of the life cycle (those of stages {_listed(stages, leading)}) "
                "share the same λ. The long run may depend on the starting numbers, and λ has no "
                "sensitivities. Check for a missing transition, or analyse each part alone."
            )
        slower = [group for group in groups if self.rates[group[0]] < fastest]
        if slower:
            # Dead ends off one true cycle are ordinary: they are the stages past breeding.
            fed = reach[:, leading[0][0]]
            ordinary = len(leading[0]) > 1 and all(len(end) == 1 and fed[end[0]] for end in slower)
            (self.notes if ordinary else self.warnings).append(self._by_start(stages))

    def _by_start(self, stages: Stages) -> str:
        parts = []
        for rate in np.unique(self.rates)[::-1]:
            names = [stages[j] for j in np.flatnonzero(self.rates == rate)]
            parts.append(f"{rate:.4g} from {plural(len(names), 'stage')} {', '.join(names)}")
        return f"Long-run growth depends on the start: {'; '.join(parts)}. λ is the fastest."


def _past_breeding(
    matrix: np.ndarray, groups: list[np.ndarray], own: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """The stages that are fed by a loop, never lead back to it, and leave no more than themselves.

    A matrix does not say which entries are births. A loop of several stages is taken to hold some,
    unless another such loop feeds it.
    """
    in_cycle = np.zeros(len(matrix), dtype=bool)
    for group in groups:
        in_cycle[group] = len(group) > 1
    only_survives = np.zeros(len(matrix), dtype=bool)
    for group in groups:
        upstream = reach[group[0]] & ~reach[:, group[0]]
        is_fed = (upstream & (in_cycle if len(group) > 1 else own > 0)).any()
        only_survives[group] = is_fed and (matrix[:, group].sum(axis=0) <= MOST_SURVIVAL).all()
    return np.asarray(~reach[~only_survives].any(axis=0))


def _period(group: np.ndarray) -> int:
    """The greatest common divisor of the lengths of a group's loops."""
    if group.trace() > 0:
        return 1
    linked = np.ascontiguousarray(group > 0, dtype=float)
    depth = shortest_path(linked, unweighted=True, indices=0).astype(int)
    rows, columns = np.nonzero(linked)
    return int(np.gcd.reduce(depth[rows] + 1 - depth[columns]))


def _listed(stages: Stages, groups: list[np.ndarray]) -> str:
    return " and ".join(repr(stages[group[0]]) for group in groups)
