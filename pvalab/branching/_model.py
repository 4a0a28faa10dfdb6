"""From life tables or individual records, and priors, to the conjugate posterior."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from pvalab._errors import DataError, collected_warnings, warn
from pvalab._limits import MAX_OFFSPRING, whole_number
from pvalab._random import RNG, seeded
from pvalab._results import Result, Summary
from pvalab.branching._beliefs import Belief, Dirichlet, Gamma
from pvalab.branching._laws import CEILING, DEAD
from pvalab.branching._posterior import Posterior
from pvalab.branching._priors import by_pair, dirichlet_weights, gamma_weights, positive
from pvalab.branching._records import Pair, checked_table, pair_positions, position, type_names
from pvalab.branching._sensitivity import compare_priors

_HEAVY_SHARE = 1 / 3
_INFLATION = 1.1  # a prior that adds more than this to the mean number of young gets a warning
_LIGHT = 0.01  # the share of a prior's weight that is kept to see what it does


class GaltonWatson(Result):
    """A multi-type Galton-Watson process, learnt from a life table.

    A row (from, to, offspring, count) says that `count` individuals of type `from` each left
    `offspring` of type `to` one step later; a survivor is its own offspring. Each listed pair has
    its own law on 0, 1, ... up to the largest `offspring` listed, so a row with count 0 allows
    what was never seen. Other pairs are impossible. Rows of different times are pooled:

        p ~ Dirichlet(α(0) + n(0), α(1) + n(1), ...).

    `prior` is the weight α of every outcome, where 1 is flat. Or it is a dict from (from, to) to
    a weight, a list of weights, "impossible", or a frozen beta or Dirichlet distribution such as
    `expert_prior` and `estimate_prior` make. Pairs that it leaves out get the flat prior.

    `births` is a second life table, with its `birth_prior`, for reproduction recorded apart from
    survival: the two add up. With `poisson`, births are Poisson and the prior of their mean is
    gamma. With `sexed` = (females, males), `births` counts young of both sexes, and each is
    female with probability Beta(1 + females, 1 + males).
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
        table = checked_table(life_table, "life table", ["from", "to"], ["offspring", "count"])
        remedy = "Add rows from it, with offspring 0 if it always dies."
        self._begin(type_names(table["from"], table["to"], remedy), sexed)
        self._add_table(table, prior, "", poisson=False)
        doubts = self._rival_fates()
        if births is not None:
            table = checked_table(births, "births table", ["from", "to"], ["offspring", "count"])
            type_names(self.types, [*table["from"], *table["to"]], remedy)
            self._add_table(table, birth_prior, "newborn ", poisson=poisson)
        elif poisson or sexed is not None or not isinstance(birth_prior, Real) or birth_prior != 1:
            raise DataError(
                "poisson, sexed and birth_prior describe births. Move the rows about "
                "reproduction from the life table to births=."
            )
        self._finish(doubts)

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

        An individual has exactly one fate, which may depend on its breeding. The young enter the
        stage `newborn`. A stage can die or meet any fate that was seen for it, with up to as many
        young as were seen. Each fate has the weight `prior`, shared among the numbers of young.
        With `poisson`, the young are Poisson and independent of the fate.
        """
        table = checked_table(fates, "table of fates", ["stage", "fate"], ["offspring"])
        weight = positive(prior, "The prior")
        if (table["stage"] == "dead").any():
            raise DataError("'dead' is a fate, not a stage. Remove the rows of the dead.")
        reached = [str(newborn), *table["fate"][table["fate"] != "dead"]]
        remedy = "Add records of individuals in that stage, or merge it with another."
        model = cls.__new__(cls)
        model._begin(type_names(table["stage"], reached, remedy), sexed)
        young = position(newborn, model.types)
        for stage, rows in table.groupby("stage", sort=False):
            pair, litters = (position(stage, model.types), young), rows["offspring"].to_numpy()
            model._add_fates(pair, rows["fate"], 0 * litters if poisson else litters, weight)
            if poisson and litters.any():
                model._add_poisson(pair, litters, np.ones(len(rows)), weight)
        model._finish([])
        return model

    def posterior(self, draws: int = 10_000, *, rng: RNG = None) -> Posterior:
        """Independent draws of all the offspring laws."""
        return Posterior(self.types, self._beliefs, self._sex_ratio, draws, rng, self.warnings)

    def prior_sensitivity(
        self, population: Any = None, *, risk: float = 0.05, draws: int = 10_000, rng: RNG = None
    ) -> Summary:
        """The main answers under this prior and under lighter ones, with a verdict in words.

        Only priors that were given as numbers are changed: on litters to a hundredth of their
        weight, or everywhere to a half. `population` and `risk` are as for `plan_release`.
        """
        seed, posteriors = seeded(rng)[1], {}
        for name, changed in {"as given": {}, **self._lighter}.items():
            beliefs = [
                replace(belief, weights=changed[i])
                if isinstance(belief, Dirichlet) and i in changed
                else belief
                for i, belief in enumerate(self._beliefs)
            ]
            if changed or name == "as given":
                with collected_warnings():
                    posteriors[name] = Posterior(self.types, beliefs, self._sex_ratio, draws, seed)
        return compare_priors(posteriors, population, risk)

    def summary(self) -> Summary:
        columns = ["law", "outcomes", "observed", "prior weight"]
        table = pd.DataFrame(self._evidence, columns=columns).set_index("law")
        note = "The prior's weight is the number of observations that it is worth."
        return Summary("Galton-Watson model", table, [note], self.warnings)

    def _begin(self, types: tuple[str, ...], sexed: Any) -> None:
        self.types = types
        self._beliefs: list[Belief] = []
        self._evidence: list[tuple[str, str, int, float]] = []
        self._thin: list[str] = []
        self._wide: list[str] = []
        #: For each other prior worth trying, the weights that it gives, by the belief's position.
        self._lighter: dict[str, dict[int, np.ndarray]] = {
            "lighter on litters": {},
            "half as heavy": {},
        }
        self._survivors: dict[int, list[tuple[int, float, float]]] = {}
        self._sex_ratio = None
        if sexed is not None:
            if not isinstance(sexed, tuple | list) or len(sexed) != 2:
                raise DataError(f"sexed must be the numbers (females, males), not {sexed!r}.")
            females, males = (whole_number("Each number in sexed", n, 0, CEILING) for n in sexed)
            weights = np.array([[1.0 + males, 1.0 + females]])
            self._sex_ratio = Dirichlet(DEAD, DEAD, weights, ["", "share of females at birth"])

    def _add_table(self, table: pd.DataFrame, prior: Any, newborn: str, *, poisson: bool) -> None:
        groups = table.groupby(["from", "to"], sort=False).indices
        rows = {pair_positions(key, self.types): index for key, index in groups.items()}
        listed = sorted(rows, key=lambda pair: rows[pair][0])
        litters, counts = table["offspring"].to_numpy(), table["count"].to_numpy()
        for pair, belief in by_pair(prior, listed, self.types).items():
            if pair not in rows and isinstance(belief, Real):
                raise DataError(
                    f"The table has no rows for {self._name(pair, newborn)}. Add some, or give "
                    "its prior as a distribution."
                )
            index = rows.get(pair, [])
            if poisson and not isinstance(belief, str):
                self._add_poisson(pair, litters[index], counts[index], belief)
            else:
                self._add_pair(pair, litters[index], counts[index], belief, newborn)

    def _add_pair(
        self, pair: Pair, litters: np.ndarray, counts: np.ndarray, prior: Any, newborn: str
    ) -> None:
        law = self._name(pair, newborn)
        observed = np.bincount(_tabulable(litters, law), counts, minlength=1)
        weights = dirichlet_weights(prior, len(observed), law)
        if observed[len(weights) :].any():
            raise DataError(
                f"The prior for {law} allows at most {len(weights) - 1} offspring, but "
                f"{np.flatnonzero(observed)[-1]} were seen. Widen the prior, or mend the table."
            )
        observed = np.pad(observed, (0, len(weights)))[: len(weights)]
        names = [self._name(pair, f"{k} {newborn}") for k in range(len(weights))]
        both_sexes = bool(newborn) and self._sex_ratio is not None
        self._beliefs.append(Dirichlet(*pair, (weights + observed)[None], names, both_sexes))
        if len(weights) > 1:
            self._note(law, f"0 to {len(weights) - 1}", observed.sum(), weights.sum(), prior)
        if isinstance(prior, Real):
            self._note_half(observed[None], weights[None])
            is_births = len(weights) > 2 or bool(newborn) or pair[1] < pair[0]
            if is_births:
                self._note_litters(law, observed[None], weights[None])
        if len(weights) == 2 and not newborn and pair[1] >= pair[0]:
            self._survivors.setdefault(pair[0], []).append((pair[1], observed[1], observed.sum()))

    def _add_poisson(self, pair: Pair, litters: np.ndarray, counts: np.ndarray, prior: Any) -> None:
        law = self._name(pair, "newborn ")
        shape, rate = gamma_weights(prior, law)
        if rate + counts.sum() == 0:
            raise DataError(f"Nobody was observed for {law}. Give it a scipy.stats.gamma prior.")
        names, both_sexes = [self._name(pair, "mean newborn ")], self._sex_ratio is not None
        belief = Gamma(*pair, shape + litters @ counts, rate + counts.sum(), names, both_sexes)
        self._beliefs.append(belief)
        self._note(law, "Poisson", counts.sum(), rate, prior)

    def _add_fates(
        self, pair: Pair, fates: Iterable[str], litters: np.ndarray, prior: float
    ) -> None:
        stage, newborn = (self.types[index] for index in pair)
        positions = {name: index for index, name in enumerate(self.types)} | {"dead": DEAD}
        met = np.array([positions[fate] for fate in fates])
        possible = np.union1d(met, [DEAD])
        sizes = _tabulable(litters, f"stage {stage!r}")
        width = sizes.max() + 1
        observed = np.zeros((len(possible), width))
        np.add.at(observed, (np.searchsorted(possible, met), sizes), 1)
        weights = observed + prior / width
        names = [
            f"{stage} → {(*self.types, 'dead')[fate]}" + (f" + {k} {newborn}" if width > 1 else "")
            for fate in possible
            for k in range(width)
        ]
        both_sexes = self._sex_ratio is not None
        self._beliefs.append(Dirichlet(*pair, weights, names, both_sexes, tuple(possible.tolist())))
        outcomes = f"{len(possible)} fates" + (f" × 0 to {width - 1} young" if width > 1 else "")
        self._note_half(observed, np.full(observed.shape, prior / width))
        if width > 1:
            self._note_litters(stage, observed, np.full(observed.shape, prior / width))
        if weights.size > 1:
            self._note(stage, outcomes, len(met), prior * len(possible), prior)

    def _name(self, pair: Pair, prefix: str) -> str:
        return f"{self.types[pair[0]]} → {prefix}{self.types[pair[1]]}"

    def _note(self, law: str, outcomes: str, observed: float, weight: float, prior: Any) -> None:
        self._evidence.append((law, outcomes, int(observed), weight))
        if isinstance(prior, Real) and weight > _HEAVY_SHARE * (weight + observed):
            self._thin.append(law)

    def _note_half(self, observed: np.ndarray, prior: np.ndarray) -> None:
        self._lighter["half as heavy"][len(self._beliefs) - 1] = observed + prior / 2

    def _note_litters(self, law: str, observed: np.ndarray, prior: np.ndarray) -> None:
        """For the newest belief, from its tallies and prior weights by fate and number of young."""
        if not observed.any():
            return
        sizes = np.arange(observed.shape[1])
        seen, believed = ((sizes * n).sum() / n.sum() for n in (observed, observed + prior))
        if believed > _INFLATION * seen:
            self._wide.append(
                f"For {law}, the prior raises the mean number of young from "
                f"{seen:.3g} to {believed:.3g}"
            )
        light = observed + _LIGHT * prior
        if len(light) > 1:  # each fate keeps its weight, so that only the numbers of young change
            light *= ((observed + prior).sum(axis=1) / light.sum(axis=1))[:, None]
        self._lighter["lighter on litters"][len(self._beliefs) - 1] = light

    def _rival_fates(self) -> list[str]:
        """A doubt where 0-or-1 laws of one type look like alternatives, such as stay or advance."""
        doubts = []
        for parent, laws in self._survivors.items():
            targets, survivors, observed = zip(*laws, strict=True)
            if len(laws) > 1 and 0 < sum(survivors) <= max(observed):
                names = " and ".join(repr(self.types[target]) for target in targets)
                doubts.append(
                    f"A life table lets one {self.types[parent]!r} leave {names} at once. If these "
                    "are alternative fates, the risks are wrong: use GaltonWatson.from_fates."
                )
        return doubts

    def _finish(self, doubts: list[str]) -> None:
        if len(doubts) > 3:
            doubts = [*doubts[:2], f"The same holds for {len(doubts) - 2} more types."]
        if self._thin:
            more = f" and {len(self._thin) - 4} more" if len(self._thin) > 4 else ""
            doubts.append(
                f"The prior has over a third of the say in {', '.join(self._thin[:4])}{more}, "
                "because it is heavy beside the data. See whether another changes the answer."
            )
        if self._wide:
            doubts.append(
                f"{self._wide[0]}, since it expects every litter size alike. That lowers the risk: "
                "see prior_sensitivity(), and use a lighter prior or poisson=True."
            )
        self.warnings = tuple(doubts)
        warn(*doubts)


def _tabulable(litters: np.ndarray, law: str) -> np.ndarray:
    if litters.max(initial=0) > MAX_OFFSPRING:
        raise DataError(
            f"For {law}, {litters.max():,.0f} offspring pass the limit of {MAX_OFFSPRING:,} for a "
            "law with a chance for each number. Give the births with poisson=True."
        )
    return litters.astype(int)
