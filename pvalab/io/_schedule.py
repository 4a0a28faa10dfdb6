"""Converting a life table (age, lx, mx) to a Leslie matrix.

With p(x) = l(x + 1) / l(x), the top row is p(x) m(x + 1) for a post-breeding census, and l(1) m(x)
for a pre-breeding census (Caswell 2001, chapter 2). Either way, λ solves the Euler–Lotka equation,
Σ λ⁻ˣ l(x) m(x) = 1.
"""

from collections.abc import Mapping

import numpy as np

from pvalab._basics.errors import DataError, Offer, unknown_name
from pvalab._tables.headings import says, unit_in
from pvalab._tables.steps import checked_step
from pvalab.io._cells import is_value, readings
from pvalab.io._evidence import role_in
from pvalab.io._file import File
from pvalab.io._grid import SEARCHED_ROWS, Grid
from pvalab.io._matrix import Matrix, check_stages
from pvalab.io._populations import keep_rows
from pvalab.io._roles import (
    as_role,
    drop_summaries,
    each_group,
    find_records,
    proportions,
    require,
    roles_in,
    unexplained,
)
from pvalab.io._table import Table
from pvalab.io._vocabulary import SCHEDULE

CENSUSES = ("post-breeding", "pre-breeding")
NO_BIRTHS = (
    "These are rates or numbers by age, and births are missing, so they give no growth rate and "
    "no risk. Add a column mx, the daughters of a female of each age."
)
_SURVIVORSHIP = ("survivors", "lx", "px", "qx")  # survivors are exact, and the others rounded
_LARGEST_LITTER = 20  # whole numbers above this, beside survivors, may be all of an age's young


def is_schedule(grid: Grid, *, with_births: bool = True) -> bool:
    """Whether a header has ages and survivorship, and also fecundity if `with_births` is true."""
    found = (roles_in(row, SCHEDULE) for row in grid.rows[:SEARCHED_ROWS])
    by_age = [roles for roles in found if "age" in roles and roles & set(_SURVIVORSHIP)]
    return any(roles & {"mx", "fx"} or not with_births for roles in by_age)


def with_ages_down(grid: Grid) -> Grid:
    """The grid, transposed if it is a schedule whose ages run across the top."""
    labels = roles_in([row[0] for row in grid.rows[:SEARCHED_ROWS]], SCHEDULE)
    is_across = "age" in labels and labels & set(_SURVIVORSHIP) and not is_schedule(grid)
    return grid.transpose() if is_across else grid


def read_schedule(
    file: File,
    grid: Grid,
    columns: Mapping[str, str] | None,
    where: Mapping[str, object],
    census: str | None,
    last_age: str | None,
) -> Matrix:
    """The Leslie matrix of a life table, with its births also given separately."""
    if census not in (None, *CENSUSES):
        raise unknown_name("census", census, CENSUSES)
    if last_age not in (None, "repeats", "dies"):
        raise unknown_name("last_age", last_age, ["repeats", "dies"])
    table, found = find_records(grid, file.header, SCHEDULE, columns, file.notes)
    keep_rows(table, where)
    given = [role for role in _SURVIVORSHIP if role in found]
    if "survivors" in found and _starts_below_one(table, found["survivors"]):
        # Some books write Sx for the proportion that survives a step.
        given.remove("survivors")
        if not given:
            found["px"], given = found.pop("survivors"), ["px"]
    source = next((role for role in given if role in (columns or {})), [*given, "lx"][0])
    births = "fx" if "fx" in (columns or {}) or "fx" in found and "mx" not in found else "mx"
    if births not in found and source in found:
        spare = unexplained(table, found, numeric=True)
        known = [
            j
            for j in spare
            if role_in(table.headings[j])
            and not says(table.headings[j], SCHEDULE["mx"])
            and any(readings(table.cells(j)[0]).values())  # the newborn have no young
        ]
        raise DataError(NO_BIRTHS, *as_role(table, "mx", [j for j in spare if j not in known]))
    require(table, found, ["age", source, births])
    drop_summaries(
        table,
        [found[role] for role in ("age", source, births)],
        lambda row: row[0].lstrip(">≥= ")[:1].isdigit() or all(map(is_value, row[1:])),
    )
    ages, step = _ages(table, found["age"])
    alive = _survivorship(table, found[source], source)
    is_told = births in (columns or {})
    young = _fecundity(table, found, births, alive, source, is_told)
    table.notes.add(
        f"Survivorship is from column {table.describe(found[source])}. Column "
        f"{table.describe(found[births])} gives the daughters of the females of each age."
    )
    table.notes.read_as(what=f"a life table of ages {ages[0]:g} to {table.cells(found['age'])[-1]}")
    last_survival = _last_survival(table, found, alive, young, last_age)
    if ages[0] > 0:
        ages, alive, young = _from_birth(table, ages, step, alive, young, source)
    alive = alive / alive[0]
    if young[0] > 0:
        young = _without_newborn_breeders(table, young)
    kept = alive > 0
    if kept.sum() < 2:
        raise DataError("The life table needs survivors at two ages or more. Check its columns.")
    matrix = _leslie(ages[kept], alive[kept], young[kept], last_survival, census, table)
    if (unit := unit_in(table.headings[found["age"]])) or step != 1:
        matrix.step = checked_step(f"{step:f} {unit or 'year'}")
    return matrix


