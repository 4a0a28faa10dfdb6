"""Lab 4: its exercises, its homework, and its published results."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd

from pvalab import datasets
from pvalab.branching import (
    BranchingProcess,
    GaltonWatson,
    Posterior,
    coverage_study,
    estimate_prior,
    regression_interval,
)
from pvalab.course._exercise import Exercise, FunctionExercise
from pvalab.course._homework import Assignment
from pvalab.course._published import Row


def chance_gone(law: Sequence[float], years: int, s: float = 0) -> float:
    for _ in range(years):
        s = law[0] + law[1] * s + law[2] * s**2
    return s


def release_risk(s: np.ndarray, n: int) -> float:
    return float(np.mean(s**n))


@cache
def bears(litter_tally: float = 1, cub_survival: float | None = None) -> Posterior:
    cubs = estimate_prior(cub_survival, 0.04) if cub_survival else 1
    prior = {("adult", "cub"): litter_tally, ("cub", "age1"): cubs}
    return GaltonWatson(datasets.bears(), prior=prior).posterior(rng=1)


def three_adults(cub_survival: float | None = None) -> float:
    return bears(1, cub_survival).extinction_probability({"adult": 3}).estimate


def _adults_needed(litter_tally: float) -> int:
    return int(bears(litter_tally).plan_release(0.05, costs={"adult": 1}).animals["adult"])


def _by_the_shortcut() -> float:
    return float(np.ceil(np.log(0.05) / np.log(bears(0.01).extinction_draws.adult.mean())))


EXERCISES = {
    "4a": FunctionExercise(
        chance_gone,
        trials=[
            ([0.3, 0.3, 0.4], 2),
            ([0.2, 0.3, 0.5], 5),
            ([0.5, 0.4, 0.1], 1),
            ([0.1, 0.5, 0.4], 200),
        ],
        praise="No simulation, and no luck: that is the exact risk.",
        hint="Start from s = 0. Once for each year, replace s by law[0] + law[1]*s + law[2]*s**2.",
        mistakes={
            "That takes one step too many. Start from s = 0, and take one step a year.": (
                lambda law, years: chance_gone(law, years + 1)
            ),
            "That takes one step too few. range(years) gives one step a year.": (
                lambda law, years: chance_gone(law, years - 1)
            ),
            "That stops after one step. Is your return inside the loop?": (
                lambda law, years: chance_gone(law, 1)
            ),
            "s = 1 never moves. At the start the family is alive, so s = 0.": lambda law, years: 1,
        },
    ),
    "4b": FunctionExercise(
        release_risk,
        trials=[
            (np.array([0.2, 0.3, 1.0]), 2),
            (np.array([0.1, 0.4, 0.4, 0.7]), 5),
            (np.array([0.25, 0.5]), 1),
        ],
        praise="All the bears share one law, so the power comes before the average.",
        hint="Raise every draw to the power n, and then take the mean.",
        mistakes={
            "That averages first, which hides the bad draws. Take the power first.": (
                lambda s, n: s.mean() ** n
            ),
            "That is a risk for each draw. Return their mean.": lambda s, n: s**n,
            "That is the chance that the bears last.": lambda s, n: 1 - release_risk(s, n),
        },
    ),
    "4c": Exercise(
        answer=lambda: _adults_needed(0.01),
        praise="Four imaginary litters had more than halved the release. Another seed could "
        "move this by a bear or two, because the risk is so near its floor.",
        hint="Take s from lighter.extinction_draws, and find the first n with a risk ≤ 0.05.",
        mistakes={
            "That is the paper's answer, under the flat prior.": lambda: _adults_needed(1),
            "That averages s before taking the power.": _by_the_shortcut,
            "Nearly, but so few leave a risk just above 0.05.": lambda: _adults_needed(0.01) - 1,
            "That is enough, but so is one fewer.": lambda: _adults_needed(0.01) + 1,
        },
    ),
    "4d": Exercise(
        answer=lambda: three_adults(0.6),
        praise="The earlier study nearly doubles the risk, so it matters whether it applies here.",
        hint="Use the posterior made with estimate_prior(0.6, 0.04) for ('cub', 'age1').",
        mistakes={
            "That is the risk under the flat prior.": three_adults,
            "0.4 is the cubs' mortality. The prior is for their survival.": (
                lambda: three_adults(0.4)
            ),
        },
        tolerance=0.012,
        optional=True,
    ),
}


def _valley(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    """An offspring table with the bears' rows, from other laws."""
    table, laws = datasets.bears(), {}
    animals, cubs = rng.integers(12, 50), rng.uniform(0.14, 0.35)
    for pair, rows in table.groupby(["from", "to"], sort=False):
        lives = rng.uniform(0.88, 0.96) if pair[0] == "adult" else rng.uniform(0.7, 0.92)
        litters = [1 - cubs, 0.6 * cubs, 0.35 * cubs, 0.05 * cubs]
        laws[pair] = litters if pair == ("adult", "cub") else [1 - lives, lives]
        followed = 4 * animals if pair[0] == "adult" else animals
        table.loc[rows.index, "count"] = rng.multinomial(followed, laws[pair])
    truth = BranchingProcess(laws)
    risks = {f"risk for {n}": float(truth.extinction_probability({"adult": n})) for n in (2, 10)}
    return table, {"λ": float(truth.growth_rate()), **risks}


