"""Projection matrices, in whichever form a file holds them."""

from collections import Counter
from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, Offer, listed
from pvalab._tables.reading import matrices_in_words
from pvalab.io._blocks import read_blocks
from pvalab.io._cells import MATRIX_TEXT
from pvalab.io._file import Options, opened
from pvalab.io._matrix import Matrix, check_matrix_count
from pvalab.io._matrix_entries import is_long_form, read_long_form
from pvalab.io._matrix_rows import header_of_rows, read_rows
from pvalab.io._matrix_sets import as_years, one_population, read_scale, read_step
from pvalab.io._matrix_text import has_matrix_text, read_bracketed
from pvalab.io._notes import Notes, quoted
from pvalab.io._numbers import Numbers
from pvalab.io._schedule import is_schedule, read_schedule, with_ages_down
from pvalab.io._stage_table import is_stage_table, read_stage_table
from pvalab.io._text import Source
from pvalab.io._vocabulary import SCHEDULE, STAGE_TABLE

_USED_IN = {
    "where": ("a life table", "one entry a row", "one matrix a row", "one stage a row"),
    "last_age": ("a life table",),
    "census": ("a life table",),
}


def read_matrices(
    source: Source,
    *,
    transpose: bool | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    population: str | None = None,
    census: str | None = None,
    last_age: str | None = None,
    combine: str | None = None,
    **options: Unpack[Options],
) -> dict[str, pd.DataFrame]:
    """Read projection matrices from a file, or from every sheet of a workbook.

    The file may hold grids, one entry a row (matrix, from, to, value), one matrix a row, a
    life table (age, lx, mx), one stage a row (survival, fecundity, and duration or
    growth), or text such as "[0 3; 0.2 0.7]", which can also be given in place of a file.

    Args:
        source: a path, bytes or an open file.
        transpose: True if the file has row = from. False confirms that it has not.
        columns: maps roles to headings: matrix, from, to, value and chance; or age, lx, survivors,
            px, qx, mx and fx; or stage, survival, stasis, fecundity, duration, growth, "conditional
            growth" and transition; or, for one matrix a row, population, time and entry.
        where: keeps only some rows of a table: {"site": "fen"}.
        population: keeps one matrix by its name, or those whose names share this beside a year.
        census: for a life table: "post-breeding" (the default) or "pre-breeding".
        last_age: for a life table: "repeats" if the last class includes all older ages, or "dies".
        combine: what several matrices are: "years", "seasons" (they are multiplied, in order), or
            "sum" (parts of one, such as survival and births).
        options: those of every reader: see `pvalab.io`.

    Returns:
        A dict from each matrix's name to a square DataFrame. Its columns are the stages that
        individuals come from, and its rows are the stages that they go to.

    >>> (matrix,) = pva.read_matrices("[0 3; 0.2 0.7]").values()
    >>> matrix.to_numpy().tolist()
    [[0.0, 3.0], [0.2, 0.7]]
    """
    if transpose not in (None, True, False):
        raise DataError(f"transpose must be True or False, not {transpose!r}.")
    if isinstance(source, str) and MATRIX_TEXT.search(source):
        source = source.encode()
    file = opened(source, options)
    notes, grids = file.notes, file.grids
    matrices: list[Matrix] = []
    for grid in map(with_ages_down, grids):
        top = header_of_rows(grid)
        roles, rows = set(columns or {}), where or {}
        if roles & set(STAGE_TABLE) or not roles and top is None and is_stage_table(grid):
            form, found = "one stage a row", [read_stage_table(file, grid, columns, rows)]
        elif roles & set(SCHEDULE) or is_schedule(grid, with_births=False):
            form = "a life table"
            found = [read_schedule(file, grid, columns, rows, census, last_age)]
        elif columns is not None and top is None or is_long_form(grid, with_values=False):
            form, found = "one entry a row", read_long_form(file, grid, columns, rows)
        elif top is not None:
            form = "one matrix a row"
            found = read_rows(grid, top, columns or {}, rows, population, notes)
        elif has_matrix_text(grid):
            form, found = "text in brackets", read_bracketed(grid, notes)
        else:
            form, found = "a grid", read_blocks(grid, file.header, Numbers(grid, notes))
            if len(found) == 1:
                notes.titles.append(found[0].name)
                found[0].name = ""  # a lone grid's title describes the file
        given = {"where": where, "census": census, "last_age": last_age}
        if unused := [
            name for name, value in given.items() if value and form not in _USED_IN[name]
        ]:
            option = Offer(**{unused[0]: ...})
            raise DataError(
                f"The file holds {form}, where", option, "has no meaning. Leave it out."
            )
        notes.add(f"Matrices were read from {form}.")
        for k, matrix in enumerate(found, start=1):
            prefix = grid.sheet if len(grids) > 1 or not matrix.name else None
            own = matrix.name or (str(k) if found[1:] else "")
            matrix.name = " ".join(filter(None, [prefix or ("" if matrix.name else "matrix"), own]))
        matrices += found
    check_matrix_count(len(matrices))
    _unify_spellings(matrices, notes)
    _name_apart(matrices)
    if population is not None:
        matrices = one_population(matrices, population)
    read_scale(matrices, file.scale("percent", "tally"), notes)
    if transpose:
        notes.add("Each matrix was transposed, so that column = from and row = to.")
        for matrix in matrices:
            matrix.values = matrix.values.T
            matrix.births = None if matrix.births is None else matrix.births.T
    if notes.asks or combine:
        matrices = as_years(matrices, combine, notes)
    odd = [quoted(matrix.name) for matrix in matrices if _looks_transposed(matrix)]
    if transpose is None and odd:
        # A few odd years among many say little about the file, so they do not stop a report.
        (notes.ask if 2 * len(odd) >= len(matrices) else notes.remind)(
            f"Matrix {listed(odd)} looks transposed. A column should be the stage that individuals "
            "come from, with their offspring in the top row.",
            Offer("Individuals come from the rows, so transpose it", transpose=True),
            Offer("It is right as it is", transpose=False),
        )
    notes.read_as(kind="matrices", step=file.step or read_step(matrices, notes))
    frames: dict[str, pd.DataFrame] = {}
    for matrix in matrices:
        name = matrix.name
        frames[name] = pd.DataFrame(
            matrix.values,
            index=pd.Index(matrix.stages, name="to"),
            columns=pd.Index(matrix.stages, name="from"),
        )
        if matrix.population:
            frames[name].attrs |= {"population": matrix.population, "species": matrix.species}
        if matrix.chance is not None:
            frames[name].attrs["chance"] = matrix.chance
        if not matrix.has_births:
            frames[name].attrs["has_births"] = False
        if matrix.births is not None:
            survival = (matrix.values - matrix.births).clip(0)
            frames[name].attrs |= {
                "survival": survival.tolist(),
                "fecundity": matrix.births.tolist(),
            }
    if len(frames) > 1 or not notes.reading.what:
        notes.read_as(what=matrices_in_words(frames))
    notes.deliver(*frames.values())
    return frames


