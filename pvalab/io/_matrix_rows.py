"""Tables with one matrix in each row: COMPADRE's flat export, or columns headed a11, a12, ..."""

import re
from collections.abc import Mapping
from math import isqrt

import numpy as np

from pvalab._basics.errors import DataError, unknown_name
from pvalab._tables.headings import plain
from pvalab._tables.stages import numbered
from pvalab.io._cells import is_gap, is_value, readings
from pvalab.io._grid import SEARCHED_ROWS, Grid
from pvalab.io._matrix import Matrix, check_stages
from pvalab.io._notes import Notes
from pvalab.io._numbers import as_list
from pvalab.io._populations import drop_totals, joined, keep_rows
from pvalab.io._table import Table, set_aside
from pvalab.io._vocabulary import MATRIX_PARTS, MATRIX_ROWS, PLACE_WORDS, TIME_WORDS

_ENTRY = re.compile(r"a[ _.\[(]*(?:(\d)(\d)|(\d+)[ _.,]+(\d+))[\]).]*", re.IGNORECASE)
_FLAT = re.compile(r"\[[^\[\];\n]+\]")
_FEWEST_ENTRIES = 3
# Headings, as `plain` spells them. The long ones are COMPADRE's.
_WHOLE, _SURVIVAL, _BIRTHS = MATRIX_PARTS["whole"], ("matu", "matrixu"), ("matf", "matrixf")
_CLONES, _STAGES = ("matc", "matrixc"), ("matrixclassauthor", "classnames")
_SPECIES = ("species", "speciesauthor", "speciesaccepted")
_PLACES = (*PLACE_WORDS, "matrixpopulation", "matrixtreatment")
_TIMES = (*TIME_WORDS, "matrixstartyear")
_INTERVAL = ("projectioninterval", "projection interval", "annualperiodicity", "interval")
_ABOUT_THE_MATRIX = (*_INTERVAL, *_STAGES, "matrixfec")
_MOST_LABELS = 4  # with more, only the known headings name a matrix


def header_of_rows(grid: Grid) -> int | None:
    """The index of the header, if the grid has one matrix in each row. Otherwise None."""
    top = grid.rows[:SEARCHED_ROWS]
    for i, (row, below) in enumerate(zip(top, grid.rows[1:], strict=False)):
        if sum(bool(_ENTRY.fullmatch(cell)) for cell in row) >= _FEWEST_ENTRIES:
            return None if below[0] in row else i  # unless a11 and the rest name the stages
        flat = [j for j, cell in enumerate(below) if len(_flat_entries(cell)) >= 4]
        if flat and not any(map(_FLAT.match, row)):
            # A row of units, or of a matrix that is missing, may stand under the header.
            return next((k for k in range(i, -1, -1) if not is_gap(top[k][flat[0]])), i)
    return None


def read_rows(
    grid: Grid,
    top: int,
    columns: Mapping[str, str],
    where: Mapping[str, object],
    population: str | None,
    notes: Notes,
) -> list[Matrix]:
    """The matrix of each row below the header `top`. Incomplete rows are left out."""
    headings = {j: name for j, name in enumerate(grid.rows[top]) if name}
    table = Table(grid, notes, headings, list(range(top + 1, len(grid.rows))))
    table.notes.table = table
    keep_rows(table, where)
    if not table.body:
        raise DataError(f"No matrix stands under {grid.line(top)}.")
    if not table.named({"matrixcomposite"}):
        drop_totals(table)
    entries = {j: _place(m) for j, name in headings.items() if (m := _ENTRY.fullmatch(name))}
    flat = [j for j in headings if any(map(_FLAT.fullmatch, table.cells(j)))]
    labels = [j for j in headings if j not in entries and j not in flat]
    labels = [j for j in labels if j not in table.named(_ABOUT_THE_MATRIX)]
    species = table.named(_SPECIES)[:1]
    places, times = species + table.named(_PLACES), table.named(_TIMES)
    if len(labels) <= _MOST_LABELS:
        places = [j for j in labels if j in places or not any(map(is_value, table.cells(j)))]
        times = [j for j in labels if j not in places]
    if unknown := columns.keys() - MATRIX_ROWS.keys():
        raise unknown_name("role", min(unknown), MATRIX_ROWS)
    roles = dict.fromkeys(places, "population") | dict.fromkeys(times, "time")
    roles |= dict.fromkeys([*entries, *flat], "entry")
    roles |= {table.column(name): role for role in columns for name in as_list(columns[role])}
    ignored = [name for name, role in table.notes.given_roles.items() if role == "ignore"]
    roles |= dict.fromkeys(map(table.column, ignored), "remark")
    places, times = ([j for j in roles if roles[j] == role] for role in ("population", "time"))
    for j in headings:
        table.assign(roles.get(j, "remark"), j)
    wanted = [
        name.casefold() == str(population).strip().casefold() for name in joined(table, places)
    ]
    if population is not None and any(wanted):  # the others need not be read, and may have faults
        table.body = [i for i, is_wanted in zip(table.body, wanted, strict=True) if is_wanted]
    _drop_composites(table, places)

    rows = list(table.body)
    read = _from_entries(table, entries) if entries else _from_text(table, flat)
    names, populations, kinds = (joined(table, keys) for keys in (places + times, places, species))
    matrices = []
    for i, name, own, kind in zip(rows, names, populations, kinds, strict=True):
        if matrix := read.get(i):
            matrix.name, matrix.population, matrix.species = name, own, kind
            matrix.is_dated = bool(table.named(_TIMES)) or "time" in columns
            _read_remarks(table, i, matrix)
            matrices.append(matrix)
    if not matrices:
        raise DataError(
            f"No row has a whole matrix: see {grid.line(rows[0])}. Fill in its entries."
        )
    lacking = [i for i in rows if i not in read]
    set_aside(grid, lacking, "With entries missing", notes, warns=True)
    return matrices


