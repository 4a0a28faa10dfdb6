"""The two kinds of exercise: one asks for a value, and the other for a function."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from inspect import signature
from typing import Any

import numpy as np

from pvalab._messages import plural
from pvalab._results import html_text
from pvalab.course._answers import decimals_for, distance, near_miss, numbers_in, word_in

Answer = Callable[[], Any]
Function = Callable[..., Any]

#: How each outcome's message opens. Saved notebooks hold these words, and `collect` reads them.
OPENINGS = {True: "✓ Correct.", False: "✗ Not yet.", None: "○ Not answered yet."}

_CALLS = 4000  # of a random function, for each trial
_LUCK = 5 * np.sqrt(2 / _CALLS)  # five standard errors of a difference of two means, in SDs


@dataclass(frozen=True, repr=False)
class Feedback:
    """The outcome of a check, with its `message`. `correct` is None while it is unanswered."""

    correct: bool | None
    message: str

    def __repr__(self) -> str:
        return f"{OPENINGS[self.correct]} {self.message}"

    def _repr_html_(self) -> str:
        color = {True: "#009E73", False: "#D55E00", None: "#999999"}[self.correct]
        return html_text(repr(self), f"border-left:4px solid {color};padding-left:0.6em")


@dataclass(frozen=True)
class Exercise:
    """An answer is a number, several numbers or a word, computed when it is checked.

    `also` holds other right answers. `mistakes` maps a hint to the wrong answer that calls for it,
    and `hint` serves for any other. An `optional` exercise is not in a lab's core.
    """

    answer: Answer
    praise: str
    hint: str
    mistakes: Mapping[str, Answer] = field(default_factory=dict)
    tolerance: float = 0.0
    also: Sequence[Answer] = ()
    optional: bool = False

    @property
    def precision(self) -> str:
        if not self.tolerance:  # a year or a word
            return ""
        places = decimals_for(self.tolerance)
        if not places:
            return "The nearest whole number will do."
        return f"Give {places} {plural(places, 'decimal')} or more."

    def unanswered(self) -> Feedback:
        ask = "Put your answer in place of None, and run the cell again."
        return Feedback(None, f"{ask} {self.precision}".strip())

    def judge(self, answer: Any) -> Feedback:
        rights = [right() for right in (self.answer, *self.also)]
        if isinstance(rights[0], str):
            return self._judge_word(word_in(answer), rights)
        given, wanted = numbers_in(answer), [numbers_in(right) for right in rights]
        # Where a mistake lies close to the answer, the nearer of the two wins.
        gaps = {self.praise: min(distance(given, right, self.tolerance) for right in wanted)}
        for hint, mistake in self.mistakes.items():
            gaps[hint] = distance(given, numbers_in(mistake()), self.tolerance)
        nearest = min(gaps, key=gaps.__getitem__)
        if gaps[nearest] <= 1:
            return Feedback(nearest == self.praise, nearest)
        if given.size != wanted[0].size:
            size = "one number" if wanted[0].size == 1 else f"{wanted[0].size} numbers"
            return Feedback(False, f"The answer is {size}. {self.hint} {self.precision}".strip())
        misses = (near_miss(given, right, self.tolerance) for right in wanted)
        return Feedback(False, f"{next(filter(None, misses), self.hint)} {self.precision}".strip())

    def _judge_word(self, word: str, rights: list[str]) -> Feedback:
        if word in map(word_in, rights):
            return Feedback(True, self.praise)
        hints = (hint for hint, mistake in self.mistakes.items() if word == word_in(mistake()))
        return Feedback(False, next(hints, self.hint))


@dataclass(frozen=True)
class FunctionExercise:
    """The student's function must agree with `solution` on each of the `trials`, its arguments.

    `mistakes` maps a hint to a wrong function. One that `is_random` gets a generator as its last
    argument, and is judged by the mean and SD of many calls, so that any way of drawing serves.
    One that passes goes to `closer_look`, which returns a hint if it still finds a fault.
    """

    solution: Function
    trials: Sequence[tuple[Any, ...]]
    praise: str
    hint: str
    mistakes: Mapping[str, Function] = field(default_factory=dict)
    tolerance: float = 0.0005
    is_random: bool = False
    closer_look: Callable[[Function], str | None] = lambda function: None
    optional: bool = False
    _known: dict[Function, list[np.ndarray]] = field(default_factory=dict, init=False, repr=False)

    def unanswered(self) -> Feedback:
        return Feedback(None, "Make the function return its result in place of None.")

    def judge(self, function: Any) -> Feedback:
        if function is self.solution:
            return Feedback(False, "That is the package's stand-in. Give the check your own.")
        if not callable(function):
            return Feedback(False, "Give the check the function itself: its name, with no ( ).")
        given = []
        for trial in self.trials:
            try:
                first = self._call(function, trial, np.random.default_rng(1))
                if first is None or first is Ellipsis:
                    return self.unanswered()
                given.append(self._outcome(function, trial))
            except Exception as error:
                fault = f"{type(error).__name__}: {error}"
                if "xor" in fault or "for ^" in fault:
                    fault = "an error, because ^ is no power in Python. Write x**2."
                return Feedback(False, f"For {self._inputs(trial)}, it raised {fault}")
        feedback = self._compare(given)
        hint = self.closer_look(function) if feedback.correct else None
        return Feedback(False, hint) if hint else feedback

    def _compare(self, given: list[np.ndarray]) -> Feedback:
        wanted = self._outcomes(self.solution)
        # A random outcome is its means and then its SDs. Both are allowed the luck of the draw.
        allowed = [
            _LUCK * np.tile(values[len(values) // 2 :], 2)
            if self.is_random
            else np.full(len(values), self.tolerance)
            for values in wanted
        ]

        def misfits(outcomes: list[np.ndarray]) -> np.ndarray:
            return np.array(list(map(distance, given, outcomes, allowed))) > 1

        if not misfits(wanted).any():
            return Feedback(True, f"It passed {len(self.trials)} trials. {self.praise}")
        for hint, mistake in self.mistakes.items():
            if not misfits(self._outcomes(mistake)).any():
                return Feedback(False, hint)
        failed = int(np.argmax(misfits(wanted)))
        shown = (
            f"For {self._inputs(self.trials[failed])}, it gives {self._told(given[failed])}, and "
            f"should give {self._told(wanted[failed])}."
        )
        if self.is_random:
            return Feedback(False, f"{shown} {self.hint}")
        misses = {
            near_miss(given[trial], wanted[trial], self.tolerance)
            for trial in np.flatnonzero(misfits(wanted))
        }
        miss = misses.pop() if len(misses) == 1 else None
        precision = f"It must be right to {decimals_for(self.tolerance)} decimals."
        return Feedback(False, f"{shown} {miss or self.hint} {precision}")

    def _call(self, function: Function, trial: tuple[Any, ...], rng: np.random.Generator) -> Any:
        with np.errstate(all="ignore"):  # the feedback will show a nan
            arguments = deepcopy(trial)  # the function may change them
            return function(*arguments, rng) if self.is_random else function(*arguments)

    def _outcome(self, function: Function, trial: tuple[Any, ...]) -> np.ndarray:
        rng = np.random.default_rng(1)
        if not self.is_random:
            return numbers_in(self._call(function, trial, rng))
        draws = np.array([numbers_in(self._call(function, trial, rng)) for _ in range(_CALLS)])
        if draws.shape[1] > 1:  # their sum shows whether several numbers were drawn independently
            draws = np.column_stack([draws, draws.sum(axis=1)])
        with np.errstate(all="ignore"):
            return np.concatenate([draws.mean(axis=0), draws.std(axis=0)])

    def _outcomes(self, function: Function) -> list[np.ndarray]:
        """Of the solution or of a known mistake. They never change, so they are found once."""
        if function not in self._known:
            self._known[function] = [self._outcome(function, trial) for trial in self.trials]
        return self._known[function]

    def _inputs(self, trial: tuple[Any, ...]) -> str:
        names = signature(self.solution).parameters
        pairs = zip(names, trial, strict=False)
        return ", ".join(f"{name} = {_short(value)}" for name, value in pairs)

    def _told(self, outcome: np.ndarray) -> str:
        if not outcome.size:
            return "something that is not a number"
        if self.is_random:
            means, sds = (half[: max(len(half) - 1, 1)] for half in np.split(outcome, 2))
            return f"draws with mean {_short(means)} and SD {_short(sds)}"
        return _short(outcome)


def _short(value: Any) -> str:
    return reprlib.repr(np.round(np.squeeze(value), 4).tolist())
