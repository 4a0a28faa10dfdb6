"""Counts through time: series or classes, side by side or stacked."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from pvalab._errors import DataError
from pvalab._limits import MAX_TABLE_CELLS, MAX_TIME_SPAN
from pvalab.io._cells import COUNT_WORDS, TIME_WORDS
from pvalab.io._count_layout import (
    NAME_THEM,
    drop_unlabelled_total,
    find_counts,
    find_series,
    holds_identifiers,
    omits_zeros,
)
from pvalab.io._notes import listed, quoted
from pvalab.io._numbers import as_list
from pvalab.io._options import Options, Reading
from pvalab.io._populations import ManyPopulations, chosen_population, keep_rows
from pvalab.io._source import Source, check_table_size
from pvalab.io._table import Table, find_table
from pvalab.io._times import find_time, read_times
from pvalab.io._wide import times_across, turned


def read_counts(
    source: Source,
    *,
    time: str | Literal[False] | None = None,
    columns: str | Iterable[str] | None = None,
    series: str | Iterable[str] | None = None,
    where: Mapping[str, object] | None = None,
    population: str | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Counts by time: a column for each series or class, a row for every step, NaN in the gaps.

    A column is named by its heading or its letter. Each option is found from the file if left out.

    Args:
        source: a path, bytes or an open file.
        time: the column of years, dates or steps. False numbers the rows from 1 instead.
        columns: the column or columns of counts, in the order wanted.
        series: the column or columns that say which series a row belongs to, if they are stacked.
        where: keeps only some rows: {"species": "aurelia"}, or {"site": ["A", "B"]}.
        population: keeps one series, by the name that it would have had in the result.
        options: `sheet`, `encoding`, `separator`, `decimal`, `header` and `missing`: see
            `pvalab.io`.

    >>> counts = pva.read_counts(b"Year;Pups\\n2001;12\\n2003;15\\n")
    >>> counts["Pups"].to_dict()
    {2001: 12.0, 2002: nan, 2003: 15.0}
    """
    reading = Reading(source, options)
    notes, header = reading.notes, reading.header
    grid = reading.grid()
    if header is None and (across := times_across(grid)):
        grid = turned(grid, *across, where or {}, as_list(series), population, notes)
        where = series = population = None
    table = find_table(grid, header, {*TIME_WORDS, *COUNT_WORDS}, notes)
    numbers = reading.numbers(grid)

    filters = keep_rows(table, where or {})
    clock = None if time is False else find_time(table) if time is None else table.column(time)
    chosen = [table.column(name) for name in as_list(columns)]
    keys = [table.column(name) for name in as_list(series)]
    if time is False and grid.turned:
        del table.headings[min(table.headings)]  # it holds the times, which are not counts
    if len({clock, *chosen, *keys}) <= len(chosen) + len(keys):
        raise DataError("A column is used twice. Give time=, columns= and series= different ones.")
    free = [j for j in table.headings if j != clock and j not in {*chosen, *keys}]
    if clock is not None:
        drop_unlabelled_total(table, clock)
        if series is None:
            keys = find_series(table, clock, free)
    free = [j for j in free if j not in keys]
    given = bool(chosen)
    chosen = chosen or find_counts(table, numbers, [j for j in free if j not in filters], keys)
    rest = sorted(set(free) - {*chosen, *filters})
    table.leave_out([j for j in rest if holds_identifiers(table, j)], "", doubt=False)
    table.leave_out(
        [j for j in rest if not holds_identifiers(table, j)],
        NAME_THEM,
        doubt=not (given or omits_zeros(table, chosen)),
    )

    labels = [" ".join(parts) for parts in zip(*table.labels(*keys, what="series"), strict=True)]
    labels = labels or [""] * len(table.body)
    if population is not None:
        chosen, labels = _one_population(table, population, chosen, labels)
    if clock is None:
        times, name = _number_rows(table, labels, asked=time is False), "step"
    else:
        times, unit = read_times(table, clock, labels)
        name = unit or table.headings[clock] or "time"
        notes.add(f"The time is column {table.describe(clock)}.")
        _check_times(table, clock, times, labels)
    notes.add(f"The counts are in column{'s' * (len(chosen) > 1)} {table.describe(*chosen)}.")
    if keys:
        notes.add(f"The series are stacked, and named in column {table.describe(*keys)}.")
        sizes = Counter(labels)
        if max(sizes.values()) > 4 and (lone := [quoted(s) for s in sizes if sizes[s] == 1]):
            notes.add(f"Series {listed(lone)} has only one row. Is it misspelt?", doubt=True)

    values = np.reshape(numbers.read(table.places(*chosen)), (-1, len(chosen)))
    _check_values(table, chosen, values)
    frame = _spread(values, times, labels, _names(table, chosen)).rename_axis(name)
    if gaps := list(frame.index[frame.isna().any(axis=1)]):
        notes.add(f"Counts are missing at {len(gaps)} of {len(frame)} times: {listed(gaps)}.")
        if omits_zeros(table, chosen):
            notes.add(
                "The Breeding Bird Survey has no row where a route was run and the species not "
                "found. Such years were read as gaps, which hides a decline: add rows of 0.",
                doubt=True,
            )
    notes.deliver(frame)
    return frame


