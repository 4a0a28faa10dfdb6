"""A table within a grid, whose columns can be looked up by heading or by letter."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvalab._basics.errors import DataError, Offer, listed, unknown_name
from pvalab._tables.headings import plain
from pvalab.io._cells import clean, counts_up, is_value
from pvalab.io._evidence import role_in
from pvalab.io._grid import Grid
from pvalab.io._notes import Notes, letter, quoted
from pvalab.io._numbers import Numbers

MOST_CHOICES = 12


@dataclass
class Table:
    """The `headings` and the rows of data (`body`) that were found in a grid."""

    grid: Grid
    notes: Notes
    headings: dict[int, str]  # by column, for all that are in use; "" where there is none
    body: list[int]  # the grid's rows of data

    @cached_property
    def numbers(self) -> Numbers:
        """The reader of this table's cells as numbers."""
        return Numbers(self.grid, self.notes)

    def read(self, *columns: int, percent: bool = False, signed: bool = False) -> np.ndarray:
        """The numbers in these columns, row by row in one flat array. Gaps are NaN."""
        return np.array(self.numbers.read(self.places(*columns), percent=percent, signed=signed))

    def cells(self, j: int) -> list[str]:
        return [self.grid.rows[i][j] for i in self.body]

    def places(self, *columns: int) -> list[tuple[int, int]]:
        """The (row, column) of every cell of data in these columns, row by row."""
        return [(i, j) for i in self.body for j in columns]

    def letter(self, j: int) -> str:
        return str(self.grid.transposed_from[j]) if self.grid.transposed_from else letter(j)

    def describe(self, *columns: int) -> str:
        """The columns' letters and headings, for a message: "B ('pups'), C ('adults')"."""
        return listed(
            self.letter(j) + (f" ({quoted(self.headings[j])})" if self.headings[j] else "")
            for j in columns
        )

    def name(self, j: int) -> str:
        """The column's name in an option: its heading if that is unique, or else its letter."""
        heading = self.headings[j]
        is_own = heading and list(self.headings.values()).count(heading) == 1
        return str(heading) if is_own else self.letter(j)

    def offers(self, option: str, columns: Collection[int], words: str) -> list[Offer]:
        """An offer of each column for the `option`. `words` follow the column's name."""
        names = [self.name(j) for j in columns][:MOST_CHOICES]
        return [Offer(f"{quoted(name)} {words}", **{option: name}) for name in names]

    def assign(self, role: str, *columns: int) -> None:
        """Record the role of these columns in the reading."""
        self.notes.reading.roles.update(dict.fromkeys(map(self.name, columns), role))

    def named(self, words: Collection[str]) -> list[int]:
        """The columns whose whole heading is one of the `words`."""
        return [j for j, heading in self.headings.items() if plain(heading) in words]

    def column(self, name: object) -> int:
        """The column with this heading, in any case, or else with this letter."""
        text = clean(str(name))
        for found in (
            [j for j, heading in self.headings.items() if heading == text],
            [j for j, heading in self.headings.items() if heading.casefold() == text.casefold()],
            [j for j in self.headings if self.letter(j) == text],
            self.named({plain(text)} - {""}),
        ):
            if len(found) > 1:
                raise DataError(
                    f"Columns {self.describe(*found)} all match {text!r}. Give a column's letter."
                )
            if found:
                return found[0]
        known = [heading or self.letter(j) for j, heading in self.headings.items()]
        raise unknown_name("column", name, known[:50])

    def labels(self, *columns: int, what: str) -> list[list[str]]:
        """The names in each column. Names that differ only in case take their first spelling."""
        spellings: dict[str, str] = {}
        names: dict[str, str] = {}
        for i, j in self.places(*columns):
            text = self.grid.rows[i][j]
            if not text:
                raise DataError(
                    f"Cell {self.grid.address(i, j)} names no {what}. Fill it, or remove the row."
                )
            if text not in names:
                name = re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(text.split()))
                # Short names, such as the genotypes Aa and aa, are told apart by their case.
                key = unicodedata.normalize("NFKC", name).casefold() if name[2:] else name
                names[text] = spellings.setdefault(key.rstrip("."), name)
                if names[text] != name:
                    self.notes.add(f"{quoted(text)} was read as {quoted(names[text])}.", warns=True)
        return [[names[text] for text in self.cells(j)] for j in columns]

    def row_names(self, keys: list[int], *, what: str) -> list[str]:
        """A name for each row, from its labels in the `keys` columns. With no keys, each is ""."""
        names = [" ".join(parts) for parts in zip(*self.labels(*keys, what=what), strict=True)]
        return names or [""] * len(self.body)

    def distinct(self, *columns: int) -> int:
        """The number of different rows, when only these columns are compared."""
        return len(set(zip(*map(self.cells, columns), strict=True)))

    def is_blank(self, j: int) -> bool:
        """Whether the file has an empty line where column `j` is, or just after it."""
        rows = self.grid.transposed_from
        between = range(rows[j], rows[j + 1]) if rows else ()
        return j not in self.headings or not self.grid.blank_rows.isdisjoint(between)

    def holds_row_numbers(self, j: int) -> bool:
        """Whether this is the first column that R and pandas add when they save a table."""
        unnamed = plain(self.headings[j]) in ("", "x", "unnamed 0", "index", "row", "no")
        cells = self.cells(j)
        if j != min(self.headings) or not unnamed or not all(map(str.isdecimal, cells)):
            return False
        if not self.headings[j] and any(self.headings.values()):
            return len(set(cells)) == len(cells)
        return counts_up(cells)

    def leave_out(self, columns: Collection[int], *remedy: Offer, warns: bool) -> None:
        """Record the columns not read. With `warns`, those that hold numbers give a warning."""
        numeric = [j for j in columns if any(map(is_value, self.cells(j)))]
        numeric = [j for j in numeric if not self.holds_row_numbers(j)]
        self.notes.reading.left_out.extend(quoted(self.name(j)) for j in numeric)
        for j in columns:
            role = role_in(self.headings[j]) if j in numeric else "remark"
            self.notes.reading.roles.setdefault(self.name(j), role or "unexplained")
        numeric = numeric if warns else []
        if numeric:
            words = f"Columns with numbers were left out: {self.describe(*numeric)}."
            self.notes.add(words, *remedy, warns=True)
        if others := [j for j in columns if j not in numeric]:
            self.notes.add(f"Columns left out: {self.describe(*others)}.")


def set_aside(
    grid: Grid, rows: Collection[int], where: str, notes: Notes, *, warns: bool | None = None
) -> None:
    """Record rows that are not read. By default, there is a warning if any holds a number."""
    if warns is None:
        warns = any(is_value(cell) or cell[:1].isdigit() for i in rows for cell in grid.rows[i])
    notes.titles += [" ".join(filter(None, grid.rows[i])) for i in rows]
    if rows:
        notes.add(f"{where}, and not read as data: {listed(map(grid.line, rows), 5)}.", warns=warns)
