"""Offspring tables, which count the individuals that left 0, 1, 2, ... offspring."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, InPython, listed
from pvalab.io._cells import is_word
from pvalab.io._file import Options, opened
from pvalab.io._records import MOST_INDIVIDUALS, read_offspring, read_stages
from pvalab.io._roles import find_records, require
from pvalab.io._schedule import is_schedule
from pvalab.io._text import Source
from pvalab.io._times import read_times
from pvalab.io._vocabulary import OFFSPRING_TABLE


def read_offspring_table(
    source: Source, *, columns: Mapping[str, str] | None = None, **options: Unpack[Options]
) -> pd.DataFrame:
    """Read an offspring table, which is the data for a branching process (Cloez et al. 2019).

    Each row says that `count` individuals of type `from` each left `offspring` individuals of type
    `to` one step later. A population of one type needs no columns from and to.

    Args:
        source: a path, bytes or an open file.
        columns: maps the roles time, from, to, offspring and count to the file's own headings.
        options: those of every reader: see `pvalab.io`.

    Returns:
        A DataFrame with the columns from, to, offspring and count, after a column time if the file
        has one.
    """
    file = opened(source, options)
    notes = file.notes
    grid = file.grid()
    if columns is None and is_schedule(grid):
        raise DataError(
            "This is a survivorship schedule (age, lx, mx), not a table of offspring numbers. "
            "Read it as a matrix.",
            InPython("Use read_matrices."),
        )
    table, found = find_records(grid, file.header, OFFSPRING_TABLE, columns, notes)
    spare = [j for j in table.headings if j not in found.values()]
    typed = {"from", "to"} & set(found) or any(all(map(is_word, table.cells(j))) for j in spare)
    require(table, found, ["from", "to", "offspring", "count"] if typed else ["offspring", "count"])

    if typed:
        parents, children = read_stages(table, found["from"], found["to"])
    else:
        parents = children = ["individual"] * len(table.body)
        notes.add("There are no columns from and to, so all are of one type, 'individual'.")
    frame = pd.DataFrame(
        {
            "from": parents,
            "to": children,
            "offspring": read_offspring(table, found["offspring"]),
            "count": table.numbers.read_whole(
                table.places(found["count"]), "count", MOST_INDIVIDUALS
            ),
        }
    )
    if "time" in found:
        frame.insert(0, "time", read_times(table, found["time"]))
    keys = list(frame.columns[:-1])
    if (repeated := frame.duplicated(keys)).any():
        rows = listed((grid.line(table.body[k]) for k in np.flatnonzero(repeated)), 3)
        notes.add(
            f"These rows repeat an earlier row, so their counts were added to it: {rows}.",
            warns=True,
        )
        frame = frame.groupby(keys, sort=False, as_index=False).sum()
    notes.read_as(kind="offspring-table", what="an offspring table", scale=file.scale())
    notes.deliver(frame)
    return frame


def read_life_table(
    source: Source, *, columns: Mapping[str, str] | None = None, **options: Unpack[Options]
) -> pd.DataFrame:
    """An older name for `read_offspring_table`, with the same `source`, `columns` and `options`.

    To read a life table of ages, lx and mx, use `read_matrices`.

    Returns:
        The DataFrame that `read_offspring_table` returns.
    """
    return read_offspring_table(source, columns=columns, **options)
