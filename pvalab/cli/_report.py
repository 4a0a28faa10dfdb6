"""The command `pvalab report FILE`, whose flags are the options of `pva.report.from_file`."""

import argparse
import gc
import json
import sys
from importlib import import_module
from os.path import lexists
from pathlib import Path
from typing import Any

import pvalab as pva
from pvalab._basics.errors import DataError, Offer, offers_of, render_message
from pvalab._basics.progress import working
from pvalab._tables.entries import shell_quoted
from pvalab._tables.option_syntax import flag_of, flags_of, for_the_command
from pvalab._tables.options import (
    FILE,
    KINDS,
    METHOD,
    OF_READING,
    OPTIONS,
    QUESTION,
    TABLE,
    WHAT_IF,
    added,
)

EXAMPLES = """examples:
  pvalab report counts.csv
  pvalab report counts.xlsx --threshold 50 --horizon 30 --generation-length 6
  pvalab report matrix.csv --initial 200 --catastrophes "5% 70%"

The kind of table is recognised from the file. If anything is in doubt, pvalab
shows how it read the file, and gives the command to run for each answer."""
_COMMON = ("threshold", "horizon", "generation_length", "title", "sheet")
_GROUPS = {
    "if the file is misread": ("kind", *FILE, *TABLE),
    "more about the population": QUESTION,
    "scenarios, for matrices, fates and offspring tables": WHAT_IF,
    "model and method": METHOD,
}
_SEED = 1
_MOST_COLUMNS = 12  # that are listed above a question


def add_report_flags(command: argparse.ArgumentParser) -> None:
    """Add a flag for every option, with the common ones first."""
    common = command.add_argument_group("what most reports need")
    common.add_argument("file", type=Path, metavar="FILE", help="CSV, text, .xlsx, .xls or .ods.")
    for name in _COMMON:
        _add_flag(common, name)
    common.add_argument(
        "--output",
        "--out",  # as an abbreviation, it would be confused with --outliers
        type=Path,
        help="A .html page, or a .zip that also has every table. The default is FILE-report.html.",
    )
    add = command.add_argument_group("what is printed").add_argument
    add("--verbose", action="store_true", help="Print every finding, and not only the headline.")
    add("--json", action="store_true", help="Print the answers, or the question, for a script.")
    add("-h", "--help", action="help", help="Print this help.")
    add("--wild", dest="outliers", action="append", help=argparse.SUPPRESS)  # its older name
    for title, names in _GROUPS.items():
        group = command.add_argument_group(title)
        for name in [name for name in names if name not in _COMMON]:
            _add_flag(group, name)


def _add_flag(group: argparse._ArgumentGroup, name: str) -> None:
    option = OPTIONS[name]
    values = f" One of: {', '.join(map(repr, option.menu))}." if option.menu else ""
    example = f" For example, {option.hint!r}." if option.hint else ""
    words = f"{option.help}{values}{example}{' Can be repeated.' if option.many else ''}"
    alone: dict[str, Any] = {"nargs": "?", "const": "True"} if True in option.menu else {}
    group.add_argument(
        flag_of(name),
        dest=name,
        action="append" if option.many else "store",
        metavar=flag_of(name).split("-")[-1].upper(),
        help=words.replace("%", "%%"),
        **alone,
    )


def _load_libraries() -> None:
    """Import the libraries with garbage collection off, which saves a third of a second."""
    gc.disable()
    import_module("pvalab.report")
    gc.freeze()
    gc.enable()


def write_report(flags: argparse.Namespace, is_program: bool) -> int:
    """Write the report and print its findings, or print a question. Returns the exit code."""
    output = flags.output or Path(f"{flags.file.stem}-report.html")
    try:
        if lexists(output):
            raise DataError(f"{output} exists already. Choose another name with --output.")
        if output.suffix.lower() not in (".html", ".zip"):
            raise DataError(f"The output must end in .html or .zip, not as {output} does.")
        options = _options(flags)
        if is_program:
            _load_libraries()
        with working("writing the report" if sys.stderr.isatty() else None):
            report = pva.report.from_file(flags.file, **options)
        report.save(output)
    except DataError as error:
        if flags.json:
            print(json.dumps({"error": render_message(error.args[0]), "choices": error.choices}))
        print(_question(error.args[0], flags), file=sys.stderr)
        return 2
    if flags.json:
        print(json.dumps(report.answers))
    else:
        print(report.text("command", brief=not flags.verbose))
        print(
            f"Wrote {output}.{'' if flags.verbose else ' It has the details, as does --verbose.'}"
        )
    return 0


def _options(flags: argparse.Namespace) -> dict[str, Any]:
    """The options for `from_file`, parsed from the flags."""
    options: dict[str, Any] = {"rng": _SEED}
    for name, option in OPTIONS.items():
        try:
            if (typed := getattr(flags, name)) is not None:
                options[name] = option.read(typed)
        except DataError as error:
            raise DataError(f"{flag_of(name)}: {error}") from None
    return options


def _question(message: str, flags: argparse.Namespace) -> str:
    """The message on one line. If it has choices, also the reading and the command for each."""
    choices = offers_of(message)

    def unless_a_choice(offer: Offer) -> str:
        return "" if offer.is_complete else for_the_command(offer)

    line = f"pvalab: {' '.join(render_message(message, unless_a_choice).splitlines())}"
    if not choices:
        return line
    options = _options(flags)
    commands = [
        f"{' '.join(choice.words.split())}:\n  {_command(flags, added(options, choice.options))}"
        for choice in choices
    ]
    return "\n\n".join([*_reading(flags.file, options), line, *commands])


def _command(flags: argparse.Namespace, choice: dict[str, Any]) -> str:
    """The user's command as it was typed, with the `choice` in place of any flag that it sets."""
    typed = {name: getattr(flags, name) for name in [*OPTIONS, "output"] if name not in choice}
    kept = {name: value for name, value in typed.items() if value is not None}
    switches = [flag_of(name) for name in ("verbose", "json") if getattr(flags, name)]
    file = str(flags.file)
    file = f"./{file}" if file.startswith("-") else file
    return " ".join(["pvalab report", shell_quoted(file), *switches, flags_of(kept | choice)])


def _reading(file: Path, options: dict[str, Any]) -> list[str]:
    """A paragraph with the role of each column and the reason for it, if there are columns."""
    names = options.keys() & OF_READING
    try:
        # A pipe cannot be read a second time.
        proposal = file.is_file() and pva.io.propose(file, **{n: options[n] for n in names})
    except DataError:
        return []
    if not proposal or proposal.columns.empty:
        return []
    columns = proposal.columns
    shown = columns.sort_values("sure", kind="stable").index[:_MOST_COLUMNS]
    rows = [(" ", "column", "role", "reason")] + [
        (" " if sure else "?", " ".join(name.split()), role, reason)
        for name, role, reason, sure in columns[columns.index.isin(shown)].itertuples()
    ]
    widths = [max(len(row[j]) for row in rows) for j in range(4)]
    lines = [f"{file.name} was read as: {KINDS[proposal.kind].label}."]
    lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if len(columns) > len(shown):
        lines.append(f"   ({len(shown)} of the {len(columns)} columns are shown.)")
    unsure = "" if columns.sure.all() else "A ? marks a role that is in doubt. "
    return ["\n".join([*lines, f"{unsure}To change a role, add --role COLUMN=ROLE."])]
