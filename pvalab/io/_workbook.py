"""From an .xlsx, .xls or .ods workbook to rows of cells."""

import datetime
import io
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from posixpath import normpath
from typing import IO, Any
from xml.etree import ElementTree
from zipfile import ZipFile

import olefile
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from pvalab._basics.errors import DataError, listed, unknown_name
from pvalab._basics.limits import MAX_WORKBOOK_BYTES
from pvalab.io._cells import Merged, Stored, Uncalculated, clean, is_value
from pvalab.io._notes import Notes, letter, quoted
from pvalab.io._text import SAVE_AS, check_table_size

# What a workbook's own markup tells before calamine loads it.
# Calamine fills in the whole rectangle between a sheet's corners, so each sheet is sized first. It
# also hides errors and uncalculated formulas.

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
XLS_MARK = b"\xd0\xcf\x11\xe0"
LOCKED = "The workbook is locked. Save it again with no password."
# The records of an .xls file, by their numbers in Microsoft's [MS-XLS].
_START, _SHEET, _DATE_1904, _PASSWORD, _NUMBERS = 0x809, 0x85, 0x22, 0x2F, 0xBD
_CELLS = (0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E)
Place = tuple[int, int]  # a row and a column, from 0


@dataclass
class Marks:
    """One sheet's `faults` by place, and the `rows` and `columns` that its filled cells span."""

    faults: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    has_hidden: bool = False
    rows: int = 0
    columns: int = 0
    from_1904: bool = False  # whether dates are numbered from that year, as on old Macs

    def check_size(self, sheet: str) -> None:
        corner = f"{letter(max(self.columns - 1, 0))}{self.rows}"
        check_table_size(self.rows * self.columns, f"Sheet {quoted(sheet)}, out to cell {corner},")

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)


