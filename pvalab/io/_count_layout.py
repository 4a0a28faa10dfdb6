"""The rows of a table of counts, and the columns that distinguish rows with the same time."""

import math
import re

from pvalab._basics.errors import DataError, Offer
from pvalab.io._cells import is_value, readings
from pvalab.io._evidence import role_in
from pvalab.io._notes import Role
from pvalab.io._table import Table, set_aside
from pvalab.io._vocabulary import REPEAT_WORDS, SERIES_WORDS, TIME_WORDS

SAME_TIME = {
    "max": "They are repeat counts of the same animals, so take the highest",
    "mean": "They are repeat counts of the same animals, so take their mean",
    "sum": "They are counts of different animals, so add them",
}
SAME_TIME_OFFERS = [Offer(words, same_time=how) for how, words in SAME_TIME.items()]


def drop_unlabelled_total(table: Table, time_column: int) -> None:
    """Leave out a last row that has no time and equals the sum of the rows above it."""
    *others, last = table.body
    if table.grid.rows[last][time_column] or len(others) < 2:
        return
    for j in table.grid.filled(last):
        *parts, total = (readings(cell) for cell in table.cells(j))
        sums = {mark: sum(part.get(mark, 0) for part in parts) for mark in total}
        if not any(math.isclose(sums[mark], total[mark]) for mark in total):
            return
    set_aside(table.grid, [last], "The sum of the rows above", table.notes, warns=True)
    table.body = others


def find_series(
    table: Table, time_column: int, chosen: list[int], free: list[int], same_time: str | None
) -> dict[int, Role]:
    """The roles of the `free` columns that distinguish rows with the same time.

    Such a column may name series, or it may number repeat visits, which are not separate
    populations. `chosen` holds the columns that the user has already named as series.
    """
    times = table.cells(time_column)
    sizes = {j: table.distinct(j) for j in free}
    repeating = [j for j in free if 1 < sizes[j] < len(times)]
    textual = [j for j in repeating if not any(map(is_value, table.cells(j)))]
    series = Role("series", "It tells apart the rows that have the same time.")

    def settles(keys: list[int]) -> bool:
        return table.distinct(time_column, *chosen, *keys) == len(times)

    named = [j for j in table.named(SERIES_WORDS) if j in repeating]
    if settles([]):
        # "population" or "age" over numbers may be the counts themselves.
        names = [j for j in named if j in textual and all(table.cells(j))]
        found = dict.fromkeys([] if chosen else names, series)
        return found | (
            _possible_sites(table, time_column, [*chosen, *found], textual) if same_time else {}
        )
    labels = [j for j in repeating if j in textual or sizes[j] <= len(times) / 2]
    named = [j for j in named if j in labels]
    visits = [j for j in table.named(REPEAT_WORDS) if j in labels and not settles(named)]
    if same_time:
        found = _possible_sites(table, time_column, [*chosen, *named], textual)
        found |= dict.fromkeys(visits, Role("ignore", "It names visits."))
        return dict.fromkeys(named, series) | found
    # Surveys that have names of their own are series, and are never added unless the user says so.
    if ambiguous := [
        j for j in visits if j not in textual or j not in table.named({"survey", "station"})
    ]:
        table.notes.columns |= dict.fromkeys(named, series)
        table.notes.columns |= dict.fromkeys(ambiguous, series._replace(sure=False))
        table.notes.ask(
            f"Several rows have the same time, and differ in column {table.describe(*ambiguous)}. "
            "How are they related?",
            *SAME_TIME_OFFERS,
            Offer("They are separate series", series=[table.name(j) for j in named + visits]),
        )
    named += visits
    # One year typed twice must not turn a column of observers into series.
    is_stacked = len(set(times)) <= 0.75 * len(times)
    unnamed = [j for j in textual if is_stacked and all(table.cells(j))]
    for candidates in (named, unnamed):
        singles = [j for j in candidates if settles([j])]
        if any(sizes[j] != table.distinct(*singles) for j in singles):
            raise DataError(
                f"Columns {table.describe(*singles)} could each name the series.",
                *table.offers("series", singles, "names the series"),
            )
        if singles or candidates and (settles(candidates) or candidates is named and not unnamed):
            return dict.fromkeys(singles[:1] or candidates, series)
    return dict.fromkeys(named, series)


def _possible_sites(
    table: Table, time_column: int, keys: list[int], textual: list[int]
) -> dict[int, Role]:
    """Unsure roles for the columns of names that divide rows which are about to be joined.

    The highest count over several sites describes none of them. So the user is asked about such a
    column, unless its heading says what it is or most rows have a name of their own.
    """
    years = [[*re.findall(r"\d{4}", cell), cell][0] for cell in table.cells(time_column)]
    groups = list(zip(years, *map(table.cells, keys), strict=True))
    reason = "It divides the rows of a year, so it may name sites, whose counts must be kept apart."
    return {
        j: Role("ignore" if keys else "series", reason, False, "names")
        for j in textual
        if j not in [*keys, *table.named(REPEAT_WORDS)]
        and not role_in(table.headings[j])
        and all(cells := table.cells(j))
        and 2 * len(set(cells)) <= len(cells)
        and len(set(zip(groups, cells, strict=True))) > len(set(groups))
    }


def ways_to_separate_rows(table: Table, time_column: int) -> list[Offer]:
    """The choices to offer when two rows have the same time."""
    rows = len(table.body)
    apart = [
        j for j in table.headings if j != time_column and table.distinct(time_column, j) == rows
    ]
    finer = [j for j in table.named(TIME_WORDS) if j in apart]
    labels = [j for j in apart if 2 * table.distinct(j) <= rows]
    return [
        *table.offers("time", finer, "is the time"),
        *SAME_TIME_OFFERS,
        *table.offers("series", labels, "names the series"),
        Offer("If series are stacked, name their column", series=...),
        Offer("Or keep some rows", where=...),
    ]
