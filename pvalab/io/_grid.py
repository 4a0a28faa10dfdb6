"""A file's cells as text, each with its spreadsheet address."""

import datetime
import re
from dataclasses import dataclass, replace

import pandas as pd

from pvalab._basics.errors import DataError, Offer, listed
from pvalab._basics.limits import MAX_TABLE_COLUMNS
from pvalab.io import _workbook
from pvalab.io._cells import is_value
from pvalab.io._notes import Notes, letter, quoted
from pvalab.io._separators import split_text
from pvalab.io._text import Source, check_table_size, decode, read_bytes

SEARCHED_ROWS = 50  # from the top, for the headings that mark a kind of table

_RULE = re.compile(r"[-=_+:| ]*")  # a line drawn with characters, as under a header


@dataclass
class Grid:
    """The cells of a text file or of one sheet. Its methods take a row `i` and a column `j`."""

    rows: list[list[str]]  # the rows that are not empty, all of one length
    numbers: list[int]  # their numbers in the file
    lengths: list[int]  # how many cells each was written with
    sheet: str | None = None
    separator: str | None = None
    transposed_from: list[int] | None = (
        None  # the file's row of each column, if it has been transposed
    )
    blank_rows: frozenset[int] = (
        frozenset()
    )  # the file's, if it was transposed and they were dropped
    day_zero: datetime.date = _workbook.DAY_ZERO  # of dates that are held as numbers

    @property
    def transposed(self) -> bool:
        return self.transposed_from is not None

    def address(self, i: int, j: int) -> str:
        """The cell's address in the file, such as "B7"."""
        row, column = (
            (self.transposed_from[j], self.numbers[i] - 1)
            if self.transposed_from
            else (self.numbers[i], j)
        )
        return f"{letter(column)}{row}{self._in_sheet}"

    def cell(self, i: int, j: int) -> str:
        """The cell's address and text, for a message: "B7 ('1,234')"."""
        text = self.rows[i][j]
        return f"{self.address(i, j)} ({quoted(text) if text else 'blank'})"

    def line(self, i: int) -> str:
        """The row's number and text, for a message: "row 9 ('Total 52')"."""
        place = (
            f"column {letter(self.numbers[i] - 1)}" if self.transposed else f"row {self.numbers[i]}"
        )
        return f"{place}{self._in_sheet} ({quoted(' '.join(filter(None, self.rows[i])))})"

    def filled(self, i: int) -> list[int]:
        """The columns in which the row is not blank."""
        return [j for j, cell in enumerate(self.rows[i]) if cell]

    def transpose(self) -> "Grid":
        """The grid with rows and columns exchanged. Its addresses are still those of the file."""
        check_table_size(self.numbers[-1] * len(self.rows[0]))
        by_number = dict(zip(self.numbers, self.rows, strict=True))
        blank = [""] * len(self.rows[0])
        full = [by_number.get(number, blank) for number in range(1, self.numbers[-1] + 1)]
        columns = dict(enumerate(map(list, zip(*full, strict=True)), start=1))
        grid = _grid(columns, self.sheet, self.separator)
        return replace(grid, transposed_from=list(range(1, len(full) + 1)), day_zero=self.day_zero)

    @property
    def holds_data(self) -> bool:
        """Whether two rows have a number, or a cell has a matrix in brackets."""
        numeric = (row for row in self.rows if any(map(is_value, row)))
        bracketed = (cell for row in self.rows for cell in row if re.search(r"\[[\s\[]*\d", cell))
        return bool(next(numeric, None) and next(numeric, None) or next(bracketed, None))

    @property
    def _in_sheet(self) -> str:
        return "" if self.sheet is None else f" of sheet {quoted(self.sheet)}"