def _name_apart(matrices: list[Matrix]) -> None:
    """Add "(2)", "(3)" and so on to the names that are repeated."""
    uses: Counter[str] = Counter()
    names = set()
    for matrix in matrices:
        given = matrix.name
        while matrix.name in names:
            uses[given] += 1
            matrix.name = f"{given} ({uses[given] + 1})"
        names.add(matrix.name)


def _unify_spellings(matrices: list[Matrix], notes: Notes) -> None:
    """A stage whose name differs among matrices only in case takes its first spelling."""
    first = {stage.casefold(): stage for stage in reversed(matrices[0].stages) if stage[2:]}
    for matrix in matrices[1:]:
        stages = [first.get(stage.casefold(), stage) for stage in matrix.stages]
        if stages != matrix.stages and len(set(stages)) == len(stages):
            old, new = next(p for p in zip(matrix.stages, stages, strict=True) if p[0] != p[1])
            notes.add(f"{quoted(old)} was read as {quoted(new)}.", warns=True)
            matrix.stages = stages


def _looks_transposed(matrix: Matrix) -> bool:
    """Whether the corner says that rows are "from", or the transpose is more like a life cycle."""
    if matrix.births is not None:  # its parts say which way it is
        return False
    return matrix.rows_say_from or _implausibility(matrix.values) > _implausibility(matrix.values.T)


def _implausibility(a: np.ndarray) -> int:
    """How many of three usual properties of a life cycle the matrix lacks."""
    onward = np.tril(a, -1)
    staying = np.r_[0, np.diag(a)[1:]]  # the first stage's own entry may include its offspring
    # Those that stay or move on cannot outnumber those that began.
    multiplies = (onward.sum(axis=0) + staying > 1.02).any()
    # Each later stage is reached from an earlier one.
    unreached = not onward[1:].any(axis=1).all()
    # The first stage does not leap to the later ones while all others only step back.
    steps_back = np.diag(a, 1).all() and not np.triu(a, 2).any() and not onward[:, 1:].any()
    return int(multiplies) + int(unreached) + int(steps_back and a[2:, 0].any())
