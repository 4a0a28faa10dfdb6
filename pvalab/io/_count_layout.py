"""How a table of counts is laid out: which rows, which series, which columns."""

import math
import re

from pvalab._errors import DataError
from pvalab.io._cells import COUNT_WORDS, TIME_WORDS, is_value, plain, readings
from pvalab.io._numbers import Numbers
from pvalab.io._table import Table, set_aside

_SERIES_WORDS = (
    *("series", "site", "plot", "route", "colony", "location", "region", "replicate", "rep"),
    *("culture", "species", "population", "class", "age class", "age", "stage", "sex", "group"),
    *("variable", "espece", "sitio", "standort"),
    *("aou", "species code", "region code", "statenum", "countrynum", "rpid"),
)
_NOT_COUNTS = (
    *TIME_WORDS,
    *("id", "se", "sd", "cv", "lower", "upper", "lcl", "ucl", "effort", "observer", "observers"),
    *("lat", "latitude", "lon", "long", "longitude", "temp", "temperature", "rain", "rainfall"),
    *("note", "notes", "comment", "comments", "remark", "remarks"),
)
# Numbers that name a thing, as in the Breeding Bird Survey: survey_id, RouteDataID, AOU, StateNum.
_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|code|aou|rpid)|(state|country)[\W_]?num|bcr|stratum)|.*[a-z](ID|Id|Code)"
)
_SURVEY_TOTAL = ("speciestotal", "species total")  # beside the counts of each ten stops
NAME_THEM = "Name the columns of counts with columns=."


def drop_unlabelled_total(table: Table, clock: int) -> None:
    *others, last = table.body
    if table.grid.rows[last][clock] or len(others) < 2:
        return
    for j in table.grid.filled(last):
        *parts, total = (readings(cell) for cell in table.cells(j))
        sums = {mark: sum(part.get(mark, 0) for part in parts) for mark in total}
        if not any(math.isclose(sums[mark], total[mark]) for mark in total):
            return
    set_aside(table.grid, [last], "The sum of the rows above", table.notes, doubt=True)
    table.body = others


def holds_identifiers(table: Table, j: int) -> bool:
    return bool(_IDENTIFIER.fullmatch(table.headings[j]))


def omits_zeros(table: Table, counted: list[int]) -> bool:
    """The Breeding Bird Survey has no row for a species that a route did not find."""
    return bool(set(table.named(_SURVEY_TOTAL)) & set(counted))


def find_series(table: Table, clock: int, free: list[int]) -> list[int]:
    """The columns that tell apart the rows of one time."""
    times = table.cells(clock)
    sizes = {j: len(set(table.cells(j))) for j in free}
    repeating = [j for j in free if 1 < sizes[j] < len(times)]
    named = [j for j in table.named(_SERIES_WORDS) if j in repeating]
    wordy = [j for j in repeating if not any(map(is_value, table.cells(j)))]
    if len(set(times)) == len(times):
        # "population" or "age" over numbers may be the counts themselves.
        return [j for j in named if j in wordy and all(table.cells(j))]

    def settles(keys: list[int]) -> bool:
        return len(set(zip(times, *map(table.cells, keys), strict=True))) == len(times)

    named = [j for j in named if j in wordy or sizes[j] <= len(times) / 2]
    # One year typed twice must not turn a column of observers into series.
    stacked = len(set(times)) <= 0.75 * len(times)
    unnamed = [j for j in wordy if stacked and all(table.cells(j))]
    for candidates in (named, unnamed):
        singles = [j for j in candidates if settles([j])]
        together = len(set(zip(*map(table.cells, singles), strict=True)))
        if any(sizes[j] != together for j in singles):
            raise DataError(
                f"Columns {table.describe(*singles)} could each name the series. "
                "Choose with series=."
            )
        if singles:
            return singles[:1]
        if candidates and (settles(candidates) or candidates is named and not unnamed):
            return candidates
    return named


def find_counts(table: Table, numbers: Numbers, free: list[int], keys: list[int]) -> list[int]:
    def holds_counts(j: int) -> bool:
        cells = [cell for cell in table.cells(j) if not numbers.is_gap(cell)]
        values = sum(map(is_value, cells))
        return values > 0 and (values >= len(cells) / 2 or j in table.named(COUNT_WORDS))

    numeric = [j for j in free if holds_counts(j) and not table.holds_row_numbers(j)]
    constant = [j for j in table.named(_SERIES_WORDS) if len(set(table.cells(j))) == 1]
    identifiers = [j for j in free if holds_identifiers(table, j)]
    others = {*table.named(_NOT_COUNTS), *constant, *identifiers}
    if totals := [j for j in table.named(_SURVEY_TOTAL) if j in numeric]:
        return totals[:1]
    found = [j for j in numeric if j not in others] or numeric
    if len(found) > 2:
        totals = table.named({"total", "sum"})
        found = [j for j in found if j not in totals]
    if not found:
        # Reading the likeliest column names the cell that is not a number.
        numbers.read(table.places(*[j for j in free if any(table.cells(j))][-1:]))
        raise DataError(
            f"No counts were found among the columns {table.describe(*table.headings)}. "
            "Check the file, or pass separator=, header= or columns=."
        )
    if blank := [j for j in free if table.headings[j] and all(map(numbers.is_gap, table.cells(j)))]:
        table.notes.add(
            f"Column {table.describe(*blank)} holds nothing. To keep it, name it in columns=.",
            doubt=not others.issuperset(blank),
        )
    counted = [j for j in found if set(plain(table.headings[j]).split()) & set(COUNT_WORDS)]
    mixed = set(table.named(COUNT_WORDS)) & set(found) and len(counted) < len(found)
    if len(found) > 1 and (keys or mixed):
        raise DataError(
            f"Which of the columns {table.describe(*found)} is the count? Pass columns= with "
            "one of them, or with a list if several are"
            + (", and where= to keep one of the stacked series." if keys else ".")
        )
    return found