def _valley_exercise(table: pd.DataFrame) -> Exercise:
    posterior = GaltonWatson(table).posterior(draws=40_000, rng=1)
    growth, s = posterior.draws["growth_rate"], posterior.extinction_draws["adult"].to_numpy()
    right = growth.mean(), growth.std(), release_risk(s, 2), release_risk(s, 10)
    return Exercise(
        answer=lambda: right,
        parts={
            "the mean of λ": "Its draws are in draws.growth_rate.",
            "its SD": "Its draws are in draws.growth_rate.",
            "the risk for 2": "Raise each of the adults' draws to the power, and take the mean.",
            "the risk for 10": "Raise each of the adults' draws to the power, and take the mean.",
        },
        # Over four Monte Carlo errors of 10,000 draws, and the rounding.
        tolerance=(0.003, 0.002, *(0.001 + 0.05 * np.std(s**n) for n in (2, 10))),
        praise="Would ten adults meet a target of 5 %? Now see the truth.",
        hint="Is the posterior made from your own table, and not the lab's? Keep the flat prior.",
        mistakes={
            "That averages s before taking the power.": (
                lambda: (*right[:2], s.mean() ** 2, s.mean() ** 10)
            )
        },
    )


HOMEWORK = Assignment(
    _valley,
    _valley_exercise,
    "Is the true λ within two SDs of your mean? Your risks may be far from the true ones, and "
    "still be right: they average over all that the table allows. If a third of your draws have "
    "λ ≤ 1, your floor is a third, though in truth the bears either can grow or cannot.",
)


# The results of Cloez et al., recomputed.

SOURCE = "Cloez et al. (2019)"

_TABLE_2 = {
    "cub → 1 age1": (0.8181, 0.67, 0.93),
    "age1 → 1 age2": (0.9444, 0.84, 1),
    "age2 → 1 age3": (0.8125, 0.64, 0.94),
    "age3 → 1 adult": (0.9286, 0.79, 1),
    "adult → 1 adult": (0.9480, 0.90, 0.98),
    "adult → 0 cub": (0.8068, 0.73, 0.87),
    "adult → 1 cub": (0.1023, 0.05, 0.16),
    "adult → 2 cub": (0.0795, 0.04, 0.13),
    "adult → 3 cub": (0.0114, 0, 0.03),
}


def rows() -> Iterator[Row]:
    yield from _synthetic()
    yield from _other_methods()
    yield from _bears()


