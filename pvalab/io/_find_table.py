"""Finding the table in a grid: its header, its rows of data, and the text around them."""

import re
from collections import Counter
from collections.abc import Collection

from pvalab._basics.errors import DataError, Offer
from pvalab._basics.limits import whole_number
from pvalab._tables.headings import plain
from pvalab.io._cells import TOTAL, is_gap, is_value, is_word, is_year
from pvalab.io._grid import Grid
from pvalab.io._notes import Notes
from pvalab.io._table import Table, set_aside
from pvalab.io._vocabulary import TIME_WORDS

_AMONG = "Text among the rows"
_SAMPLE_ROWS = 2000
_REMARK = re.compile(r"[#*†]|(notes?|sources?|quelle|fuente)\b|[^:]*[^\d:]:|(\S+ +){3}", re.I)
LAYOUT_OFFERS = (
    Offer("If the header is in another row", header=...),
    Offer("If the cells were split wrongly", separator=...),
)
_UNIT = re.compile(r"[(\[].*[)\]]")


def find_table(grid: Grid, header: int | None, words: Collection[str], notes: Notes) -> Table:
    """The table in `grid`. `words` are the headings that the reader expects."""
    numeric = _numeric_columns(grid)
    top = _find_header(grid, numeric, words) if header is None else header_index(grid, header)
    if top is not None:
        start = top + 1
        notes.add(f"The header is {grid.line(top)}.")
    else:
        start = next((i for i, row in enumerate(grid.rows) if any(map(is_value, row[:1]))), 0)
        start = min(start, next((i for i in range(start) if len(grid.filled(i)) > 1), start))
        notes.add("The table has no header.")
    above = range(start if top is None else top)
    lines = [cells[0] for i in above if len(cells := list(filter(None, grid.rows[i]))) == 1]
    notes.read_as(title=next((line.lstrip("# ") for line in lines if is_word(line)), "")[:120])
    set_aside(grid, above, "Above the table", notes, warns=None if header is None else False)

    body = _rows_of_data(grid, top, start, numeric, notes)
    if not body:
        raise DataError(
            f"No rows of numbers were found; the file starts with {grid.line(0)}.", *LAYOUT_OFFERS
        )
    names = [""] * len(grid.rows[0]) if top is None else _headings(grid, top, body, notes)
    used = [j for j, name in enumerate(names) if name or any(grid.rows[i][j] for i in body)]
    notes.table = Table(grid, notes, {j: " ".join(names[j].split()) for j in used}, body)
    return notes.table


def header_index(grid: Grid, header: int) -> int | None:
    """The index in the grid of the file's row number `header`, or None if that is False."""
    if header is False:
        return None
    number = whole_number("header (a row, counted from 1; or False)", header, 1, grid.numbers[-1])
    if number not in grid.numbers:
        raise DataError(
            f"Row {number} is empty.", Offer("Give the header's row, counted from 1", header=...)
        )
    return grid.numbers.index(number)


def _numeric_columns(grid: Grid) -> list[int]:
    """The columns with more numbers than words, in the rows that have a number at all."""
    sample = [row for row in grid.rows[:_SAMPLE_ROWS] if any(map(is_value, row))]
    tallies = [
        (sum(map(is_value, column)), sum(map(is_word, column)))
        for column in zip(*sample, strict=True)
    ]
    most = max((values for values, _ in tallies), default=0)
    # One stray number, such as the year in a title, does not make a column.
    return [j for j, (values, words) in enumerate(tallies) if values >= max(words, min(most, 2), 1)]


def _find_header(grid: Grid, numeric: list[int], words: Collection[str]) -> int | None:
    """The index of the row above the data that has most of the expected `words`, or None."""
    rows = grid.rows[:_SAMPLE_ROWS]
    if not numeric:
        return max(range(len(rows)), key=lambda i: len(grid.filled(i)))
    key = numeric[0]
    data = [i for i, row in enumerate(rows) if is_value(row[key])]
    tally = Counter(j for i in data for j in grid.filled(i))
    used = {j for j, n in tally.items() if n >= len(data) / 2} | set(numeric)
    first = next(
        (
            i
            for i in data
            if len(used.intersection(grid.filled(i))) >= max(min(2, len(used)), len(used) / 2)
            and not any(is_word(rows[i][j]) for j in numeric)
        ),
        data[-1],
    )

    def score(i: int) -> tuple[int, int, int]:
        known = sum(plain(cell) in words for cell in rows[i])
        return known, len(used.intersection(grid.filled(i))), i

    def could_be(i: int) -> bool:
        filled = [cell for cell in rows[i] if cell]
        if is_value(rows[i][key]) or all(is_gap(cell) or _UNIT.fullmatch(cell) for cell in filled):
            return False
        # Data with a mistyped time, such as "1997?", are not a header.
        if rows[i][key][:1].isdigit() and any(map(is_value, filled)):
            return False
        # R writes one heading over its row names and a single column.
        from_r = grid.separator == " " and len(used) == 2 and grid.lengths[i] == 1
        from_r = from_r and grid.numbers[i] + 1 == grid.numbers[first]
        return from_r or len(used) == 1 or len(filled) > 1 or grid.filled(i)[0] > min(used)

    return max(filter(could_be, range(first)), key=score, default=None)


