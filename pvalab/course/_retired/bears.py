"""Exercises that older copies of lab 4 ask."""

from functools import cache

from pvalab import datasets
from pvalab.branching import BranchingProcess, GaltonWatson, Posterior
from pvalab.course._exercise import Exercise
from pvalab.course._labs import bears_exercises


def _family() -> float:
    return BranchingProcess([0.2, 0.3, 0.5]).extinction_probability(1).estimate


@cache
def _synthetic() -> Posterior:
    return GaltonWatson(datasets.synthetic_life_table()).posterior(rng=1)


def _gone_in_ten_years(population: int) -> float:
    return _synthetic().extinction_probability(population, horizon=10).estimate


def _four_cubs_join(adults: int) -> float:
    return bears_exercises.bears().extinction_probability({"cub": 4, "adult": adults}).estimate


EXERCISES = {
    "4.1": Exercise(
        answer=lambda: _family() ** 3,
        praise="Families die out independently, so each extra founder multiplies the risk by s.",
        hint="Find the smallest s with s = 0.2 + 0.3 s + 0.5 s². All three families must die out.",
        mistakes={
            "That is s, the risk for one founder. All three families must die out.": _family,
            "s = 1 always solves the equation. You need the smallest solution.": lambda: 1,
            "That is the chance that all three leave nobody at the first step. A family can also "
            "die out later.": lambda: 0.2**3,
            "That is the chance that the population lasts.": lambda: 1 - _family() ** 3,
        },
        tolerance=0.001,
    ),
    "4.2": Exercise(
        answer=lambda: 1 - _gone_in_ten_years(22),
        praise="A population that is surely doomed can still linger for a long time.",
        hint="extinction_probability takes a horizon. Start from the 22 alive at the last count.",
        mistakes={
            "That is the chance that it has died out by then.": lambda: _gone_in_ten_years(22),
            "Start from the last count, 22, not from the first.": lambda: (
                1 - _gone_in_ten_years(100)
            ),
        },
        tolerance=0.01,
    ),
    "4.3": Exercise(
        answer=lambda: (18 + 2) / (22 + 5),
        praise="Yesterday's posterior is today's prior: updating is only addition.",
        hint="Add the survivors and the deaths to Beta(18, 4). Beta(a, b) has mean a / (a + b).",
        mistakes={
            "That is the share that survived. The prior adds one survivor and one death.": lambda: (
                19 / 25
            ),
            "That uses the new cubs alone. Keep the first twenty too.": lambda: 3 / 7,
        },
        tolerance=0.002,
    ),
    "4.4": Exercise(
        answer=lambda: _four_cubs_join(2),
        praise="Four cubs more than halve the risk. Three more adults would do better still.",
        hint="Give extinction_probability a dict with both types.",
        mistakes={
            "The two adults are still there: count them too.": lambda: _four_cubs_join(0),
            "That takes the laws as known. Average the risk over the posterior.": lambda: (
                bears_exercises.bears().extinction_by_type().probability ** [4, 0, 0, 0, 2]
            ).prod(),
        },
        tolerance=0.006,
    ),
    "4.5": bears_exercises.EXERCISES["4d"],
}
