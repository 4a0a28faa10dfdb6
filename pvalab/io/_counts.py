"""Counts through time: series or classes, side by side or stacked."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, Offer, listed, plural
from pvalab._basics.limits import MAX_TABLE_CELLS, MAX_TIME_SPAN
from pvalab._tables.evidence import COUNT_WORDS, TIME_WORDS, gap_code
from pvalab.io._cells import centre_readings, readings
from pvalab.io._count_errors import find_errors, named_errors, read_cvs
from pvalab.io._count_layout import (
    NAME_THEM,
    column_roles,
    drop_unlabelled_total,
    find_counts,
    find_effort,
    find_series,
    omits_zeros,
    times_across,
    turned,
    ways_to_part,
)
from pvalab.io._file import File, Options, opened
from pvalab.io._notes import quoted
from pvalab.io._numbers import Numbers, as_list
from pvalab.io._populations import ManyPopulations, chosen_population, keep_rows
from pvalab.io._series import SCALES, find_scale, unscaled
from pvalab.io._table import Table, find_table
from pvalab.io._text import Source, check_table_size
from pvalab.io._times import BY_ROWS, find_time, join_parts_of_years, read_times


def read_counts(
    source: Source,
    *,
    time: str | Literal[False] | None = None,
    columns: str | Iterable[str] | None = None,
    series: str | Iterable[str] | None = None,
    where: Mapping[str, object] | None = None,
    population: str | None = None,
    effort: str | Literal[False] | None = None,
    se: str | Iterable[str] | Literal[False] | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Counts by time: a column for each series or class, a row for every step, NaN in the gaps.

    A column is named by its heading or its letter. Each option is found from the file if left out,
    but the numbers stay as they were typed unless `effort` or `scale` is given.

    Args:
        source: a path, bytes or an open file.
        time: the column of years, dates or steps. False numbers the rows from 1 instead.
        columns: the column or columns of counts, in the order wanted.
        series: the column or columns that say which series a row belongs to, if they are stacked.
        where: keeps only some rows: {"species": "aurelia"}, or {"site": ["A", "B"]}.
        population: keeps one series, by the name that it would have had in the result.
        effort: a column to divide the counts by. False confirms that there is none.
        se: the column of the counts' SEs or CVs, or their lower and upper limits. False leaves them
            out. They go with the result, in its `attrs`, to `ModelAverage`.
        options: those of every reader: see `pvalab.io`.

    >>> counts = pva.read_counts(b"Year;Pups\\n2001;12\\n2003;15\\n")
    >>> counts["Pups"].to_dict()
    {2001: 12.0, 2002: nan, 2003: 15.0}
    """
    file = opened(source, options)
    notes = file.notes
    header = file.header
    grid = file.grid()
    if header is None and (across := times_across(grid)):
        grid = turned(grid, *across, where or {}, as_list(series), population, notes)
        where = series = population = None
    table = find_table(grid, header, {*TIME_WORDS, *COUNT_WORDS}, notes)
    numbers = file.numbers(grid)

    filters = keep_rows(table, where or {})
    clock = None if time is False else find_time(table) if time is None else table.column(time)
    chosen = [table.column(name) for name in as_list(columns)]
    keys = [table.column(name) for name in as_list(series)]
    if time is False and grid.turned:
        del table.headings[min(table.headings)]  # it holds the times, which are not counts
    if len({clock, *chosen, *keys}) <= len(chosen) + len(keys):
        raise DataError("A column is used twice. The time, counts and series each need their own.")
    free = [j for j in table.headings if j != clock and j not in {*chosen, *keys}]
    if clock is not None:
        drop_unlabelled_total(table, clock)
        parts = join_parts_of_years(table, clock, [j for j in free if j not in filters])
        table.assign("time", *([] if grid.turned else [clock]), *parts)
        free = [j for j in free if j not in parts]
        if series is None:
            keys = find_series(table, clock, free)
    table.assign("series", *keys)
    free = [j for j in free if j not in keys and j not in filters]
    roles = column_roles(table, numbers, free + chosen, keys)
    divisor = table.column(effort) if effort else None
    named = [table.column(name) for name in as_list(se or None)]
    are_given = bool(chosen)
    if not chosen:
        candidates = {j: role for j, role in roles.items() if j not in (divisor, *named)}
        chosen = find_counts(table, numbers, candidates, free, keys)
    errors = find_errors(table, chosen, [j for j in roles if j not in chosen]) if se is None else {}
    if se:
        errors = named_errors(table, chosen, named)
    beside = [j for kinds in errors.values() for j in kinds.values()]
    rest = [j for j in free if j not in chosen and j not in beside]

    labels = [" ".join(parts) for parts in zip(*table.labels(*keys, what="series"), strict=True)]
    labels = labels or [""] * len(table.body)
    if population is not None:
        every = chosen
        chosen, labels = _one_population(table, population, chosen, labels)
        table.leave_out([j for j in every if j not in chosen], doubt=False)
    if clock is None:
        is_alone = len(table.headings) == 1 and roles.get(chosen[0]) in ("count", "index")
        times = _number_rows(table, labels, asked=time is False, is_alone=is_alone)
    else:
        times = read_times(table, clock, labels)
        notes.add(f"The time is column {table.describe(clock)}.")
        _check_times(table, clock, times, labels)
    if effort is None and notes.asks:
        divisor = find_effort(table, numbers, roles, chosen, times)
    table.assign("count", *chosen)
    _leave_out(
        table, [j for j in rest if j != divisor], roles, are_given or omits_zeros(table, chosen)
    )
    notes.add(f"The counts are in {plural(len(chosen), 'column')} {table.describe(*chosen)}.")
    if keys:
        notes.add(f"The series are stacked, and named in column {table.describe(*keys)}.")
        sizes = Counter(labels)
        if max(sizes.values()) > 4 and (lone := [quoted(s) for s in sizes if sizes[s] == 1]):
            notes.add(f"Series {listed(lone)} has only one row. Is it misspelt?", doubt=True)

    values = _read_values(file, table, numbers, chosen, labels)
    cvs = read_cvs(table, numbers, errors, dict(zip(chosen, values.T, strict=True)), se is None)
    if divisor is not None:
        values = _per_effort(table, numbers, divisor, values)
    is_numbered = clock is None or notes.reading.start is not None
    frame = _spread(values, times, labels, _names(table, chosen))
    heading = "" if clock is None else table.headings[clock]
    frame = frame.rename_axis("step" if is_numbered else heading or "time")
    frame = unscaled(frame, notes.reading.scale)
    if np.isfinite(cvs).any() and notes.reading.scale != "lambda":  # not the index's errors
        # As text, because pandas copies `attrs` cell by cell whenever the table is used.
        layout = _spread(cvs, times, labels, _names(table, chosen))
        frame.attrs["cv"] = layout.to_json(orient="split")
    notes.read_as(
        kind="count-series",
        what="index" if notes.reading.scale == "lambda" else notes.reading.what,
        step=file.step or notes.reading.step,
        whose=list(frame.columns),
        times=(int(frame.index[0]), int(frame.index[-1])),
    )
    if gaps := list(frame.index[frame.isna().any(axis=1)]):
        notes.add(f"Counts are missing at {len(gaps)} of {len(frame)} times: {listed(gaps)}.")
        if omits_zeros(table, chosen):
            notes.ask(
                "The Breeding Bird Survey has no row where a route was run and the species not "
                "found. Such years were read as gaps, which hides a decline: add rows of 0.",
                Offer("The route was not run in those years", confirm="gaps"),
            )
    notes.deliver(frame)
    return frame


