"""Recognising which kind of table a file holds, from its headings and its shape."""

import re
from datetime import date
from itertools import permutations, zip_longest

import numpy as np

from pvalab._basics.errors import DataError, Offer, listed
from pvalab._tables.headings import plain, says
from pvalab.io._blocks import read_blocks
from pvalab.io._cells import is_date, is_value, is_year
from pvalab.io._file import File
from pvalab.io._grid import SEARCHED_ROWS, Grid
from pvalab.io._matrix_entries import is_long_form
from pvalab.io._matrix_rows import header_of_rows
from pvalab.io._matrix_text import has_matrix_text
from pvalab.io._notes import Notes, quoted
from pvalab.io._numbers import Numbers
from pvalab.io._roles import roles_in
from pvalab.io._schedule import NO_BIRTHS, is_schedule, with_ages_down
from pvalab.io._stage_table import is_stage_table
from pvalab.io._text import Source
from pvalab.io._time_column import looks_like_years
from pvalab.io._times_across import times_across
from pvalab.io._vocabulary import (
    CLASS_WORDS,
    DEATHS,
    FATES,
    LIFE_EVENTS,
    OFFSPRING_TABLE,
    RECORD_ROLES,
    SCHEDULE,
    TIME_WORDS,
    VITAL_RATES,
    Kind,
)

_STUDBOOK = (
    "This looks like a studbook, with a row for each animal and its dates of birth and death. "
    "Count the animals alive in each year, or work out a life table, and give that instead."
)
_HISTORIES = (
    "These are capture histories, or records of presence, and not counts. Estimate survival or "
    "abundance from them first, with MARK, RMark or marked, and bring those estimates here."
)
_NO_SURVIVAL = (
    "These are rates by age or stage, but no life table can be made from them. For ages, give lx "
    "or px, and mx. For stages, give survival, fecundity, and a duration or a growth probability."
)
_MOVES_ALONE = (
    "These are numbers that moved between stages, and without the deaths they give no rates. "
    "Divide each by the number that began in its stage, and head the column “value”."
)
_HISTORY = re.compile(r"(?<![\w.,])[01]+(?![\w.,])")


def recognised(file: File, columns: object) -> Kind:
    """The name of the file's reader. A table that no analysis takes is refused, with the reason."""
    if isinstance(columns, dict):  # the user has named roles, and they belong to one kind
        found = [kind for kind, roles in RECORD_ROLES if columns.keys() <= set(roles)]
        evident = _evident_kind(file.grids[0])
        return evident if evident and (evident in found or not found) else [*found, "matrices"][0]
    kinds = {grid.sheet: _evident_kind(grid) for grid in file.grids}
    if len(kinds) > 1 and set(kinds.values()) != {"matrices"}:
        sheets = [sheet for sheet, kind in kinds.items() if kind] or list(kinds)
        if len(sheets) > 1:
            raise DataError(
                f"The workbook has several tables: {listed(quoted(s or '') for s in sheets)}.",
                *(Offer(f"Read {quoted(sheet or '')}", sheet=sheet) for sheet in sheets),
            )
        others = [quoted(sheet or "") for sheet in kinds if sheet not in sheets]
        file.notes.reading.left_out.extend(f"the sheet {sheet}" for sheet in others)
        file.grids = [grid for grid in file.grids if grid.sheet in sheets]
    grid = file.grids[0]
    kind = kinds[grid.sheet]
    if kind in (None, "counts") and _holds_histories(grid):
        raise DataError(_HISTORIES)
    if kind in (None, "counts") and _is_studbook(grid):
        raise DataError(_STUDBOOK)
    if kind == "counts" and (across := times_across(grid)):
        corner, first = grid.rows[across[0]][0], min(across[1].values())
        if "age" in roles_in([corner], SCHEDULE) and first in ("0", "1"):
            raise DataError(NO_BIRTHS)
    if kind == "fates" and (entries := _entries_alone(grid)) is not None:
        if "count" in entries:
            raise DataError(_MOVES_ALONE)
        return "matrices"
    if kind:
        return kind
    if is_schedule(grid, with_births=False):
        return "matrices"  # its reader asks for the births
    for row in grid.rows[:SEARCHED_ROWS]:
        roles, headings = roles_in(row, SCHEDULE), [plain(cell) for cell in row if cell]
        if len(headings) > 1 and any(map(_is_class, headings)) and not any(map(is_value, row)):
            named = Offer(
                "If survivorship and births have other headings, name them",
                columns={"lx": ..., "mx": ...},
            )
            raise DataError(NO_BIRTHS if "mx" not in roles else _NO_SURVIVAL, named)
    return "counts"  # the reader of counts asks which column is the time


def _entries_alone(grid: Grid) -> set[str] | None:
    """The roles in a header with from and to, if the table has no offspring and no deaths."""
    headers = (roles_in(row, OFFSPRING_TABLE) for row in grid.rows[:SEARCHED_ROWS])
    roles = next((own for own in headers if {"from", "to"} <= own), {"offspring"})
    has_deaths = any(cell.casefold() in DEATHS for row in grid.rows for cell in row)
    return None if "offspring" in roles or has_deaths else roles


def _is_class(heading: str) -> bool:
    """Whether a heading is that of ages or stages, such as "age" or "age in years"."""
    return heading.split(" ")[0] in CLASS_WORDS and not re.search(r"\d", heading)


