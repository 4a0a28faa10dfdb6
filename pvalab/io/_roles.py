"""Tables of records, whose columns take their roles from their headings."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from pvalab._basics.errors import DataError, Offer, unknown_name
from pvalab._tables.headings import plain, says
from pvalab.io._cells import is_value
from pvalab.io._evidence import role_in
from pvalab.io._find_table import find_table
from pvalab.io._grid import Grid
from pvalab.io._notes import CHOSEN, Notes, Role, quoted
from pvalab.io._table import MOST_CHOICES, Table, set_aside
from pvalab.io._vocabulary import HARMLESS, PERCENT_WORDS, Roles

_NAMING = ("matrix", "from", "to", "rate", "stage", "fate")  # roles whose cells may be words


def roles_in(row: list[str], roles: Roles) -> set[str]:
    """The roles that the cells of a row would name, were it the header."""
    headings = set(map(plain, row))
    return {role for role, others in roles.items() if headings & {role, *others}}


def find_records(
    grid: Grid,
    header: int | None,
    roles: Roles,
    columns: Mapping[str, str] | None,
    notes: Notes,
    *,
    by_heading: bool = True,
) -> tuple[Table, dict[str, int]]:
    """The table, and the column of each role: those in `columns`, then others `by_heading`."""
    columns = {} if columns is None else columns
    if not isinstance(columns, Mapping):
        raise DataError(f"columns must map roles ({', '.join(roles)}) to headings, as a dict.")
    for role, heading in columns.items():
        if role not in roles:
            raise unknown_name("role", role, roles)
        if isinstance(heading, list | tuple):
            raise DataError(f"The role {role!r} was given twice, but only one column can have it.")
    words = {word for role, others in roles.items() for word in (role, *others)}
    table = find_table(grid, header, words | {plain(str(c)) for c in columns.values()}, notes)
    for name in [name for name, role in notes.given_roles.items() if role == "ignore"]:
        notes.columns[table.column(name)] = Role("ignore", CHOSEN)
    table = replace(
        table, headings={j: h for j, h in table.headings.items() if j not in notes.columns}
    )
    found = {role: table.column(heading) for role, heading in columns.items()}
    if len(set(found.values())) < len(found):
        raise DataError("One column was given two roles. Give each role its own.")
    for role, others in roles.items():
        if role in found or not by_heading:
            continue
        matches = [j for j in table.named({role}) or table.named(others) if j not in found.values()]
        if role == "sd" and table.named({"sd"}):
            # A standard error beside it may be the uncertainty that is meant.
            matches += [j for j in table.named(others) if j not in found.values()]
        if len(matches) > 1:
            raise DataError(
                f"Columns {table.describe(*matches)} could each be the {role}.",
                *as_role(table, role, matches),
            )
        if matches:
            found[role] = matches[0]
    return table, found


def as_role(table: Table, role: str, columns: list[int]) -> list[Offer]:
    """An offer of each of the `columns` for the `role`."""
    names = [table.name(j) for j in columns[:MOST_CHOICES]]
    return [Offer(f"{quoted(name)} is “{role}”", columns={role: name}) for name in names]


def unexplained(table: Table, found: dict[str, int], *, numeric: bool) -> list[int]:
    """The columns with no role that might matter. Identifiers, errors and times do not."""
    spare = [j for j in table.headings if j not in {*found.values(), *table.named(HARMLESS)}]
    spare = [j for j in spare if role_in(table.headings[j]) not in ("identifier", "error")]
    spare = [j for j in spare if not table.holds_row_numbers(j)]
    return [j for j in spare if not numeric or any(map(is_value, table.cells(j)))]


def require(table: Table, found: dict[str, int], needed: Collection[str]) -> None:
    """Refuse a table that lacks a role; otherwise record how the columns were used."""
    if lacking := [role for role in needed if role not in found]:
        spare = unexplained(table, found, numeric=lacking[0] not in _NAMING)
        raise DataError(
            f"No column is headed {' or '.join(map(repr, lacking))}; the columns are "
            f"{table.describe(*table.headings)}.",
            *as_role(table, lacking[0], spare),
            Offer("Say which is which", columns=dict.fromkeys(lacking, ...)),
            Offer("If the header is in another row", header=...),
        )
    uses = "; ".join(f"{role} is {table.describe(j)}" for role, j in found.items())
    table.notes.add(f"Columns read: {uses}.")
    for role, j in found.items():
        table.assign(role, j)
    rest = [j for j in table.headings if j not in found.values()]
    unclear = unexplained(table, found, numeric=False)
    table.leave_out([j for j in rest if j not in unclear], warns=False)
    table.leave_out(unclear, Offer("To give one a role", columns=...), warns=True)
    if errors := [j for j in rest if role_in(table.headings[j]) == "error"]:
        table.notes.remind(f"Columns with numbers were left out: {table.describe(*errors)}.")


def proportions(table: Table, j: int) -> np.ndarray:
    """A column's numbers, divided by 100 if its heading says per cent."""
    values = table.read(j, percent=True)
    in_percent = says(table.headings[j], PERCENT_WORDS) and np.nanmax(values, initial=0) > 1
    return values / 100 if in_percent else values


def drop_summaries(
    table: Table, columns: list[int], is_record: Callable[[list[str]], bool]
) -> None:
    """Set aside results, such as R0, under the last row whose `columns` make a record."""
    rows = [[table.grid.rows[i][j] for j in columns] for i in table.body]
    end = max((k + 1 for k, row in enumerate(rows) if is_record(row)), default=len(rows))
    warns = any(is_value(cell) for row in rows[end:] for cell in row)
    set_aside(table.grid, table.body[end:], "Below the table", table.notes, warns=warns)
    del table.body[end:]


def each_group(table: Table, key: int) -> list[Offer]:
    """An offer of each group of rows, if a column distinguishes rows with the same `key`."""
    for j in table.headings:
        names = list(dict.fromkeys(table.cells(j)))
        rows = len(table.body)
        if table.distinct(key, j) == rows and 1 < len(names) <= min(MOST_CHOICES, rows / 2):
            return [Offer(f"Only {quoted(n)}", where={table.name(j): str(n)}) for n in names]
    return []
