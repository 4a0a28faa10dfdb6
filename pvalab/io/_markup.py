"""What only a workbook's XML tells: errors and uncalculated formulas, which calamine hides."""

import io
import re
from dataclasses import dataclass, field
from posixpath import normpath
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

from pvalab._errors import DataError
from pvalab._limits import MAX_WORKBOOK_BYTES
from pvalab.io._cells import Uncalculated
from pvalab.io._source import SAVE_AS, check_table_size

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
Place = tuple[int, int]  # a row and a column, from 0


@dataclass
class Marks:
    """One sheet's `faults` by place, and the `rows` and `columns` that its filled cells span."""

    faults: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    has_hidden: bool = False
    rows: int = 0
    columns: int = 0

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)


def check_archive(content: bytes) -> None:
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


def sheet_marks(content: bytes) -> dict[str, Marks]:
    with ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return _ods_marks(archive.open("content.xml"))
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        # A program that cannot calculate asks for it on loading, and saves 0 in the meantime.
        is_stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
        marks = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            target = targets[_attributes(sheet)["id"]]
            path = normpath(target[1:] if target.startswith("/") else f"xl/{target}")
            marks[sheet.get("name", "")] = _xlsx_marks(archive.open(path), is_stale)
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
    sheets, marks, row = {}, Marks(), 0
    for _, element in ElementTree.iterparse(content):
        tag, given = _local(element.tag), _attributes(element)
        marks.has_hidden |= given.get("visibility") in ("collapse", "filter")
        if tag == "table":
            check_table_size(marks.rows * marks.columns)  # calamine reads every sheet on opening
            sheets[given.get("name", "")], marks, row = marks, Marks(), 0
        elif tag == "table-row":
            repeats = int(given.get("number-rows-repeated", 1))
            _ods_row(element, row, repeats, marks)
            row += repeats
            element.clear()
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


def _column(reference: str) -> int:
    """Of an address such as "AB7"."""
    number = 0
    for letter in re.sub(r"[^A-Z]", "", reference):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _local(name: str) -> str:
    """Without its namespace, which is all that Strict workbooks change."""
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}
