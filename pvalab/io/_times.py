"""Converting years, dates and seasons to whole numbers of time steps."""

import datetime
import math
import re
import statistics
from itertools import pairwise
from typing import Any

import numpy as np

from pvalab._basics.errors import DataError, InPython, Message, Offer, plural
from pvalab._basics.limits import MAX_TIME_SPAN
from pvalab._tables.headings import says, unit_in
from pvalab._tables.stages import finite
from pvalab._tables.steps import checked_step
from pvalab.io._cells import (
    DATE,
    QUARTER,
    SEASON,
    Uncalculated,
    is_date,
    is_short_season,
    is_year,
    readings,
)
from pvalab.io._count_layout import SAME_TIME_OFFERS
from pvalab.io._table import Table
from pvalab.io._vocabulary import DATE_WORDS, MONTHS, SEASONS

_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])?")
_OWN_COLUMN = Offer("Or add a column that numbers the censuses 0, 1, 2, and name it", time=...)


def month_number(name: str) -> int:
    """The number of a month or of a season's middle month, by its name. Otherwise 0."""
    found = (k for k, start in enumerate(MONTHS, 1) if re.match(start, name, re.IGNORECASE))
    return next(found, SEASONS.get(name.casefold(), 0))


def keep_years(table: Table, time_columns: list[int], years: Any) -> None:
    """Narrow the table to the rows from the first of the two `years` to the last."""
    if np.shape(years) != (2,) or not time_columns:
        raise DataError("years needs a first and a last year, and a table with a column of times.")
    first, last = (finite("Each of the years", year) for year in years)
    _expand_times(table, time_columns[0])
    times = {i: _time(table, i, time_columns[0]) for i in table.body}
    table.body = [i for i, time in times.items() if first <= time <= last]
    if not table.body:
        span = f"{min(times.values())} to {max(times.values())}"
        raise DataError(f"No row is from {first:g} to {last:g}. The times run from {span}.")
    if len(table.body) < len(times):
        table.notes.reading.left_out.append(f"the counts outside {first:g}–{last:g}")


def _expand_times(table: Table, j: int) -> None:
    """Rewrite any serial dates, two-digit years or decimal years in column `j` in full."""
    _expand_serial_dates(table, j)
    _expand_short_years(table, j)
    _expand_decimal_years(table, j)


def read_times(
    table: Table, j: int, series: list[str] | None = None, *, by_year: bool = False
) -> list[int]:
    """The time of each row, as a whole number.

    A date gives its year. But if two dates of one of the `series` then fall in the same year, the
    times count shorter steps, unless they are to be joined `by_year`. If `series` is given, the
    length of a step is recorded in the reading.
    """
    _expand_times(table, j)
    cells = table.cells(j)
    times = [_time(table, i, j) for i in table.body]
    dated = [i for i, cell in zip(table.body, cells, strict=True) if _is_dated(cell)]
    if (
        series is not None
        and dated
        and not by_year
        and len(set(zip(series, times, strict=True))) < len(set(zip(series, cells, strict=True)))
    ):
        times = _steps_within_years(table, j, times, series)
    elif dated:
        year = times[table.body.index(dated[0])]
        table.notes.add(
            f"Dates and seasons were read as years: {table.grid.cell(dated[0], j)} is {year}."
        )
    elif series is not None:
        are_years = 1500 < min(times) <= max(times) < 2500
        # A row under the header may give the unit.
        units = [unit_in(title) for title in table.notes.titles if len(title.split()) < 4]
        unit = unit_in(table.headings[j]) or (
            "year" if are_years else next(filter(None, units), "")
        )
        table.notes.read_as(step=unit or "step")
    _check_span(table, j, times)
    return times


def _rewrite(table: Table, j: int, texts: list[str], how: str, *, warns: bool = False) -> None:
    """Replace the cells of column `j` by the `texts`, and note `how` they were read."""
    first = table.grid.cell(table.body[0], j)
    for i, text in zip(table.body, texts, strict=True):
        table.grid.rows[i][j] = text
    words = f"Cell {first} was read as {how} {texts[0]}, and the other times likewise."
    table.notes.add(words, warns=warns)


def _expand_serial_dates(table: Table, j: int) -> None:
    """Rewrite a spreadsheet's serial numbers of days, such as 35929, as dates."""
    cells = table.cells(j)
    if says(table.headings[j], DATE_WORDS) and all(re.fullmatch(r"[1-6]\d{4}", c) for c in cells):
        dates = [str(table.grid.day_zero + datetime.timedelta(int(cell))) for cell in cells]
        _rewrite(table, j, dates, "a spreadsheet's number for", warns=True)


