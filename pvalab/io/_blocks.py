"""Matrices written as grids, with or without labels, and alone or one under another."""

import re
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pvalab._basics.errors import DataError, Offer, listed
from pvalab._tables.headings import plain
from pvalab._tables.stages import numbered
from pvalab.io._cells import TOTAL, counts_up, is_date, is_gap, is_value, is_word, is_year
from pvalab.io._find_table import LAYOUT_OFFERS, header_index
from pvalab.io._grid import Grid
from pvalab.io._matrix import Matrix, check_stages
from pvalab.io._notes import quoted
from pvalab.io._numbers import Numbers
from pvalab.io._table import set_aside

# What R and pandas call rows and columns that have no names.
_AUTOMATIC = re.compile(r"[VX]?\d+|\[\d+,\]|\[,\d+\]")
_ZEROS = ("", "-", "–", "—", ".")


@dataclass
class _Block:
    """The rows of one matrix in a grid, with its title and the rows of its header and totals."""

    title: str
    header: int | None
    rows: list[int]
    totals: int | None = None


def read_blocks(grid: Grid, header: int | None, numbers: Numbers) -> list[Matrix]:
    """The matrices in a grid. A blank or a dash is read as 0, with a warning."""
    blocks = [part for block in _runs(grid, header, numbers) for part in _split(grid, block)]
    if not blocks:
        raise DataError(
            f"No matrix was found; the file starts with {grid.line(0)}.", *LAYOUT_OFFERS
        )
    layouts = [_layout(grid, block, numbers) for block in blocks]
    places = [(i, j) for rows, columns, _ in layouts for i in rows for j in columns]
    values = np.array(numbers.read(places, percent=True))
    blanks = [places[k] for k in np.flatnonzero(np.isnan(values))]
    for i, j in blanks:
        if grid.rows[i][j] not in _ZEROS:
            raise DataError(f"Cell {grid.cell(i, j)} has no value, but a matrix needs every entry.")
    if blanks:
        numbers.notes.add(
            f"Entries without a number were read as 0: {listed(grid.address(*p) for p in blanks)}.",
            warns=True,
        )
    sizes = [len(stages) for _, _, stages in layouts]
    parts = np.split(np.nan_to_num(values), np.cumsum(np.square(sizes))[:-1])
    # Headers that differ carry the matrices' names in their corners.
    headers = len({tuple(grid.rows[b.header]) for b in blocks if b.header is not None})
    are_titled = all(block.title for block in blocks)
    matrices = []
    for block, (_, columns, stages), n, part in zip(blocks, layouts, sizes, parts, strict=True):
        corner = "" if block.header is None else " ".join(grid.rows[block.header][: min(columns)])
        says_from = plain(corner) in ("from", "from to")
        own = corner.strip() if headers > 1 else ""
        # A title over the first grid alone is the file's.
        name = block.title if are_titled else own or block.title
        matrices.append(Matrix(name, stages, part.reshape(n, n), says_from))
        if block.totals is not None:
            totals = numbers.loosely([grid.rows[block.totals][j] for j in columns])
            matrices[-1].totals = totals if len(totals) == n and totals.all() else None
    return matrices


def _runs(grid: Grid, header: int | None, numbers: Numbers) -> list[_Block]:
    """A block for each run of rows of numbers, with the header and title just above it."""
    top = None if header is None else header_index(grid, header)
    blocks: list[_Block] = []
    words: list[int] = []
    totals = []
    for i in range(len(grid.rows)):
        cells = [cell for cell in grid.rows[i] if cell]
        heading = words[-1] if words else blocks[-1].header if blocks else None
        labelled = heading is not None and cells[0] in _headings(grid, heading)
        if top is not None and i <= top:
            words.append(i)
        elif TOTAL.fullmatch(cells[0]) and any(map(is_value, cells)) and not labelled:
            totals.append(i)
            if blocks:
                blocks[-1].totals = i
        elif all(map(is_gap, cells)) and (words or not blocks) and cells[1:]:
            set_aside(grid, [i], "Nothing but gaps", numbers.notes)
        elif _is_entries(grid, i, labelled):
            if words or not blocks:
                above = words[-1] if words and header is not False else None
                if above is not None and above != top and not _could_head(grid, above, i):
                    above = None
                titles = [k for k in words if k != above]
                title = _title(grid, titles[-1], above, i) if titles else ""
                set_aside(
                    grid, titles, "Above a matrix", numbers.notes, warns=_numeric(grid, titles)
                )
                blocks.append(_Block(title.strip("#: "), above, []))
                words = []
            blocks[-1].rows.append(i)
        else:
            words.append(i)
    set_aside(grid, totals, "A total or an average", numbers.notes, warns=True)
    set_aside(grid, words, "Below the matrix", numbers.notes)
    return blocks