def _fecundity(
    table: Table, found: dict[str, int], role: str, alive: np.ndarray, source: str, is_told: bool
) -> np.ndarray:
    """The fecundity m(x) at each age. If the `role` is "fx", then m(x) = F(x) / survivors(x)."""
    j = found[role]
    young = np.nan_to_num(table.read(j))
    are_totals = source == "survivors" and not (young % 1).any() and young.max() > _LARGEST_LITTER
    if not is_told and are_totals != (role == "fx"):
        per_female, total = (
            Offer(words, columns={own: table.name(j)})
            for own, words in (
                ("mx", "It is the young of one female"),
                ("fx", "It is all the young of that age"),
            )
        )
        table.notes.ask(
            f"Does column {table.describe(j)} give the young of each female, or of all together?",
            per_female,
            *([total] if source == "survivors" else []),
        )
    elif role == "fx":
        return young / np.where(alive > 0, alive, 1)
    # To a demographer, m(x) is the death rate: deaths over the mean number alive.
    death_rate = 2 * -np.diff(alive) / np.maximum(alive[1:] + alive[:-1], 1e-300)
    if not is_told and young[0] > 0 and len(young) > 3:
        ratios = young[:-1] / death_rate.clip(1e-9)
        if np.mean(np.abs(ratios / np.median(ratios) - 1) < 0.15) > 0.7 and np.median(ratios) < 1.2:
            raise DataError(
                f"Column {table.describe(j)} is proportional to the deaths, so it is a death rate.",
                NO_BIRTHS,
            )
    return young


def _last_survival(
    table: Table, found: dict[str, int], alive: np.ndarray, young: np.ndarray, last_age: str | None
) -> float:
    """The probability of surviving in the last class. It is 0 if nobody lives beyond that age."""
    age = table.cells(found["age"])[-1]
    stated = [
        abs(int(role == "qx") - proportions(table, found[role])[-1])
        for role in ("px", "qx")
        if role in found and not table.numbers.is_gap(table.cells(found[role])[-1])
    ]
    is_open = age.endswith("+") or age.startswith((">", "≥"))
    if (
        last_age == "dies"
        or len(alive) < 2
        or alive[-1] == 0
        or not (last_age or is_open or any(stated[:1]))
    ):
        return 0
    # An open class's own row may say that all of it dies in the end, which is no yearly survival.
    survival = stated[0] if any(stated[:1]) else alive[-1] / alive[-2]
    if last_age == "repeats" or is_open and any(stated[:1]):
        table.notes.add(
            f"The last class includes all older ages, and its survival is {survival:.3g}."
        )
        return survival
    if young[-1] > 0:
        table.notes.ask(
            f"No individual was taken to live beyond age {age}, the last in the table. That "
            "understates λ if some do.",
            Offer(
                f"The last class includes all older ages, with survival {survival:.3g}",
                last_age="repeats",
            ),
            Offer("No individual lives longer", last_age="dies"),
        )
    return 0


def _starts_below_one(table: Table, j: int) -> bool:
    first = max(readings(table.cells(j)[0]).values(), default=1)
    return first < 1


