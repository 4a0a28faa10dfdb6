"""`pvalab report FILE`: from a table to a report, with no notebook."""

import argparse
import re
import sys
from collections.abc import Callable
from inspect import signature
from os.path import lexists
from pathlib import Path
from typing import Any

import pvalab as pva
from pvalab._errors import DataError, collected_warnings
from pvalab._progress import working

#: Each kind of table on the command line, with its reader and its analysis.
_KINDS = {
    "count-series": ("counts", "count_series"),
    "age-classes": ("counts", "age_classes"),
    "matrices": ("matrices", "matrices"),
    "vital-rates": ("vital_rates", "vital_rates"),
    "fates": ("fates", "fates"),
    "offspring-table": ("life_table", "life_table"),
}
_FOR_THE_FILE = ("sheet", "encoding", "separator")
_FOR_EVERY_READER = (*_FOR_THE_FILE, "decimal", "header", "missing")
_FOR_SOME_READERS = (
    "time",
    "columns",
    "series",
    "where",
    "population",
    "transpose",
    "census",
    "dead",
)
_FOR_ANALYSES = (
    *("threshold", "horizon", "generation_length", "combine", "growth", "fertile", "initial"),
    *("counted", "layout", "newborn", "alive", "risk"),
)
_SPELT_OPTION = re.compile(r"""(?<![\w'"-])([a-z_]+)=('[^']*'|"[^"]*"|\{[^}]*\}|[-+\w.]*\w)?""")


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, help="CSV, text, .xlsx, .xls or .ods")
    add("--output", type=Path, help=".html, or .zip with every table (default: FILE-report.html)")
    add("--kind", choices=_KINDS, help="default: recognised from the file")
    add("--threshold", type=float, help="the number at which the population counts as lost")
    add("--horizon", type=int, help="years to look ahead (default: 50)")
    add("--generation-length", type=float, help="in years; adds the Red List's criteria A and E")
    add("--seed", type=int, default=1, help="of the simulations (default: 1)")

    add = command.add_argument_group("for some kinds of table").add_argument
    add("--combine", choices=["separate", "sum", "replicates"], help="what several columns are")
    add("--growth", help="one count model in place of the average, such as Ricker")
    add("--fertile", action="append", metavar="CLASS", help="default: all but the first")
    add("--initial", type=float, help="for matrices: the individuals now")
    add("--counted", action="append", metavar="STAGE", help="for matrices; default: all")
    add("--layout", help='for vital rates: the matrix, such as "0, f*s0; s1, s2"')
    add("--newborn", metavar="STAGE", help="for fates: the stage that the young enter")
    add("--alive", action="append", metavar="TYPE=N", help="for fates and offspring tables")
    add("--risk", type=float, help="the risk that a release must meet (default: 0.05)")

    add = command.add_argument_group("if the file is not read rightly").add_argument
    for name in (*_FOR_THE_FILE, "decimal"):
        add(f"--{name}")
    add("--header", type=_or_false(int), metavar="ROW", help="or False")
    add("--missing", action="append", metavar="CODE", help="stands for a gap")
    add("--time", type=_or_false(str), metavar="COLUMN", help="or False")
    add("--columns", action="append", metavar="COLUMN", help="of counts; or ROLE=COLUMN")
    add("--series", action="append", metavar="COLUMN", help="names the populations")
    add("--where", action="append", metavar="COLUMN=VALUE", help="keep only such rows")
    add("--population", metavar="NAME", help="keep only this one")
    add("--transpose", nargs="?", const=True, type=_or_false(bool), help="rows are from; or False")
    add("--census", choices=["post-breeding", "pre-breeding"])
    add("--dead", action="append", metavar="WORD", help="a fate that means death")


def run(options: argparse.Namespace) -> None:
    """Write the report and print its findings. Errors name the command's options, not Python's."""
    try:
        with working("writing the report" if sys.stderr.isatty() else None):
            _run(options)
    except DataError as error:
        raise DataError(_as_flags(" ".join(str(error).split()))) from None


