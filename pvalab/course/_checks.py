"""Checks of the answers to the exercises."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvalab._errors import collected_warnings, unknown_name
from pvalab._results import html_text
from pvalab.course._labs import LABS, lab_module

Answer = Callable[[], Any]


@dataclass(frozen=True)
class Exercise:
    """An answer is a number, several numbers or a word, computed when it is checked.

    `mistakes` maps a hint to the wrong answer that calls for it; `hint` serves for any other.
    """

    answer: Answer
    praise: str
    hint: str
    mistakes: Mapping[str, Answer] = field(default_factory=dict)
    tolerance: float = 0.0


@dataclass(frozen=True, repr=False)
class Feedback:
    """The outcome of a check: `correct` is True, False, or None while unanswered."""

    correct: bool | None
    message: str

    def __repr__(self) -> str:
        opening = {True: "✓ Correct.", False: "✗ Not yet.", None: "○ Not answered yet."}
        return f"{opening[self.correct]} {self.message}"

    def _repr_html_(self) -> str:
        color = {True: "#009E73", False: "#D55E00", None: "#999999"}[self.correct]
        return html_text(repr(self), f"border-left:4px solid {color};padding-left:0.6em")


def exercises() -> dict[str, Exercise]:
    return {
        name: exercise
        for lab in ["start", *LABS.values(), "what_if"]
        for name, exercise in lab_module(lab, "exercises").EXERCISES.items()
    }


def check(exercise: str, answer: Any) -> Feedback:
    """Say whether `answer` solves the exercise, such as "1.2", and give a hint if not."""
    known = exercises()
    if exercise not in known:
        raise unknown_name("exercise", exercise, known)
    if answer is None or answer is Ellipsis:
        return Feedback(None, "Put your answer in place of None, and run the cell again.")
    task = known[exercise]
    with collected_warnings():
        expected = task.answer()
        if _matches(answer, expected, task.tolerance):
            return Feedback(True, task.praise)
        for hint, mistake in task.mistakes.items():
            if _matches(answer, mistake(), task.tolerance):
                return Feedback(False, hint)
    if not isinstance(expected, str) and _numbers(answer).size != np.size(expected):
        wanted = "one number" if np.size(expected) == 1 else f"{np.size(expected)} numbers"
        return Feedback(False, f"The answer is {wanted}. {task.hint}")
    return Feedback(False, task.hint)


def _numbers(value: Any) -> np.ndarray:
    try:
        return np.asarray(value, dtype=float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def _matches(answer: Any, target: Any, tolerance: float) -> bool:
    if isinstance(target, str):
        return isinstance(answer, str) and answer.strip().casefold() == target.casefold()
    given, wanted = _numbers(answer), _numbers(target)
    return given.shape == wanted.shape and np.allclose(given, wanted, rtol=1e-9, atol=tolerance)
