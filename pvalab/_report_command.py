"""`pvalab report FILE`: flags for `pva.report.from_file`."""

import argparse
import json
import sys
from os.path import lexists
from pathlib import Path
from typing import Any

import pvalab as pva
from pvalab._errors import DataError
from pvalab._messages import Offer, offers_of, spelt
from pvalab._options import (
    FILE,
    METHOD,
    OPTIONS,
    QUESTION,
    TABLE,
    WHAT_IF,
    flag_of,
    flags_of,
    for_the_command,
)
from pvalab._progress import working

_GROUPS = {
    "the question": QUESTION,
    "if the file is not read rightly": {"kind": OPTIONS["kind"], **FILE, **TABLE},
    "what if? for matrices, fates and offspring tables": WHAT_IF,
    "model and method": METHOD,
}


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, help="CSV, text, .xlsx, .xls or .ods")
    add("--output", type=Path, help=".html, or .zip with every table (default: FILE-report.html)")
    add("--json", action="store_true", help="print the answers, or the question, for a script")
    for title, options in _GROUPS.items():
        group = command.add_argument_group(title)
        for name, option in options.items():
            values = f" One of: {', '.join(map(repr, option.menu))}." if option.menu else ""
            example = f" Such as {option.hint!r}." if option.hint else ""
            alone: dict[str, Any] = {"nargs": "?", "const": "True"} if True in option.menu else {}
            group.add_argument(
                flag_of(name),
                dest=name,
                action="append" if option.many else "store",
                metavar=flag_of(name)[2:].upper(),
                help=f"{option.help}{values}{example}{' Can be repeated.' if option.many else ''}",
                **alone,
            )
    command.set_defaults(rng="1")


def run(flags: argparse.Namespace) -> None:
    """Write the report, and print its findings or its answers."""
    output = flags.output or Path(f"{flags.file.stem}-report.html")
    try:
        if lexists(output):
            raise DataError(f"{output} exists already. Choose another name with --output.")
        if output.suffix.lower() not in (".html", ".zip"):
            raise DataError(f"The output must end in .html or .zip, not as {output} does.")
        with working("writing the report" if sys.stderr.isatty() else None):
            report = pva.report.from_file(flags.file, **_options(flags))
        report.save(output)
    except DataError as error:
        if flags.json:
            print(json.dumps({"error": spelt(error.args[0]), "choices": error.choices}))
        raise DataError(_with_flags(error.args[0])) from None
    if flags.json:
        print(json.dumps(report.answers))
    else:
        print(report.text("command"), f"Wrote {output}.", sep="\n")


def _options(flags: argparse.Namespace) -> dict[str, Any]:
    options = {}
    for name, option in OPTIONS.items():
        try:
            if (typed := getattr(flags, name)) is not None:
                options[name] = option.read(typed)
        except DataError as error:
            raise DataError(f"{flag_of(name)}: {error}") from None
    return options


def _with_flags(message: str) -> str:
    """The message on one line, and under it each choice as flags to paste."""
    choices = offers_of(message)

    def unless_a_choice(offer: Offer) -> str:
        return "" if offer in choices else for_the_command(offer)

    line = " ".join(spelt(message, unless_a_choice).splitlines())
    flags = [flags_of(choice.options) for choice in choices]
    width = max(map(len, flags), default=0)
    # After "#", a shell ignores the words, so a whole line can be pasted.
    rows = [
        f"  {own:{width}}  # {choice.words}" for own, choice in zip(flags, choices, strict=True)
    ]
    return "\n".join([f"{line} Add one of:" if rows else line, *rows])