def _one_population(
    table: Table, population: str, chosen: list[int], labels: list[str]
) -> tuple[list[int], list[str]]:
    """Narrow the table to one stacked series or one column, and return its columns and labels."""
    if not labels[0]:
        names = _names(table, chosen)
        return [chosen[names.index(chosen_population(population, names))]], labels
    wanted = chosen_population(population, labels)
    table.body = [i for i, label in zip(table.body, labels, strict=True) if label == wanted]
    return chosen, [wanted] * len(table.body)


def _number_rows(table: Table, labels: list[str], *, asked: bool) -> list[int]:
    lines = [table.grid.numbers[i] for i in table.body]
    if len(table.headings) == 1 and len({b - a for a, b in pairwise(lines)}) > 1:
        table.notes.add("Empty rows among the counts were read as gaps.", doubt=True)
        times = [line - lines[0] + 1 for line in lines]
    else:
        times = list(pd.Series(labels).groupby(np.array(labels)).cumcount() + 1)
    if max(times) - 1 > MAX_TIME_SPAN:
        raise DataError(f"There are {max(times):,} steps, and the limit is {MAX_TIME_SPAN:,}.")
    table.notes.add(
        "There is no time column, so the rows were numbered 1, 2, 3, ... as equal steps."
        + ("" if asked else " Pass time=False to confirm this."),
        doubt=not asked,
    )
    return times


def _check_times(table: Table, clock: int, times: list[int], labels: list[str]) -> None:
    seen: dict[tuple[str, int], int] = {}
    latest: dict[str, int] = {}
    in_order = True
    for i, label, time in zip(table.body, labels, times, strict=True):
        if seen.setdefault((label, time), i) != i:
            raise DataError(
                f"Cells {table.grid.cell(seen[label, time], clock)} and "
                f"{table.grid.cell(i, clock)} give the same time. Correct one; or, if series are "
                "stacked, name the column that tells them apart with series=, or keep one with "
                "where=."
            )
        in_order = in_order and time >= latest.get(label, time)
        latest[label] = time
    if not in_order:
        table.notes.add("The rows were out of order, and were sorted by time.")
    step = math.gcd(*(time - times[0] for time in times))
    if step > 1 and len(set(times)) > 2:
        table.notes.add(
            f"The counts are {step} units of time apart, and the times between were left as gaps. "
            "Rates will be per unit. For rates per census, pass time=False or number the censuses.",
            doubt=True,
        )


def _check_values(table: Table, chosen: list[int], values: np.ndarray) -> None:
    if np.isnan(values).all():
        raise DataError(f"Column {table.describe(*chosen)} holds no counts. {NAME_THEM}")
    for j, column in zip(chosen, values.T, strict=True):
        top = np.nanmax(column, initial=0)
        rest = column[column < top]
        if top in (999, 9999, 99999, 999999) and rest.size and top > 5 * rest.max():
            cell = table.grid.cell(table.body[int(np.nanargmax(column))], j)
            table.notes.add(
                f"Cell {cell} was read as a count. If it marks a gap, pass missing={top:.0f}.",
                doubt=True,
            )


def _names(table: Table, chosen: list[int]) -> list[str]:
    names = [table.headings[j] or (table.letter(j) if chosen[1:] else "count") for j in chosen]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} ({table.letter(j)})"
        for name, j in zip(names, chosen, strict=True)
    ]


def _spread(
    values: np.ndarray, times: list[int], labels: list[str], names: list[str]
) -> pd.DataFrame:
    """Rows of the file, put in their places in the table of every time by every series."""
    series = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    index = np.arange(min(times), max(times) + 1)
    if len(series) > 1 and len(index) * len(series) * len(names) > MAX_TABLE_CELLS:
        raise ManyPopulations(labels)
    check_table_size(len(index) * len(series) * len(names))
    spread = np.full((len(index), len(series), len(names)), np.nan)
    spread[np.array(times) - index[0], [series[label] for label in labels]] = values
    if labels[0]:
        names = [f"{label} {name}" if names[1:] else label for label in series for name in names]
    return pd.DataFrame(spread.reshape(len(index), -1), index=index, columns=names)
