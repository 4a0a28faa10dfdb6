"""The options of a report on a file: what each is for, and how its value is typed.

The command makes its flags from this table, and the form makes its controls. To add an option, give
a reader or an analysis the keyword, and add its row here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pvalab._basics.errors import DataError, Offer, unknown_name
from pvalab._tables import entries


class Kind(NamedTuple):
    """A kind of table: its `label` for users, and the names of its reader, analysis and template.

    The reader is `pva.read_<reader>`, and the analysis is `pva.report.<analysis>`.
    """

    label: str
    reader: str
    analysis: str
    template: str


KINDS = {
    "count-series": Kind("count series", "counts", "count_series", "count_series"),
    "age-classes": Kind("age classes", "counts", "age_classes", "age_class_counts"),
    "matrices": Kind("matrices, or ages with lx and mx", "matrices", "matrices", "matrices"),
    "vital-rates": Kind("vital rates", "vital_rates", "vital_rates", "vital_rates"),
    "fates": Kind("individual fates", "fates", "fates", "fates"),
    "offspring-table": Kind("offspring table", "life_table", "life_table", "life_table"),
}


@dataclass(frozen=True)
class Option:
    """One option. `label` is its name in the form, and `hint` is an example of what to type.

    `read` makes its value from what was typed, which is one text, or a list of texts if the option
    takes `many`. `menu` gives a label for each value that can be chosen.
    """

    label: str
    help: str
    read: Callable[[Any], Any] = str
    hint: str = ""
    many: bool = False
    menu: Mapping[Any, str] = field(default_factory=dict)


def _menu(*values: str) -> dict[str, str]:
    return {value: value for value in values}


def _number(label: str, help: str, hint: str = "") -> Option:
    return Option(label, help, entries.number, hint)


def _list(
    label: str, help: str, hint: str = "", read: Callable[[Any], Any] = entries.words
) -> Option:
    return Option(label, help, read, hint, many=True)


FILE = {
    "sheet": Option("sheet", "The sheet that holds the table."),
    "separator": Option("separator", "The character between the cells of a row."),
    "encoding": Option(
        "encoding", "The text encoding. Give it if accented letters look wrong.", hint="cp1250"
    ),
}
TABLE = {
    "header": Option("header", "The row that names the columns; 0 for none.", entries.row, "3"),
    "decimal": Option(
        "decimal",
        "Whether one and a half is written 1.5 or 1,5.",
        menu={".": "point", ",": "comma"},
    ),
    "missing": _list("missing", "What the file says where nothing was recorded.", "-999"),
    "step": Option("step", "The time from one count, age or matrix to the next.", hint="5 years"),
    "scale": Option(
        "scale",
        "What the numbers are, if they are not plain counts or rates.",
        menu={
            "linear": "as they stand",
            "ln": "natural logarithms",
            "log10": "logarithms to base 10",
            "lambda": "growth rates, λ",
            "percent": "percentages",
            "tally": "individuals, with a row of totals",
        },
    ),
    "where": _list(
        "where", "Keep only the rows with this value.", "site = north", entries.conditions
    ),
    "roles": _list(
        "roles", "What a column holds, such as count, se or ignore.", "Rain=ignore", entries.roles
    ),
    "same_time": Option(
        "several counts in a year",
        "How to join the counts that have the same year.",
        menu={"max": "take the highest", "mean": "take their mean", "sum": "add them"},
    ),
    "years": _list("years", "The first and the last year to analyse.", "2005-2020", entries.years),
    "time": Option("time", "The column of years or dates, or none (False).", entries.column),
    "series": _list("series (if stacked)", "The column that says whose count a row is."),
    "columns": _list(
        "columns",
        "The columns of counts. For other kinds of table, write role = column.",
        "B",
        entries.columns,
    ),
    "effort": Option("effort", "The column to divide counts by, or none (False).", entries.column),
    "se": _list(
        "standard errors",
        "The column of the counts' SEs or CVs, or a lower and an upper limit, or none (False).",
        read=entries.columns_or_none,
    ),
    "population": Option("population", "The population to analyse, if the file holds several."),
    "transpose": Option(
        "transpose",
        "In a matrix, a column is the stage that individuals come from.",
        entries.yes_or_no,
        menu={False: "no: columns are from", True: "yes: rows are from"},
    ),
    "census": Option(
        "census",
        "For a life table: when the animals are counted. Both give the same growth rate.",
        menu=_menu("post-breeding", "pre-breeding"),
    ),
    "last_age": Option(
        "last age",
        "For a life table: whether its last class includes all older ages.",
        menu=_menu("repeats", "dies"),
    ),
    "dead": _list("dead", "The fates that mean that an individual died.", "killed"),
    "becomes": _list(
        "survivors enter",
        "If a fate only says that an individual survived: the stage that each stage leads to.",
        "juvenile = adult",
        entries.pairs,
    ),
    "confirm": Option(
        "confirm",
        "The name of a question that you have checked, so that it is not asked again.",
        entries.words,
        many=True,
        menu=_menu(
            "ages",
            "codes",
            "columns",
            "gaps",
            "growth",
            "jumps",
            "rows",
            "stages",
            "survival",
            "threshold",
            "times",
            "zeros",
        ),
    ),
}
#: The options that change how a file is read, and not only how it is analysed.
OF_READING = {"kind", "combine", *FILE, *TABLE}
QUESTION = {
    "combine": Option(
        "combine",
        "How several columns of counts, or several matrices, belong together.",
        menu={
            "separate": "different populations",
            "sum": "parts of one population: add them",
            "index": "sites of one population: total them, filling gaps",
            "surveys": "surveys of one population, on different scales",
            "replicates": "replicates, with the same rates",
            "years": "years of one population",
            "seasons": "the seasons of a year, in order",
        },
    ),
    "outliers": _list(
        "unusual counts",
        "Keep an unusual count, or drop it as a recording error.",
        "2009 = drop",
        entries.pairs,
    ),
    "fertile": _list(
        "fertile classes", "The classes that have young. By default, all but the first."
    ),
    "layout": Option(
        "matrix layout", "Where each vital rate goes in the matrix.", hint="0, f*s0; s1, s2"
    ),
    "newborn": Option("the young enter", "The stage that offspring are in when first counted."),
    "alive": _list(
        "alive now",
        "The number now alive in each stage, for fates and offspring tables.",
        "adult = 10",
        entries.by_stage,
    ),
    "initial": _number(
        "individuals now",
        "The starting population for matrices, or for one growth model if it is known exactly.",
    ),
    "counted": _list(
        "count only these stages", "The stages in the total. Use it to leave out seeds or eggs."
    ),
    "threshold": _number(
        "threshold",
        "The number at or below which the population counts as lost (quasi-extinction).",
    ),
    "horizon": _number(
        "horizon",
        "The years to look ahead (steps, if their length is unknown), or a calendar year.",
        "50",
    ),
    "generation_length": _number(
        "generation length (years)",
        "The mean age of parents, in years. It adds the Red List's criteria A and E.",
    ),
    "title": Option("title", "The title of the report."),
}
WHAT_IF = {
    "births": Option(
        "births are the",
        "Which entries of a matrix are births, unless its file says.",
        menu=_menu("top row", "top row but the first entry"),
    ),
    "ceiling": _number(
        "carrying capacity", "The carrying capacity: a ceiling on the total of all stages."
    ),
    "catastrophes": _list(
        "catastrophes",
        "The probability of a catastrophe in each step, then the proportion that survives it. "
        "A third number is the proportion of births that remains.",
        "5% 70%",
        entries.catastrophes,
    ),
    "harvest": _list(
        "harvest", "The number taken from a stage at each harvest.", "adult = 1", entries.by_stage
    ),
    "harvest_share": _list(
        "harvest as a proportion",
        "The probability that each individual is taken.",
        "adult = 0.1",
        entries.by_stage,
    ),
    "harvest_every": _number("harvest every", "The steps from one harvest to the next.", "1"),
    "releases": _list(
        "releases",
        "The step from now, or a range of steps, then the stage and the number released in each.",
        "5-10: adult = 2",
        entries.releases,
    ),
}
METHOD = {
    "growth": Option("growth", "One growth model, such as Ricker, in place of the model average."),
    "shocks": Option(
        "unforeseen shocks",
        "Whether the default forecast of counts includes rare, lasting shocks.",
        entries.yes_or_no,
        menu={True: "included", False: "left out"},
    ),
    "observation": Option(
        "observation error",
        "Poisson error suits small whole counts. Lognormal error is proportional to the count.",
        menu=_menu("lognormal", "poisson", "none"),
    ),
    "plus_group": Option(
        "last class",
        "Whether the oldest class includes all older ages (a plus group).",
        entries.yes_or_no,
        menu={True: "survives", False: "dies"},
    ),
    "noise": Option(
        "process noise",
        "Lognormal process noise is proportional to abundance, and normal noise is not.",
        menu=_menu("lognormal", "normal"),
    ),
    "method": Option(
        "method",
        "How one model is fitted. The Bayesian method and cloning let you set priors.",
        menu={"fit": "maximum likelihood", "sample": "Bayesian", "clone": "data cloning"},
    ),
    "k": _number(
        "clones, k", "The number of copies in data cloning. With more, the priors matter less."
    ),
    "priors": _list(
        "priors",
        "A distribution with its mean and SD, or uniform with its ends.",
        "c = normal 0.5 0.2",
        entries.pairs,
    ),
    "uncertainty": Option(
        "the interval shows",
        "How much years differ, or how well their mean is known.",
        menu={"spread": "the spread among the matrices", "mean": "the error of their mean"},
    ),
    "draws": _number("draws", "The number of simulations. More reduce the Monte Carlo error."),
    "prior": _number(
        "prior weight", "The prior count of each outcome. A smaller one gives the data more weight."
    ),
    "risk": _number(
        "acceptable risk", "The extinction probability that a release must get below, such as 0.05."
    ),
    "rng": _number("seed", "Any whole number. The same one repeats the same simulations.", "1"),
}
OPTIONS = {
    "kind": Option(
        "kind of table",
        "The kind of table is recognised from the file. Change it if it is wrong.",
        menu={name: kind.label for name, kind in KINDS.items()},
    ),
    **FILE,
    **TABLE,
    **QUESTION,
    **WHAT_IF,
    **METHOD,
}


def checked_kind(name: str) -> str:
    """The key of `KINDS` that a user means, by that key or by the name of its analysis."""
    for key, kind in KINDS.items():
        if name in (key, key.replace("-", "_"), kind.analysis):
            return key
    raise unknown_name("kind", name, KINDS)


def no_meaning(option: str, kind: str) -> DataError:
    """The error for an option that does not apply to this kind of table."""
    return DataError(
        f"The table was read as {KINDS[kind].label}, where",
        Offer(**{option: ...}),
        "has no meaning. Leave it out.",
        Offer("Or say what the table is", kind=...),
    )


def added(options: Mapping[str, Any], choice: Mapping[str, Any]) -> dict[str, Any]:
    """The `choice`, with each dict or list extended by what the `options` already have for it."""
    whole = dict(choice)
    for name, value in choice.items():
        earlier = options.get(name)
        if isinstance(earlier, Mapping) and isinstance(value, Mapping):
            whole[name] = {**earlier, **value}
        elif earlier is not None and name in ("missing", "confirm", "dead"):
            whole[name] = list(dict.fromkeys(one_or_several(earlier) + one_or_several(value)))
    return whole


def one_or_several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]
