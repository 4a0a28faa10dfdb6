"""The own-data form's controls for a scenario."""

from collections.abc import Sequence
from typing import Any

from pvalab import Catastrophe, DataError
from pvalab.widgets._form import Form, conditions, named_choice, number, text, words

_BIRTHS = ("top row", "top row but the first entry")


def what_if_controls(form: Form, analysis: str, data: Any) -> None:
    """For the tables that say what whole animals do. For the others the form stays empty."""
    if analysis == "matrices":
        stages = list(next(iter(data.values())).columns)
        help = "Which entries are births. A life table and COMPADRE's export say so themselves."
        form.add("births", named_choice("births are the", _BIRTHS), help=help)
    elif analysis in ("fates", "life_table"):
        stages = list(data["stage" if analysis == "fates" else "from"].unique())
    else:
        return
    _add_changes(form, stages)


def _add_changes(form: Form, stages: Sequence[str]) -> None:
    last = stages[-1]
    for name, label, hint, read, help in (
        ("ceiling", "ceiling", "none", number, "The most that the place can hold, of all stages."),
        (
            "catastrophes",
            "catastrophes",
            "such as 0.02 0.5; 0.2 0.9",
            _catastrophes,
            "For each: its chance in a year, and then the share that survives it.",
        ),
        ("harvest", "harvest", f"such as {last} = 1", _by_stage, "The numbers taken each time."),
        (
            "harvest_share",
            "harvest as a share",
            f"such as {last} = 0.1",
            _by_stage,
            "The chance that each individual is taken.",
        ),
        ("harvest_every", "harvest every", "1", number, "The years from one harvest to the next."),
        (
            "releases",
            "releases",
            f"such as 5: {last} = 2",
            _releases,
            "In how many years, the stage, and the number. Put a semicolon between releases.",
        ),
    ):
        form.add(f"what_if.{name}", text(label, hint=hint), read, help)


def _catastrophes(entry: str) -> list[Catastrophe]:
    pairs = [word.split() for word in words(entry)]
    if any(len(pair) != 2 for pair in pairs):
        raise DataError("give two numbers for each, with a space between them: 0.02 0.5.")
    return [Catastrophe(*map(number, pair)) for pair in pairs]


def _by_stage(entry: str) -> dict[str, float]:
    found = conditions(entry, "a stage, an equals sign and a number, such as adult = 1")
    if len(found) < len(words(entry)):
        raise DataError("name each stage once.")
    return {stage: number(value) for stage, value in found.items()}


def _releases(entry: str) -> dict[float, dict[str, float]]:
    by_time: dict[float, str] = {}
    for time, colon, animals in (word.partition(":") for word in words(entry)):
        if not colon:
            raise DataError("write the year, a colon, and the animals, such as 5: adult = 2.")
        by_time[number(time)] = f"{by_time.get(number(time), '')};{animals}"
    return {time: _by_stage(animals) for time, animals in by_time.items()}
