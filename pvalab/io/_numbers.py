"""Reading cells as numbers, which needs the decimal mark and the codes for missing values."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from pvalab._basics.errors import DataError, Offer, listed
from pvalab.io._cells import Merged, Uncalculated, centre_readings, clean, is_gap, is_word, readings
from pvalab.io._evidence import is_signed
from pvalab.io._grid import Grid
from pvalab.io._notes import Notes, quoted

Place = tuple[int, int]


def as_list(given: object) -> list[str]:
    """An argument that is one name or several, as a list of text."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [clean(str(item)) for item in (given if several else [given])]  # type: ignore


class Numbers:
    """Reads the numbers of one grid under one decimal mark.

    Set `readings` to `centre_readings` where a range may stand for a number.
    """

    def __init__(self, grid: Grid, notes: Notes) -> None:
        self.grid, self.notes, self.decimal = grid, notes, notes.decimal
        self.readings = readings
        self.codes = {code.casefold() for code in notes.missing}
        self._code_values = {readings(code).get(".") for code in self.codes} - {None}

    def is_gap(self, text: str) -> bool:
        """Whether the text is a usual code for a missing value, or one of the user's."""
        if is_gap(text):
            return True
        if not self.codes:
            return False
        values = readings(text)
        value = values.get(self.decimal or ".", values.get(","))
        return text.casefold() in self.codes or value in self._code_values

    def by_row(self, cells: list[str]) -> np.ndarray:
        """The number in each cell, or NaN. It never raises, so it suits guessing roles."""
        found = ({} if self.is_gap(cell) else centre_readings(cell) for cell in cells)
        mark = self.decimal or "."
        values = np.array([v.get(mark, max(v.values(), default=np.nan)) for v in found], float)
        return np.where(np.isfinite(values), values, np.nan)

    def loosely(self, cells: list[str]) -> np.ndarray:
        """As `by_row`, without the gaps."""
        values = self.by_row(cells)
        return values[~np.isnan(values)]

    def read(
        self, places: list[Place], *, percent: bool = False, signed: bool = False
    ) -> list[float]:
        """The numbers in these cells, which may not be negative unless `signed`. Gaps are NaN."""
        rows = self.grid.rows
        present = [(i, j) for i, j in places if not self.is_gap(rows[i][j])]
        mark = self.decimal or self._find_mark(present)
        values = {place: self._number(*place, mark, percent) for place in present}
        if not signed:
            self._refuse_negative(values)
        if codes := sorted({rows[i][j] for i, j in places if (i, j) not in values} - {""}):
            self.notes.add(f"Cells with {listed(map(quoted, codes))} were read as not recorded.")
        return [values.get(place, math.nan) for place in places]

    def read_amounts(self, places: list[Place], what: str, most: int) -> list[float] | list[int]:
        """Whole numbers, as from `read_whole`, or floats if some cell is certainly a fraction."""
        cells = (readings(self.grid.rows[i][j]).values() for i, j in places)
        if not any(values and not any(map(float.is_integer, values)) for values in cells):
            return self.read_whole(places, what, most)
        amounts = self.read(places)
        faulty = [
            place for place, amount in zip(places, amounts, strict=True) if not amount <= most
        ]
        self.read_whole(faulty[:1], what, most)  # which names a gap, or a number beyond the limit
        return amounts

    def read_whole(self, places: list[Place], what: str, most: int) -> list[int]:
        """The whole numbers in these cells, none of which may be a gap."""
        mark = self.decimal or self._find_mark(places, whole=True)
        numbers = []
        for i, j in places:
            if self.is_gap(self.grid.rows[i][j]):
                raise DataError(
                    f"Cell {self.grid.cell(i, j)} gives no {what}. Write 0 if there were none, "
                    "or remove the row."
                )
            value = self._number(i, j, mark, False)
            self._refuse_negative({(i, j): value})
            if not value.is_integer() or value > most:
                raise DataError(
                    f"Cell {self.grid.cell(i, j)}: the {what} must be a whole number, and the "
                    f"limit is {most:,}. Correct the cell."
                )
            numbers.append(int(value))
        return numbers

    def _number(self, i: int, j: int, mark: str, percent: bool) -> float:
        """The number in cell (i, j) with this decimal `mark`. A faulty cell raises a DataError."""
        text, offers = self.grid.rows[i][j], []
        value = self.readings(text).get(mark)
        if isinstance(text, Uncalculated):
            fault = text.fault
        elif isinstance(text, Merged):
            fault = "is merged with another. Unmerge them, and give each its own number."
        elif value is None and self.readings(text):
            fault = f"is not a number when the decimal mark is {mark!r}. Correct it."
            offers = [Offer("Or name the other mark", decimal=...)]
        elif value is None or not math.isfinite(value) or text.endswith("%") and not percent:
            what = "a spreadsheet error" if text.startswith("#") else "not a plain number"
            fault = f"is {what}. Correct it."
            # ">50" says something of the number, which a gap would throw away.
            if not re.search(r"\d", text) or text.startswith("#"):
                offers = [Offer("It marks a gap", missing=str(text))]
        else:
            return value
        raise DataError(f"Cell {self.grid.cell(i, j)} {fault}", *offers)

    def _refuse_negative(self, values: dict[Place, float]) -> None:
        negative = {place: value for place, value in values.items() if value < 0}
        if negative:
            place, value = next(iter(negative.items()))
            cell = self.grid.cell(*place)
            if is_signed(np.array(list(negative.values()))):
                raise DataError(f"Cell {cell} is negative, as others are, and must be 0 or more.")
            gap = Offer("It marks a gap", missing=int(value) if value.is_integer() else value)
            raise DataError(f"Cell {cell} is negative. Correct it.", gap)

    def _find_mark(self, places: list[Place], *, whole: bool = False) -> str:
        """The decimal mark of these cells. The user is asked if it is ambiguous."""
        rows, cell = self.grid.rows, self.grid.cell
        shown = self._evidence(places)
        if len(shown) == 2:
            raise DataError(
                f"Cell {cell(*shown['.'])} has a decimal point but {cell(*shown[','])} a decimal "
                "comma. Use the same decimal mark in both."
            )
        ambiguous = [(i, j) for i, j in places if len(set(self.readings(rows[i][j]).values())) == 2]
        if ambiguous and not shown:
            shown = self._evidence(self._numeric_cells())
        if len(shown) == 1:
            [(mark, place)] = shown.items()
            if mark == "," or ambiguous:
                self.notes.add(f"The decimal mark is {mark!r}, as cell {cell(*place)} shows.")
            return mark
        if not ambiguous:
            return "."
        options = [self.readings(rows[i][j]) for i, j in ambiguous]
        # A file that separates cells with commas does not group thousands with points.
        if self.grid.separator == "," and all("." in rows[i][j] for i, j in ambiguous):
            return "."
        fitting = [mark for mark in ".," if all(each[mark].is_integer() for each in options)]
        plain = self.loosely([rows[i][j] for i, j in set(places) - set(ambiguous)])
        # Among whole numbers in the hundreds or more, a value of about 1 would be absurd.
        is_among_thousands = len(plain) > 2 and not (plain % 1).any() and np.median(plain) > 100
        if (whole or is_among_thousands) and len(fitting) == 1:
            self.notes.add(f"Cell {cell(*ambiguous[0])} was read as a whole number, in thousands.")
            return fitting[0]
        point, comma = (f"{options[0][mark]:g}" for mark in ".,")
        raise DataError(
            f"Is cell {cell(*ambiguous[0])} {point} or {comma}?",
            Offer(f"It is {point}", decimal="."),
            Offer(f"It is {comma}", decimal=","),
        )

    def _evidence(self, places: Iterable[Place]) -> dict[str, Place]:
        """For each decimal mark, the first cell that is a number only under that mark."""
        shown: dict[str, Place] = {}
        for i, j in places:
            if len(marks := self.readings(self.grid.rows[i][j])) == 1:
                shown.setdefault(next(iter(marks)), (i, j))
        return shown

    def _numeric_cells(self) -> Iterator[Place]:
        """The cells of columns of numbers. A "1,2" among remarks is evidence of nothing."""
        rows = self.grid.rows
        for j in range(len(rows[0])):
            numeric = [i for i, row in enumerate(rows) if readings(row[j])]
            if len(numeric) > max(len(rows) / 3, sum(is_word(row[j]) for row in rows) - 1):
                yield from ((i, j) for i in numeric)
