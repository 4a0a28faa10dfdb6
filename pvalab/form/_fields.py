"""Which settings apply to a table, and how their entries become the options of `from_file`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from inspect import signature
from typing import Any

import pvalab as pva
from pvalab._basics.errors import DataError
from pvalab._basics.typed import number
from pvalab._tables import entries
from pvalab._tables.options import KINDS, METHOD, OPTIONS, QUESTION, TABLE, WHAT_IF
from pvalab._tables.reading import Reading, reading_of
from pvalab.form._controls import Field
from pvalab.io import Proposal

#: The parts of the form whose settings change the reading, and those that change only the analysis.
READING = ("sheet", "table", "corrections")
ANALYSIS = ("main", "what if", "model")

_FOR_EVERY_READER = ("header", "decimal", "missing", "step", "scale")
_SET_BY_ROLES = ("time", "series", "columns", "effort", "se", "same_time")  # or by a question
_FIRST = ("threshold", "horizon", "generation_length")
_OF_ONE_MODEL = ("observation", "initial", "method")
_SHAPE_THE_MODEL = ("observation", "initial", "fertile", "plus_group", "noise")
_FAMILIES = ("normal", "lognormal", "beta", "uniform")
_LATEST_STEP = 1500  # anything later is a calendar year
_EVENTS = ("catastrophe", "take", "release")


def _menu(values: Iterable[Any], first: str = "automatic") -> tuple[tuple[str, Any], ...]:
    """The (label, value) pairs of a menu, after a `first` entry that leaves the option unset."""
    return ((first, ""), *((str(value), value) for value in values))


def _field(key: str, place: str, default: Any = None, **changes: Any) -> Field:
    """The usual field for an option: a menu if it has one, and otherwise a box to type in."""
    option = OPTIONS[key.rpartition(".")[2]]
    own = Field(key, place, option.label, option.help, option.hint and f"such as {option.hint}")
    menu = tuple((words, value) for value, words in option.menu.items())
    if menu and option.many:
        own = replace(own, menu=menu, default=(), read=list)
    elif menu and default is None:
        own = replace(own, menu=_menu([]) + menu)
    elif menu:
        own = replace(own, menu=menu, default=default)
    elif option.many:
        own = replace(own, read=lambda entry: option.read(_split_entry(entry)))
    else:
        own = replace(own, default="" if default is None else str(default), read=option.read)
    return replace(own, **changes)


def _split_entry(entry: str) -> list[str]:
    """The items of an entry that has semicolons between them."""
    return [word.strip().strip('"') for word in entry.split(";") if word.strip()]


def source_fields() -> list[Field]:
    """The settings of step 1, which choose a file."""
    examples = _menu([], "choose one") + tuple((k.label, k.analysis) for k in KINDS.values())
    path_help = "A file that is already where Python runs, such as data/counts.xlsx."
    return [
        Field("path", "source", "or give a path", path_help, "then press Enter"),
        Field("example", "source", "or try an example", menu=examples),
    ]


def reading_fields(
    proposal: Proposal | None, sheets: list[str], populations: list[str]
) -> Iterator[Field]:
    """The settings of step 2. There is no `proposal` if no kind of table was recognised."""
    kind = KINDS[proposal.kind] if proposal else None
    is_counts = bool(kind and kind.reader == "counts")
    kinds = _menu([]) + tuple((own.label, own.analysis) for own in KINDS.values())
    yield _field("read.sheet", "sheet", menu=_menu(sheets), applies=len(sheets) > 1)
    yield replace(_field("kind", "sheet", menu=kinds), default=kind.analysis if kind else "")

    data = proposal.data if proposal else None
    otherwise = "all, as one index" if reading_of(data).is_index else "each separately"
    otherwise = "choose one" if data is None else otherwise
    menu = _menu(populations, otherwise) if populations else ()
    yield _field("read.population", "table", menu=menu, applies=bool(populations))
    if is_counts:
        key, values = "combine", ["separate", "sum", "index", "surveys", "replicates"]
    else:
        key, values = "read.combine", ["years", "seasons", "sum"]
    is_series = kind == KINDS["count-series"] and data is not None and data.shape[1] > 1
    are_several = is_series or isinstance(data, dict) and len(data) > 1
    menu = _menu([]) + tuple((OPTIONS["combine"].menu[value], value) for value in values)
    yield _field(key, "table", menu=menu, applies=are_several)

    marks = (("comma", ","), ("semicolon", ";"), ("tab", "\t"), ("spaces", " "))
    yield _field("read.separator", "corrections", menu=_menu([]) + marks, applies=not sheets)
    yield _field("read.encoding", "corrections", applies=not sheets)
    taken = signature(getattr(pva, f"read_{kind.reader}")).parameters if kind else {}
    for name in [name for name in TABLE if name != "population"]:
        applies = name in _FOR_EVERY_READER or name in taken and name not in _SET_BY_ROLES
        yield _field(f"read.{name}", "corrections", applies=applies)
    for role in proposal.roles if proposal and not is_counts else []:
        yield Field(f"read.columns.{role}", "corrections", f"column of {role}", applies=False)


def analysis_fields(data: Any, reading: Reading, entered: Mapping[str, Any]) -> Iterator[Field]:
    """The settings of step 3: those that this kind of table's analysis takes."""
    kind, stages = KINDS[reading.kind], _stages(reading, data)
    parameters = signature(getattr(pva.report, kind.analysis)).parameters.items()
    defaults = {name: None if p.default is p.empty else p.default for name, p in parameters}
    is_series, is_counts = reading.kind == "count-series", kind.reader == "counts"
    defaults |= {"rng": 1, "title": None}

    for name in [name for name in dict.fromkeys([*_FIRST, *QUESTION]) if name in defaults]:
        if name == "combine":
            continue
        own = _field(name, "main", defaults[name])
        if name == "horizon":
            own = replace(own, label=f"{own.label} ({'year' if reading.years else reading.unit}s)")
        elif name in ("fertile", "counted"):
            chosen = tuple(stages[1:]) if name == "fertile" else ()
            own = replace(own, menu=_menu(stages)[1:], default=chosen, read=list)
        elif name == "newborn":
            own = replace(own, menu=_menu(stages))
        elif name == "layout":
            own = replace(own, hint="A line for each row of the matrix:\n0, f * s0\ns1, s2")
        elif name == "initial" and is_counts:
            own = replace(own, label="first abundance", applies="growth" in entered)
        is_rare = name in ("outliers", "counted") or name == "initial" and is_counts
        yield replace(own, place="model") if is_rare else own
    for stage in stages if "population" in defaults else []:
        help = OPTIONS["alive"].help if stage == stages[0] else ""
        yield Field(f"population.{stage}", "main", f"alive now: {stage}", help, "0", read=number)

    if "what_if" in defaults:
        yield _field("what_if.ceiling", "what if")
        yield from _event_fields(stages, reading.unit, entered)
        for name in [name for name in WHAT_IF if name not in ("ceiling", "births")]:
            applies = name == "harvest_every" and "take.1.stage" in entered
            yield _field(f"what_if.{name}", "what if", applies=applies)
    if "births" in defaults:
        yield _field("births", "what if", applies=False)

    method = entered.get("method", defaults.get("method"))
    is_averaged = is_series and "growth" not in entered
    applies_if = {"k": method == "clone", "shocks": is_averaged}
    applies_if |= dict.fromkeys(_OF_ONE_MODEL, not is_averaged)
    for name in [name for name in METHOD if name in defaults and name != "priors"]:
        own = _field(name, "model", defaults[name], applies=applies_if.get(name, True))
        models = _menu(pva.report.GROWTH_MODELS, "average the candidate models")
        yield replace(own, menu=models) if name == "growth" else own


