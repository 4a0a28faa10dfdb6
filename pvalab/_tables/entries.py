"""Parsers that turn what a user types, as a flag or in the form, into an option's value.

Each error is a clause, which the caller puts after its own name for the option.
"""

import os
import re
import shlex
import subprocess
from typing import Any

from pvalab._basics.errors import DataError
from pvalab._basics.typed import number, proportion


def shell_quoted(text: str) -> str:
    """The text as one argument, for this system's terminal."""
    if os.name != "nt":
        return shlex.quote(text)
    # Windows' own rule quotes only spaces, but its shells also act on such as & and brackets.
    quoted = subprocess.list2cmdline([text])
    needs_quotes = re.search(r"[^\w.:=/\\-]", text) and not quoted.startswith('"')
    return subprocess.list2cmdline([f" {text}"]).replace(" ", "", 1) if needs_quotes else quoted


def yes_or_no(entry: str) -> bool:
    """True for "true", "yes" or "1", and False for their opposites."""
    if entry.casefold() not in ("true", "yes", "1", "false", "no", "0"):
        raise DataError(f"write True or False, not {entry!r}.")
    return entry.casefold() in ("true", "yes", "1")


def column(entry: str) -> str | bool:
    """The name of a column, or False if the entry is "false"."""
    return False if entry.casefold() == "false" else entry


def row(entry: str) -> float | bool:
    """The number of a row, or False if the entry is "false" or 0."""
    return bool(column(entry)) and number(entry) or False


def words(entries: list[str]) -> list[str]:
    """The distinct entries, since a pasted choice may repeat an earlier flag."""
    return list(dict.fromkeys(entries))


def conditions(entries: list[str]) -> dict[str, Any]:
    """A dict from entries such as "site = north". A name with several values gets a list."""
    found: dict[str, list[str]] = {}
    for name, sign, value in (entry.partition("=") for entry in entries):
        if not sign:
            raise DataError(f"write a name, an equals sign and a value, not {name!r}.")
        found.setdefault(name.strip(), []).append(value.strip())
    distinct = {name: words(values) for name, values in found.items()}
    return {name: values if values[1:] else values[0] for name, values in distinct.items()}


def columns(entries: list[str]) -> list[str] | dict[str, Any]:
    """A list of headings, or a dict if every entry is of the form "role = heading"."""
    return conditions(entries) if all("=" in entry for entry in entries) else words(entries)


def pairs(entries: list[str]) -> dict[str, str]:
    """A dict from entries such as "juvenile = adult", in which no name may be repeated."""
    found = conditions(entries)
    if repeated := [name for name, value in found.items() if isinstance(value, list)]:
        raise DataError(f"name {repeated[0]!r} only once.")
    return found


def by_stage(entries: list[str]) -> dict[str, float]:
    """A number for each stage, from entries such as "adult = 10"."""
    return {stage: number(value) for stage, value in pairs(entries).items()}


def catastrophes(entries: list[str]) -> list[tuple[float, ...]]:
    """A tuple of proportions for each entry, such as "0.05 0.5", "0.05, 0.5" or "5% 50%"."""
    found = []
    for entry in entries:
        parts = []
        for word in re.sub(r"\s+%", "%", entry).split():
            # The comma in "0,5" could mark decimals, so it is left for `number` to refuse.
            parts += [word] if re.match(r"\d+,\d+(?![\d.])", word) else word.split(",")
        found.append(tuple(map(proportion, filter(None, parts))))
        if len(found[-1]) not in (2, 3):
            raise DataError(
                "give two numbers for each: its probability, and the proportion that survives it, "
                "such as 5% 70%. A third number is the proportion of births that remains."
            )
    return found


def releases(entries: list[str]) -> dict[float, dict[str, float]]:
    """The animals released by time and stage, from "5: adult = 2" or "5-10: adult = 2"."""
    by_time: dict[float, list[str]] = {}
    for when, colon, animals in (entry.partition(":") for entry in entries):
        if not colon:
            raise DataError("write the year, a colon, and the animals, such as 5: adult = 2.")
        for time in times(when):
            by_time.setdefault(time, []).append(animals)
    return {time: by_stage(animals) for time, animals in by_time.items()}


def times(entry: str) -> list[float]:
    """The one time in "5", or all six in "5-10"."""
    from pvalab._basics.limits import MAX_HORIZON  # it loads NumPy, which --help does without

    if not (ends := re.fullmatch(r"\s*(\d+)\s*(?:-|–|to)\s*(\d+)\s*", entry)):
        return [number(entry)]
    first, last = map(int, ends.groups())
    if not first <= last <= MAX_HORIZON:
        raise DataError(
            f"write a range with its earlier year first, such as 5-10, up to {MAX_HORIZON:,}."
        )
    return list(range(first, last + 1))


def columns_or_none(texts: list[str]) -> list[str] | bool:
    """A list of headings, or False if the only entry is "false"."""
    names = words(texts)
    return names if names[1:] or not names or column(names[0]) is not False else False


def roles(entries: list[str]) -> dict[str, str]:
    """A role for each heading, from "Rain = ignore". A heading may itself hold an equals sign."""
    found = {name.strip(): role.strip() for name, _, role in (e.rpartition("=") for e in entries)}
    if "" in found:
        raise DataError("write a heading, an equals sign and a role, such as Rain=ignore.")
    return found


def years(entries: list[str]) -> tuple[int, int]:
    """The first and last year, from such as "2005-2020". The last range that was typed is used."""
    found = re.findall(r"\d+", " ".join(entries))
    if len(found) < 2 or len(found) % 2:
        raise DataError("write the first and the last year, such as 2005-2020.")
    return int(found[-2]), int(found[-1])
