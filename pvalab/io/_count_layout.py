"""How a table of counts is laid out: which rows, which series, which columns."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import stats

from pvalab._basics.errors import DataError, Offer
from pvalab._basics.limits import MAX_TABLE_COLUMNS
from pvalab._tables.evidence import (
    COUNT_WORDS,
    NEVER_COUNTS,
    REPEAT_WORDS,
    SERIES_WORDS,
    SURVEY_TOTAL,
    TIME_WORDS,
    is_signed,
    plain,
    role_in,
    role_of,
)
from pvalab.io._cells import is_date, is_gap, is_value, is_word, is_year, readings
from pvalab.io._grid import Grid
from pvalab.io._notes import Notes, quoted
from pvalab.io._numbers import Numbers
from pvalab.io._populations import (
    ManyPopulations,
    chosen_population,
    distinct_names,
    drop_totals,
    keep_rows,
)
from pvalab.io._table import LOOK_AGAIN, Table, set_aside
from pvalab.io._times import looks_like_years

NAME_THEM = Offer("To name the columns of counts", columns=...)
_COUNTS = ("count", "index")  # the roles that say so
_DRIFT = 0.2  # a smaller change in log effort over all the counts matters little


def drop_unlabelled_total(table: Table, clock: int) -> None:
    *others, last = table.body
    if table.grid.rows[last][clock] or len(others) < 2:
        return
    for j in table.grid.filled(last):
        *parts, total = (readings(cell) for cell in table.cells(j))
        sums = {mark: sum(part.get(mark, 0) for part in parts) for mark in total}
        if not any(math.isclose(sums[mark], total[mark]) for mark in total):
            return
    set_aside(table.grid, [last], "The sum of the rows above", table.notes, doubt=True)
    table.body = others


def omits_zeros(table: Table, counted: list[int]) -> bool:
    """The Breeding Bird Survey has no row for a species that a route did not find."""
    return bool(set(table.named(SURVEY_TOTAL)) & set(counted))


def find_series(table: Table, clock: int, free: list[int]) -> list[int]:
    """The columns that tell apart the rows of one time."""
    times = table.cells(clock)
    sizes = {j: len(set(table.cells(j))) for j in free}
    repeating = [j for j in free if 1 < sizes[j] < len(times)]
    named = [j for j in table.named(SERIES_WORDS) if j in repeating]
    wordy = [j for j in repeating if not any(map(is_value, table.cells(j)))]
    if len(set(times)) == len(times):
        # "population" or "age" over numbers may be the counts themselves.
        return [j for j in named if j in wordy and all(table.cells(j))]

    def settles(keys: list[int]) -> bool:
        return len(set(zip(times, *map(table.cells, keys), strict=True))) == len(times)

    named += [j for j in table.named(REPEAT_WORDS) if j in repeating and not settles(named)]
    named = [j for j in named if j in wordy or sizes[j] <= len(times) / 2]
    # One year typed twice must not turn a column of observers into series.
    stacked = len(set(times)) <= 0.75 * len(times)
    unnamed = [j for j in wordy if stacked and all(table.cells(j))]
    for candidates in (named, unnamed):
        singles = [j for j in candidates if settles([j])]
        together = len(set(zip(*map(table.cells, singles), strict=True)))
        if any(sizes[j] != together for j in singles):
            raise DataError(
                f"Columns {table.describe(*singles)} could each name the series.",
                *table.offers("series", singles, "names the series"),
            )
        if singles:
            return singles[:1]
        if candidates and (settles(candidates) or candidates is named and not unnamed):
            return candidates
    return named


def ways_to_part(table: Table, clock: int) -> list[Offer]:
    """Offers of the columns that tell apart the rows of one time."""
    times, others = table.cells(clock), [j for j in table.headings if j != clock]
    apart = [j for j in others if len(set(zip(times, table.cells(j), strict=True))) == len(times)]
    finer = [j for j in table.named(TIME_WORDS) if j in apart]
    labels = [j for j in apart if 2 * len(set(table.cells(j))) <= len(times)]
    return [
        *table.offers("time", finer, "is the time"),
        *table.offers("series", labels, "names the series"),
        Offer("If series are stacked, name their column", series=...),
        Offer("Or keep some rows", where=...),
    ]


def per_unit(names: list[str]) -> list[Offer]:
    """Of two columns whose headings are not understood, either may be the other's effort."""
    pairs = [names, names[::-1]] if len(names) == 2 else []
    return [
        Offer(f"{quoted(count)} for each unit of {quoted(effort)}", columns=count, effort=effort)
        for count, effort in pairs
        if not role_in(effort)
    ]