def _stages(reading: Reading, data: Any) -> list[str]:
    """The names of the table's series, classes or stages."""
    if reading.kind in ("fates", "offspring-table"):
        return list(data["stage" if reading.kind == "fates" else "from"].unique())
    return list((next(iter(data.values())) if isinstance(data, dict) else data).columns)


def _event_fields(stages: list[str], unit: str, entered: Mapping[str, Any]) -> Iterator[Field]:
    """Catastrophes, harvests and releases. Boxes for another appear once one has been filled in."""
    stage, when = _menu(stages, "none"), f"Counted from now: 1 is the end of the first {unit}."
    boxes: dict[str, dict[str, Any]] = {
        "catastrophe.probability": {"label": f"chance per {unit} (%)", "read": _proportion},
        "catastrophe.deaths": {"label": "killed (%)", "read": _proportion},
        "take.stage": {"label": "stage", "menu": stage},
        "take.number": {"label": "number taken", "read": number},
        "take.proportion": {"label": "or percentage taken", "read": _proportion},
        "release.stage": {"label": "stage", "menu": stage},
        "release.number": {"label": "number each time", "read": number},
        "release.times": {
            "label": f"in {unit}s",
            "hint": "5, or 1-10",
            "help": when,
            "read": _times,
        },
    }
    for event, word in zip(_EVENTS, ("catastrophe", "harvest", "release"), strict=True):
        used = [int(name.split(".")[1]) for name in entered if name.startswith(f"{event}.")]
        for n in range(1, max(used, default=0) + 2):
            for key in [key for key in boxes if key.startswith(event)]:
                label = f"{word}{f' {n}' if n > 1 else ''}: {boxes[key]['label']}"
                applies = event == "catastrophe" or key.endswith("stage") or n in used
                name = key.replace(".", f".{n}.")
                yield replace(Field(name, "what if", **boxes[key]), label=label, applies=applies)