def _check_archive(content: bytes) -> None:
    with ZipFile(io.BytesIO(content)) as archive:
        # zipfile reads no more of a member than its declared size.
        unpacked = sum(member.file_size for member in archive.infolist())
        if not {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            raise DataError(f"The file is a zip archive, not an .xlsx or .ods workbook. {SAVE_AS}")
    if unpacked > MAX_WORKBOOK_BYTES:
        raise DataError(
            f"The workbook unpacks to {unpacked / 1e6:,.0f} MB, and the limit is "
            f"{MAX_WORKBOOK_BYTES / 1e6:g} MB. Copy the table into a new workbook."
        )


def _sheet_marks(content: bytes) -> dict[str, Marks]:
    if content.startswith(XLS_MARK):
        return _xls_marks(content)
    _check_archive(content)
    with ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return _ods_marks(archive.open("content.xml"))
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        # A program that cannot calculate asks for it on loading, and saves 0 in the meantime.
        is_stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
        from_1904 = any(e.get("date1904") in ("1", "true") for e in book.iterfind("{*}workbookPr"))
        marks = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            target = targets[_attributes(sheet)["id"]]
            path = normpath(target[1:] if target.startswith("/") else f"xl/{target}")
            marks[sheet.get("name", "")] = own = _xlsx_marks(archive.open(path), is_stale)
            own.from_1904 = from_1904
        return marks


def _xlsx_marks(sheet: IO[bytes], is_stale: bool) -> Marks:
    marks, row = Marks(), -1
    for _, element in ElementTree.iterparse(sheet):
        if (tag := _local(element.tag)) in ("row", "col"):
            marks.has_hidden |= element.get("hidden") in ("1", "true")
        if tag != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column(cell.attrib["r"]) if "r" in cell.attrib else column + 1
            parts = {_local(part.tag): part.text or "" for part in cell}
            if parts:
                marks.reach(row, column)
            saved, kind = parts.get("v", ""), cell.get("t")
            if kind == "e":
                marks.faults[row, column] = saved
            elif "f" in parts and kind != "str" and (not saved or is_stale and saved == "0"):
                marks.faults[row, column] = Uncalculated(f"={parts['f']}")
        element.clear()
    return marks


def _ods_marks(content: IO[bytes]) -> dict[str, Marks]:
    sheets = {}
    marks = Marks()
    row = 0
    from_1904 = False
    for _, element in ElementTree.iterparse(content):
        tag, given = _local(element.tag), _attributes(element)
        marks.has_hidden |= given.get("visibility") in ("collapse", "filter")
        from_1904 |= tag == "null-date" and given.get("date-value", "").startswith("1904")
        if tag == "table":
            marks.from_1904 = from_1904
            sheets[given.get("name", "")] = marks
            marks = Marks()
            row = 0
        elif tag == "table-row":
            repeats = int(given.get("number-rows-repeated", 1))
            _ods_row(element, row, repeats, marks)
            row += repeats
            element.clear()
    return _all_fit(sheets)


def _all_fit(sheets: dict[str, Marks]) -> dict[str, Marks]:
    """Of an .xls or .ods file, calamine loads every sheet on opening it."""
    for name, marks in sheets.items():
        marks.check_size(name)
    check_table_size(sum(own.rows * own.columns for own in sheets.values()), "The workbook")
    return sheets


def _ods_row(cells: ElementTree.Element, row: int, repeats: int, marks: Marks) -> None:
    column = 0
    for cell in cells:
        given, text = _attributes(cell), "".join(cell.itertext())
        width = int(given.get("number-columns-repeated", 1))
        if {"value-type", "formula"} & set(given) or text:
            marks.reach(row + repeats - 1, column + width - 1)
        if "error" in (value for name, value in cell.items() if _local(name) == "value-type"):
            marks.faults[row, column] = text
        elif "formula" in given and not len(cell) and not {"value", "string-value"} & set(given):
            marks.faults[row, column] = Uncalculated(given["formula"].removeprefix("of:"))
        down, across = (int(given.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            marks.merged.append(((row, column), (row + down - 1, column + across - 1)))
        column += width


def _xls_marks(content: bytes) -> dict[str, Marks]:
    with olefile.OleFileIO(io.BytesIO(content)) as container:
        if container.exists("EncryptedPackage"):  # an .xlsx with a password is wrapped like this
            raise DataError(LOCKED)
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    sheets, names, from_1904 = {}, {}, False
    marks, position = Marks(), 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        record = stream[position + 4 : position + 4 + size]
        if kind == _PASSWORD:
            raise DataError(LOCKED)
        if kind == _DATE_1904:
            from_1904 = record[0] == 1
        elif kind == _SHEET:  # where it starts, and its name in one or two bytes a letter
            encoding = "utf-16-le" if record[7] == 1 else "latin-1"
            names[int.from_bytes(record[:4], "little")] = record[7 + (record[7] < 2) :].decode(
                encoding
            )
        elif kind == _START and position in names:
            sheets[names[position]] = marks = Marks(from_1904=from_1904)
        elif kind in _CELLS:
            marks.reach(*struct.unpack_from("<HH", record))
        elif kind == _NUMBERS:  # several in one row, which end at the column given last
            marks.reach(*(int.from_bytes(part, "little") for part in (record[:2], record[-2:])))
        position += 4 + size
    return _all_fit(sheets)


def _column(reference: str) -> int:
    """Of an address such as "AB7"."""
    number = 0
    for character in re.sub(r"[^A-Z]", "", reference):
        number = 26 * number + ord(character) - ord("A") + 1
    return number - 1


def _local(name: str) -> str:
    """Without its namespace, which is all that Strict workbooks change."""
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


# From an .xlsx, .xls or .ods workbook to rows of cells.

DAY_ZERO = datetime.date(1899, 12, 30)
_MAC_DAY_ZERO = datetime.date(1904, 1, 1)
Rows = dict[int, list[str]]  # by row number, without the empty ones


def is_workbook(content: bytes) -> bool:
    return content.startswith((*ZIP_MARKS, XLS_MARK))


def names(content: bytes) -> list[str]:
    with _opened(content) as (book, _):
        return [sheet.name for sheet in _worksheets(book)]


def read_sheets(
    content: bytes, wanted: str | None, notes: Notes
) -> tuple[dict[str, Rows], datetime.date]:
    """The cells of the wanted sheet, or of all that are not hidden; and the date numbered 0."""
    with _opened(content) as (book, marks):
        every = _worksheets(book)
        if wanted is None:
            chosen = [sheet.name for sheet in every if sheet.visible == SheetVisibleEnum.Visible]
            if hidden := [quoted(sheet.name) for sheet in every if sheet.name not in chosen]:
                notes.add(f"Hidden sheets were not read: {listed(hidden)}.", doubt=True)
        else:
            key = str(wanted).strip().casefold()
            chosen = [sheet.name for sheet in every if sheet.name.strip().casefold() == key][:1]
            if not chosen:
                raise unknown_name("sheet", wanted, [sheet.name for sheet in every])
        if content.startswith(XLS_MARK):
            notes.add("In an .xls file, an error or a formula with no result looks like a blank.")
        sheets, cells, too_large = {}, 0, []
        for name in chosen:
            own = marks.get(name, Marks())
            try:
                own.check_size(name)
            except DataError as error:
                too_large.append(error)
                notes.add(error.args[0], "It was not read.", doubt=True)
                continue
            sheets[name] = rows = _read_sheet(book.get_sheet_by_name(name), own, notes)
            cells += sum(map(len, rows.values()))
            check_table_size(cells)
        if too_large and not any(sheets.values()):
            raise too_large[0]
        return sheets, _MAC_DAY_ZERO if any(own.from_1904 for own in marks.values()) else DAY_ZERO


def _worksheets(book: CalamineWorkbook) -> list[Any]:
    return [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


@contextmanager
def _opened(content: bytes) -> Iterator[tuple[CalamineWorkbook, dict[str, Marks]]]:
    try:
        marks = _sheet_marks(content)
        yield CalamineWorkbook.from_filelike(io.BytesIO(content)), marks
    except PasswordError:
        raise DataError(LOCKED) from None
    except (DataError, MemoryError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # damage fails in any layer, and a Rust panic is no Exception
        raise DataError(f"The workbook is damaged ({error}). {SAVE_AS}") from error


def _read_sheet(sheet: Any, marks: Marks, notes: Notes) -> Rows:
    top, left = sheet.start or (0, 0)
    check_table_size(sheet.height * (left + sheet.width))
    rows: Rows = {}
    for number, values in enumerate(sheet.to_python(), start=top + 1):
        if any(value != "" for value in values):
            rows[number] = [""] * left + [_text(value) for value in values]
    for (row, column), text in marks.faults.items():
        _widened(rows, row + 1, column)[column] = text
    _fill_merged(rows, sheet.merged_cell_ranges or marks.merged, notes)
    if marks.has_hidden:
        notes.add(f"Sheet {quoted(sheet.name)} has hidden rows or columns, which were read too.")
    return rows


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return clean(str(value))


def _widened(rows: Rows, number: int, column: int) -> list[str]:
    row = rows.setdefault(number, [])
    row += [""] * (column + 1 - len(row))
    return row


def _fill_merged(rows: Rows, ranges: list[Any], notes: Notes) -> None:
    """A merged label holds for each of its rows. A merged number is marked, to be refused later."""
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
