"""The time column: which it is, and the whole number that each of its cells stands for."""

import datetime
import math
import re
import statistics
from collections.abc import Callable
from itertools import pairwise

from pvalab._errors import DataError
from pvalab._limits import MAX_TIME_SPAN
from pvalab.io._cells import (
    DATE,
    SEASON,
    TIME_WORDS,
    YEAR_WORDS,
    Uncalculated,
    is_date,
    is_value,
    is_year,
    plain,
    readings,
)
from pvalab.io._table import Table

_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])")
_SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)
_OWN_COLUMN = "add a column that numbers the censuses (0, 1, 2, ...) and pass it as time="


def find_time(table: Table) -> int | None:
    """The time column, by its heading or else its contents. A lone column of counts has none."""
    numeric = [j for j in table.headings if _share(table.cells(j), is_value) >= 0.5]
    named = [j for j in table.named(TIME_WORDS) if j in numeric]
    years = [j for j in numeric if _looks_like_years(table.cells(j))]
    if named:
        ranks = {j: TIME_WORDS.index(plain(table.headings[j])) for j in named}
        best = max(min(ranks.values()), len(YEAR_WORDS) - 1)
        found = [j for j in named if ranks[j] <= best]
    elif len(numeric) <= 1 and not (years and len(table.headings) > 1):
        return None
    else:
        found = years or [j for j in numeric if not table.holds_row_numbers(j)][:1]
        if not years and not (found and _looks_like_steps(table.cells(found[0]))):
            found = [j for j in numeric[:1] if _looks_like_steps(table.cells(j))]
        if not years and found and not table.holds_row_numbers(found[0]):
            table.notes.add(
                f"Column {table.describe(*found)} rises steadily, so it was taken for the time. "
                "If it holds counts, pass time=False.",
                doubt=True,
            )
    if not found:
        raise DataError(
            f"Which of the columns {table.describe(*numeric)} is the time? Name it with time=, "
            "or pass time=False if each row is simply one step after the last."
        )
    if any(table.cells(j) != table.cells(found[0]) for j in found):
        raise DataError(
            f"Columns {table.describe(*found)} could each be the time. Name one with time=, "
            "and its counts with columns=."
        )
    return found[0]


def _share(cells: list[str], test: Callable[[str], bool]) -> float:
    filled = [cell for cell in cells if cell]
    return sum(map(test, filled)) / max(len(filled), 1)


def _looks_like_years(cells: list[str]) -> bool:
    """Counts can lie near 2000 too, but they do not advance by ones or in even steps."""
    if _share(cells, is_date) > 0.5:
        return True
    if _share(cells, is_year) < 0.75:
        return False
    years = [max(readings(cell).values()) for cell in cells if is_year(cell)]
    steps = [b - a for a, b in pairwise(sorted(set(years)))]
    return bool(steps) and (
        steps.count(1) >= len(steps) / 2 and len(steps) >= (max(years) - min(years)) / 3
        or len(set(steps)) == 1 and len(steps) > 1
    )  # fmt: skip


def _looks_like_steps(cells: list[str]) -> bool:
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    values = list(dict.fromkeys(map(int, cells)))
    steps = [b - a for a, b in pairwise(values)]
    if not steps or min(steps) <= 0:
        return False
    return all(map(is_year, cells)) or steps.count(min(steps)) >= 0.75 * len(steps)


def read_times(table: Table, j: int, series: list[str] | None = None) -> tuple[list[int], str]:
    """Each row's time, and a name for the unit if it is not the column's own.

    Dates give their year, unless that puts two of them in one year of one of the `series`.
    """
    _spell_out_serial_dates(table, j)
    cells = table.cells(j)
    times = [_time(table, i, j) for i in table.body]
    unit = ""
    if dated := [i for i, cell in zip(table.body, cells, strict=True) if _is_dated(cell)]:
        if series is not None and len(set(zip(series, times, strict=True))) < len(
            set(zip(series, cells, strict=True))
        ):
            times, unit = _steps_within_years(table, j, times, series), "step"
        else:
            year = times[table.body.index(dated[0])]
            table.notes.add(
                f"Dates and seasons were read as years: {table.grid.cell(dated[0], j)} is {year}."
            )
    _check_span(table, j, times)
    return times, unit


def _spell_out_serial_dates(table: Table, j: int) -> None:
    """A spreadsheet's date that has lost its format is a number of days, such as 35929."""
    cells = table.cells(j)
    if plain(table.headings[j]) in ("date", "datum", "fecha") and all(
        re.fullmatch(r"[1-6]\d{4}", cell) for cell in cells
    ):
        first = table.grid.cell(table.body[0], j)
        for i, cell in zip(table.body, cells, strict=True):
            table.grid.rows[i][j] = str(_SPREADSHEET_DAY_ZERO + datetime.timedelta(int(cell)))
        table.notes.add(
            f"Cell {first} was read as a spreadsheet's number for {table.cells(j)[0]}, and the "
            "other dates likewise.",
            doubt=True,
        )