def _ages(table: Table, j: int) -> tuple[np.ndarray, float]:
    """Each row's age, which for a range such as 5-9 is its start, and the step between them."""
    cells = table.cells(j)
    starts = [readings(cell.replace("–", "-").split("-")[0].strip("+>≥= ")) for cell in cells]
    ages = np.array([min(start.values(), default=np.nan) for start in starts])
    ages[np.isinf(ages)] = np.nan
    check_stages(len(ages))
    steps = np.diff(ages)
    step = float(steps[0]) if steps.size else 1.0
    uneven = ~np.isclose(np.append(step, steps), step) | ~(ages >= 0) | (step <= 0)
    if uneven.any():
        cell = table.grid.cell(table.body[uneven.argmax()], j)
        raise DataError(
            f"The ages must rise in even steps, but cell {cell} does not. Correct it, or keep one "
            "life table if the file has several. For classes of unequal length, give a row for "
            "each stage instead, with its duration, survival and fecundity.",
            *each_group(table, j),
        )
    unit = unit_in(table.headings[j]) or "year"
    if (step, unit) != (1, "year"):
        words = f"The matrix's λ is per {checked_step(f'{step:f} {unit}')}, as the ages are."
        table.notes.remind(words)
    return ages, step


def _survivorship(table: Table, j: int, source: str) -> np.ndarray:
    """The survivorship at each age, on the scale of the column. From px or qx, it starts at 1."""
    values, by_step = proportions(table, j), source in ("px", "qx")
    if by_step:
        values = np.cumprod([1, *(values if source == "px" else 1 - values)[:-1]])
    faulty = ~(values >= 0) | (np.diff(values, prepend=np.inf) > 0) | (values[0] == 0)
    if faulty.any():
        cell = table.grid.cell(table.body[max(int(faulty.argmax()) - by_step, 0)], j)
        raise DataError(
            f"Cell {cell} is missing, or makes survivorship rise with age. Survivorship can "
            "only fall or stay level, so fill in the cell or correct it."
        )
    return values


def _from_birth(
    table: Table, ages: np.ndarray, step: float, alive: np.ndarray, young: np.ndarray, source: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ages, survivorship and fecundity, extended back to age 0 with constant survival."""
    count = round(ages[0] / step)
    if not np.isclose(count * step, ages[0]):
        raise DataError("The life table does not start at age 0. Add a row for the newborn.")
    check_stages(count + len(ages))
    first = alive[0] if source == "lx" and alive[0] < 1 else 1.0
    words = (
        f"The life table starts at age {ages[0]:g}, which {100 * first:.3g} % of the newborn were "
        "taken to reach. If that is wrong, add a row for age 0."
    )
    if first < 1:
        table.notes.add(words)
    else:
        table.notes.ask(
            words, Offer("Births include only the young that reach that age", confirm="ages")
        )
    earlier = np.arange(count)
    return (
        np.append(earlier * step, ages),
        np.append(first ** (earlier / count), first * alive / alive[0]),
        np.append(np.zeros(count), young),
    )


def _without_newborn_breeders(table: Table, young: np.ndarray) -> np.ndarray:
    """Fecundities with m(0) = 0 that give the same λ.

    In the Euler–Lotka equation, m(0) has the effect of dividing all other fecundities by 1 − m(0).
    """
    advice = "If the ages number the classes from the first year of life, add 1 to each."
    if young[0] >= 1:
        raise DataError(f"The newborn cannot have {young[0]:g} young each at age 0. {advice}")
    table.notes.ask(
        f"The newborn were taken to breed at once, at age 0. {advice}",
        Offer("They do breed at once", confirm="ages"),
    )
    return np.append(0, young[1:] / (1 - young[0]))


def _leslie(
    ages: np.ndarray,
    alive: np.ndarray,
    young: np.ndarray,
    last_survival: float,
    census: str | None,
    table: Table,
) -> Matrix:
    """The Leslie matrix for this `census`. A pre-breeding matrix has no class for the newborn."""
    survival = alive[1:] / alive[:-1]
    if census == "pre-breeding":
        ages = ages[1:]
        top = alive[1] * young[1:]
        survival = survival[1:]
        table.notes.add("The census is just before breeding, so the newborn are not counted.")
    else:
        top = np.append(survival * young[1:], last_survival * young[-1])
        table.notes.add(
            "The census was taken to be just after breeding, so the first class is the newborn.",
            Offer("For one just before it, which has the same λ", census="pre-breeding"),
        )
    births = np.zeros((len(ages), len(ages)))
    births[0] = top
    stages = [f"age {age:g}" for age in ages]
    moves = np.diag(survival, -1)
    moves[-1, -1] = last_survival
    return Matrix("", stages, births + moves, births=births)
