"""Exercises of the lab on scenarios."""

from functools import cache
from typing import Any

from pvalab import Catastrophe, GaltonWatson, ProjectionMatrix, Scenario, datasets
from pvalab.course._checks import Exercise

_BAD_YEAR, _DISASTER = Catastrophe(0.2, {"cub": 0.5}), Catastrophe(0.02, 0.5)


def _risk(scenario: Scenario, futures: int = 10_000) -> float:
    return 1 - float((scenario.forecast(50, replicates=futures, rng=1).paths[..., -1] > 0).mean())


def _simple(survival: float = 0.8, fecundity: float = 0.25, **changes: Any) -> float:
    life = ProjectionMatrix.from_parts([[survival]], [[fecundity]])
    return _risk(Scenario(life, 10, ceiling=15).replace(**changes), 40_000)


@cache
def _five_bears() -> Scenario:
    return Scenario(GaltonWatson(datasets.bears()).posterior(rng=1), {"adult": 5})


def _poached(**changes: Any) -> float:
    return _risk(_five_bears().replace(harvest={"adult": 1}).replace(**changes))


def _plan(adults: int, every: int, **changes: Any) -> float:
    threats = {"catastrophes": [_BAD_YEAR, _DISASTER], "ceiling": 20} | changes
    return _poached(start={"adult": adults}, harvest_every=every, **threats)


EXERCISES = {
    "6.1": Exercise(
        answer=_simple,
        praise="That is the whole model. Every threat will be one more line.",
        hint="Survivors are binomial and births Poisson, both from n. Add them, and cap the sum.",
        mistakes={
            "That is the risk with no ceiling. Cap the total at 15 with np.minimum.": (
                lambda: _simple(ceiling=None)
            ),
            "Only your survivors breed. All n that were there give birth, before any die.": (
                lambda: _simple(fecundity=0.8 * 0.25)
            ),
            "None survive or none are born. Add the survivors to the births.": lambda: 1,
        },
        tolerance=0.018,
    ),
    "6.2": Exercise(
        answer=lambda: _simple(catastrophes=[Catastrophe(0.1, 0.5)]),
        praise="A flood strikes a whole population at once, and that is what makes it dangerous.",
        hint="Draw one random number for each future, to say whether it has a flood this year.",
        mistakes={
            "That is the risk with no floods. Return the numbers that the flood leaves.": _simple,
            "Your flood strikes every year. It has a chance of 0.1.": lambda: 1,
        },
        tolerance=0.022,
    ),
    "6.3": Exercise(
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
    "6.4": Exercise(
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
