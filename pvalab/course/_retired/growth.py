"""Exercises that older copies of lab 1 ask."""

import numpy as np
import pandas as pd
from scipy import stats

from pvalab import matrix
from pvalab._results import Estimate
from pvalab.course._exercise import Exercise
from pvalab.datasets import kestrel, kestrel_matrix, killer_whales


def _mature_share(table: pd.DataFrame) -> float:
    return float(matrix.ProjectionMatrix(table).stable_stage["mature"])


def _whales() -> Estimate:
    return matrix.delta_method(killer_whales())


def _whale_limits_from_variance() -> tuple[float, float]:
    whales = _whales()
    return Estimate(whales.estimate, whales.se**2).conf_int(0.1)


def _shapes(*, power: int = 2, less: int = 1) -> np.ndarray:
    mean, sd = kestrel().loc["adult_survival", ["mean", "sd"]]
    return (mean * (1 - mean) / sd**power - less) * np.array([mean, 1 - mean])


def _kestrel_limits(alpha: float) -> tuple[float, float]:
    return matrix.bootstrap(kestrel_matrix, kestrel(), draws=100_000, rng=1).conf_int(alpha)


def _se_after_halving(rate: str) -> float:
    rates = kestrel()
    rates.loc[rate, "sd"] /= 2
    return matrix.delta_method_from_rates(kestrel_matrix, rates).se


def _needed(target: float, rate: str = "adult_survival", column: str = "needed") -> float:
    return float(matrix.break_even(kestrel_matrix, kestrel(), target=target).loc[rate, column])


EXERCISES = {
    "1.1": Exercise(
        answer=lambda: _mature_share(killer_whales()["L01"]),
        praise="Pod L01 has fewer calves, so more of its females are past breeding.",
        hint='Make a ProjectionMatrix of pods["L01"], and look up "mature" in its stable_stage.',
        mistakes={
            "That is the mean matrix's share. Use pod L01's own matrix.": lambda: _mature_share(
                matrix.delta_method(killer_whales()).matrix.to_frame()
            ),
            "That comes from the transposed matrix, which has the same λ but other vectors. "
            "Columns are from, and rows are to.": lambda: _mature_share(killer_whales()["L01"].T),
        },
        tolerance=0.002,
    ),
    "1.2": Exercise(
        answer=lambda: _whales().conf_int(0.1),
        also=[lambda: stats.t.interval(0.9, 2, _whales().estimate, _whales().se)],
        praise="Less confidence buys a narrower interval, from the same data.",
        hint="Give (lower, upper): λ ± z × SE, where z, or t, leaves 5 % in each tail.",
        mistakes={
            "Those are the 95 % limits. For 90 %, z is not 1.96.": lambda: _whales().conf_int(),
            "Those limits leave 10 % in each tail, so they hold 80 %.": lambda: _whales().conf_int(
                0.2
            ),
            "Those are for the mean of the pods. Use the spread among them, se.": lambda: (
                matrix.delta_method(killer_whales(), uncertainty="mean").conf_int(0.1)
            ),
            "You used the variance. The SE is its square root.": _whale_limits_from_variance,
        },
        tolerance=0.001,
    ),
    "1.3": Exercise(
        answer=_shapes,
        praise="That is about as much as you would learn by following 38 adults for a year.",
        hint="Give (a, b). Find n first; then a is n × mean, and b is n × (1 − mean).",
        mistakes={
            "The formula needs the variance: square the SD.": lambda: _shapes(power=1),
            "The two are swapped. With a mean above a half, a is the larger.": lambda: _shapes()[
                ::-1
            ],
            "Nearly: subtract 1 when you compute n.": lambda: _shapes(less=0),
        },
        tolerance=0.1,
    ),
    "1.4": Exercise(
        answer=lambda: _kestrel_limits(0.1),
        praise="Even the 90 % interval holds both a collapse and a boom.",
        hint="Give (lower, upper): the two quantiles of the draws with 90 % between them.",
        mistakes={
            "Those are the 10 % and 90 % points, and only 80 % lies between them.": lambda: (
                _kestrel_limits(0.2)
            ),
            "Those are the 95 % limits. Leave 5 % in each tail.": lambda: _kestrel_limits(0.05),
        },
        tolerance=0.015,
    ),
    "1.5": Exercise(
        answer=lambda: _se_after_halving("first_year_survival"),
        praise="First-year survival wins narrowly. For a real gain, measure both survivals.",
        hint="Halve the sd of the rate with the largest contribution, in a copy of the table.",
        mistakes={
            "That is for adult survival. λ is most sensitive to it, but a contribution is "
            "(sensitivity × SD)², and another rate's is larger.": lambda: _se_after_halving(
                "adult_survival"
            ),
            "That is the variance. Give its square root.": lambda: (
                _se_after_halving("first_year_survival") ** 2
            ),
        },
        tolerance=0.0005,
    ),
    "1.6": Exercise(
        answer=lambda: _needed(1.05),
        praise="That means preventing more than a quarter of all adult deaths.",
        hint='Pass target=1.05 to break_even, and read "needed" in the row of adult survival.',
        mistakes={
            "That only stops the decline. Growth of 5 % is λ = 1.05.": lambda: _needed(1),
            "That is the relative change. Give the survival itself.": lambda: _needed(
                1.05, column="change"
            ),
        },
        tolerance=0.005,
    ),
}
