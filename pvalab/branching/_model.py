"""From offspring tables or individual records, and priors, to the conjugate posterior."""

from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from pvalab._errors import DataError, collected_warnings, warn
from pvalab._random import RNG, seeded
from pvalab._results import Result, Summary
from pvalab.branching._beliefs import Dirichlet
from pvalab.branching._evidence import Tallies
from pvalab.branching._posterior import Posterior
from pvalab.branching._priors import positive
from pvalab.branching._records import checked_table, position, type_names
from pvalab.branching._sensitivity import compare_priors


class GaltonWatson(Result):
    """A multi-type Galton-Watson process, learnt from an offspring table.

    A row (from, to, offspring, count) says that `count` individuals of type `from` each left
    `offspring` of type `to` one step later; a survivor is its own offspring. Each listed pair has
    its own law on 0, 1, ... up to the largest `offspring` listed, so a row with count 0 allows
    what was never seen. Other pairs are impossible. Rows of different times are pooled:

        p ~ Dirichlet(α(0) + n(0), α(1) + n(1), ...).

    Args:
        life_table: the offspring table, as `read_offspring_table` gives it.
        prior: the weight α of every outcome, where 1 is flat. Or a dict from (from, to) to a
            weight, a list of weights, "impossible", or a frozen beta or Dirichlet distribution such
            as `expert_prior` and `estimate_prior` make. Pairs that it leaves out get the flat
            prior.
        births: a second table, for reproduction recorded apart from survival. The two add up.
        birth_prior: as `prior`, for `births`.
        poisson: whether births are Poisson. The prior of their mean is then gamma.
        sexed: the (females, males) seen, if `births` counts young of both sexes. Each is then
            female with probability Beta(1 + females, 1 + males).

    >>> table = pd.DataFrame({"from": "a", "to": "a", "offspring": [0, 1, 2], "count": [9, 19, 19]})
    >>> posterior = pva.GaltonWatson(table).posterior(rng=1)
    >>> posterior.params.round(2).tolist()
    [0.2, 0.4, 0.4]
    >>> print(f"{posterior.extinction_probability({'a': 1}):.1f}")
    0.5
    """

    def __init__(
        self,
        life_table: pd.DataFrame,
        *,
        prior: Any = 1,
        births: pd.DataFrame | None = None,
        birth_prior: Any = 1,
        poisson: bool = False,
        sexed: tuple[int, int] | None = None,
    ) -> None:
        table = checked_table(life_table, "offspring table", ["from", "to"], ["offspring", "count"])
        remedy = "Add rows from it, with offspring 0 if it always dies."
        tallies = Tallies(type_names(table["from"], table["to"], remedy), sexed)
        tallies.add_table(table, prior, "", poisson=False)
        warnings = tallies.rival_fates()
        if births is not None:
            table = checked_table(
                births, "births table", ["from", "to"], ["offspring", "count"], poisson=poisson
            )
            type_names(tallies.types, [*table["from"], *table["to"]], remedy)
            tallies.add_table(table, birth_prior, "newborn ", poisson=poisson)
        elif poisson or sexed is not None or not isinstance(birth_prior, Real) or birth_prior != 1:
            raise DataError(
                "poisson, sexed and birth_prior describe births. Move the rows about "
                "reproduction from the offspring table to births=."
            )
        self._adopt(tallies, warnings)

    def _adopt(self, tallies: Tallies, warnings: list[str]) -> None:
        self._tallies, self.types = tallies, tallies.types
        self.warnings = tallies.warnings(warnings)
        warn(*self.warnings)

    @classmethod
    def from_fates(
        cls,
        fates: pd.DataFrame,
        newborn: object,
        *,
        prior: float = 1,
        poisson: bool = False,
        sexed: tuple[int, int] | None = None,
    ) -> Self:
        """The joint law of fate and offspring, from a row (stage, fate, offspring) per individual.

        An individual has exactly one fate, which may depend on its breeding. A stage can die or
        meet any fate that was seen for it, with up to as many young as were seen.

        Args:
            fates: the records, as `read_fates` gives them.
            newborn: the stage that the young enter.
            prior: the weight of each fate, shared among the numbers of young.
            poisson: whether the young are Poisson, and independent of the fate.
            sexed: the (females, males) seen, if the young are of both sexes.
        """
        table = checked_table(
            fates, "table of fates", ["stage", "fate"], ["offspring"], poisson=poisson
        )
        weight = positive(prior, "The prior")
        if (table["stage"] == "dead").any():
            raise DataError("'dead' is a fate, not a stage. Remove the rows of the dead.")
        reached = [str(newborn), *table["fate"][table["fate"] != "dead"]]
        remedy = "Add records of individuals in that stage, or merge it with another."
        tallies = Tallies(type_names(table["stage"], reached, remedy), sexed)
        young = position(newborn, tallies.types)
        for stage, rows in table.groupby("stage", sort=False):
            pair, litters = (position(stage, tallies.types), young), rows["offspring"].to_numpy()
            tallies.add_fates(pair, rows["fate"], 0 * litters if poisson else litters, weight)
            if poisson and litters.any():
                tallies.add_poisson(pair, litters, np.ones(len(rows)), weight)
        model = cls.__new__(cls)
        cls._adopt(model, tallies, [])
        return model

    def posterior(self, draws: int = 10_000, *, rng: RNG = None) -> Posterior:
        """That many independent `draws` of all the offspring laws, from the seed `rng`."""
        return Posterior(
            self.types, self._tallies.conjugates, self._tallies.sex_ratio, draws, rng, self.warnings
        )

    def prior_sensitivity(
        self, population: Any = None, *, risk: float = 0.05, draws: int = 10_000, rng: RNG = None
    ) -> Summary:
        """The main answers under this prior and under lighter ones, with a verdict in words.

        Only priors that were given as numbers are changed: on litters to a hundredth of their
        weight, or everywhere to a half.

        Args:
            population: the numbers now: a dict by type, or a list in the order of `types`.
            risk: the target of the release, as in `plan_release`.
            draws: of each posterior.
            rng: a seed or a NumPy Generator.
        """
        seed, posteriors = seeded(rng)[1], {}
        for name, changed in {"as given": {}, **self._tallies.lighter}.items():
            conjugates = [
                replace(conjugate, weights=changed[i])
                if isinstance(conjugate, Dirichlet) and i in changed
                else conjugate
                for i, conjugate in enumerate(self._tallies.conjugates)
            ]
            if changed or name == "as given":
                with collected_warnings():
                    posteriors[name] = Posterior(
                        self.types, conjugates, self._tallies.sex_ratio, draws, seed
                    )
        return compare_priors(posteriors, population, risk)

    def summary(self) -> Summary:
        columns = ["law", "outcomes", "observed", "prior weight"]
        table = pd.DataFrame(self._tallies.rows, columns=columns).set_index("law")
        note = "The prior's weight is the number of observations that it is worth."
        return Summary("Galton-Watson model", table, [note], self.warnings)
