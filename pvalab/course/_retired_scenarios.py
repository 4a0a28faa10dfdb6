"""The exercises that lab 6 no longer asks. Their answers are simulated risks."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pvalab import Catastrophe, GaltonWatson, ProjectionMatrix, Scenario, datasets
from pvalab.course._exercise import Exercise, Feedback

_BAD_YEAR, _DISASTER = Catastrophe(0.2, {"cub": 0.5}), Catastrophe(0.02, 0.5)


def _lost(scenario: Scenario, futures: int = 10_000, threshold: int = 0) -> float:
    lowest = scenario.forecast(50, replicates=futures, rng=1).paths.min(axis=2)
    return float((lowest <= threshold).mean())


@cache
def _five_bears() -> Scenario:
    return Scenario(GaltonWatson(datasets.bears()).posterior(rng=1), {"adult": 5})


def _poached(threshold: int = 0, **changes: Any) -> float:
    poached = _five_bears().replace(harvest={"adult": 1})
    return _lost(poached.replace(**changes), threshold=threshold)


@cache
def _plan(adults: int, every: int, threshold: int = 4, **changes: Any) -> float:
    threats = {"catastrophes": [_BAD_YEAR, _DISASTER], "ceiling": 20} | changes
    return _poached(threshold, start={"adult": adults}, harvest_every=every, **threats)


def _simple(survival: float = 0.8, fecundity: float = 0.25, **changes: Any) -> float:
    life = ProjectionMatrix.from_parts([[survival]], [[fecundity]])
    return _lost(Scenario(life, 10, ceiling=15).replace(**changes), 40_000)


@dataclass(frozen=True)
class _SeededRisk(Exercise):
    """Mistakes lie closer than another seed would, so the seed must be the one that was asked."""

    tolerance: float = 0.005

    def judge(self, answer: Any) -> Feedback:
        feedback = super().judge(answer)
        if feedback.correct or feedback.message in self.mistakes:
            return feedback
        if Exercise(self.answer, "", "", tolerance=0.04).judge(answer).correct:
            advice = "Use rng=1 and the usual number of futures, so that the check can tell."
            return Feedback(False, f"Close: that may be luck, or a small mistake. {advice}")
        return feedback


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
    "6c": _SeededRisk(
        answer=lambda: _poached(harvest_every=3),
        praise="A fixed number is a large share of a small population, and grows as it shrinks.",
        hint="Replace harvest and harvest_every in five, and take the last probability.",
        mistakes={
            "That is one bear every year. Set harvest_every.": _poached,
            "That is one bear in five years. Ask for three.": lambda: _poached(harvest_every=5),
            "That has no poaching. Set harvest too, and forecast what replace() returns.": (
                lambda: _poached(harvest=None)
            ),
            "That is for a threshold of 1. Dying out is 0.": lambda: _poached(1, harvest_every=3),
        },
    ),
    "6d": _SeededRisk(
        answer=lambda: _plan(9, 6),
        praise="It is nearly twice the risk of dying out. A risk needs its threshold.",
        hint="Start from threatened. The bears make nine, and the warden makes six years.",
        mistakes={
            "That is the risk of dying out. Ask for a threshold of 4.": lambda: _plan(9, 6, 0),
            "That is with four bears in all. They join the first five.": lambda: _plan(4, 6),
            "That is one bear and four wardens.": lambda: _plan(6, 9),
            "That is five more bears and no warden.": lambda: _plan(10, 5),
            "That leaves out the other threats. Start from threatened, not from five.": (
                lambda: _plan(9, 6, catastrophes=(), ceiling=None)
            ),
        },
    ),
}
EXERCISES |= {"6.3": EXERCISES["6c"], "6.4": EXERCISES["6d"]}