def _title(grid: Grid, row: int, header: int | None, first: int) -> str:
    """The text in a `row` above a matrix, without its cell in any column of remarks."""
    filled, entries = grid.filled(row), grid.filled(first)
    end = grid.rows[first][entries[-1]]
    has_remarks = (
        is_word(end) and header is not None and end not in grid.rows[header][: entries[-1]]
    )
    if filled[1:] and is_word(grid.rows[row][filled[-1]]):
        filled = filled[:-1] if has_remarks or filled[-1] > entries[-1] else filled
    return " ".join(grid.rows[row][j] for j in filled)


def _numeric(grid: Grid, rows: list[int]) -> bool:
    """Whether the rows above a matrix hold a number, other than a whole one that names it."""
    values = [(i, cell) for i in rows for cell in grid.rows[i] if is_value(cell)]
    return any(i != rows[-1] or not cell.isdecimal() for i, cell in values)


def _is_entries(grid: Grid, i: int, labelled: bool) -> bool:
    """Whether this is a row of a matrix. It is `labelled` if it starts with a stage's name."""
    row, filled = grid.rows[i], grid.filled(i)
    cells = [row[j] for j in filled]
    values = [cell for cell in cells if is_value(cell)]
    if not values:
        return not any(map(is_word, cells[1:])) and (labelled or len(cells) > 1)
    if len(values) == 1 and not labelled and not any(map(is_gap, cells)):
        # Such as "1998", "Plot 4" or "lambda 1.02", unless it stands alone among blank entries.
        return len(cells) == 1 and not (
            cells[0].isdecimal() and filled[0] == 0 or is_year(cells[0]) or is_date(cells[0])
        )
    # Stages called 0, 1, 2+ make a header of numbers, which the rows below repeat as labels.
    names = cells[1:] if is_word(cells[0]) else cells
    if 1 < len(set(names)) == len(names):
        below = grid.rows[i + 1 : i + 1 + len(names)]
        label = filled[-len(names)] - 1
        if label >= 0 and [line[label] for line in below] == names and not is_value(row[label]):
            return False
    return sum(map(is_word, cells)) <= max(len(values), 2)


def _headings(grid: Grid, i: int) -> list[str]:
    """The row's cells if it could name stages; none if it is a title such as "Plot", "4"."""
    cells = [cell for cell in grid.rows[i] if cell]
    title = len(cells) == 1 or len(cells) == 2 and is_word(cells[0]) and is_value(cells[1])
    return [] if title else cells


def _could_head(grid: Grid, above: int, first: int) -> bool:
    """Whether the row `above` has enough cells to be the header of the row `first`."""
    return len(_headings(grid, above)) >= max(sum(map(is_value, grid.rows[first])) - 1, 1)


def _label_column(grid: Grid, rows: list[int]) -> int | None:
    """The last column of names that stands to the left of the entries."""
    used = sorted({j for i in rows for j in grid.filled(i)})
    textual = [j for j in used if sum(is_word(grid.rows[i][j]) for i in rows) > len(rows) / 2]
    last_value = max((j for j in used if j not in textual), default=-1)
    return max((j for j in textual if j < last_value and used.index(j) < 3), default=None)


def _split(grid: Grid, block: _Block) -> list[_Block]:
    """A run, cut where its row labels start again or, if it is too tall, at its empty rows."""
    rows, label = block.rows, _label_column(grid, block.rows)
    part, parts = 0, {}
    tall = len(rows) > len({j for i in rows for j in grid.filled(i)})
    for k, i in enumerate(rows):
        if label is not None:
            part += grid.rows[i][label] == grid.rows[rows[0]][label]
        elif tall and k:
            part += grid.numbers[i] > grid.numbers[rows[k - 1]] + 1
        parts[i] = part
    blocks: list[_Block] = []
    for _, group in groupby(rows, key=parts.__getitem__):
        members = list(group)
        name = " ".join(filter(None, grid.rows[members[0]][: label or 0]))
        blocks.append(
            _Block(name or ("" if blocks else block.title), block.header, members, block.totals)
        )
    return blocks