def _rows_of_data(
    grid: Grid, top: int | None, start: int, numeric: list[int], notes: Notes
) -> list[int]:
    """The indices of the rows of data. Totals, units and remarks are set aside with a note."""
    rows = grid.rows
    candidates = range(start, len(rows))
    if not numeric:
        return list(candidates)
    complete = {
        i
        for i in candidates
        if is_value(rows[i][numeric[0]]) and not any(is_word(rows[i][j]) for j in numeric)
    }
    one_column = all(len(grid.filled(i)) == 1 for i in complete)
    first, last = min(complete, default=start), max(complete, default=len(rows))
    leading = Counter(next(filter(None, rows[i])) for i in candidates)

    body = []
    aside: dict[tuple[str, bool | None], list[int]] = {}
    for i in candidates:
        filled = list(filter(None, rows[i]))
        lead, alone = filled[0], len(filled) == 1
        reason: tuple[str, bool | None] | None = None
        if top is not None and rows[i] == rows[top]:
            reason = "The header again", False
        elif (
            not alone
            and is_word(lead)
            and _is_total(rows[i], numeric, i in complete, i >= last, leading)
        ):
            reason = "A total or an average", True
        elif not one_column and all(map(is_gap, filled)):
            reason = "Nothing but gaps", False
        elif i < first and not one_column and _is_wording(grid, i, numeric, leading):
            reason = "Under the header", True
        elif i in complete or not is_word(lead) or lead[0].isdigit() and any(map(is_value, filled)):
            pass
        elif i > last and (alone or _REMARK.match(lead) or _is_wording(grid, i, numeric, leading)):
            reason = "Below the table", True if one_column or leading[lead] > 1 else None
        elif one_column and not lead.startswith("#"):
            pass  # with no times, dropping a row would move every later count
        elif alone or lead.startswith("#"):
            reason = _AMONG, True
        if reason:
            aside.setdefault(reason, []).append(i)
        else:
            body.append(i)
    for (where, warns), left in aside.items():
        set_aside(grid, left, where, notes, warns=warns)
    among = [i for i in aside.get((_AMONG, True), []) if first < i < last]
    if titles := [i for i in among if not "".join(rows[i]).startswith("#")]:
        notes.ask(
            f"Text stands among the rows, in {grid.line(titles[0])}. If another table or another "
            "method starts there, save each part as a file of its own.",
            Offer("It is a remark, and the rows are one table", confirm="rows"),
        )
    return body


def _is_total(
    row: list[str], numeric: list[int], complete: bool, last: bool, leading: Counter[str]
) -> bool:
    """Whether a row is labelled as a total or an average of other rows."""
    lead = next(filter(None, row))
    if not (match := TOTAL.fullmatch(lead)):
        return False
    if row.index(lead) in numeric:
        return True
    # Among names, "mean clutch" may be a rate and "Total" a series of its own.
    return not match["rest"].strip(": ") and (not complete or last and leading[lead] == 1)


def _is_wording(grid: Grid, i: int, numeric: list[int], leading: Counter[str]) -> bool:
    """Whether a row is units or a remark, rather than data with a fault."""
    row = grid.rows[i]
    filled = [j for j in grid.filled(i) if not is_gap(row[j])]
    if leading[row[filled[0]]] > 1 or any(is_value(row[j]) or row[j][0].isdigit() for j in filled):
        return False
    return filled[0] in numeric or all(_UNIT.fullmatch(row[j]) for j in filled)


def _headings(grid: Grid, top: int, body: list[int], notes: Notes) -> list[str]:
    """A heading for each column. A row that has a number beyond the header is refused."""
    names, length = grid.rows[top], grid.lengths[top]
    if grid.separator is None or grid.transposed:
        return names
    starts = [grid.rows[i][0] for i in body]
    timed = grid.separator == "," or plain(names[0]) in TIME_WORDS
    if (
        names[0]
        and all(grid.lengths[i] == length + 1 and grid.rows[i][length] for i in body)
        and len(set(starts)) == len(starts)
        and not (timed and any(map(is_year, starts)))
    ):
        notes.add("The header is one cell short, so the first column holds row names, as from R.")
        return ["", *names[:-1]]
    # An unquoted 1,234 or 12,5 splits in two, and pushes a number past the header or into the
    # column of remarks.
    fitting = [grid.rows[i] for i in body if grid.lengths[i] <= length]
    textual = [j for j in range(length) if fitting and not any(is_value(row[j]) for row in fitting)]
    for i in body:
        if grid.lengths[i] > length:
            for j in [*textual, *range(length, grid.lengths[i])]:
                if is_value(grid.rows[i][j]):
                    raise DataError(
                        f"Cell {grid.cell(i, j)} is in a row with more cells than the header, "
                        f"{grid.line(top)}. If a number was split at its comma or space, put it "
                        "in quotes. Otherwise add a heading.",
                        *LAYOUT_OFFERS,
                    )
    return names