def _grid(rows: dict[int, list[str]], sheet: str | None, separator: str | None) -> Grid:
    """A grid of these rows, without empty rows or ruled lines, and padded to one width."""

    def is_empty(row: list[str]) -> bool:
        text = "".join(row)
        return not text or bool(_RULE.fullmatch(text) and re.search("---|===|___", " ".join(row)))

    kept = {number: row for number, row in sorted(rows.items()) if not is_empty(row)}
    ends = (next(j for j in range(len(row), 0, -1) if row[j - 1]) for row in kept.values())
    width = max(ends, default=0)
    if width > MAX_TABLE_COLUMNS:
        raise DataError(
            f"The table has {width:,} columns, and the limit is {MAX_TABLE_COLUMNS:,}. "
            "Keep only those that you need.",
            Offer("Or name the separator", separator=...),
        )
    check_table_size(width * len(kept))
    lengths = [min(len(row), width) for row in kept.values()]
    for row in kept.values():
        row[:] = row[:width] + [""] * (width - len(row))
    return Grid(list(kept.values()), list(kept), lengths, sheet, separator)


def load_all(
    source: Source, sheet: str | None, encoding: str | None, separator: str | None, notes: Notes
) -> list[Grid]:
    """A text file's one grid, or one for each sheet with data."""
    content = read_bytes(source)
    if _workbook.is_workbook(content):
        sheets, day_zero = _workbook.read_sheets(content, sheet, notes)
        grids = [replace(_grid(r, name, None), day_zero=day_zero) for name, r in sheets.items()]
    elif sheet is not None:
        raise DataError(f"The file is text, so it has no sheet {sheet!r}. Leave the sheet out.")
    else:
        rows, separator = split_text(decode(content, encoding, notes), separator, notes)
        grids = [_grid({n: row for n, row in enumerate(rows, start=1) if row}, None, separator)]
    grids = [grid for grid in grids if grid.rows]
    if not grids:
        raise DataError("The file is empty." if sheet is None else f"Sheet {sheet!r} is empty.")
    if not any(grid.holds_data for grid in grids):
        return grids
    if textual := [grid for grid in grids if not grid.holds_data]:
        notes.add(
            "Sheets with no table of numbers were left out: "
            f"{listed(quoted(grid.sheet or '') for grid in textual)}.",
            warns=any(is_value(cell) for grid in textual for row in grid.rows for cell in row),
        )
    return [grid for grid in grids if grid.holds_data]


def first_of(grids: list[Grid], notes: Notes) -> Grid:
    """The grid of a text file, of the named sheet, or of the first sheet with data."""
    grid, *others = grids
    if others:
        notes.ask(
            f"Sheet {quoted(grid.sheet or '')} was read, and not "
            f"{listed(quoted(other.sheet or '') for other in others)}.",
            *(Offer(f"Read {quoted(each.sheet or '')}", sheet=each.sheet) for each in grids[:8]),
        )
    elif grid.sheet is not None:
        notes.add(f"Sheet {quoted(grid.sheet)} was read.")
    return grid


def read_grid(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> pd.DataFrame:
    """Show a file's cells as text, before any of them is interpreted.

    The `source`, `sheet`, `encoding` and `separator` are as for every reader: see `pvalab.io`. It
    gives no warnings, and its notes are in `attrs["notes"]`.

    Returns:
        A DataFrame of text, without the empty rows. Its index and columns are a spreadsheet's row
        numbers and column letters, which the readers' messages use.
    """
    notes = Notes()
    grid = first_of(load_all(source, sheet, encoding, separator, notes), notes)
    frame = pd.DataFrame(
        [[str(cell) for cell in row] for row in grid.rows],
        index=pd.Index(grid.numbers, name="row"),
        columns=[letter(j) for j in range(len(grid.rows[0]))],
    )
    frame.attrs["notes"] = notes.sentences
    return frame


def sheet_names(source: Source) -> list[str]:
    """List the sheets of the workbook in `source`, which is a path, bytes or an open file.

    Returns:
        The names of the sheets, in order. The list is empty for a text file.
    """
    content = read_bytes(source)
    return _workbook.names(content) if _workbook.is_workbook(content) else []
