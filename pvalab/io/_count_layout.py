"""How a table of counts is laid out: which rows, which series, which columns."""

import math

import numpy as np
from scipy import stats

from pvalab._errors import DataError
from pvalab._evidence import (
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
from pvalab._messages import Offer
from pvalab.io._cells import is_value, readings
from pvalab.io._notes import quoted
from pvalab.io._numbers import Numbers
from pvalab.io._table import LOOK_AGAIN, Table, set_aside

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
