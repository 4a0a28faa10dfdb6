"""The exercises of lab 6."""

from functools import cache, partial
from typing import Any

import numpy as np

from pvalab import Catastrophe, GaltonWatson, Scenario, datasets
from pvalab.course._exercise import Exercise, Function, FunctionExercise

_BAD_YEAR, _DISASTER = Catastrophe(0.2, {"cub": 0.5}), Catastrophe(0.02, 0.5)
_ISLANDS = [(np.array([10]),), (np.array([0, 3, 15]),), (np.array([8, 9, 11, 12]),)]
_CROWD = 200_000  # futures: enough to show a fault that only the flooded tenth has


def risk(scenario: Scenario, futures: int = 10_000, threshold: int = 0) -> float:
    lowest = scenario.forecast(50, replicates=futures, rng=1).paths.min(axis=2)
    return float((lowest <= threshold).mean())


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


def _on_a_crowd(solution: Function, hint: str, function: Function) -> str | None:
    for animals in (1, 30):
        try:
            theirs, ours = (
                np.asarray(year(np.full(_CROWD, animals), np.random.default_rng(1)))
                for year in (function, solution)
            )
        except Exception as error:
            return f"For {_CROWD:,} futures, it raised {type(error).__name__}: {error}"
        if theirs.dtype.kind not in "iu":
            return f"Animals are whole, so return an array of integers. {hint}"
        if abs(theirs.mean() - ours.mean()) > 5 * np.sqrt((theirs.var() + ours.var()) / _CROWD):
            means = f"{theirs.mean():.3f} on average, and should leave {ours.mean():.3f}"
            return f"Close, but from n = {animals} it leaves {means}. {hint}"
    return None


@cache
def _five_bears() -> Scenario:
    return Scenario(GaltonWatson(datasets.bears()).posterior(rng=1), {"adult": 5})


def _poached(threshold: int = 0, **changes: Any) -> float:
    return risk(_five_bears().replace(harvest={"adult": 1}).replace(**changes), threshold=threshold)


def _plan(adults: int, every: int, threshold: int = 4, **changes: Any) -> float:
    threats = {"catastrophes": [_BAD_YEAR, _DISASTER], "ceiling": 20} | changes
    return _poached(threshold, start={"adult": adults}, harvest_every=every, **threats)


EXERCISES = {
    "6a": FunctionExercise(
        step,
        trials=_ISLANDS,
        is_random=True,
        closer_look=partial(_on_a_crowd, step, "Draw both the survivors and the births."),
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
        closer_look=partial(
            _on_a_crowd,
            flood_step,
            "A flood takes a binomial draw of survivors plus births. The ceiling comes last.",
        ),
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
            "That has no poaching. Set harvest too, and forecast what replace() returns.": (
                lambda: _poached(harvest=None)
            ),
        },
        tolerance=0.04,
    ),
    "6d": Exercise(
        answer=lambda: _plan(9, 6),
        praise="It is nearly twice the risk of dying out. A risk needs its threshold.",
        hint="Start from threatened. The bears make nine, and the warden makes six years.",
        mistakes={
            "That is the risk of dying out. Ask for a threshold of 4.": lambda: _plan(9, 6, 0),
            "That is with four bears in all. They join the first five.": lambda: _plan(4, 6),
            "That is one bear and four wardens.": lambda: _plan(6, 9),
            "That leaves out the other threats. Start from threatened, not from five.": (
                lambda: _plan(9, 6, catastrophes=[], ceiling=None)
            ),
        },
        tolerance=0.025,
    ),
}
