"""The controls that each kind of table needs: to read it, and to analyse it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ipywidgets as ipw
import pandas as pd

from pvalab import DataError
from pvalab.report import GROWTH_MODELS
from pvalab.widgets._controls import choice, look
from pvalab.widgets._form import AUTOMATIC, Form, number, several, text

_METHODS = [("maximum likelihood", "fit"), ("Bayesian", "sample"), ("data cloning", "clone")]
_COMBINATIONS = [
    ("choose; until then, the first alone", ""),
    ("different populations", "separate"),
    ("parts of one population: add them", "sum"),
    ("replicates, with the same rates", "replicates"),
]
_AGE_WORDS = re.compile(
    r"young|juv|adult|pup|cal(f|ves)|cub|chick|fawn|lamb|kid|yearling|seedling|(im)?mature|fledg"
    r"|\bage|\bclass|\bstage|\b[0-9]+ ?(\+|y|years?\b)",
    re.IGNORECASE,
)
_ROLES = {
    "matrices": ["matrix", "from", "to", "value"],
    "vital_rates": ["rate", "distribution", "mean", "sd", "low", "high"],
    "fates": ["stage", "fate", "offspring", "count"],
    "life_table": ["time", "from", "to", "offspring", "count"],
}


def look_like_age_classes(counts: pd.DataFrame) -> bool:
    return counts.shape[1] > 1 and all(_AGE_WORDS.search(str(name)) for name in counts.columns)


def file_controls(form: Form, sheets: list[str]) -> None:
    """The options that decide how a file becomes a grid of cells."""
    if sheets:
        form.add("sheet", choice("sheet", [AUTOMATIC, *((name, name) for name in sheets)]))
        return
    marks = [("comma", ","), ("semicolon", ";"), ("tab", "\t"), ("spaces", " ")]
    form.add("separator", choice("separator", [AUTOMATIC, *marks]))
    form.add("encoding", text("encoding", hint="such as cp1250"))


def reader_controls(form: Form, reader: str, letters: list[str]) -> None:
    columns = [AUTOMATIC, *((f"column {letter}", letter) for letter in letters)]
    form.add(
        "header",
        text("header", hint="its row number; 0 for none"),
        lambda row: number(row) or False,
    )
    form.add("decimal", choice("decimal", [AUTOMATIC, ("point", "."), ("comma", ",")]))
    form.add("missing", text("missing", hint="codes for a gap: -999; n.d."), _words)
    if reader == "counts":
        form.add("time", choice("time", [*columns, ("number the rows", False)]))
        form.add("series", choice("series (if stacked)", columns))
        form.add("where", text("where", hint="keep only rows with: site = north"), _condition)
        form.add("columns", text("columns", hint="of counts, in order: B; C"), _words)
        return
    if reader == "matrices":
        sides = [AUTOMATIC, ("no: columns are from", False), ("yes: rows are from", True)]
        form.add("transpose", choice("transpose", sides))
    if reader == "fates":
        form.add("dead", text("dead", hint='words for a death; "" for a blank'), _words)
    for role in _ROLES[reader]:
        form.add(f"columns.{role}", choice(f"columns: {role}", columns))


def _words(entry: str) -> list[str]:
    return [word.strip().strip('"') for word in entry.split(";") if word.strip()]


def _condition(entry: str) -> dict[str, str]:
    pairs = [word.partition("=") for word in _words(entry)]
    if not all(sign for _, sign, _ in pairs):
        raise DataError("write a column, an equals sign and a value, such as site = north.")
    return {column.strip(): value.strip() for column, _, value in pairs}


def _fitting(form: Form, method: str) -> None:
    form.add("method", choice("method", _METHODS, method))
    form.add("k", text("clones, k", 100), number)
    _risk(form, "", "half the lowest count")


def _risk(form: Form, threshold: object, hint: str = "") -> None:
    form.add("threshold", text("threshold (individuals)", threshold, hint), number)
    form.add("horizon", text("horizon (steps)", 50), number)


def _count_series(form: Form, counts: pd.DataFrame) -> None:
    if counts.shape[1] > 1:
        form.add("combine", choice("what are the columns?", _COMBINATIONS))
    form.add(
        "growth",
        choice("growth", [("weigh the rival models", ""), *((g, g) for g in GROWTH_MODELS)]),
    )
    errors = [AUTOMATIC, *((name, name) for name in ("lognormal", "poisson", "none"))]
    form.add("observation", choice("counting error", errors))
    form.add("initial", text("first abundance", hint="only if known exactly"), number)
    _fitting(form, "fit")


def _age_classes(form: Form, counts: pd.DataFrame) -> None:
    classes = list(counts.columns)
    form.add("fertile", several("fertile classes", classes, classes[1:]), list)
    form.add("plus_group", choice("last class", [AUTOMATIC, ("survives", True), ("dies", False)]))
    form.add(
        "noise", choice("noise", [AUTOMATIC, ("lognormal", "lognormal"), ("normal", "normal")])
    )
    _fitting(form, "sample")


def _matrices(form: Form, matrices: dict[str, pd.DataFrame]) -> None:
    if len(matrices) > 1:
        kinds = [("the spread among the matrices", "spread"), ("the error of their mean", "mean")]
        form.add("uncertainty", choice("the interval shows", kinds))
        form.add("initial", text("individuals now", hint="1000 are assumed"), number)
        stages = list(next(iter(matrices.values())).columns)
        form.add("counted", several("count only these stages", stages), list)
        _risk(form, 100)


def _vital_rates(form: Form, rates: pd.DataFrame) -> None:
    hint = "The matrix, a row to a line, in the names of your rates:\n0, fecundity * s0\ns1, s2"
    layout = ipw.Textarea(description="matrix layout", placeholder=hint, rows=4, **look())
    layout.layout.width = "864px"
    form.add("layout", layout)
    form.add("draws", text("draws", 10000), number)


def _branching(form: Form, types: list[str]) -> None:
    form.add("prior", text("prior weight", 1, "for each outcome"), number)
    form.add("risk", text("acceptable risk", 0.05), number)
    _risk(form, 0)
    for name in types:
        form.add(f"population.{name}", text(f"alive now: {name}", hint="0"), number)


def _fates(form: Form, records: pd.DataFrame) -> None:
    stages = list(records.stage.unique())
    form.add(
        "newborn", choice("the young enter", [("choose a stage", ""), *((s, s) for s in stages)])
    )
    _branching(form, stages)


def _life_table(form: Form, table: pd.DataFrame) -> None:
    _branching(form, list(table["from"].unique()))


@dataclass(frozen=True)
class Kind:
    """`required` maps an argument with no default to the request for it."""

    label: str
    reader: str
    template: str
    controls: Callable[[Form, Any], None]
    required: tuple[str, str] | None = None


#: By the name of the analysis in `pva.report`.
KINDS = {
    "count_series": Kind("count series", "counts", "count_series", _count_series),
    "age_classes": Kind("age classes, youngest first", "counts", "age_class_counts", _age_classes),
    "matrices": Kind("projection matrices", "matrices", "matrices", _matrices),
    "vital_rates": Kind(
        "vital rates",
        "vital_rates",
        "vital_rates",
        _vital_rates,
        ("layout", "Write the matrix layout, to say where each rate goes."),
    ),
    "fates": Kind(
        "individual fates",
        "fates",
        "fates",
        _fates,
        ("newborn", "Choose the stage that the young enter."),
    ),
    "life_table": Kind("life table", "life_table", "life_table", _life_table),
}

#: What the examples need beyond their tables.
EXAMPLE_SETTINGS: dict[str, dict[str, str]] = {
    "vital_rates": {
        "layout": "yearling_breeding*daughters*first_year_survival, "
        "adult_breeding*daughters*first_year_survival\nadult_survival, adult_survival"
    },
    "fates": {"newborn": "juvenile", "population.adult": "10"},
    "life_table": {"population.adult": "2"},
}