def _leave_out(table: Table, columns: list[int], roles: dict[int, str], is_meant: bool) -> None:
    """A report's first sentence names them all. Elsewhere, those that might be counts warn."""
    for j in [j for j in columns if roles.get(j)]:
        table.assign(roles[j], j)
    are_plain = is_meant or table.notes.asks
    table.leave_out([j for j in columns if roles.get(j) == "identifier"], doubt=False)
    efforts = [j for j in columns if roles.get(j) == "effort"]
    table.leave_out(
        [j for j in columns if roles.get(j) != "identifier"],
        *table.offers("effort", efforts, "is effort, to divide the counts by"),
        NAME_THEM,
        doubt=not are_plain,
    )


def _read_values(
    file: File, table: Table, numbers: Numbers, chosen: list[int], labels: list[str]
) -> np.ndarray:
    """The numbers of the `chosen` columns, on the scale that goes into the reading."""
    notes, scale = file.notes, file.scale(*SCALES)
    if not scale and notes.asks:
        # The series that leads speaks for all.
        cells = [
            c for c, label in zip(table.cells(chosen[0]), labels, strict=True) if label == labels[0]
        ]
        scale = find_scale(table.headings[chosen[0]], numbers.loosely(cells), notes)
        notes.read_as(scale=scale)
    numbers.readings, places = centre_readings, table.places(*chosen)
    values = np.reshape(numbers.read(places, signed=scale in ("ln", "log10")), (-1, len(chosen)))
    if np.isnan(values).all():
        raise DataError(f"Column {table.describe(*chosen)} holds no counts.", NAME_THEM)
    read = (place for place, value in zip(places, values.flat, strict=True) if value >= 0)
    if rough := [(i, j) for i, j in read if not readings(table.grid.rows[i][j])]:
        notes.add(
            f"Ranges and estimates were read by their centres, in {len(rough)} cells such as "
            f"{table.grid.cell(*rough[0])}."
        )
        notes.read_as(what="estimates")
    by_series = pd.DataFrame(values, columns=chosen).groupby(np.array(labels), sort=False)
    for j, column in ((j, own[j]) for _, own in by_series for j in chosen):
        if code := gap_code(column.to_numpy()):
            cell = table.grid.cell(table.body[int((column == code).idxmax())], j)
            notes.ask(
                f"Cell {cell} was read as a count, but {code} is often a code for a gap.",
                Offer("It marks a gap", missing=code),
                Offer("It is a count", confirm="codes"),
            )
    return values


