"""The controls that each kind of table needs: to read it, and to analyse it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ipywidgets as ipw
import pandas as pd

from pvalab.report import GROWTH_MODELS
from pvalab.widgets._controls import choice, look
from pvalab.widgets._form import (
    AUTOMATIC,
    Form,
    conditions,
    named_choice,
    number,
    several,
    text,
    words,
)

_METHODS = [("maximum likelihood", "fit"), ("Bayesian", "sample"), ("data cloning", "clone")]
_COMBINATIONS = [
    ("choose; until then, the first alone", ""),
    ("different populations", "separate"),
    ("parts of one population: add them", "sum"),
    ("replicates, with the same rates", "replicates"),
]
_CENSUSES = ("post-breeding", "pre-breeding")
_ROLES = {
    "matrices": ["matrix", "from", "to", "value", "age", "lx", "survivors", "px", "mx"],
    "vital_rates": ["rate", "distribution", "mean", "sd", "low", "high"],
    "fates": ["stage", "fate", "offspring", "count"],
    "life_table": ["time", "from", "to", "offspring", "count"],
}


_LONGEST_MENU = 200


def file_controls(form: Form, sheets: list[str]) -> None:
    """The options that decide how a file becomes a grid of cells."""
    if sheets:
        form.add("sheet", named_choice("sheet", sheets))
        return
    marks = [("comma", ","), ("semicolon", ";"), ("tab", "\t"), ("spaces", " ")]
    form.add("separator", choice("separator", [AUTOMATIC, *marks]))
    form.add("encoding", text("encoding", hint="such as cp1250"))


def reader_controls(form: Form, reader: str, letters: list[str]) -> None:
    columns = [AUTOMATIC, *((f"column {letter}", letter) for letter in letters[:_LONGEST_MENU])]
    form.add(
        "header",
        text("header", hint="its row number; 0 for none"),
        lambda row: number(row) or False,
    )
    form.add("decimal", choice("decimal", [AUTOMATIC, ("point", "."), ("comma", ",")]))
    form.add("missing", text("missing", hint="codes for a gap: -999; n.d."), words)
    if reader in ("counts", "matrices"):
        form.add("where", text("where", hint="keep only rows with: site = north"), conditions)
    if reader == "counts":
        form.add("time", choice("time", [*columns, ("number the rows", False)]))
        form.add("series", choice("series (if stacked)", columns))
        form.add("columns", text("columns", hint="of counts, in order: B; C"), words)
        return
    if reader == "matrices":
        sides = [AUTOMATIC, ("no: columns are from", False), ("yes: rows are from", True)]
        form.add("transpose", choice("transpose", sides))
        form.add("census", named_choice("census", _CENSUSES))
    if reader == "fates":
        form.add("dead", text("dead", hint='words for a death; "" for a blank'), words)
    for role in _ROLES[reader]:
        help = f"The column that holds “{role}”."
        form.add(f"columns.{role}", choice(f"columns: {role}", columns), help=help)


def population_control(form: Form, names: list[str], must_choose: bool) -> None:
    if len(names) > _LONGEST_MENU:
        box = ipw.Combobox(
            value=names[0],
            options=names,
            description="population",
            continuous_update=False,
            **look(),
        )
        help = f"The file holds {len(names):,}. Empty the box, and type part of a name to search."
        form.add("population", box, help=help)
        return
    every = [] if must_choose else [("all", "")]
    form.add("population", choice("population", [*every, *((name, name) for name in names)]))


def _fitting(main: Form, more: Form, method: str) -> None:
    more.add("method", choice("method", _METHODS, method))
    more.add("k", text("clones, k", 100), number)
    _risk(main, "", "half the lowest count")


def _risk(form: Form, threshold: object, hint: str = "") -> None:
    form.add("threshold", text("threshold (individuals)", threshold, hint), number)
    form.add("horizon", text("horizon (steps)", 50), number)


def _count_series(main: Form, more: Form, counts: pd.DataFrame) -> None:
    if counts.shape[1] > 1:
        main.add("combine", choice("combine the columns as", _COMBINATIONS))
    models = [("weigh the rival models", ""), *((name, name) for name in GROWTH_MODELS)]
    more.add("growth", choice("growth", models))
    more.add("observation", named_choice("counting error", ["lognormal", "poisson", "none"]))
    more.add("initial", text("first abundance", hint="only if known exactly"), number)
    _fitting(main, more, "fit")


def _age_classes(main: Form, more: Form, counts: pd.DataFrame) -> None:
    classes = list(counts.columns)
    main.add("fertile", several("fertile classes", classes, classes[1:]), list)
    more.add("plus_group", choice("last class", [AUTOMATIC, ("survives", True), ("dies", False)]))
    more.add("noise", named_choice("noise", ["lognormal", "normal"]))
    _fitting(main, more, "sample")


def _matrices(main: Form, more: Form, matrices: dict[str, pd.DataFrame]) -> None:
    if len(matrices) > 1:
        kinds = [("the spread among the matrices", "spread"), ("the error of their mean", "mean")]
        more.add("uncertainty", choice("the interval shows", kinds))
    hint = "1000 are assumed" if len(matrices) > 1 else "give them to get a risk"
    main.add("initial", text("individuals now", hint=hint), number)
    stages = list(next(iter(matrices.values())).columns)
    main.add("counted", several("count only these stages", stages), list)
    _risk(main, 100)


def _vital_rates(main: Form, more: Form, rates: pd.DataFrame) -> None:
    hint = "The matrix, a row to a line, in the names of your rates:\n0, fecundity * s0\ns1, s2"
    layout = ipw.Textarea(description="matrix layout", placeholder=hint, rows=4, **look())
    layout.layout.width = "640px"
    main.add("layout", layout)
    more.add("draws", text("draws", 10000), number)


def _branching(main: Form, more: Form, types: list[str]) -> None:
    for name in types:
        box = text(f"alive now: {name}", hint="0")
        main.add(f"population.{name}", box, number, None if name == types[0] else "")
    _risk(main, 0)
    more.add("prior", text("prior weight", 1, "for each outcome"), number)
    more.add("risk", text("acceptable risk", 0.05), number)


def _fates(main: Form, more: Form, records: pd.DataFrame) -> None:
    stages = list(records.stage.unique())
    main.add("newborn", named_choice("the young enter", stages))
    _branching(main, more, stages)


def _life_table(main: Form, more: Form, table: pd.DataFrame) -> None:
    _branching(main, more, list(table["from"].unique()))


@dataclass(frozen=True)
class Kind:
    """`controls` fills the main form and the folded one.

    `required` is an argument with no default, and the request for it.
    """

    label: str
    reader: str
    template: str
    controls: Callable[[Form, Form, Any], None]
    required: tuple[str, str] | None = None


#: By the name of the analysis in `pva.report`.
KINDS = {
    "count_series": Kind("count series", "counts", "count_series", _count_series),
    "age_classes": Kind("age classes, youngest first", "counts", "age_class_counts", _age_classes),
    "matrices": Kind("matrices, or ages with lx and mx", "matrices", "matrices", _matrices),
    "vital_rates": Kind(
        "vital rates",
        "vital_rates",
        "vital_rates",
        _vital_rates,
        ("layout", "Write the matrix layout, to say where each rate goes."),
    ),
    "fates": Kind("individual fates", "fates", "fates", _fates),
    "life_table": Kind("offspring table", "life_table", "life_table", _life_table),
}

#: What the examples need beyond their tables.
EXAMPLE_SETTINGS: dict[str, dict[str, str]] = {
    "vital_rates": {
        "layout": "yearling_breeding*daughters*first_year_survival, "
        "adult_breeding*daughters*first_year_survival\nadult_survival, adult_survival"
    },
    "fates": {"population.adult": "10"},
    "life_table": {"population.adult": "2"},
}
