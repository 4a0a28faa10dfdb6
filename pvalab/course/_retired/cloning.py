"""Exercises that older copies of lab 2 ask."""

from functools import cache, partial
from typing import Any

import numpy as np

from pvalab import Gompertz, datasets
from pvalab.course._exercise import Exercise
from pvalab.course._labs import cloning_exercises

_NOT_IDENTIFIABLE = [
    *("unidentifiable", "non-identifiable", "it is not identifiable", "unidentified"),
    *("not identified", "not estimable", "inestimable", "non-estimable", "not", "no", "False"),
]


def _cloned_sd(k: int) -> float:
    """Of the gamma posterior for a Poisson mean, from the last five counts and a gamma(40, 2)."""
    counts = datasets.redstart().iloc[-5:]
    return float(np.sqrt(40 + k * counts.sum()) / (2 + k * len(counts)))


@cache
def _redstart() -> Any:
    return Gompertz(datasets.redstart()).fit()


def _log_equilibrium() -> float:
    return float(_redstart().params["a"] / (1 - _redstart().params["c"]))


def _risk(years: int = 30, threshold: float = 1, **options: Any) -> float:
    forecast = _redstart().forecast(years, rng=1, **options)
    return float(forecast.quasi_extinction(threshold).probability.iloc[-1])


EXERCISES = {
    "2.1": Exercise(
        answer=lambda: np.sqrt(400) * _cloned_sd(400),
        praise="That is the textbook standard error, √(mean / n).",
        hint="Take posterior(400).std(), then undo the shrinking that 400 copies caused.",
        mistakes={
            "That is the cloned posterior's own SD. Multiply it by √k.": lambda: _cloned_sd(400),
            "The variance shrinks by k, so the SD shrinks by √k.": lambda: 400 * _cloned_sd(400),
            "That is the SD with no cloning, which is close only by chance. Use posterior(400).": (
                lambda: _cloned_sd(1)
            ),
        },
        tolerance=0.005,
    ),
    "2.2": Exercise(
        answer=lambda: np.exp(_log_equilibrium()),
        praise="The counts are pulled towards six or seven birds.",
        hint="Solve X = a + c X for X, with a and c from fit.params.",
        mistakes={"That is log abundance. Take its exponential.": _log_equilibrium},
        tolerance=0.1,
    ),
    "2.3": cloning_exercises.EXERCISES["2d"],
    "2.4": Exercise(
        answer=lambda: "not identifiable",
        also=[partial(str, words) for words in _NOT_IDENTIFIABLE],
        praise="Any share fits as well as any other, provided that the total is right.",
        hint="Give sequence.status_of a function of mu, sigma and tau that returns the share.",
        mistakes={
            "Only σ² + τ² is pinned down. Does the share stay fixed along that arc?": (
                lambda: "identifiable"
            )
        },
    ),
    "2.5": Exercise(
        answer=_risk,
        also=[lambda: _risk(draws=2000)],  # nearer to what other seeds give
        praise="Most of this risk comes from parameters that the data cannot rule out.",
        hint="Take the last row of fit.forecast(30, rng=1).quasi_extinction(1), as a share of 1.",
        mistakes={
            "So small a risk comes of turning parameter_uncertainty off, or of a threshold far "
            "below one bird.": lambda: _risk(parameter_uncertainty=False),
            "That is the risk within 20 years. Forecast 30.": lambda: _risk(20),
            "That is the risk within 10 years. Forecast 30.": lambda: _risk(10),
            "That is the risk within 50 years. Forecast 30.": lambda: _risk(50),
            "That is for a threshold of two birds. Use one.": lambda: _risk(threshold=2),
            "That is for a threshold below one bird. Use one.": lambda: _risk(threshold=0.5),
        },
        tolerance=0.03,
    ),
}
