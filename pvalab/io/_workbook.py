"""From an .xlsx workbook to rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pvalab._errors import DataError, unknown_name
from pvalab._limits import MAX_WORKBOOK_BYTES
from pvalab.io._cells import Merged, Stored, Uncalculated, clean, is_value
from pvalab.io._notes import Notes, listed, quoted
from pvalab.io._source import SAVE_AS, check_table_size

_LAST_ROW = 1_048_576
Rows = dict[int, list[str]]  # by row number, without the empty ones


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def names(content: bytes) -> list[str]:
    with _opened(content) as book:
        return [sheet.title for sheet in book.worksheets]


def read_sheets(content: bytes, wanted: str | None, notes: Notes) -> dict[str, Rows]:
    """The cells of the wanted sheet, or of all that are not hidden."""
    with _opened(content) as book, _opened(content, formulas=True) as formulas:
        if wanted is None:
            chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if hidden := [quoted(s.title) for s in book.worksheets if s not in chosen]:
                notes.add(f"Hidden sheets were not read: {listed(hidden)}.", doubt=True)
        else:
            key = str(wanted).strip().casefold()
            chosen = [s for s in book.worksheets if s.title.strip().casefold() == key][:1]
            if not chosen:
                raise unknown_name("sheet", wanted, [sheet.title for sheet in book.worksheets])
        sheets, cells = {}, 0
        for sheet in chosen:
            sheets[sheet.title] = rows = _read_sheet(sheet, formulas[sheet.title], notes)
            cells += sum(map(len, rows.values()))
            check_table_size(cells)
        return sheets


@contextmanager
def _opened(content: bytes, *, formulas: bool = False) -> Iterator[Any]:
    from openpyxl import load_workbook  # slow to import, and most files are text

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile reads no more of a member than its declared size.
            unpacked = sum(member.file_size for member in archive.infolist())
            if "xl/workbook.xml" not in archive.namelist():
                raise DataError(f"The file is a zip archive (or .ods), not a workbook. {SAVE_AS}")
        if unpacked > MAX_WORKBOOK_BYTES:
            raise DataError(
                f"The workbook unpacks to {unpacked / 1e6:,.0f} MB, and the limit is "
                f"{MAX_WORKBOOK_BYTES / 1e6:g} MB. Copy the table into a new workbook."
            )
        with warnings.catch_warnings():
            # Its warnings are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield load_workbook(
                io.BytesIO(content), read_only=True, data_only=not formulas, keep_links=False
            )
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in the zip, XML or openpyxl layer, any way
        raise DataError(f"The workbook is damaged ({error}). {SAVE_AS}") from error


def _read_sheet(sheet: Any, with_formulas: Any, notes: Notes) -> Rows:
    # Read-only sheets, which alone keep memory low, tell of merged cells only in their XML.
    with sheet._get_source() as file:  # noqa: SLF001
        xml = file.read()
    rows: Rows = {}
    empty_text: set[tuple[int, int]] = set()
    for number, cells in _rows(sheet):
        row = [_text(cell.value) for cell in cells]
        empty_text.update((number, j) for j, cell in enumerate(cells) if cell.data_type == "str")
        if any(row):
            rows[number] = row
    if re.search(rb"<(\w+:)?f[ >]", xml):
        for number, cells in _rows(with_formulas):
            for j, cell in enumerate(cells):
                if cell.data_type == "f" and (number, j) not in empty_text:
                    formula = cell.value if isinstance(cell.value, str) else "="
                    _fill(rows, number, j, Uncalculated(formula))
    ranges = re.findall(rb"<(?:\w+:)?mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", xml)
    _fill_merged(rows, [found.decode() for found in ranges], notes)
    if re.search(rb"<(\w+:)?(row|col) [^<>]*hidden=[\"'](1|true)", xml):
        notes.add(f"Sheet {quoted(sheet.title)} has hidden rows or columns, which were read too.")
    return rows


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    seen = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if number > _LAST_ROW:
            raise ValueError("it has more rows than a sheet can")
        if cells:
            seen += len(cells)
            check_table_size(seen)
            yield number, cells


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return clean(str(value))


def _fill(rows: Rows, number: int, column: int, text: str) -> None:
    row = rows.setdefault(number, [])
    row += [""] * (column + 1 - len(row))
    row[column] = row[column] or text


def _fill_merged(rows: Rows, ranges: list[str], notes: Notes) -> None:
    """A merged label holds for each of its rows. A merged number is marked, to be refused later."""
    from openpyxl.utils import range_boundaries

    covered = 0
    for reference in ranges:
        left, top, right, bottom = range_boundaries(reference)
        text = "".join(rows.get(top, [])[left - 1 : left])
        # A lone cell is a title, whatever it holds.
        if not text or top == bottom and sum(map(bool, rows[top])) == 1:
            continue
        covered += (bottom - top + 1) * right
        check_table_size(covered)
        for number in filter(rows.__contains__, range(top, bottom + 1)):
            for column in range(left - 1, right if is_value(text) else left):
                _fill(rows, number, column, Merged(text) if is_value(text) else text)
        if bottom > top:
            notes.add("Cells that are merged down several rows were repeated in each row.")