def _is_dated(text: str) -> bool:
    return is_date(text) or bool(_COMPACT_DATE.fullmatch(text))


def _time(table: Table, i: int, j: int) -> int:
    text = table.grid.rows[i][j]
    if match := _COMPACT_DATE.fullmatch(text) or SEASON.fullmatch(text):
        if len(match[2]) == 4 and int(match[2]) != int(match[1]) + 1:
            raise DataError(f"Cell {table.grid.cell(i, j)} spans several years. Give one year.")
        return int(match[1])
    if DATE.fullmatch(text):
        if year := re.search(r"(?<![\d+:])\d{4}(?!\d)", text):
            return int(year[0])
        fault = "is a date whose year is in doubt. Write the year with four digits."
    elif whole := [v for v in readings(text).values() if v.is_integer() and abs(v) < 1e15]:
        # 2.000 is 2 or 2000; among years it can only be the year.
        return int(max(whole) if is_year(text) else min(whole))
    elif isinstance(text, Uncalculated):
        fault = "is a formula with no saved result. Open the workbook and save it again."
    elif readings(text):
        fault = f"is not a whole number, as a time must be. Correct it, or {_OWN_COLUMN}."
    else:
        fault = (
            "is not a year, a date or a step. Correct it or remove the row; "
            "or pass header= or time= if the header or the time is elsewhere."
        )
    raise DataError(f"Cell {table.grid.cell(i, j)} {fault}")


def _steps_within_years(table: Table, j: int, years: list[int], series: list[str]) -> list[int]:
    """Steps from the first date, if the dates are evenly spaced in days or months."""
    cells = table.cells(j)
    found: dict[tuple[int, ...], str] = {}
    for day_first in (True, False):
        dates = [date for cell in cells if (date := _date(cell, day_first))]
        if len(dates) < len(cells):
            continue
        months = [12 * date.year + date.month for date in dates]
        for unit, ticks in (("month", months), ("day", [date.toordinal() for date in dates])):
            distinct = sorted(set(ticks))
            gaps = [b - a for a, b in pairwise(distinct)]
            step = math.gcd(*gaps)
            if len(distinct) == len(set(dates)) and gaps.count(step) >= max(0.75 * len(gaps), 2):
                steps = tuple((tick - distinct[0]) // step for tick in ticks)
                found[steps] = f"{step} {unit}{'s' * (step > 1)}"
                break
    seen: dict[tuple[str, int], int] = {}
    one, other = next(
        (seen[key], i)
        for i, key in zip(table.body, zip(series, years, strict=True), strict=True)
        if table.grid.rows[seen.setdefault(key, i)][j] != table.grid.rows[i][j]
    )
    clash = f"Cells {table.grid.cell(one, j)} and {table.grid.cell(other, j)} fall in one year"
    if len(found) != 1:
        raise DataError(
            f"{clash}, and the dates show no one even step. "
            f"Keep one count a year, or {_OWN_COLUMN}."
        )
    [(steps, length)] = found.items()
    table.notes.add(
        f"{clash}, so time is counted from the first date in steps of {length}. Rates and "
        "forecasts will be per step, not per year.",
        doubt=True,
    )
    return list(steps)


def _date(text: str, day_first: bool) -> datetime.date | None:
    compact = _COMPACT_DATE.fullmatch(text)
    parts = list(compact.groups()) if compact else re.split(r"[-/.T ]+", text)[:3]
    if len(parts) < 2 or not all(map(str.isdecimal, parts)):
        return None
    if len(parts[0]) != 4:
        parts = parts[::-1] if day_first or len(parts) == 2 else [parts[2], *parts[:2]]
    year, month, day = map(int, [*parts, "1"][:3])
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def _check_span(table: Table, j: int, times: list[int]) -> None:
    distinct = sorted(set(times))
    span = distinct[-1] - distinct[0]
    middle = statistics.median(times)
    stray = table.body[max(range(len(times)), key=lambda k: abs(times[k] - middle))]
    if span > MAX_TIME_SPAN:
        raise DataError(
            f"The times run from {distinct[0]} to {distinct[-1]}, and the limit is "
            f"{MAX_TIME_SPAN:,} steps. Is cell {table.grid.cell(stray, j)} mistyped? "
            f"If it is right, {_OWN_COLUMN}."
        )
    gaps = [b - a for a, b in pairwise(distinct)]
    if len(distinct) > 2 and max(gaps) > max(30, span - max(gaps)):
        table.notes.add(
            f"The times jump by {max(gaps)} steps at one place. "
            f"Check that cell {table.grid.cell(stray, j)} is not mistyped or shortened.",
            doubt=True,
        )
