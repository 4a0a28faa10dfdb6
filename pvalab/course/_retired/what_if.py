"""Exercises that older copies of lab 6 ask."""

from typing import Any

from pvalab import Catastrophe, ProjectionMatrix, Scenario
from pvalab.course._exercise import Exercise
from pvalab.course._labs import what_if_exercises


def _simple(survival: float = 0.8, fecundity: float = 0.25, **changes: Any) -> float:
    life = ProjectionMatrix.from_parts([[survival]], [[fecundity]])
    return what_if_exercises.risk(Scenario(life, 10, ceiling=15).replace(**changes), 40_000)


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
    "6.3": what_if_exercises.EXERCISES["6c"],
    "6.4": what_if_exercises.EXERCISES["6d"],
}