def _per_effort(table: Table, numbers: Numbers, j: int, counts: np.ndarray) -> np.ndarray:
    effort = np.array(numbers.read(table.places(j), percent=True))
    table.assign("unit of effort", j)
    table.notes.add(
        f"Each count was divided by the effort in column {table.describe(j)}.",
        Offer("If the counts allow for it already", effort=False),
    )
    if lacking := int((~(effort > 0) & (counts > 0).any(axis=1)).sum()):
        table.notes.add(f"{lacking} counts have no effort, and were left as gaps.", doubt=True)
    return counts / np.where(effort > 0, effort, np.nan)[:, None]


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


def _number_rows(table: Table, labels: list[str], *, asked: bool, is_alone: bool) -> list[int]:
    """One column of counts `is_alone` in its table. Beside others, one of those may be the time."""
    lines = [table.grid.numbers[i] for i in table.body]
    if len(table.headings) == 1 and len({b - a for a, b in pairwise(lines)}) > 1:
        table.notes.add("Empty rows among the counts were read as gaps.", doubt=True)
        times = [line - lines[0] + 1 for line in lines]
    else:
        times = list(pd.Series(labels).groupby(np.array(labels)).cumcount() + 1)
    if max(times) - 1 > MAX_TIME_SPAN:
        raise DataError(f"There are {max(times):,} steps, and the limit is {MAX_TIME_SPAN:,}.")
    words = "There is no time column, so the rows were numbered 1, 2, 3, ... as equal steps."
    if asked or is_alone and table.notes.asks:
        table.notes.add(words)
    else:
        table.notes.ask(words, BY_ROWS)
    table.notes.read_as(step="step")
    return times


def _check_times(table: Table, clock: int, times: list[int], labels: list[str]) -> None:
    seen: dict[tuple[str, int], int] = {}
    latest: dict[str, int] = {}
    in_order = True
    for i, label, time in zip(table.body, labels, times, strict=True):
        if seen.setdefault((label, time), i) != i:
            raise DataError(
                f"Cells {table.grid.cell(seen[label, time], clock)} and "
                f"{table.grid.cell(i, clock)} give the same time. Correct one.",
                *ways_to_part(table, clock),
            )
        in_order = in_order and time >= latest.get(label, time)
        latest[label] = time
    if not in_order:
        table.notes.add("The rows were out of order, and were sorted by time.")
    step = math.gcd(*(time - times[0] for time in times))
    if step > 1 and len(set(times)) > 2:
        table.notes.add(
            f"The counts are {step} units of time apart, and the times between were left as gaps.",
            Offer("For rates per census, and not per unit", time=False),
            doubt=not table.notes.asks,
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