def _run(options: argparse.Namespace) -> None:
    output = options.output or Path(f"{options.file.stem}-report.html")
    if lexists(output):
        raise DataError(f"{output} exists already. Choose another name with --output.")
    if output.suffix.lower() not in (".html", ".zip"):
        raise DataError(f"The output must end in .html or .zip, not as {output} does.")
    given = {name: value for name, value in vars(options).items() if value is not None}
    layout = {name: given[name] for name in _FOR_THE_FILE if name in given}
    reader, name = _KINDS.get(options.kind) or (pva.io.guess_kind(options.file, **layout), None)
    read = getattr(pva, f"read_{reader}")
    reading = {name: given[name] for name in _FOR_EVERY_READER if name in given}
    reading |= _arguments(read, given, _FOR_SOME_READERS, reader)
    with collected_warnings() as doubts:
        data = read(options.file, **reading)

    name = name or pva.report.suggest(data)
    analyse = getattr(pva.report, name)
    arguments = _arguments(analyse, given, _FOR_ANALYSES, name)
    if name == "age_classes":
        arguments.setdefault("fertile", list(data.columns[1:]))
    if name == "vital_rates" and "layout" not in arguments:
        raise DataError(
            'Say where each rate goes in the matrix, as with --layout "0, f*s0; s1, s2".'
        )
    report = analyse(data, **arguments, rng=options.seed)
    report.title += f": {options.file.name}"
    report.warnings[:0] = doubts
    spelt = "".join(f", {key}={value!r}" for key, value in reading.items())
    source = f"data = pva.read_{reader}({str(options.file)!r}{spelt})"
    report.code = f"import pvalab as pva\n\n{source}\n{report.code}\nprint(report)"
    report.save(output)
    print(report, f"Wrote {output}.", sep="\n")


def _arguments(
    function: Callable[..., Any], given: dict[str, Any], names: tuple[str, ...], kind: str
) -> dict[str, Any]:
    """The `given` options among `names`, as `function` takes them. None may go unused."""
    arguments = {}
    for name in [name for name in names if name in given]:
        keyword, value = "population" if name == "alive" else name, given[name]
        if keyword not in signature(function).parameters:
            flag, table = name.replace("_", "-"), kind.replace("_", " ")
            raise DataError(f"--{flag} has no meaning for {table}. Leave it out, or give --kind.")
        if name == "alive":
            value = {key: _number(numbers[-1]) for key, numbers in _pairs(name, value).items()}
        elif name == "where":
            value = _pairs(name, value)
        elif name == "columns" and kind != "counts":
            value = {role: columns[-1] for role, columns in _pairs(name, value).items()}
        arguments[keyword] = value
    return arguments


def _pairs(name: str, entries: list[str]) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for key, sign, value in (entry.partition("=") for entry in entries):
        if not sign:
            raise DataError(f"--{name} needs a name, an equals sign and a value, not {key!r}.")
        pairs.setdefault(key.strip(), []).append(value.strip())
    return pairs


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise DataError(f"--alive needs a number after its equals sign, not {text!r}.") from None


def _or_false(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def value(text: str) -> Any:
        return False if text == "False" else convert(text)

    return value


def _as_flags(message: str) -> str:
    """missing='x' becomes --missing='x', and columns={'sd': 'C'} becomes --columns='sd=C'."""

    def flag(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or ""
        if name not in (*_FOR_EVERY_READER, *_FOR_SOME_READERS, *_FOR_ANALYSES):
            return match[0]
        pairs = re.findall(r"'([^']*)': '?([^,'}]*)", value) if value.startswith("{") else []
        values = [f"='{key}={column}'" for key, column in pairs] or [f"={value}" if value else ""]
        return " ".join(f"--{name.replace('_', '-')}{value}" for value in values)

    return _SPELT_OPTION.sub(flag, message)
