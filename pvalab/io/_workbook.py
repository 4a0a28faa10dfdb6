"""Reading the cells of an .xlsx, .xls or .ods workbook as text."""

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from pvalab._basics.errors import DataError, listed, unknown_name
from pvalab.io._cells import Merged, Stored, clean, is_value
from pvalab.io._notes import Notes, quoted
from pvalab.io._sheet_metadata import LOCKED, XLS_MARK, ZIP_MARKS, SheetMetadata, sheet_metadata
from pvalab.io._text import SAVE_AS, check_table_size

DAY_ZERO = datetime.date(1899, 12, 30)
_MAC_DAY_ZERO = datetime.date(1904, 1, 1)
Rows = dict[int, list[str]]  # by row number, without the empty ones


def is_workbook(content: bytes) -> bool:
    return content.startswith((*ZIP_MARKS, XLS_MARK))


def names(content: bytes) -> list[str]:
    """The names of the workbook's worksheets, in order."""
    with _opened(content) as (book, _):
        return [sheet.name for sheet in _worksheets(book)]


def read_sheets(
    content: bytes, wanted: str | None, notes: Notes
) -> tuple[dict[str, Rows], datetime.date]:
    """The cells of the wanted sheet, or of all that are not hidden; and the date numbered 0."""
    with _opened(content) as (book, metadata):
        every = _worksheets(book)
        if wanted is None:
            chosen = [sheet.name for sheet in every if sheet.visible == SheetVisibleEnum.Visible]
            if hidden := [quoted(sheet.name) for sheet in every if sheet.name not in chosen]:
                notes.add(f"Hidden sheets were not read: {listed(hidden)}.", warns=True)
        else:
            key = str(wanted).strip().casefold()
            chosen = [sheet.name for sheet in every if sheet.name.strip().casefold() == key][:1]
            if not chosen:
                raise unknown_name("sheet", wanted, [sheet.name for sheet in every])
        if content.startswith(XLS_MARK):
            notes.add("In an .xls file, an error or a formula with no result looks like a blank.")
        sheets, cells, too_large = {}, 0, []
        for name in chosen:
            own = metadata.get(name, SheetMetadata())
            try:
                own.check_size(name)
            except DataError as error:
                too_large.append(error)
                notes.add(error.args[0], "It was not read.", warns=True)
                continue
            sheets[name] = rows = _read_sheet(book.get_sheet_by_name(name), own, notes)
            cells += sum(map(len, rows.values()))
            check_table_size(cells)
        if too_large and not any(sheets.values()):
            raise too_large[0]
        return sheets, _MAC_DAY_ZERO if any(
            own.from_1904 for own in metadata.values()
        ) else DAY_ZERO


def _worksheets(book: CalamineWorkbook) -> list[Any]:
    return [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


@contextmanager
def _opened(content: bytes) -> Iterator[tuple[CalamineWorkbook, dict[str, SheetMetadata]]]:
    """The open workbook and its sheets' metadata. Any failure to read it becomes a DataError."""
    try:
        metadata = sheet_metadata(content)
        yield CalamineWorkbook.from_filelike(io.BytesIO(content)), metadata
    except PasswordError:
        raise DataError(LOCKED) from None
    except (DataError, MemoryError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # damage fails in any layer, and a Rust panic is no Exception
        raise DataError(f"The workbook is damaged ({error}). {SAVE_AS}") from error


def _read_sheet(sheet: Any, metadata: SheetMetadata, notes: Notes) -> Rows:
    """The sheet's rows as text, with its error cells and merged cells filled in."""
    top, left = sheet.start or (0, 0)
    check_table_size(sheet.height * (left + sheet.width))
    rows: Rows = {}
    for number, values in enumerate(sheet.to_python(), start=top + 1):
        if any(value != "" for value in values):
            rows[number] = [""] * left + [_text(value) for value in values]
    for (row, column), text in metadata.faults.items():
        _widened(rows, row + 1, column)[column] = text
    _fill_merged(rows, sheet.merged_cell_ranges or metadata.merged, notes)
    if metadata.has_hidden:
        notes.add(f"Sheet {quoted(sheet.name)} has hidden rows or columns, which were read too.")
    return rows


def _text(value: object) -> str:
    """A cell's value as text. A number is marked as `Stored`."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return clean(str(value))


def _widened(rows: Rows, number: int, column: int) -> list[str]:
    """The row of that number, padded with blanks so that it reaches the column."""
    row = rows.setdefault(number, [])
    row += [""] * (column + 1 - len(row))
    return row


def _fill_merged(rows: Rows, ranges: list[Any], notes: Notes) -> None:
    """Repeat a merged label in each of its rows. A merged number is marked, to be refused later."""
    covered = 0
    for (top, left), (bottom, right) in ranges:
        text = "".join(rows.get(top + 1, [])[left : left + 1])
        # A lone cell is a title, whatever it holds.
        if not text or top == bottom and sum(map(bool, rows[top + 1])) == 1:
            continue
        covered += (bottom - top + 1) * (right + 1)
        check_table_size(covered)
        for number in filter(rows.__contains__, range(top + 1, bottom + 2)):
            for column in range(left, (right if is_value(text) else left) + 1):
                row = _widened(rows, number, column)
                row[column] = row[column] or (Merged(text) if is_value(text) else text)
        if bottom > top:
            notes.add("Cells that are merged down several rows were repeated in each row.")
