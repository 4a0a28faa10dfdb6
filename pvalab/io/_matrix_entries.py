"""Matrices in long form, with one entry in each row under the headings from, to and value."""

from collections.abc import Mapping

import numpy as np

from pvalab._basics.errors import DataError, Offer, listed
from pvalab._basics.limits import MOST_SURVIVAL
from pvalab._tables.stages import most_surviving
from pvalab.io._file import File
from pvalab.io._grid import SEARCHED_ROWS, Grid
from pvalab.io._matrix import Matrix, check_matrix_count
from pvalab.io._notes import quoted
from pvalab.io._numbers import as_list
from pvalab.io._populations import joined, keep_rows
from pvalab.io._records import read_stages
from pvalab.io._roles import as_role, find_records, require, roles_in, unexplained
from pvalab.io._table import Table
from pvalab.io._text import check_table_size
from pvalab.io._vocabulary import LONG_MATRICES, PLACE_WORDS, SPECIES_WORDS, TIME_WORDS

_NAME_WORDS = (*TIME_WORDS, "name", *PLACE_WORDS, *SPECIES_WORDS)


def is_long_form(grid: Grid, *, with_values: bool = True) -> bool:
    """Whether a header has from and to, other than in the corner of a grid of stages."""
    for i, row in enumerate(grid.rows[:SEARCHED_ROWS]):
        if {"from", "to"} <= (roles := roles_in(row, LONG_MATRICES)):
            below = {cell for line in grid.rows[i + 1 : i + SEARCHED_ROWS] for cell in line[:2]}
            if "value" in roles or not with_values and below.isdisjoint(filter(None, row[2:])):
                return True
    return False


def read_long_form(
    file: File, grid: Grid, columns: Mapping[str, str] | None, where: Mapping[str, object]
) -> list[Matrix]:
    """The matrices of a table with an entry in each row. An entry that is not listed is 0."""
    told = []  # several columns can name a matrix together
    if isinstance(columns, Mapping) and (told := as_list(columns.get("matrix"))):
        columns = {**columns, "matrix": told[0]}
    table, found = find_records(grid, file.header, LONG_MATRICES, columns, file.notes)
    keep_rows(table, where)
    named = [j for j in table.named(_NAME_WORDS) if j not in found.values()]
    keys = [found["matrix"], *map(table.column, told[1:])] if "matrix" in found else []
    entries = [found[role] for role in ("from", "to") if role in found]
    # Whatever its heading, a column that tells two listings of an entry apart names the matrix.
    spare = [j for j in unexplained(table, found, numeric=False) if j not in named]
    keys += [] if keys else named
    for j in named + sorted(spare, key=table.distinct):
        is_label = 2 * table.distinct(j) <= len(table.body) and all(table.cells(j))
        if is_label and table.distinct(*entries, *keys, j) > table.distinct(*entries, *keys):
            keys.append(j)
    keys.sort()
    found |= {"matrix" + " too" * k: j for k, j in enumerate(keys)}
    names = table.row_names(keys, what="matrix")
    chances = _probabilities(table, found, names) if "value" in found else {}
    require(table, found, ["from", "to", "value"])
    table.assign("matrix", *keys)
    places = [j for j in keys if j not in table.named(TIME_WORDS)]
    starts, ends = read_stages(table, found["from"], found["to"])
    stages = list(dict.fromkeys(starts + ends))
    if all(map(str.isdecimal, stages)):
        stages.sort(key=float)
    if unmatched := [quoted(stage) for stage in stages if stage not in starts]:
        table.notes.ask(
            f"No entry is from stage {listed(unmatched)}. Check that it is not misspelt.",
            Offer("It is a stage that no individual survives", confirm="stages"),
        )
    position = {stage: k for k, stage in enumerate(stages)}
    check_matrix_count(len(set(names)))
    check_table_size(len(set(names)) * len(stages) ** 2)

    matrices = {name: np.zeros((len(stages), len(stages))) for name in dict.fromkeys(names)}
    values = table.read(found["value"], percent=True)
    table.notes.titles.append(table.headings[found["value"]])
    seen: dict[tuple[str, str, str], int] = {}
    for i, name, start, end, value in zip(table.body, names, starts, ends, values, strict=True):
        if np.isnan(value):
            raise DataError(
                f"Cell {grid.cell(i, found['value'])} has no value, but a matrix needs every "
                "entry. Fill it in; a row that is left out counts as 0."
            )
        if seen.setdefault((name, start, end), i) != i:
            raise DataError(
                f"The same entry is given in {grid.line(seen[name, start, end])} and "
                f"{grid.line(i)}. Remove one.",
                Offer("Or name the column that tells them apart", columns={"matrix": ...}),
            )
        matrices[name][position[end], position[start]] = value
    # If zeros are not listed, rows that are sorted by `to` name the stages out of order in `from`.
    # A report takes the top row for births, so it needs the order that makes survival possible.
    order = [position[stage] for stage in dict.fromkeys(ends + starts)]
    reordered = {name: matrix[np.ix_(order, order)] for name, matrix in matrices.items()}
    if table.notes.asks and _is_life_cycle(reordered) and not _is_life_cycle(matrices):
        stages, matrices = [stages[k] for k in order], reordered
    table.notes.add(f"Entries not listed are 0. The stages are, in order: {listed(stages)}.")
    is_dated = len(places) < len(keys)
    whose = dict(zip(names, joined(table, places if is_dated else []), strict=True))
    return [
        Matrix(
            name,
            stages,
            values,
            population=whose[name],
            is_dated=is_dated,
            chance=chances.get(name),
        )
        for name, values in matrices.items()
    ]


def _is_life_cycle(matrices: Mapping[str, np.ndarray]) -> bool:
    """Whether the entries below each top row could be probabilities of survival."""
    return all(most_surviving(matrix)[1] <= MOST_SURVIVAL for matrix in matrices.values())


def _probabilities(table: Table, found: dict[str, int], names: list[str]) -> dict[str, float]:
    """The probability of each matrix, by name. It is empty if no column gives probabilities."""

    def by_matrix(j: int) -> dict[str, float]:
        rows = zip(
            names, table.cells(j), table.numbers.by_row(table.cells(j)).tolist(), strict=True
        )
        pairs = {(name, value) for name, cell, value in rows if cell}
        is_one_each = len(pairs) == len(dict(pairs)) == len(set(names))
        return dict(pairs) if is_one_each and not np.isnan([v for _, v in pairs]).any() else {}

    for j in [] if "chance" in found else unexplained(table, found, numeric=True):
        own = list(by_matrix(j).values())
        if len(own) > 1 and abs(sum(own) - 1) < 0.015:
            found["chance"] = j
        elif len(set(own)) > 1 and min(own) >= 0:
            table.notes.ask(
                f"Column {table.describe(j)} has one number for each matrix. Does it say how often "
                "that kind of year occurs?",
                *as_role(table, "chance", [j]),
                Offer("It says something else", confirm="columns"),
            )
    if "chance" not in found:
        return {}
    if not (chances := by_matrix(found["chance"])):
        raise DataError(
            f"Column {table.describe(found['chance'])} needs one number for each matrix."
        )
    return chances