def _layout(grid: Grid, block: _Block, numbers: Numbers) -> tuple[list[int], list[int], list[str]]:
    """The rows and the columns of a block's entries, both in the order of its stages."""
    rows, label = block.rows, _label_column(grid, block.rows)
    head = [] if block.header is None else grid.rows[block.header]
    used = sorted({j for i in rows for j in grid.filled(i)} | {j for j, c in enumerate(head) if c})
    if not head and len(rows) == len(used) + 1 and counts_up([grid.rows[rows[0]][j] for j in used]):
        head, rows = grid.rows[rows[0]], rows[1:]
    if label is None and head and len(used) > len(rows):
        starts = [grid.rows[i][used[0]] for i in rows]
        if counts_up(starts) or starts == [cell for cell in head if cell][-len(rows) :]:
            label = used[0]
    columns = [j for j in used if label is None or j > label]
    if label is None and head and (found := _named_on_the_right(grid, rows, columns, head)):
        return rows, *found
    while len(columns) > len(rows) and (
        head and TOTAL.fullmatch(head[columns[-1]])
        or not any(is_value(grid.rows[i][columns[-1]]) for i in rows)
    ):  # fmt: skip
        side = grid.cell(rows[0], columns.pop())
        numbers.notes.add(f"The column of cell {side} was left out of its matrix.", warns=True)
    if len(columns) != len(rows) or len(rows) < 2 and label is None:
        raise DataError(
            f"The block that starts at {grid.line(rows[0])} has {len(rows):,} rows and "
            f"{len(columns):,} columns of entries, but a matrix is square, with two stages or "
            "more. Leave an empty row between matrices.",
            Offer("If it lists an entry a row", columns={"from": ..., "to": ..., "value": ...}),
            *LAYOUT_OFFERS,
        )
    check_stages(len(rows))
    down = [] if label is None else [str(grid.rows[i][label]) for i in rows]
    across = [str(cell) for cell in head[: columns[-1] + 1] if cell][-len(rows) :]
    order, stages = _match(grid, rows, down, across if len(across) == len(rows) else [], numbers)
    return [rows[k] for k in order], columns, stages


def _named_on_the_right(
    grid: Grid, rows: list[int], columns: list[int], head: list[str]
) -> tuple[list[int], list[str]] | None:
    """The columns of entries and the stages, if the rows are labelled on their right. Else None.

    Both are in the order of the rows, because the header of such a matrix may run backwards.
    """
    entries, beyond = columns[: len(rows)], columns[len(rows) :]
    labels = [str(grid.rows[i][beyond[0]]) for i in rows] if beyond else []
    keys, heads = list(map(plain, labels)), [plain(head[j]) for j in entries]
    if not all(map(is_word, labels)) or len(set(keys) & set(heads)) < len(rows) / 2:
        return None
    if sorted(keys) != sorted(set(heads)):
        odd = [name for name, key in zip(labels, keys, strict=True) if key not in heads] or labels
        raise DataError(
            f"The rows and columns of the matrix at {grid.line(rows[0])} differ, as "
            f"{quoted(odd[0])} does. Use the same names for both."
        )
    return [entries[heads.index(key)] for key in keys], labels


def _match(
    grid: Grid, rows: list[int], down: list[str], across: list[str], numbers: Numbers
) -> tuple[list[int], list[str]]:
    """The order of the rows that matches the columns, and the names of the stages."""
    order, where = list(range(len(rows))), f"the matrix at {grid.line(rows[0])}"
    for names in (down, across):
        if len(set(names) - {""}) < len(names):
            raise DataError(f"In {where}, give each stage a name of its own: {listed(names)}.")
    named = [names for names in (down, across) if not all(map(_AUTOMATIC.fullmatch, names))]
    if len(named) < 2 and not (down and set(down) == set(across)):
        digits = [names for names in (down, across) if names and all(map(str.isdecimal, names))]
        return order, [*named, *digits, list(numbered(len(rows)))][0]
    # R turns "small adult" into "small.adult" in a header, but not in a row name.
    keys, heads = down, across
    if set(down) != set(across) and len(set(map(plain, down))) == len(down):
        keys, heads = list(map(plain, down)), list(map(plain, across))
    if set(keys) == set(heads):
        if keys != heads:
            numbers.notes.add(f"The rows of {where} were put in the order of its columns.")
        order = [keys.index(head) for head in heads]
        for k, heading in zip(order, across, strict=True):
            if down[k] != heading and down[k].casefold() == heading.casefold():
                numbers.notes.add(f"{quoted(heading)} was read as {quoted(down[k])}.", warns=True)
        return order, [down[k] for k in order]
    differing = [k for k in order if keys[k] != heads[k]]
    pair = f"{quoted(down[differing[0]])} and {quoted(across[differing[0]])}"
    if any(keys[k] in heads for k in differing):
        raise DataError(
            f"The rows and columns of {where} differ, as {pair} do. Use the same names."
        )
    numbers.notes.ask(
        f"The rows and columns of {where} are named differently, as {pair} are. They were taken "
        "for the same stages in the same order.",
        Offer("They are the same stages", confirm="stages"),
    )
    return order, down