def column_roles(
    table: Table, numbers: Numbers, free: list[int], keys: list[int]
) -> dict[int, str]:
    """The role of each column that holds numbers, as `role_of` finds it, or else "constant"."""
    roles = {}
    series = len(set(zip(*map(table.cells, keys), strict=True))) or 1
    for j in free:
        cells = [cell for cell in table.cells(j) if not numbers.is_gap(cell)]
        values = numbers.loosely(cells)
        is_numeric = len(values) >= len(cells) / 2 or j in table.named(COUNT_WORDS)
        if not values.size or not is_numeric or table.holds_row_numbers(j):
            continue
        roles[j] = role_of(table.headings[j], values)
        is_fixed = len(set(zip(*map(table.cells, [*keys, j]), strict=True))) == series
        if not roles[j] and is_fixed and values.any() and len(values) > 2 * series:
            roles[j] = "constant"
    return roles


def find_counts(
    table: Table, numbers: Numbers, roles: dict[int, str], free: list[int], keys: list[int]
) -> list[int]:
    if totals := [j for j in table.named(SURVEY_TOTAL) if j in roles]:
        return totals[:1]
    found = (_likely_counts if table.notes.asks else _any_counts)(table, numbers, roles)
    if len(found) > 2:
        totals = table.named({"total", "sum"})
        table.assign("total", *set(totals) & set(found))
        found = [j for j in found if j not in totals]
    if not found:
        # Reading the likeliest column names the cell that is not a number.
        numbers.read(table.places(*[j for j in free if any(table.cells(j))][-1:]))
        raise DataError(
            f"No counts were found among the columns {table.describe(*table.headings)}.",
            *LOOK_AGAIN,
        )
    if blank := [j for j in free if table.headings[j] and all(map(numbers.is_gap, table.cells(j)))]:
        table.notes.add(
            f"Column {table.describe(*blank)} holds nothing.",
            Offer("To keep it, name it", columns=...),
            doubt=not set(table.named(NEVER_COUNTS)).issuperset(blank),
        )
    counted = [j for j in found if set(plain(table.headings[j]).split()) & set(COUNT_WORDS)]
    mixed = set(table.named(COUNT_WORDS)) & set(found) and len(counted) < len(found)
    if len(found) > 1 and (keys or mixed):
        raise DataError(
            f"Which of the columns {table.describe(*found)} is the count?",
            *table.offers("columns", found, "is the count"),
            *per_unit([table.name(j) for j in found]),
            Offer("They all are", columns=[table.name(j) for j in found]),
            Offer("To keep one of the stacked series", where=...) if keys else "",
        )
    return found


def _likely_counts(table: Table, numbers: Numbers, roles: dict[int, str]) -> list[int]:
    """The columns that nothing speaks against."""
    for wanted in ((*_COUNTS, ""), ("growth",), ("constant",)):
        if found := [j for j, role in roles.items() if role in wanted]:
            return found
    if roles:
        signed = [j for j in roles if is_signed(numbers.loosely(table.cells(j)))]
        # With no telling heading, numbers of both signs may be logarithms.
        possible = [j for j in roles if j not in signed or not role_in(table.headings[j])]
        raise DataError(
            f"By their headings and values, none of the columns {table.describe(*roles)} holds "
            "counts. Rates or measurements by year give no trend in numbers: for those, give "
            "matrices or vital rates.",
            *table.offers("columns", possible, "does hold the counts"),
        )
    return []


def _any_counts(table: Table, numbers: Numbers, roles: dict[int, str]) -> list[int]:
    """All that `read_counts` gives: every column of plain numbers that could be counts."""
    exact = [
        j
        for j in roles
        if 2 * sum(map(is_value, table.cells(j))) >= len(numbers.loosely(table.cells(j)))
    ]
    others = [j for j in table.named(SERIES_WORDS) if len(set(table.cells(j))) == 1]
    others += table.named(NEVER_COUNTS)
    others += [j for j in roles if is_signed(numbers.loosely(table.cells(j)))]
    possible = [j for j, role in roles.items() if role != "identifier" and j not in others]
    return [j for j in possible if j in exact] or possible or list(roles)


def find_effort(
    table: Table, numbers: Numbers, roles: dict[int, str], chosen: list[int], times: list[int]
) -> int | None:
    """The column of effort, if it varies and the counts do not allow for it already.

    A weaker sign, or two columns, is a question if they drift as time goes on.
    """
    if any(roles.get(j) == "index" for j in chosen):
        return None
    spare = [j for j in roles if j not in chosen and np.ptp(numbers.loosely(table.cells(j))) > 0]
    efforts = [j for j in spare if roles[j] == "effort"]
    if len(efforts) == 1:
        return efforts[0]
    drifting = [j for j in spare if roles[j] == "coverage" and _drifts(table, numbers, j, times)]
    if efforts or drifting:
        table.notes.ask(
            f"Column {table.describe(*efforts, *drifting)} changes through time, and more effort "
            "finds more animals. Should the counts be divided by it?",
            *table.offers("effort", efforts + drifting, "is the effort"),
            Offer("The counts do not depend on it", effort=False),
        )
    return None