def _read_remarks(table: Table, i: int, matrix: Matrix) -> None:
    """Copy COMPADRE's projection interval and its flags for seasons and fecundity to the matrix."""

    def cell(*headings: str) -> str:
        return "".join(table.grid.rows[i][j] for j in table.named(headings)[:1])

    matrix.interval = min(readings(cell(*_INTERVAL)).values(), default=1) or 1
    matrix.is_season = cell("matrixcomposite") == "Seasonal"
    matrix.has_births = plain(cell("matrixfec")) not in ("no", "false")


def _place(match: re.Match[str]) -> tuple[int, int]:
    """The row and column, counted from 0, of a heading such as "a21"."""
    row, column = (int(digits) - 1 for digits in match.groups() if digits)
    return row, column


def _drop_composites(table: Table, places: list[int]) -> None:
    """Leave out COMPADRE's mean and pooled matrices, where it also has the years behind them."""
    for j in table.named({"matrixcomposite"}):
        rows = list(zip(table.body, joined(table, places), table.cells(j), strict=True))
        with_years = {name for _, name, kind in rows if kind == "Individual"}
        table.body = [i for i, name, kind in rows if kind == "Individual" or name not in with_years]
        if left_out := len(rows) - len(table.body):
            table.notes.add(f"{left_out:,} mean or pooled matrices were left out, as repeats.")


def _from_entries(table: Table, entries: dict[int, tuple[int, int]]) -> dict[int, Matrix]:
    """The complete matrices by row, from columns headed a11, a12, ..."""
    places = np.array(list(entries.values()))
    if places.min() < 0 or len(set(entries.values())) < len(entries):
        raise DataError(f"Number the entries once each, from a11: {table.describe(*entries)}.")
    check_stages(size := int(places.max()) + 1)
    values = np.reshape(table.read(*entries, percent=True), (-1, len(entries)))
    table.notes.add("a21 is the entry in row 2 and column 1. Entries with no column are 0.")
    matrices = {}
    for i, own in zip(table.body, values, strict=True):
        if not np.isnan(own).any():
            matrices[i] = Matrix("", list(numbered(size)), np.zeros((size, size)))
            matrices[i].values[tuple(places.T)] = own
    return matrices


def _from_text(table: Table, flat: list[int]) -> dict[int, Matrix]:
    """The complete matrices by row, from matA or else as the sum of matU, matF and matC."""
    births = table.named(_BIRTHS) + table.named(_CLONES)
    has_parts = bool(births and table.named(_SURVIVAL))
    summed = table.named(_WHOLE)[:1] or (table.named(_SURVIVAL) + births if has_parts else [])
    summed = summed or [j for j in flat if plain(table.headings[j]) not in _STAGES][:1]
    table.notes.add(f"Each matrix was read row by row from column {table.describe(*summed)}.")
    matrices = {}
    for i in table.body:
        if all(is_gap(table.grid.rows[i][j]) for j in summed):
            continue
        whole = np.sum([_square(table.grid, i, j) for j in summed], axis=0)
        if np.isnan(whole).any():
            continue
        matrices[i] = matrix = Matrix("", _stage_names(table, i, len(whole)), whole)
        given = [j for j in births if not is_gap(table.grid.rows[i][j])]
        if has_parts and given:
            born = np.sum([_square(table.grid, i, j) for j in given], axis=0)
            matrix.births = None if np.isnan(born).any() else born
    return matrices


def _flat_entries(cell: str) -> list[str]:
    """The entries of a cell such as "[0 3 0.2 0.7]". The list is empty for any other cell."""
    entries = re.findall(r"[^\s,]+", cell[1:-1]) if _FLAT.fullmatch(cell) else []
    return entries if all(is_value(entry) or is_gap(entry) for entry in entries) else []


def _square(grid: Grid, i: int, j: int) -> np.ndarray:
    """The square array that cell (i, j) lists row by row, with NaN for a missing entry."""
    entries = _flat_entries(grid.rows[i][j])
    size = isqrt(len(entries))
    values = np.array([np.nan if is_gap(e) else readings(e).get(".", -1) for e in entries])
    if not entries or size**2 != len(entries) or (values < 0).any() or np.isinf(values).any():
        raise DataError(
            f"Cell {grid.cell(i, j)} is not a square matrix written row by row, such as "
            "[0 3 0.2 0.7], with no negative entry. Correct it, or remove the row."
        )
    check_stages(size)
    return values.reshape(size, size)


def _stage_names(table: Table, i: int, size: int) -> list[str]:
    for j in table.named(_STAGES):
        names = [name.strip() for name in re.split(r"\|+", table.grid.rows[i][j].strip("[]"))]
        if len(names) == len(set(names) - {""}) == size:
            return names
    return list(numbered(size))