def _holds_histories(grid: Grid) -> bool:
    """Whether the rows are capture histories: strings of 0s and 1s, or columns of them."""
    # The comments in a MARK file vary in length, and would push its histories out of line.
    lines = [re.sub(r"/\*.*?\*/", "", "\t".join(row)).strip() for row in grid.rows[:200]]
    rows = [row for row in grid.rows[:200] if _HISTORY.search(" ".join(row))]
    if len(rows) < max(5, 0.6 * len(lines)):
        return False
    # Counts such as 100, 101 and 110 look like histories, but they do not fill a whole column.
    # Nor do histories come with a row or a column for each year.
    is_yearly = times_across(grid) or any(len(set(own)) == len(own) for own in _year_columns(grid))
    for column in zip_longest(*(line.split("\t") for line in lines), fillvalue=""):
        found = [max(own, key=len) for own in map(_HISTORY.findall, column) if own]
        long = [history for history in found if len(history) > 2]  # leading zeros may be lost
        is_filled = len(found) >= 0.9 * sum(bool(re.match(r"\d", cell)) for cell in column)
        if is_filled and not is_yearly and len(set(long)) > 3 and len(long) > len(rows) / 2:
            return True
    columns = [set(filter(is_value, column)) for column in zip(*rows[1:], strict=True)]
    binary = sum(column <= {"0", "1"} for column in columns if column)
    return binary >= max(3, sum(map(bool, columns)) - 2)


def _is_studbook(grid: Grid) -> bool:
    """Whether two columns of years or dates look like the births and deaths of individuals."""
    if times_across(grid):
        return False
    dated = []
    for column in zip(*grid.rows[:500], strict=True):
        years = [re.search(r"\d{4}", c) if is_year(c) or is_date(c) else None for c in column]
        known = {i: int(year[0]) for i, year in enumerate(years) if year}
        if (
            len(known) >= max(3, sum(map(is_value, column)))
            and max(known.values()) <= date.today().year
        ):
            dated.append((known, any(says(cell, LIFE_EVENTS) for cell in column[: min(known)])))
    for (births, _), (deaths, is_headed) in permutations(dated[:6], 2):
        lives = [deaths[i] - births[i] for i in births.keys() & deaths.keys()]
        # Some are still alive, and unlike the years of a census, the births are not one a year.
        is_open = len(lives) < len(births) and len(set(np.diff(list(births.values())))) > 2
        if len(set(lives)) > 2 and min(lives) >= 0 and (is_headed or is_open):
            return True
    return False


def _evident_kind(grid: Grid) -> Kind | None:
    """The kind of table that the headings or the shape indicate, or None."""
    if is_long_form(grid) or is_schedule(with_ages_down(grid)) or has_matrix_text(grid):
        return "matrices"
    if header_of_rows(grid) is not None:
        return "matrices"
    across = times_across(grid)
    if across and not all(cell.isdecimal() and len(cell) < 4 for cell in across[1].values()):
        return "counts"
    top, years = grid.rows[:SEARCHED_ROWS], _year_columns(grid)
    for row in top:
        fates, rates = roles_in(row, FATES), roles_in(row, VITAL_RATES)
        life, headings = roles_in(row, OFFSPRING_TABLE), set(map(plain, row))
        # "young" and "count" with a row for each year are counts.
        is_yearly = "from" not in life and any(len(set(own)) == len(own) for own in years)
        if "fate" not in headings and {"offspring", "count"} <= life and not is_yearly:
            return "life_table"
        if {"stage", "fate"} <= fates:
            return "fates"
        if "time" not in life and len(rates) > 1 and rates & {"mean", "distribution"} and not years:
            return "vital_rates"
    timed = any(plain(cell) in TIME_WORDS for row in top[:5] for cell in row)
    if is_stage_table(grid) or _is_matrix(grid, timed):
        return "matrices"
    return "counts" if timed or years or across else None


def _year_columns(grid: Grid) -> list[list[str]]:
    """The values in each column that looks like years or dates."""
    columns = (list(filter(is_value, column)) for column in zip(*grid.rows, strict=True))
    return [column for column in columns if len(column) > 2 and looks_like_years(column)]


def _is_matrix(grid: Grid, timed: bool) -> bool:
    """Whether the grid is a square matrix. `timed` says that a heading names a time."""
    try:
        matrices = read_blocks(grid, None, Numbers(grid, Notes()))
    except DataError:
        # A square of cells is a matrix even if one of them is at fault, or they are too many.
        labels = [row[0] for row in grid.rows[1:]]
        is_square = len(grid.rows) == len(grid.rows[0]) > 20 and not timed
        return is_square or len(set(labels) & set(grid.rows[0][1:]) - {""}) > max(
            len(labels) / 2, 1
        )
    # A few years of a few series make a square too.
    dated = any(is_date(stage) or is_year(stage) for stage in matrices[0].stages)
    starts = all(map(is_year, map(str, matrices[0].values[:, 0])))
    whole = all((matrix.values % 1 == 0).all() for matrix in matrices)
    # So do a few ages of a few rates.
    by_age = any(
        _is_class(plain(stage)) or plain(stage) in ("lx", "mx") for stage in matrices[0].stages[:2]
    ) and not _is_class(plain(matrices[0].stages[-1]))
    return not (dated or starts or timed and whole or by_age)


def guess_kind(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> Kind:
    """Guess the kind of table that a file holds, from its headings and its shape.

    The `source`, `sheet`, `encoding` and `separator` are as for every reader: see `pvalab.io`.

    Returns:
        "counts", "matrices", "vital_rates", "fates" or "life_table" (an offspring table). The
        function `pva.read_<kind>` reads that kind. A table like none of the others is "counts".
    """
    file = File(source, {"sheet": sheet, "encoding": encoding, "separator": separator})
    return _evident_kind(file.grids[0]) or "counts"
