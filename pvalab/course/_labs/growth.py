"""Lab 1: its exercises, its homework, and its published results."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pvalab import datasets, matrix
from pvalab.course._exercise import Exercise, FunctionExercise
from pvalab.course._homework import Assignment
from pvalab.course._published import Row
from pvalab.datasets import kestrel, kestrel_matrix


def delta_se(slopes: np.ndarray, sds: np.ndarray) -> float:
    return float(np.sqrt(np.sum((slopes * sds) ** 2)))


def limits(draws: np.ndarray, level: float) -> np.ndarray:
    tail = (1 - level) / 2
    return np.quantile(draws, [tail, 1 - tail])


def beta_shapes(mean: float, sd: float) -> tuple[float, float]:
    n = mean * (1 - mean) / sd**2 - 1
    return n * mean, n * (1 - mean)


def _bell_limits(draws: np.ndarray, level: float) -> tuple[float, float]:
    return matrix.normal(draws.mean(), draws.std()).interval(level)


@cache
def _kestrel_draws() -> Any:
    rates = datasets.kestrel()
    return matrix.bootstrap(datasets.kestrel_matrix, rates, draws=100_000, rng=1).draws


def _share_left_with(females: float, years: int = 30) -> float:
    return float(np.mean(1000 * _kestrel_draws() ** years <= females))


# Lopsided, so that no bell curve gives their limits, and dense, so that any quantile rule does.
_SKEWED = 0.7 + 0.6 * np.linspace(0, 1, 20_001) ** 2
_SHUFFLED = np.concatenate([_SKEWED[1::2], _SKEWED[::2]])

EXERCISES = {
    "1a": FunctionExercise(
        delta_se,
        trials=[
            (np.array([0.6, 1.0]), np.array([0.5, 0.4])),
            (np.array([2.0, -0.5, 0.3]), np.array([0.1, 0.6, 0.2])),
            (np.array([0.65]), np.array([0.12])),
        ],
        praise="That is the whole delta method, for rates that err independently.",
        hint="Multiply each slope by its SD, square, add up, and take the square root.",
        mistakes={
            "That is the variance. The SE is its square root.": lambda a, b: delta_se(a, b) ** 2,
            "Errors partly cancel, so SDs do not add up. Add their squares.": np.dot,
            "Errors partly cancel. Add the squares first, and take one root at the end.": (
                lambda a, b: np.abs(a * b).sum()
            ),
            "Square the slope as well as the SD.": lambda a, b: np.sqrt(np.sum(a * b**2)),
        },
    ),
    "1b": FunctionExercise(
        limits,
        trials=[(_SHUFFLED, 0.9), (2 - _SHUFFLED, 0.95), (_SHUFFLED**2, 0.5)],
        praise="Limits read from the draws need no bell curve.",
        hint="Each tail holds (1 − level) / 2. Give np.quantile that share, and 1 minus it.",
        mistakes={
            "That leaves 1 − level in each tail, so its 90 % holds only 80 %. Halve it.": (
                lambda draws, level: np.quantile(draws, [1 - level, level])
            ),
            "That is always the 95 % interval. Use level.": lambda draws, _: limits(draws, 0.95),
            "That assumes a bell curve. Take quantiles of the draws themselves.": _bell_limits,
            "np.percentile wants 5 where np.quantile wants 0.05.": (
                lambda draws, level: np.percentile(draws, [(1 - level) / 2, (1 + level) / 2])
            ),
        },
    ),
    "1c": Exercise(
        answer=lambda: _share_left_with(50),
        praise="The best estimate alone would have called this risk zero.",
        hint="Find the number left under each draw, compare it with 50, and take the mean.",
        mistakes={
            "That is the share that stay above 50. Count those that end at 50 or fewer.": (
                lambda: 1 - _share_left_with(50)
            ),
            "That is the share that decline at all. Count those that end at 50 or fewer.": (
                lambda: _share_left_with(1000)
            ),
            "Some draws do get so low. Use every one in boot.draws, and ** for a power.": (
                lambda: 0
            ),
        },
        tolerance=0.01,
    ),
    "1d": FunctionExercise(
        beta_shapes,
        trials=[(0.7101, 0.0726), (0.9, 0.1), (0.3409, 0.12)],
        praise="Think of a birds that lived and b that died. pva.matrix.beta does the same sum.",
        hint="Find n first. Then return n × mean and n × (1 − mean).",
        mistakes={
            "The formula needs the variance: square the SD.": lambda m, s: beta_shapes(m, s**0.5),
            "The two are swapped. With a mean above a half, a is the larger.": (
                lambda m, s: beta_shapes(1 - m, s)
            ),
            "Nearly: subtract 1 when you compute n.": (
                lambda m, s: np.add(beta_shapes(m, s), (m, 1 - m))
            ),
        },
        tolerance=0.005,
        optional=True,
    ),
}


def _colony(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    """A field study that follows the same number of birds for each rate."""
    lowest, highest = [0.7, 0.2, 0.75, 0.25, 0.6], [1.5, 0.6, 0.92, 0.55, 0.85]
    truth = pd.Series(rng.uniform(lowest, highest), kestrel().index)
    birds = rng.integers(25, 120)
    daughters = rng.poisson(truth["daughters"] * birds) / birds
    chances = np.clip(rng.binomial(birds, truth.iloc[1:]), 2, birds - 2) / birds
    variances = np.array([daughters, *(chances * (1 - chances))]) / birds
    table = kestrel()[["distribution"]].assign(mean=[daughters, *chances], sd=np.sqrt(variances))
    growth = matrix.ProjectionMatrix(kestrel_matrix(**truth)).growth_rate
    return table.round(4).reset_index(), {"λ": growth, **truth}


def _colony_exercise(table: pd.DataFrame) -> Exercise:
    rates = table.set_index("rate")
    delta = matrix.delta_method_from_rates(kestrel_matrix, rates)
    drawn = matrix.bootstrap(kestrel_matrix, rates, draws=200_000, rng=1)
    luck = 0.18 * delta.se  # over four Monte Carlo errors of a limit from 2,000 draws
    limits_hint = "Leave 10 % of the bootstrap's draws in each tail."
    return Exercise(
        answer=lambda: (delta.estimate, delta.se, *drawn.conf_int(0.2)),
        parts={
            "λ": "It is the growth rate at your mean rates.",
            "the SE": "Your slopes are not the lab's: delta_method_from_rates finds them anew.",
            "the lower limit": limits_hint,
            "the upper limit": limits_hint,
        },
        tolerance=(0.001, 0.0006, luck, luck),
        praise="Does your interval hold 1? Now see the truth.",
        hint="Are these your own rates, and not the lab's? Give them to both methods.",
        mistakes={
            f"Those limits hold {100 * (1 - alpha):.0f} %. Leave 10 % in each tail.": (
                lambda alpha=alpha: (delta.estimate, delta.se, *drawn.conf_int(alpha))
            )
            for alpha in (0.05, 0.1, 0.4, 0.8)
        },
    )


HOMEWORK = Assignment(
    _colony,
    _colony_exercise,
    "Did your 80 % interval hold the true λ? For about one student in five it should not.",
)


# Lab 1's published results. The handout prints no answers, so most come from the kestrel study.

SOURCE = "Hiraldo et al. (1996), lab handout"


def rows() -> Iterator[Row]:
    delta = matrix.delta_method_from_rates(kestrel_matrix, kestrel())
    drawn = matrix.bootstrap(kestrel_matrix, kestrel(), draws=200_000, rng=1)
    yield Row("kestrel λ", 0.959, delta.estimate, 0.0005)
    ranks = delta.contributions.sensitivity.rank(ascending=False)
    yield Row("rank by sensitivity: adult survival", 1, ranks["adult_survival"], 0)
    yield Row("rank by sensitivity: first-year survival", 2, ranks["first_year_survival"], 0)
    yield Row(
        "kestrel SE of λ",
        0.04,
        delta.se,
        0.00005,
        reason="The handout's SDs give three times the study's SE; they may measure variation "
        "among years, not the precision of a mean.",
        expected=0.11787,
    )
    yield Row(
        "kestrel upper 95 % limit",
        1.0398,
        drawn.conf_int()[1],
        0.003,
        reason="It follows from the larger SE. Both intervals include 1.",
        expected=1.1984,
    )
    low, high = np.quantile(drawn.draws, [0.1, 0.9])
    fresh = matrix.bootstrap(kestrel_matrix, kestrel(), draws=200_000, rng=2).draws
    yield Row(
        "handout: % between Low10 and High90",
        90,
        100 * np.mean((low <= fresh) & (fresh <= high)),
        0.5,
        reason="Its comment says 90 or 95 %, but the 10 % and 90 % points hold 80 %.",
        expected=80,
    )
