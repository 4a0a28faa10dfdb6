"""The exercises of lab 2."""

from functools import cache
from typing import Any

import numpy as np

from pvalab import Gompertz, Ricker, datasets
from pvalab.course._checks import Exercise


def _cloned_sd(k: int) -> float:
    """Of the gamma posterior for a Poisson mean, from the last five counts and a gamma(40, 2)."""
    counts = datasets.redstart().iloc[-5:]
    return float(np.sqrt(40 + k * counts.sum()) / (2 + k * len(counts)))


@cache
def _redstart() -> Any:
    return Gompertz(datasets.redstart()).fit()


def _log_equilibrium() -> float:
    return float(_redstart().params["a"] / (1 - _redstart().params["c"]))


@cache
def _capacity(species: str) -> float:
    params = Ricker(datasets.paramecium(species), observation="poisson", initial=2).fit().params
    return float(-params["a"] / params["b"])


def _risk(**options: Any) -> float:
    forecast = _redstart().forecast(30, rng=1, **options)
    return float(forecast.quasi_extinction(1).probability.iloc[-1])


EXERCISES = {
    "2.1": Exercise(
        answer=lambda: np.sqrt(400) * _cloned_sd(400),
        praise="That is the textbook standard error, √(mean / n).",
        hint="Take posterior(400).std(), then undo the shrinking that 400 copies caused.",
        mistakes={
            "That is the cloned posterior's own SD. Multiply it by √k.": lambda: _cloned_sd(400),
            "The variance shrinks by k, so the SD shrinks by √k.": lambda: 400 * _cloned_sd(400),
        },
        tolerance=0.01,
    ),
    "2.2": Exercise(
        answer=lambda: np.exp(_log_equilibrium()),
        praise="The counts are pulled towards six or seven birds.",
        hint="Solve X = a + c X for X, with a and c from fit.params.",
        mistakes={"That is log abundance. Take its exponential.": _log_equilibrium},
        tolerance=0.1,
    ),
    "2.3": Exercise(
        answer=lambda: _capacity("caudatum"),
        praise="P. caudatum levels off at well under half the density of P. aurelia.",
        hint='Growth stops where a + b N = 0. Use cloned["caudatum all"].params.',
        mistakes={
            "That is P. aurelia's capacity.": lambda: _capacity("aurelia"),
            "b is negative, so the capacity is −a / b.": lambda: -_capacity("caudatum"),
        },
        tolerance=2,
    ),
    "2.4": Exercise(
        answer=lambda: "not identifiable",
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
        praise="Most of this risk comes from parameters that the data cannot rule out.",
        hint="Take the last row of fit.forecast(30, rng=1).quasi_extinction(1), as a share of 1.",
        mistakes={
            "That treats the estimates as the truth. Keep parameter_uncertainty on.": lambda: _risk(
                parameter_uncertainty=False
            ),
            "Give a share from 0 to 1, not a percentage.": lambda: 100 * _risk(),
        },
        tolerance=0.05,
    ),
}