def _expand_short_years(table: Table, j: int) -> None:
    """Add the century to two-digit seasons, and to two-digit years that cross a century.

    The series is taken to start after the widest gap between its years, and to end by today.
    """
    cells = table.cells(j)
    are_seasons = all(map(is_short_season, cells))
    # `read_counts` returns such years as they were typed, and warns of the jump between them.
    are_years = table.notes.asks and unit_in(table.headings[j]) == "year"
    if not are_seasons and not (are_years and all(re.fullmatch(r"\d\d?", c) for c in cells)):
        return
    short = [int(cell[:2]) for cell in cells]
    distinct = sorted(set(short))
    gaps = {b % 100: b - a for a, b in pairwise([*distinct, distinct[0] + 100])}
    first = max(gaps, key=gaps.__getitem__)
    if are_seasons or first > max(distinct[0], 50):
        years = [1900 + first + (year - first) % 100 for year in short]
        shift = 100 * ((datetime.date.today().year - max(years)) // 100)
        _rewrite(table, j, [str(year + shift) for year in years], "the year")


def _expand_decimal_years(table: Table, j: int) -> None:
    """Rewrite times such as 2020.25 (April) as dates, if a year has several counts."""
    years = [min(readings(cell).values(), default=0) for cell in table.cells(j)]
    if not all(1500 < year < 2200 for year in years):
        return
    months = [round(12 * year) for year in years]
    are_months = all(abs(12 * y - m) < 0.1 for y, m in zip(years, months, strict=True))
    if are_months and len({month // 12 for month in months}) < len(set(months)):
        _rewrite(table, j, [f"{m // 12}-{m % 12 + 1:02}-01" for m in months], "the date")


def spans_years(text: str) -> bool:
    """Whether the text is a range such as "1990-1995", and not one season."""
    match = SEASON.fullmatch(text)
    return bool(match and len(match[2]) == 4 and int(match[2]) != int(match[1]) + 1)


def _is_dated(text: str) -> bool:
    return is_date(text) or bool(_COMPACT_DATE.fullmatch(text))


def _time(table: Table, i: int, j: int) -> int:
    """The year or step number in cell (i, j)."""
    text = table.grid.rows[i][j]
    if match := _COMPACT_DATE.fullmatch(text) or SEASON.fullmatch(text):
        if spans_years(text):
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
        fault = text.fault
    elif readings(text):
        fault = Message("is not a whole number, as a time must be. Correct it.", _OWN_COLUMN)
    else:
        fault = Message(
            "is not a year, a date or a step. Correct it or remove the row.",
            Offer("If the header is in another row", header=...),
            Offer("If the time is in another column", time=...),
        )
    raise DataError(f"Cell {table.grid.cell(i, j)}", fault)


def _steps_within_years(table: Table, j: int, years: list[int], series: list[str]) -> list[int]:
    """Each row's number of steps from the first date, if the dates are evenly spaced."""
    cells = table.cells(j)
    # A winter that is listed after the autumn of its year lies mostly in the next one.
    first = next((k for k, cell in enumerate(cells) if says(cell, ["winter"])), 0)
    winter = int(first > 0 and years[first - 1] == years[first])
    found: dict[tuple[int, ...], tuple[str, datetime.date]] = {}
    for day_first in (True, False):
        dates = [date for cell in cells if (date := _date(cell, day_first, winter))]
        if len(dates) < len(cells):
            continue
        months = [12 * date.year + date.month for date in dates]
        for unit, ordinals in (("month", months), ("day", [date.toordinal() for date in dates])):
            distinct = sorted(set(ordinals))
            gaps = [b - a for a, b in pairwise(distinct)]
            step = math.gcd(*gaps)
            if len(distinct) == len(set(dates)) and gaps.count(step) >= max(0.75 * len(gaps), 2):
                steps = tuple((ordinal - distinct[0]) // step for ordinal in ordinals)
                found[steps] = f"{step} {plural(step, unit)}", min(dates)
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
            f"{clash}, and the dates are not evenly spaced. How are the counts of a year related?",
            *SAME_TIME_OFFERS,
            _OWN_COLUMN,
        )
    [(steps, (length, start))] = found.items()
    table.notes.remind(
        f"{clash}, so time is counted from the first date in steps of {length}.",
        InPython("A model's rates and forecasts will be per step, not per year."),
    )
    elapsed = start.month - 1 + (0 if "month" in length else (start.day - 1) / 31)
    table.notes.read_as(step=checked_step(length), start=start.year + elapsed / 12)
    return list(steps)


def _date(text: str, day_first: bool, winter: int) -> datetime.date | None:
    """The date in the text, or None. `winter` is added to the year of a winter."""
    year = re.search(r"\d{4}", text)
    name = re.search(r"(?!UTC)[^\W\d]{3,}", text)
    if compact := _COMPACT_DATE.fullmatch(text):
        parts = list(filter(None, compact.groups()))
    elif year and QUARTER.fullmatch(text):
        parts = [year[0], str(3 * int(text.upper().partition("Q")[2][0]) - 2)]
    elif year and name:
        day = re.findall(r"(?<![\d:])\d\d?(?![\d:])", text)[:1]
        parts = [
            str(int(year[0]) + winter * says(text, ["winter"])),
            str(month_number(name[0])),
            *day,
        ]
    else:
        parts = re.split(r"[-/.T ]+", text)[:3]
    if len(parts) < 2 or not all(map(str.isdecimal, parts)):
        return None
    if len(parts[0]) != 4:
        parts = parts[::-1] if day_first or len(parts) == 2 else [parts[2], *parts[:2]]
    try:
        return datetime.date(*map(int, [*parts, "1"][:3]))
    except ValueError:
        return None


def _check_span(table: Table, j: int, times: list[int]) -> None:
    """Refuse times that span too many steps, and ask about one far from the others."""
    distinct = sorted(set(times))
    span = distinct[-1] - distinct[0]
    middle = statistics.median(times)
    stray = table.body[max(range(len(times)), key=lambda k: abs(times[k] - middle))]
    if span > MAX_TIME_SPAN:
        raise DataError(
            f"The times run from {distinct[0]} to {distinct[-1]}, and the limit is "
            f"{MAX_TIME_SPAN:,} steps. Is cell {table.grid.cell(stray, j)} mistyped?",
            _OWN_COLUMN,
        )
    gaps = [b - a for a, b in pairwise(distinct)]
    if len(distinct) > 2 and max(gaps) > max(30, span - max(gaps)):
        table.notes.ask(
            f"The times jump by {max(gaps)} steps at one place. "
            f"Check that cell {table.grid.cell(stray, j)} is not mistyped or shortened.",
            Offer("The times are right", confirm="times"),
        )