def _synthetic() -> Iterator[Row]:
    model = GaltonWatson(datasets.synthetic_life_table())
    posterior = model.posterior(400_000, rng=1)
    mean = posterior.mean_matrix.growth_rate
    reason = "The published posterior, Dir(145, 128, 20, 14, 8), has the mean 242/315 exactly."
    yield Row("synthetic: E[M]", 0.7689, mean, 1e-6, reason, 242 / 315)
    reason = "So small a chance needs many draws: one hit in 10,000 would give the published value."
    yield Row("synthetic: P(λ > 1)", 1e-4, posterior.viability().estimate, 3e-5, reason, 4e-5)
    lower, upper = posterior.extinction_time(22, alpha=0.1, method="bounds")
    reason = (
        "The published lower curve is a limit for large t, and no bound at small t. The valid "
        "bound is below 0.95 after one step. The exact 5 % quantile is 5."
    )
    yield Row("synthetic: lower bound on T", 3, lower, 0, reason, 1)
    reason = "U(31) is 0.051, still above 0.05. The exact 95 % quantile is 22."
    yield Row("synthetic: upper bound on T", 31, upper, 0, reason, 32)


def _other_methods() -> Iterator[Row]:
    counts = [100, 75, 59, 43, 33, 22]
    changes = np.diff(np.log(counts))
    yield Row("synthetic: diffusion r", -0.3028, changes.mean(), 5e-5)
    yield Row("synthetic: diffusion v", 0.0041, changes.var(ddof=1), 5e-5)
    lower, upper = regression_interval(counts, alpha=0.1)
    reason = "Not reproduced. This is where the 90 % band of the trend of log N reaches N = 1."
    yield Row("synthetic: regression, lower", 7, lower, 0.05, reason, 9.7, is_understood=False)
    yield Row("synthetic: regression, upper", 9, upper, 0.05, reason, 11.8, is_understood=False)
    truth = BranchingProcess([0.48, 0.38, 0.07, 0.05, 0.02])
    study = coverage_study(truth, 100, 5, runs=1_000, alpha=0.1, rng=1, progress=False)
    reason = (
        "Bounds as wide as those published hold the time nearly always. The published figure is "
        "close to that of the exact quantiles, about 92 %, which the paper does not use."
    )
    covered = study.bounds_covers.mean()
    yield Row("coverage of the bounds", 0.93, covered, 0.015, reason, 0.995, is_understood=False)
    # The tolerance is 4 standard errors of our own 1,000 runs.
    yield Row("coverage of the regression", 0.49, study.regression_covers.mean(), 0.063)


def _bears() -> Iterator[Row]:
    posterior = GaltonWatson(datasets.bears()).posterior(50_000, rng=1)
    means, limits = posterior.params, posterior.conf_int(0.1)
    for name, (mean, lower, upper) in _TABLE_2.items():
        yield Row(f"bears: {name}", mean, means[name], 1e-4)
        yield Row(f"bears: {name}, 5 %", lower, limits.lower[name], 0.006)
        yield Row(f"bears: {name}, 95 %", upper, limits.upper[name], 0.006)
    # The paper's 2,500 draws give this chance a standard error of 0.002.
    yield Row("bears: P(λ ≤ 1)", 0.012, 1 - posterior.viability().estimate, 0.003)
    risk = posterior.extinction_probability({"adult": 2}).estimate
    yield Row("bears: risk for 2 adults", 0.15, risk, 0.01)
    risk = posterior.extinction_probability({"adult": 2, "cub": 2}).estimate
    reason = 'The paper gives only "around 8 %", as half of the risk for the two adults.'
    yield Row("bears: risk for 2 adults and 2 cubs", 0.08, risk, 0.003, reason, 0.089)
    plan = posterior.plan_release(0.05, costs={"adult": 1})
    yield Row("bears: adults for a risk below 5 %", 5, plan.animals["adult"], 0)
    weight = sum(estimate_prior(0.6, np.sqrt(0.4 * 0.6 / 150)).args)
    reason = (
        "The paper takes an interval's half-width, 0.0784, for the variance, which is 0.0016. "
        "With the right weight, P(λ ≤ 1) triples."
    )
    yield Row("bears: weight of the earlier cub study", 1.2417 + 0.7855, weight, 1e-6, reason, 149)
