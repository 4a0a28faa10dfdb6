"""The posterior of the offspring laws."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pvalab._errors import warn
from pvalab._limits import MAX_DRAWS, check_alpha, check_cells, whole_number
from pvalab._random import RNG, seeded
from pvalab._results import Summary, interval_labels
from pvalab.branching._beliefs import Conjugate, Dirichlet
from pvalab.branching._offspring import ROUNDING, Offspring
from pvalab.branching._process import BranchingProcess, ReadyLaws
from pvalab.branching._records import probability


class Posterior(BranchingProcess):
    """A branching process whose laws are uncertain, made by `GaltonWatson.posterior`.

    Each answer is an average over independent draws of the laws, with its Monte Carlo error.
    `params`, `bse`, `conf_int` and `mean_matrix` are exact.
    """

    def __init__(
        self,
        types: tuple[str, ...],
        conjugates: Sequence[Conjugate],
        sex_ratio: Dirichlet | None,
        draws: int,
        rng: RNG,
        warnings: Sequence[str] = (),
    ) -> None:
        draws = whole_number("draws", draws, 2, MAX_DRAWS)
        self._conjugates, self._sex_ratio = conjugates, sex_ratio
        self._uncertain = [*conjugates, *([sex_ratio] if sex_ratio else [])]
        check_cells(
            "The posterior", draws, sum(len(conjugate.names) for conjugate in self._uncertain)
        )
        generator, seed = seeded(rng)
        # With a stream for each law, changing one prior leaves the other laws' draws as they were.
        streams = zip(self._uncertain, generator.spawn(len(self._uncertain)), strict=True)
        self._drawn = [conjugate.draw(draws, stream) for conjugate, stream in streams]
        self.types, self.offspring = types, self._with(self._drawn, len(types))
        self.settings = {"draws": draws, "seed": seed}
        stuck = self._stuck_at_one()
        self.warnings = (*warnings, *stuck)
        warn(*stuck)

    @property
    def params(self) -> pd.Series:
        """Posterior means. "cub → 1 age1" is the chance that a cub leaves one of type age1."""
        return self._marginals(0.05)["mean"]

    @property
    def bse(self) -> pd.Series:
        """Posterior standard deviations."""
        return self._marginals(0.05)["SD"]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed credible limits, `lower` and `upper`, that leave out `alpha`."""
        return self._marginals(alpha).iloc[:, -2:].set_axis(["lower", "upper"], axis=1)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row for each draw: the parameters, and the `growth_rate`."""
        columns = [
            drawn.reshape(-1, drawn.shape[-1])[conjugate.shown]
            for conjugate, drawn in zip(self._uncertain, self._drawn, strict=True)
        ]
        values = np.vstack([*columns, self._growth])
        return pd.DataFrame(values.T, columns=[*self._names, "growth_rate"])

    @property
    def chains(self) -> dict[str, np.ndarray]:
        """The draws as one chain, by name: the posterior group that ArviZ's `from_dict` takes."""
        return {name: np.array([column]) for name, column in self.draws.items()}

    def scenario(self, quantile: float | None = None) -> BranchingProcess:
        """Known laws: the posterior means, or with every rate at its own posterior `quantile`.

        A low quantile is bad for the population. All rates are seldom low together, so the 5 %
        scenario is much rarer than one in twenty.
        """
        level = None if quantile is None else probability(quantile, "The quantile")
        fixed = [b.mean() if level is None else b.quantile(level) for b in self._uncertain]
        offspring = self._with([values[..., None] for values in fixed], len(self.types))
        settings = {"scenario": "posterior mean" if level is None else f"quantile {level:g}"}
        return BranchingProcess(ReadyLaws(self.types, offspring, self.warnings, settings))

    def summary(self, alpha: float = 0.05) -> Summary:
        """Each law's posterior, with limits that leave out `alpha`, and the growth rate."""
        growth, viable = self.growth_rate(), self.viability()
        note = (
            f"λ has mean {growth.estimate:.4f} and SD {growth.se:.4f}. "
            f"P(λ > 1) = {viable.estimate:.4f}, with Monte Carlo error {viable.se:.4f}."
        )
        title = "Posterior of the offspring laws"
        return Summary(title, self._marginals(alpha), [note], self.warnings, self.settings)

    def _mean_laws(self) -> Offspring:
        return self.scenario().offspring

    def _with(self, parameters: Sequence[np.ndarray], size: int) -> Offspring:
        daughters = parameters[-1][0, 1] if self._sex_ratio else None
        pairs = zip(self._conjugates, parameters, strict=False)
        return Offspring([conjugate.law(values, daughters) for conjugate, values in pairs], size)

    @property
    def _names(self) -> list[str]:
        return [name for conjugate in self._uncertain for name in conjugate.names[conjugate.shown]]

    def _marginals(self, alpha: float) -> pd.DataFrame:
        rows = [
            row for conjugate in self._uncertain for row in conjugate.marginals(check_alpha(alpha))
        ]
        return pd.DataFrame(rows, self._names, ["posterior", "mean", "SD", *interval_labels(alpha)])

    def _stuck_at_one(self) -> list[str]:
        share = np.mean(np.abs(self._growth - 1) <= ROUNDING)
        if share < 0.001:
            return []
        return [
            f"In {share:.1%} of the draws λ cannot be told from 1, because the prior leaves "
            "almost no chance to what was never seen. They count as not viable. Give every "
            "outcome a prior weight of 0.5 or more."
        ]