def _drifts(table: Table, numbers: Numbers, j: int, times: list[int]) -> bool:
    pairs = [
        (t, v)
        for t, c in zip(times, table.cells(j), strict=True)
        for v in numbers.loosely([c])
        if v > 0
    ]
    if len({time for time, _ in pairs}) < 3:
        return True
    when, effort = np.transpose(pairs)
    line = stats.linregress(when, np.log(effort))
    return bool(line.pvalue < 0.05 and abs(line.slope) * np.ptp(when) > _DRIFT)


# Counts with the times across the top and a row for each population, as in the Living Planet.

# R cannot start a name with a digit, so it saves 2001 as X2001.
_PREFIXED = re.compile(r"(?:x|y|yr|year)[ _.]?(\d{4})", re.IGNORECASE)
_SEARCHED_ROWS, _FEWEST_TIMES = 50, 3

Times = dict[int, str]  # by column


def times_across(grid: Grid) -> tuple[int, Times] | None:
    """The row that holds the times, if there is one, and its times."""
    for i in range(min(len(grid.rows) - 1, _SEARCHED_ROWS)):
        row = grid.rows[i]
        times = {j: m[1] for j, cell in enumerate(row) if (m := _PREFIXED.fullmatch(cell))}
        if len(times) >= _FEWEST_TIMES and all(map(is_year, times.values())):
            return i, times
        times = {j: cell for j, cell in enumerate(row) if is_value(cell)}
        if len(times) >= 2:
            return (i, times) if _are_times(grid, i, times) else None
    return None


def _are_times(grid: Grid, i: int, times: Times) -> bool:
    cells, start = list(times.values()), min(times)
    if len(cells) < _FEWEST_TIMES:
        return False
    if any(sum(map(bool, row[start:])) >= len(cells) for row in grid.rows[:i]):
        return False  # the row above is the header, so these are counts
    if all(map(is_date, cells)):
        return len(set(cells)) == len(cells)
    if all(map(is_year, cells)):
        steps = [b - a for a, b in pairwise(max(readings(cell).values()) for cell in cells)]
        # With no header, the first row of a table down the page may happen to hold such numbers.
        runs_down = looks_like_years([row[start] for row in grid.rows[i:]])
        is_labelled = start > 0 and bool(grid.rows[i][0]) and len(grid.rows) - i < 4
        return (min(steps) > 0 or max(steps) < 0) and (is_labelled or not runs_down)
    counts_up = cells in ([str(first + k) for k in range(len(cells))] for first in (0, 1))
    return counts_up and start > 0 and all(is_word(row[0]) for row in grid.rows[i + 1 :])


def _is_units(row: list[Any], times: Times, labels: list[int]) -> bool:
    is_empty = not any(row[j] for j in labels) and not any(is_value(row[j]) for j in times)
    return is_empty or all(is_word(row[j]) for j in times)


def turned(
    grid: Grid,
    top: int,
    times: Times,
    where: Mapping[str, object],
    series: list[str],
    population: str | None,
    notes: Notes,
) -> Grid:
    """The grid with a row for each time, and a column for each row that is wanted."""
    notes.add("The times run across the top, so each row was read as a series.")
    body = [i for i in range(top + 1, len(grid.rows)) if any(grid.rows[i][j] for j in times)]
    others = [j for j in range(len(grid.rows[0])) if j not in times]
    labels = [j for j in others if grid.rows[top][j] or any(grid.rows[i][j] for i in body)]
    headings = [grid.rows[top][j] for j in labels if grid.rows[top][j]]
    notes.reading.roles.update(
        {name: "series" for name in headings if plain(name) not in TIME_WORDS}
    )
    is_plain = labels in ([], [0]) and all(grid.rows[top][j] == time for j, time in times.items())
    if is_plain and len(body) < MAX_TABLE_COLUMNS and not (where or series or population):
        return grid.turn()  # with its titles, totals and notes, which are then found as usual

    table = Table(grid, notes, {j: grid.rows[top][j] for j in labels}, body)
    if body and _is_units(grid.rows[body[0]], times, labels):
        set_aside(grid, [table.body.pop(0)], "A row of units", notes)
    keep_rows(table, where)
    drop_totals(table)
    names = distinct_names(table, [table.column(name) for name in series])
    rows = dict(zip(table.body, names, strict=True))
    if population is not None:
        wanted = chosen_population(population, names)
        rows = {i: name for i, name in rows.items() if name == wanted}
    if len(rows) >= MAX_TABLE_COLUMNS:
        raise ManyPopulations(names)
    counted = [j for j in times if not all(is_gap(grid.rows[i][j]) for i in rows)]
    if not counted:
        raise DataError(f"There are no counts in {grid.line(next(iter(rows)))}. Choose another.")
    kept = [j for j in times if counted[0] <= j <= counted[-1]]
    cells = [["year" if is_year(times[kept[0]]) else "time", *rows.values()]]
    cells += [[times[j], *(grid.rows[i][j] for i in rows)] for j in kept]
    return Grid(
        cells,
        numbers=[1, *(j + 1 for j in kept)],
        lengths=[len(row) for row in cells],
        sheet=grid.sheet,
        separator=grid.separator,
        turned_from=[grid.numbers[i] for i in (top, *rows)],
    )
