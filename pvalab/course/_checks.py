"""Checks of the answers to the exercises."""

from collections.abc import Callable
from typing import Any

from pvalab._errors import DataError, collected_warnings, unknown_name
from pvalab.course import _retired
from pvalab.course._exercise import Exercise, Feedback, FunctionExercise
from pvalab.course._labs import LABS, lab_module

#: The latest outcome of each exercise that this kernel has checked.
outcomes: dict[str, bool | None] = {}


def exercises() -> dict[str, Exercise | FunctionExercise]:
    """Those that today's labs ask. A name starts with the number of its lab."""
    return {
        name: exercise
        for lab in ["start", *LABS.values(), "what_if"]
        for name, exercise in lab_module(lab, "exercises").EXERCISES.items()
    }


def _named(name: str) -> Exercise | FunctionExercise:
    known = _retired.EXERCISES | exercises()
    if name not in known:
        raise unknown_name("exercise", name, exercises())
    return known[name]


def check(exercise: str, answer: Any) -> Feedback:
    """Say whether `answer`, a value or a function, solves the `exercise`, and give a hint if not.

    >>> pva.course.check("0.1", 1989).correct
    True
    """
    task = _named(exercise)
    with collected_warnings():
        feedback = task.unanswered() if answer is None or answer is ... else task.judge(answer)
    outcomes[exercise] = feedback.correct
    return feedback


def yours(exercise: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` if it solves the `exercise`, or else a stand-in, so that the lab can go on."""
    task = _named(exercise)
    if not isinstance(task, FunctionExercise):
        raise DataError(f"Exercise {exercise} asks for a value, not for a function.")
    if task.judge(function).correct:
        return function
    print(f"Until exercise {exercise} is solved, the package's function stands in for yours.")
    return task.solution
