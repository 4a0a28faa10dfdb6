"""Which reader a file is for."""

from typing import Literal

from pvalab._errors import DataError
from pvalab.io._blocks import read_blocks
from pvalab.io._cells import TIME_WORDS, is_date, is_year, plain
from pvalab.io._grid import load
from pvalab.io._matrices import has_matrix_text, is_long_form
from pvalab.io._matrix_rows import header_of_rows
from pvalab.io._notes import Notes
from pvalab.io._numbers import Numbers
from pvalab.io._roles import FATES, LIFE_TABLE, VITAL_RATES, roles_in
from pvalab.io._schedule import is_schedule
from pvalab.io._source import Source
from pvalab.io._wide import times_across

Kind = Literal["counts", "matrices", "vital_rates", "fates", "life_table"]


def guess_kind(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> Kind:
    """The kind of table that a file seems to hold, by its headings and its shape.

    `read_<kind>` reads it. A table like none of the others is taken for "counts". The `source`,
    `sheet`, `encoding` and `separator` are as for every reader: see `pvalab.io`.
    """
    notes = Notes()
    grid = load(source, sheet, encoding, separator, notes)
    if (
        is_long_form(grid)
        or is_schedule(grid)
        or header_of_rows(grid) is not None
        or has_matrix_text(grid)
    ):
        return "matrices"
    if (across := times_across(grid)) and all(map(is_year, across[1].values())):
        return "counts"
    top = grid.rows[:50]
    for row in top:
        fates, rates = roles_in(row, FATES), roles_in(row, VITAL_RATES)
        life, headings = roles_in(row, LIFE_TABLE), set(map(plain, row))
        if "fate" not in headings and {"offspring", "count"} <= life:
            return "life_table"
        if {"stage", "fate"} <= fates:
            return "fates"
        if "time" not in life and len(rates) > 1 and rates & {"mean", "distribution"}:
            return "vital_rates"
    timed = any(plain(cell) in TIME_WORDS for row in top[:5] for cell in row)
    try:
        matrices = read_blocks(grid, None, Numbers(grid, None, None, notes))
    except DataError:
        # A square of labelled cells is a matrix even if one of them is at fault.
        labels = [row[0] for row in grid.rows[1:]]
        return "matrices" if labels and labels == grid.rows[0][1:] else "counts"
    # A few years of a few series make a square too.
    dated = any(is_date(stage) or is_year(stage) for stage in matrices[0].stages)
    starts = all(map(is_year, map(str, matrices[0].values[:, 0])))
    whole = all((matrix.values % 1 == 0).all() for matrix in matrices)
    return "counts" if dated or starts or timed and whole else "matrices"
