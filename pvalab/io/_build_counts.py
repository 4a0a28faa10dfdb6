"""Building the table of counts by time, once every column has its role."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, Offer, listed, plural
from pvalab._basics.limits import MAX_TABLE_CELLS, MAX_TIME_SPAN
from pvalab.io._cells import centre_readings, readings
from pvalab.io._count_breaks import ask_about_labels
from pvalab.io._count_errors import read_cvs
from pvalab.io._count_layout import ways_to_separate_rows
from pvalab.io._evidence import gap_code, role_in
from pvalab.io._file import File
from pvalab.io._find_table import LAYOUT_OFFERS
from pvalab.io._notes import CHOSEN, Role, columns_with, quoted
from pvalab.io._populations import ManyPopulations
from pvalab.io._series import SCALES, find_scale, unscaled
from pvalab.io._table import Table
from pvalab.io._text import check_table_size
from pvalab.io._time_column import BY_ROWS
from pvalab.io._times import keep_years, read_times
from pvalab.io._vocabulary import NEVER_COUNTS, SURVEY_TOTAL

_NAME_COLUMNS = Offer("To name the columns of counts", columns=...)


def build_counts(
    file: File,
    table: Table,
    roles: dict[int, Role],
    same_time: str | None,
    years: tuple[int, int] | None,
    *,
    by_rows: bool,
) -> pd.DataFrame:
    """The counts, with a row for every time step and a column for every series.

    `by_rows` says that the user has asked for the rows to be numbered as times. Unless the user
    has given a scale, one is looked for only if the reader asks questions.
    """
    notes = file.notes
    chosen, keys, time_columns = (columns_with(roles, role) for role in ("count", "series", "time"))
    if not chosen:
        _refuse(table, roles)
    if years is not None:
        keep_years(table, time_columns, years)
    labels = table.row_names(keys, what="series")
    if time_columns:
        times = read_times(table, time_columns[0], labels, by_year=bool(same_time))
        notes.add(f"The time is column {table.describe(time_columns[0])}.")
        _check_times(table, time_columns[0], times, labels, may_repeat=bool(same_time))
    else:
        times = _number_rows(table, labels, chosen, by_rows)
    _record(table, roles, labels)

    if not file.scale(*SCALES) and notes.asks:
        # The first series decides the scale of all.
        first = table.numbers.by_row(table.cells(chosen[0]))[np.array(labels) == labels[0]]
        notes.read_as(scale=find_scale(table.headings[chosen[0]], first[~np.isnan(first)], notes))
    values = _read_values(table, chosen, labels)
    cvs = read_cvs(table, roles, dict(zip(chosen, values.T, strict=True)))
    effort = _read_effort(table, columns_with(roles, "effort"), values)
    names, values = column_names(table, chosen), values / effort
    if time_columns:
        ask_about_labels(table, columns_with(roles, "ignore"), labels, times, values.sum(axis=1))
    if same_time:
        rows = pd.MultiIndex.from_arrays([labels, times])
        if rows.is_unique and len(chosen) > 1:  # the repeat counts stand side by side
            rows, effort = rows.repeat(len(chosen)), effort.repeat(len(chosen), axis=0)
            values, cvs, names = values.reshape(-1, 1), cvs.reshape(-1, 1), ["count"]
        labels, times, values, cvs = _one_for_each_time(rows, values, cvs, effort, same_time)
        notes.add(f"Where a time has several counts, their {same_time} was taken.")
        notes.read_as(same_time=same_time)

    is_numbered = not time_columns or notes.reading.start is not None
    frame = _spread(values, times, labels, names)
    frame = frame.rename_axis("step" if is_numbered else table.headings[time_columns[0]] or "time")
    frame = unscaled(frame, notes.reading.scale)
    if np.isfinite(cvs).any() and notes.reading.scale != "lambda":  # not the index's errors
        # As text, because pandas copies `attrs` cell by cell whenever the table is used.
        frame.attrs["cv"] = _spread(cvs, times, labels, names).to_json(orient="split")
    notes.read_as(
        kind="count-series",
        what="index" if notes.reading.scale == "lambda" else notes.reading.what,
        step=file.step or notes.reading.step,
        whose=list(frame.columns),
        times=(int(frame.index[0]), int(frame.index[-1])),
    )
    if gaps := list(frame.index[frame.isna().any(axis=1)]):
        notes.add(f"Counts are missing at {len(gaps)} of {len(frame)} times: {listed(gaps)}.")
        if set(table.named(SURVEY_TOTAL)) & set(chosen):
            notes.ask(
                "The Breeding Bird Survey has no row where a route was run and the species not "
                "found. Such years were read as gaps, which hides a decline: add rows of 0.",
                Offer("The route was not run in those years", confirm="gaps"),
            )
    return frame


def _refuse(table: Table, roles: dict[int, Role]) -> None:
    """Raise the error that explains why no column holds counts."""
    if measured := [j for j, role in roles.items() if role.label]:
        # With no telling heading, numbers of both signs may be logarithms.
        possible = [j for j in measured if not role_in(table.headings[j])]
        raise DataError(
            f"By their headings and values, none of the columns {table.describe(*measured)} holds "
            "counts. Rates or measurements by year give no trend in numbers: for those, give "
            "matrices or vital rates.",
            *table.offers("columns", possible, "does hold the counts"),
        )
    # Reading the likeliest column names the cell that is not a number.
    spare = [j for j in sorted(columns_with(roles, "ignore")) if any(table.cells(j))]
    table.read(*spare[-1:])
    raise DataError(
        f"No counts were found among the columns {table.describe(*table.headings)}.", *LAYOUT_OFFERS
    )


def _record(table: Table, roles: dict[int, Role], labels: list[str]) -> None:
    """Put the roles in the reading, and say in the notes what was used and what was left out."""
    notes, ignored = table.notes, sorted(columns_with(roles, "ignore"))
    for j, role in roles.items():
        if role.role in ("count", "series") or role.role == "time" and not table.grid.transposed:
            table.assign(role.role, j)
        elif role.role == "ignore" and role.label:
            table.assign(role.label, j)
    chosen, keys = columns_with(roles, "count"), columns_with(roles, "series")
    notes.add(f"The counts are in {plural(len(chosen), 'column')} {table.describe(*chosen)}.")
    for j in [j for j in ignored if roles[j].label == "effort" and roles[j].sure]:
        notes.remind(
            f"The counts were not divided by column {table.describe(j)}.",
            *table.offers("effort", [j], "is the effort"),
        )
    table.leave_out(ignored, warns=False)
    empty = [
        j for j in ignored if table.headings[j] and all(map(table.numbers.is_gap, table.cells(j)))
    ]
    if empty := [j for j in empty if roles[j].reason != CHOSEN]:
        words, is_usual = (
            f"Column {table.describe(*empty)} holds nothing.",
            table.named(NEVER_COUNTS),
        )
        notes.add(words, _NAME_COLUMNS, warns=not set(is_usual).issuperset(empty))
    if keys:
        notes.add(f"The series are stacked, and named in column {table.describe(*keys)}.")
        sizes = Counter(labels)
        if max(sizes.values()) > 4 and (lone := [quoted(s) for s in sizes if sizes[s] == 1]):
            notes.add(f"Series {listed(lone)} has only one row. Is it misspelt?", warns=True)


def _read_values(table: Table, chosen: list[int], labels: list[str]) -> np.ndarray:
    """The numbers of the `chosen` columns, with shape (rows, columns) and on the file's scale."""
    notes, scale = table.notes, table.notes.reading.scale
    table.numbers.readings, places = centre_readings, table.places(*chosen)
    values = np.reshape(
        table.numbers.read(places, signed=scale in ("ln", "log10")), (-1, len(chosen))
    )
    if np.isnan(values).all():
        raise DataError(f"Column {table.describe(*chosen)} holds no counts.", _NAME_COLUMNS)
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


