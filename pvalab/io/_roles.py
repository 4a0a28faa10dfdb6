"""Tables of records: which column plays which role."""

from collections.abc import Collection, Mapping

from pvalab._errors import DataError, unknown_name
from pvalab.io._cells import TIME_WORDS, plain
from pvalab.io._grid import Grid
from pvalab.io._notes import Notes
from pvalab.io._table import Table, find_table

# For each role, the headings that are understood. The role's own name wins over the others.
Roles = dict[str, tuple[str, ...]]

_FROM = ("from stage", "stage from", "from type", "parent", "source", "de", "von")
_TO = ("to stage", "stage to", "to type", "destination", "vers", "nach")
_OFFSPRING = ("offspring number", "number of offspring", "n offspring", "young", "daughters")
LONG_MATRICES: Roles = {
    "matrix": (),
    "from": _FROM,
    "to": _TO,
    "value": ("entry", "element", "rate", "valeur", "wert", "valor"),
}
VITAL_RATES: Roles = {
    "rate": ("vital rate", "parameter", "name", "taux"),
    "distribution": ("dist", "law", "loi", "verteilung"),
    "mean": ("estimate", "value", "average", "moyenne", "mittelwert", "media"),
    "sd": ("s d", "se", "s e", "std", "stdev", "standard deviation", "standard error"),
    "variance": ("var",),
    "low": ("lower", "min", "minimum"),
    "high": ("upper", "max", "maximum"),
}
LIFE_TABLE: Roles = {
    "time": TIME_WORDS,
    "from": _FROM,
    "to": _TO,
    "offspring": (*_OFFSPRING, "k"),
    "count": ("counts", "n", "number", "frequency", "freq", "individuals"),
}
FATES: Roles = {
    "stage": (*_FROM, "from", "class", "stade", "stadium"),
    "fate": (*_TO, "to", "next stage", "stage next", "devenir"),
    "offspring": (*_OFFSPRING, "births", "recruits"),
    "count": ("frequency", "freq", "individuals"),
}
SCHEDULE: Roles = {
    "age": ("x", "age x", "age class", "ages", "edad", "alter"),
    "survivors": ("nx", "n x", "ax", "number alive", "alive", "number surviving", "cohort", "sx"),
    "lx": ("l x", "l", "survivorship"),
    "px": ("p x", "survival", "survival rate"),
    "mx": ("m x", "m", "bx", "b x", "b", "births", "fecundity", "fertility", "maternity"),
}
_IDENTIFIERS = (
    *(*TIME_WORDS, "id", "individual", "animal", "plant", "tag", "ring"),
    # A schedule's columns that only repeat its others:
    *("dx", "qx", "ex", "kx", "tx", "fx", "lxmx", "lx mx", "xlxmx", "x lx mx"),
)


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
) -> tuple[Table, dict[str, int]]:
    """The table, and the column of each role that it has."""
    columns = {} if columns is None else columns
    if not isinstance(columns, Mapping):
        raise DataError(f"columns must map roles ({', '.join(roles)}) to headings, as a dict.")
    for role in columns:
        if role not in roles:
            raise unknown_name("role", role, roles)
    words = {word for role, others in roles.items() for word in (role, *others)}
    table = find_table(grid, header, words | {plain(str(c)) for c in columns.values()}, notes)
    found = {role: table.column(heading) for role, heading in columns.items()}
    if len(set(found.values())) < len(found):
        raise DataError("columns= gives one column two roles. Give each role its own.")
    for role, others in roles.items():
        if role in found:
            continue
        matches = [j for j in table.named({role}) or table.named(others) if j not in found.values()]
        if role == "sd" and table.named({"sd"}):
            # A standard error beside it may be the uncertainty that is meant.
            matches += [j for j in table.named(others) if j not in found.values()]
        if len(matches) > 1:
            raise DataError(
                f"Columns {table.describe(*matches)} could each be the {role}. Choose with "
                f"columns={{{role!r}: {table.letter(matches[0])!r}}} or another letter."
            )
        if matches:
            found[role] = matches[0]
    return table, found


def require(table: Table, found: dict[str, int], needed: Collection[str]) -> None:
    """Refuse a table that lacks a role; otherwise record how the columns were used."""
    if lacking := [role for role in needed if role not in found]:
        example = ", ".join(f"{role!r}: ..." for role in lacking)
        raise DataError(
            f"No column is headed {' or '.join(map(repr, lacking))}; the columns are "
            f"{table.describe(*table.headings)}. Say which is which with columns={{{example}}}, "
            "by heading or letter, or pass header= if the header is in another row."
        )
    uses = "; ".join(f"{role} is {table.describe(j)}" for role, j in found.items())
    table.notes.add(f"Columns read: {uses}.")
    rest = [j for j in table.headings if j not in found.values()]
    harmless = table.named(_IDENTIFIERS)
    table.leave_out([j for j in rest if j in harmless], "", doubt=False)
    table.leave_out(
        [j for j in rest if j not in harmless], "Give one a role with columns=.", doubt=True
    )