def _proportion(entry: str) -> float:
    """The proportion for an entry in per cent, which may omit the sign."""
    percent = number(entry.strip().removesuffix("%").strip())
    if not 0 <= percent <= 100:
        raise DataError("give a percentage from 0 to 100.")
    return percent / 100


def _times(entry: str) -> list[float]:
    """The steps in an entry such as "1-3, 8"."""
    times = {time for part in re.split("[,;]", entry) for time in entries.times(part)}
    if not all(time % 1 == 0 and 0 <= time <= _LATEST_STEP for time in times):
        raise DataError("count from now, and write one time or a range, such as 5 or 1-10.")
    return sorted(times)


def prior_fields(data: Any, reading: Reading, options: Mapping[str, Any]) -> Iterator[Field]:
    """For each parameter of the model that the report will fit: a distribution, and its numbers."""
    given: dict[str, Any] = {key: options[key] for key in _SHAPE_THE_MODEL if key in options}
    if reading.kind == "age-classes" and options.get("method") != "fit":
        given.setdefault("plus_group", True)
        given.setdefault("fertile", list(data)[1:])
        names = pva.Leslie(data, **given).param_names
    elif reading.kind == "count-series" and options.get("method", "fit") != "fit":
        build = pva.report.GROWTH_MODELS[options.get("growth", "Gompertz")]
        names = build(data.iloc[:, 0], **{"observation": None} | given).param_names
    else:
        return
    hint = "mean and SD, or the limits: 0.5 0.2"
    for name in names:
        meaning = f"This is {pva.report.meaning(name, data.columns)}."
        menu = _menu(_FAMILIES, "weak default")
        yield Field(f"priors.{name}", "model", f"prior for {name}", meaning, menu=menu)
        applies = name in options.get("priors", {})
        yield Field(f"_numbers.{name}", "model", f"its numbers ({name})", "", hint, applies=applies)


def as_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """The `values` of step 3, as `from_file` takes them."""
    options = dict(values)
    options |= options.pop("what_if", {})
    if "population" in options:
        options["alive"] = options.pop("population")
    families, numbers = options.pop("priors", {}), options.pop("_numbers", {})
    for name in families | numbers:
        prior = f"{families.get(name, '')} {numbers.get(name, '').replace(';', ' ')}"
        options.setdefault("priors", {})[name] = prior.strip()

    for own in _events(options.pop("catastrophe", {})):
        if len(own) < 2:
            raise DataError("A catastrophe needs both its chance and the percentage that it kills.")
        survival = round(1 - own["deaths"], 12)
        options.setdefault("catastrophes", []).append((own["probability"], survival))
    for own in _events(options.pop("take", {})):
        if "stage" not in own or len(own) != 2:
            raise DataError("A harvest needs its stage, and either a number or a percentage.")
        name, key = ("harvest", "number") if "number" in own else ("harvest_share", "proportion")
        _add(options.setdefault(name, {}), own["stage"], own[key])
    for own in _events(options.pop("release", {})):
        if len(own) < 3:
            raise DataError("A release needs its stage, its number and its times.")
        for time in own["times"]:
            _add(
                options.setdefault("releases", {}).setdefault(time, {}), own["stage"], own["number"]
            )
    return options | {"rng": options.get("rng", 1)}


def _events(values: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A dict for each event, from keys such as "2.stage"."""
    events: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        n, _, key = name.partition(".")
        events.setdefault(n, {})[key] = value
    return list(events.values())


def _add(by_stage: dict[str, float], stage: str, amount: float) -> None:
    by_stage[stage] = by_stage.get(stage, 0) + amount