def _read_effort(table: Table, found: list[int], counts: np.ndarray) -> np.ndarray:
    """Each row's effort, with shape (rows, 1). It is 1 if the table has no column of effort."""
    if not found:
        return np.ones((len(counts), 1))
    effort = table.read(*found, percent=True)
    table.assign("unit of effort", *found)
    table.notes.add(
        f"Each count was divided by the effort in column {table.describe(*found)}.",
        Offer("If the counts allow for it already", effort=False),
    )
    if lacking := int((~(effort > 0) & (counts > 0).any(axis=1)).sum()):
        table.notes.add(f"{lacking} counts have no effort, and were left as gaps.", warns=True)
    return np.where(effort > 0, effort, np.nan)[:, None]


def _one_for_each_time(
    rows: pd.MultiIndex, values: np.ndarray, cvs: np.ndarray, effort: np.ndarray, how: str
) -> tuple[list[str], list[int], np.ndarray, np.ndarray]:
    """Join the counts that share a series and a time, by their "max", "mean" or "sum".

    The errors of the counts are taken to be independent.

    Returns:
        The series, time, count and coefficient of variation of each distinct row.
    """

    def total(array: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(array, rows).groupby(level=[0, 1], sort=False).sum(min_count=1)

    weights = np.where(np.isnan(values), np.nan, effort)
    if how == "max":
        highest = pd.DataFrame(values, rows).groupby(level=[0, 1]).transform("max")
        weights = np.where(values == highest, 1, np.nan)
    counts = total(weights * values)
    cvs = np.sqrt(total((weights * values * cvs) ** 2)) / counts
    # Counts for each unit of effort cannot be added, so their sum is divided by all the effort.
    if how != "sum" or (effort != 1).any():
        counts /= total(weights)
    labels, times = zip(*counts.index, strict=True)
    return list(labels), list(times), counts.to_numpy(), cvs.to_numpy()


def _number_rows(table: Table, labels: list[str], chosen: list[int], is_wanted: bool) -> list[int]:
    """The times 1, 2, 3, ... of each series. The user is asked, unless a lone column is counts."""
    lines = [table.grid.numbers[i] for i in table.body]
    if len(table.headings) == 1 and len({b - a for a, b in pairwise(lines)}) > 1:
        table.notes.add("Empty rows among the counts were read as gaps.", warns=True)
        times = [line - lines[0] + 1 for line in lines]
    else:
        times = list(pd.Series(labels).groupby(np.array(labels)).cumcount() + 1)
    if max(times) - 1 > MAX_TIME_SPAN:
        raise DataError(f"There are {max(times):,} steps, and the limit is {MAX_TIME_SPAN:,}.")
    words = "There is no time column, so the rows were numbered 1, 2, 3, ... as equal steps."
    if is_wanted:
        table.notes.add(words)
    elif len(table.headings) == 1 and role_in(table.headings[chosen[0]]) in ("count", "index"):
        table.notes.remind(words, BY_ROWS)
    else:
        table.notes.ask(words, BY_ROWS)
    table.notes.read_as(step="step")
    return times


def _check_times(
    table: Table, time_column: int, times: list[int], labels: list[str], *, may_repeat: bool
) -> None:
    """Refuse a time that is repeated in a series, and note unsorted or widely spaced times."""
    seen: dict[tuple[str, int], int] = {}
    latest: dict[str, int] = {}
    in_order = True
    for i, label, time in zip(table.body, labels, times, strict=True):
        if seen.setdefault((label, time), i) != i and not may_repeat:
            raise DataError(
                f"Cells {table.grid.cell(seen[label, time], time_column)} and "
                f"{table.grid.cell(i, time_column)} give the same time. Correct one if it is a "
                "typing error.",
                *ways_to_separate_rows(table, time_column),
            )
        in_order = in_order and time >= latest.get(label, time)
        latest[label] = time
    if not in_order:
        table.notes.add("The rows were out of order, and were sorted by time.")
    step = math.gcd(*(time - times[0] for time in times))
    if step > 1 and len(set(times)) > 2:
        table.notes.remind(
            f"The counts are {step} units of time apart, and the times between were left as gaps.",
            Offer("For rates per census, and not per unit", time=False),
        )


def column_names(table: Table, chosen: list[int]) -> list[str]:
    """A distinct name for each column: its heading, its letter, or both."""
    names = [table.headings[j] or (table.letter(j) if chosen[1:] else "count") for j in chosen]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} ({table.letter(j)})"
        for name, j in zip(names, chosen, strict=True)
    ]


def _spread(
    values: np.ndarray, times: list[int], labels: list[str], names: list[str]
) -> pd.DataFrame:
    """The values as a DataFrame with a row for every time and a column for every series."""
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
