"""The reader of counts through time, which applies the user's options to the proposed roles."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

import pandas as pd

from pvalab._basics.errors import DataError, unknown_name
from pvalab.io._build_counts import build_counts, column_names
from pvalab.io._count_layout import SAME_TIME, drop_unlabelled_total, find_series
from pvalab.io._count_roles import ERRORS, ROLES, Edits, propose_roles, question
from pvalab.io._evidence import error_kind
from pvalab.io._file import Options, opened
from pvalab.io._find_table import find_table
from pvalab.io._notes import CHOSEN, Role, columns_with
from pvalab.io._numbers import as_list
from pvalab.io._populations import chosen_population, keep_rows
from pvalab.io._table import Table
from pvalab.io._text import Source
from pvalab.io._time_column import find_time, join_parts_of_years
from pvalab.io._times_across import times_across, transposed
from pvalab.io._vocabulary import COUNT_WORDS, NEVER_COUNTS, SERIES_WORDS, SURVEY_TOTAL, TIME_WORDS

_NEVER_KEPT = ("total", "identifier", "error", "names")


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
    same_time: str | None = None,
    years: tuple[int, int] | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Read counts through time, of one or more populations, sites or age classes.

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
        same_time: what to do with several counts in one year: take their "max", "mean" or "sum".
        years: the first and the last year to keep.
        options: those of every reader, such as `roles`: see `pvalab.io`.

    Returns:
        A DataFrame with a column for each series or class, and a row for every time step from the
        first to the last. A missing count is NaN. Most doubts that `read_any` raises as questions
        are given as warnings instead.

    >>> counts = pva.read_counts(b"Year;Pups\\n2001;12\\n2003;15\\n")
    >>> counts["Pups"].to_dict()
    {2001: 12.0, 2002: nan, 2003: 15.0}
    """
    file = opened(source, options)
    notes, grid = file.notes, file.grid()
    if file.header is None and (across := times_across(grid)):
        grid = transposed(grid, *across, where or {}, as_list(series), population, notes)
        where = series = population = None
    table = find_table(grid, file.header, {*TIME_WORDS, *COUNT_WORDS}, notes)
    filters = keep_rows(table, where or {})
    given = {"time": time, "count": columns, "series": series, "effort": effort, "se": se}
    edits = _edits(table, given, notes.given_roles)
    if same_time not in (None, *SAME_TIME):
        raise unknown_name("same_time", same_time, SAME_TIME)
    # The one difference from `read_any`: a script gets the numbers as they were typed.
    as_typed = not notes.asks
    found = _proposal(table, edits, filters, population, same_time)
    if not all(role.sure for role in found.values()):
        notes.ask(*question(table, found, can_combine=not as_typed))
    if columns is None:
        # Counts keep the file's order, unless the user has listed them. The whole time comes first.
        found = dict(
            sorted(found.items(), key=lambda pair: -1 if pair[1].role == "time" else pair[0])
        )
    if as_typed:
        found = _as_typed(table, found, are_chosen=columns is not None or population is not None)
    frame = build_counts(file, table, found, same_time, years, by_rows=time is False)
    notes.deliver(frame)
    return frame


def _edits(table: Table, given: dict[str, Any], roles: Mapping[str, str]) -> Edits:
    """The user's options as roles. An option also closes its role to all other columns."""
    edits = {}
    for role, names in given.items():
        for j in map(table.column, as_list(names or None)):
            if j in edits:
                raise DataError(
                    "A column is used twice. The time, counts and series each need their own."
                )
            kind = error_kind(table.headings[j])
            edits[j] = kind if role == "se" and kind in ("cv", "variance") else role
    errors, counts = ([j for j in edits if edits[j] in own] for own in (ERRORS, ["count"]))
    if len(errors) == 2 and len(counts) < 2:
        edits |= dict(zip(errors, ("lower", "upper"), strict=True))
    for name, role in roles.items():
        if role not in ROLES:
            raise unknown_name("role", role, ROLES)
        edits[table.column(name)] = role
    for role in ("time", "effort"):
        if len(several := [j for j in edits if edits[j] == role]) > 1:
            raise DataError(
                f"Only one of the columns {table.describe(*several)} can be the {role}."
            )
    closed = {role for role, names in given.items() if names is not None}
    return Edits(edits, frozenset(closed | {"time", "effort"} & set(edits.values())))


def _proposal(
    table: Table, edits: Edits, filters: list[int], population: str | None, same_time: str | None
) -> dict[int, Role]:
    """The role of every column: the user's, then the time, the series and the rest."""
    roles = {j: Role(role, CHOSEN) for j, role in edits.roles.items()}
    roles |= {j: Role("ignore", "It chooses the rows.") for j in filters if j not in roles}
    table.notes.columns = roles  # so that a question about the rest can show these
    if "time" not in edits.closed:
        time_column = find_time(
            table, [j for j in table.headings if j not in edits.roles], bool(same_time)
        )
        roles |= (
            {}
            if time_column is None
            else {time_column: Role("time", "It holds the times, in order.")}
        )
    elif table.grid.transposed and not columns_with(roles, "time"):
        roles[min(table.headings)] = Role("ignore", "It holds the times, which were not wanted.")
    for time_column in columns_with(roles, "time"):
        drop_unlabelled_total(table, time_column)
        parts = [] if same_time else join_parts_of_years(table, time_column, _spare(table, roles))
        roles |= dict.fromkeys(parts, Role("time", "It holds the part of the year."))
        if "series" not in edits.closed:
            roles |= find_series(
                table, time_column, columns_with(roles, "series"), _spare(table, roles), same_time
            )
    keys = columns_with(roles, "series")
    if population is not None and keys:
        labels = table.row_names(keys, what="series")
        wanted = chosen_population(population, labels)
        table.body = [i for i, label in zip(table.body, labels, strict=True) if label == wanted]
    elif population is not None:
        possible = columns_with(roles, "count") or _spare(table, roles)
        names = column_names(table, possible)
        chosen = possible[names.index(chosen_population(population, names))]
        others = dict.fromkeys(columns_with(roles, "count"), "ignore")
        edits = Edits(edits.roles | others | {chosen: "count"}, edits.closed | {"count"})
        roles |= {j: Role(role, CHOSEN) for j, role in edits.roles.items()}
    roles |= propose_roles(table, edits, keys, _spare(table, roles))
    return roles


def _spare(table: Table, roles: dict[int, Role]) -> list[int]:
    """The columns that have no role yet."""
    return [j for j in table.headings if j not in roles]


def _as_typed(table: Table, roles: dict[int, Role], *, are_chosen: bool) -> dict[int, Role]:
    """The roles for `read_counts`, which divides by effort only if it is told to.

    It also returns covariates beside the counts, unless something singles out one column of counts.
    """
    is_one_series = bool(
        are_chosen or columns_with(roles, "series") or table.named(COUNT_WORDS + SURVEY_TOTAL)
    )
    typed = dict(roles)
    for j, role in roles.items():
        if role.role not in ("ignore", "effort") or role.label in _NEVER_KEPT:
            continue
        is_number = role.label or not role.sure
        is_kept = (
            is_number and not is_one_series and j not in table.named(NEVER_COUNTS + SERIES_WORDS)
        )
        if is_kept and not any(cell.startswith("-") and cell[1:] for cell in table.cells(j)):
            typed[j] = role._replace(role="count")
        elif role.label:
            typed[j] = role._replace(role="ignore")
    return typed
