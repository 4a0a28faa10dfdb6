"""The exercises of lab 6."""

from functools import cache
from typing import Any

import numpy as np

from pvalab import Catastrophe, GaltonWatson, Scenario, datasets
from pvalab.course._exercise import Exercise, FunctionExercise

_BAD_YEAR, _DISASTER = Catastrophe(0.2, {"cub": 0.5}), Catastrophe(0.02, 0.5)
_ISLANDS = [(np.array([10]),), (np.array([0, 3, 15]),), (np.array([8, 9, 11, 12]),)]


def risk(scenario: Scenario, futures: int = 10_000) -> float:
    return 1 - float((scenario.forecast(50, replicates=futures, rng=1).paths[..., -1] > 0).mean())


def step(n: np.ndarray, rng: Any) -> np.ndarray:
    return np.minimum(_grown(n, rng), 15)


def flood_step(n: np.ndarray, rng: Any) -> np.ndarray:
    return np.minimum(_flooded(_grown(n, rng), rng.random(len(n)) < 0.1, rng), 15)


def _grown(n: np.ndarray, rng: Any) -> np.ndarray:
    return rng.binomial(n, 0.8) + rng.poisson(0.25 * n)


def _flooded(n: np.ndarray, floods: Any, rng: Any) -> np.ndarray:
    return np.where(floods, rng.binomial(n, 0.5), n)


def _only_survivors_breed(n: np.ndarray, rng: Any) -> np.ndarray:
    survivors = rng.binomial(n, 0.8)
    return np.minimum(survivors + rng.poisson(0.25 * survivors), 15)


@cache
def _five_bears() -> Scenario:
    return Scenario(GaltonWatson(datasets.bears()).posterior(rng=1), {"adult": 5})


def _poached(**changes: Any) -> float:
    return risk(_five_bears().replace(harvest={"adult": 1}).replace(**changes))


def _plan(adults: int, every: int, **changes: Any) -> float:
    threats = {"catastrophes": [_BAD_YEAR, _DISASTER], "ceiling": 20} | changes
    return _poached(start={"adult": adults}, harvest_every=every, **threats)


EXERCISES = {
    "6a": FunctionExercise(
        step,
        trials=_ISLANDS,
        is_random=True,
        praise="That is the whole model. Every threat will be one more line.",
        hint="Survivors are binomial and births Poisson, both from n. Add them, and cap the sum.",
        mistakes={
            "That has no ceiling. Cap the total at 15 with np.minimum.": _grown,
            "Only your survivors breed. All n that were there give birth, before any die.": (
                _only_survivors_breed
            ),
        },
    ),
    "6b": FunctionExercise(
        flood_step,
        trials=_ISLANDS,
        is_random=True,
        praise="A flood strikes a whole population at once, and that is what makes it dangerous.",
        hint="Draw one random number for each future, to say whether it has a flood this year.",
        mistakes={
            "That has no floods. Return the numbers that the flood leaves.": step,
            "Your flood strikes every year. It has a chance of 0.1.": (
                lambda n, rng: np.minimum(_flooded(_grown(n, rng), True, rng), 15)
            ),
            "Your floods strike all the futures together. Draw len(n) random numbers.": (
                lambda n, rng: np.minimum(_flooded(_grown(n, rng), rng.random() < 0.1, rng), 15)
            ),
        },
    ),
    "6c": Exercise(
        answer=lambda: _poached(harvest_every=3),
        praise="A fixed number is a large share of a small population, and grows as it shrinks.",
        hint="Replace harvest and harvest_every in five, and take the last probability.",
        mistakes={
            "That is one bear every year. Set harvest_every.": _poached,
            "That is one bear in five years. Ask for three.": lambda: _poached(harvest_every=5),
            "That is the risk with no poaching. replace() gives a new scenario: forecast that.": (
                lambda: _poached(harvest=None)
            ),
        },
        tolerance=0.04,
    ),
    "6d": Exercise(
        answer=lambda: _plan(8, 7),
        praise="A mixed plan does as well as the best pure one, and rests on no single guess.",
        hint="Start from threatened. The bears make eight, and the wardens make seven years.",
        mistakes={
            "That is with three bears in all. They join the first five.": lambda: _plan(3, 7),
            "That is a bear poached every two years. Each warden adds a year to the five.": (
                lambda: _plan(8, 2)
            ),
            "That leaves out the other threats. Start from threatened, not from five.": (
                lambda: _plan(8, 7, catastrophes=[], ceiling=None)
            ),
        },
        tolerance=0.025,
    ),
}
