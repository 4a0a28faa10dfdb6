"""The exercises of lab 4."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pvalab import datasets
from pvalab.branching import GaltonWatson, Posterior, estimate_prior
from pvalab.course._exercise import Exercise, FunctionExercise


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
