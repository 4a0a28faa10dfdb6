"""Files that hold many populations: naming them, and keeping those that are wanted."""

from collections.abc import Mapping, Sequence

from pvalab._basics.errors import DataError, Offer, listed, unknown_name
from pvalab.io._cells import TOTAL, is_value
from pvalab.io._notes import quoted
from pvalab.io._numbers import as_list
from pvalab.io._table import MOST_CHOICES, Table, set_aside
from pvalab.io._vocabulary import SPECIES_WORDS

_LONGEST_NAME = 60  # a column of longer texts holds citations or remarks


class ManyPopulations(DataError):
    """The error for a file with too many populations to read at once. `names` lists them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(dict.fromkeys(names))
        super().__init__(
            f"The file holds {len(self.names):,} populations, too many to read at once.",
            *one_of(self.names[:3]),
            Offer("To read another", population=...),
            Offer("To read some of them", where=...),
        )

    def __reduce__(self) -> tuple[type, tuple[list[str]]]:
        return type(self), (self.names,)


def one_of(names: Sequence[str]) -> list[Offer]:
    """An offer to read each population alone."""
    return [Offer(f"Only {quoted(name)}", population=name) for name in names[:MOST_CHOICES]]


def chosen_population(population: object, names: Sequence[str]) -> str:
    """The one of the `names` that `population` means, whatever its case."""
    wanted = str(population).strip()
    if wanted in names:
        return wanted
    for name in names:
        if name.casefold() == wanted.casefold():
            return name
    raise unknown_name("population", population, list(dict.fromkeys(names))[:50])


def keep_rows(table: Table, where: Mapping[str, object]) -> list[int]:
    """Narrow the table's body, and return the columns that `where` names."""
    if not isinstance(where, Mapping):
        raise DataError("where must map a heading to a value, such as {'site': 'north'}.")
    filters = []
    for heading, wanted in where.items():
        j = table.column(heading)
        present = {cell.casefold(): cell for cell in table.cells(j)}
        values = as_list(wanted) or [""]
        for value in values:
            if value.casefold() not in present:
                raise unknown_name(f"{heading}", value, list(present.values())[:50])
        keep, before = {value.casefold() for value in values}, len(table.body)
        table.body = [i for i in table.body if table.grid.rows[i][j].casefold() in keep]
        table.notes.add(
            f"{len(table.body):,} of {before:,} rows were kept: those with "
            f"{listed(map(quoted, values))} in column {table.describe(j)}."
        )
        filters.append(j)
    return filters


def drop_totals(table: Table) -> None:
    """Set aside a last row that sums or averages the populations above it."""
    labels = [table.grid.rows[i][j] for i in table.body[-1:] for j in table.headings]
    if len(table.body) > 2 and any(map(TOTAL.fullmatch, labels)):
        set_aside(table.grid, [table.body.pop()], "A total or an average", table.notes, warns=True)


def distinct_names(table: Table, keys: list[int]) -> list[str]:
    """A name for each row, from the `keys` or else from the columns that best tell them apart."""
    if not keys:
        short = [j for j in table.headings if min(map(len, table.cells(j))) > 0]
        short = [j for j in short if max(map(len, table.cells(j))) <= _LONGEST_NAME]
        textual = [j for j in short if not all(map(is_value, table.cells(j)))]
        keys = [j for j in table.named(SPECIES_WORDS) if j in textual][:1] or textual[:1]
        if not _tells_apart(table, keys):
            keys += [j for j in short if _tells_apart(table, [*keys, j])][:1]
    names = joined(table, keys)
    if keys:
        table.notes.add(f"The series are named by column {table.describe(*keys)}.")
    if _tells_apart(table, keys):
        return names
    numbers = (table.grid.numbers[i] for i in table.body)
    return [f"{name} (row {number})".strip() for name, number in zip(names, numbers, strict=True)]


def joined(table: Table, keys: list[int]) -> list[str]:
    """For each row, the text in the `keys` columns, joined by spaces."""
    rows = table.grid.rows
    return [" ".join(filter(None, (rows[i][j] for j in keys))) for i in table.body]


def _tells_apart(table: Table, keys: list[int]) -> bool:
    return len(set(joined(table, keys)) - {""}) == len(table.body)
