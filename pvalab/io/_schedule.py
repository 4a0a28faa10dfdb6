"""From a survivorship schedule (age, lx, mx) to a Leslie matrix.

With p(x) = l(x + 1) / l(x), the top row is p(x) m(x + 1) for a census just after breeding, and
l(1) m(x) for one just before. Either way λ solves Euler and Lotka's Σ λ⁻ˣ l(x) m(x) = 1.
"""

from collections.abc import Mapping

import numpy as np

from pvalab._errors import DataError, unknown_name
from pvalab.io._blocks import Matrix, check_stages
from pvalab.io._cells import readings
from pvalab.io._grid import Grid
from pvalab.io._numbers import Numbers
from pvalab.io._populations import keep_rows
from pvalab.io._roles import SCHEDULE, find_records, require, roles_in
from pvalab.io._table import Table

CENSUSES = ("post-breeding", "pre-breeding")
_SEARCHED_ROWS = 50


def is_schedule(grid: Grid) -> bool:
    found = (roles_in(row, SCHEDULE) for row in grid.rows[:_SEARCHED_ROWS])
    return any({"age", "mx"} <= roles and roles & {"lx", "survivors", "px"} for roles in found)


def read_schedule(
    grid: Grid,
    header: int | None,
    columns: Mapping[str, str] | None,
    where: Mapping[str, object],
    census: str | None,
    numbers: Numbers,
) -> Matrix:
    if census not in (None, *CENSUSES):
        raise unknown_name("census", census, CENSUSES)
    table, found = find_records(grid, header, SCHEDULE, columns, numbers.notes)
    keep_rows(table, where)
    # Survivors are exact, where lx and px have been rounded.
    given = [role for role in ("survivors", "lx", "px") if role in found]
    if "survivors" in found and _holds_shares(table, found["survivors"]):
        # Some books write Sx for the share that survives a step.
        given.remove("survivors")
        if not given:
            found["px"], given = found.pop("survivors"), ["px"]
    source = next((role for role in given if role in (columns or {})), [*given, "lx"][0])
    require(table, found, ["age", source, "mx"])
    ages, step = _ages(table, found["age"])
    young = np.nan_to_num(numbers.read(table.places(found["mx"])))
    alive = _alive(table, found[source], source, numbers)
    numbers.notes.add(
        f"Survivorship is from column {table.describe(found[source])}. Column "
        f"{table.describe(found['mx'])} is taken for daughters per female of that age."
    )
    if ages[0] > 0:
        ages, alive, young = _from_birth(table, ages, step, alive, young, source)
    alive = alive / alive[0]
    if young[0] > 0:
        young = _without_newborn_breeders(table, young)
    kept = alive > 0
    if kept.sum() < 2:
        raise DataError("The schedule needs survivors at two ages or more. Check its columns.")
    matrix = _leslie(ages[kept], alive[kept], young[kept], census, table)
    matrix.is_yearly = step == 1
    return matrix


def _holds_shares(table: Table, j: int) -> bool:
    first = max(readings(table.cells(j)[0]).values(), default=1)
    return first < 1


def _ages(table: Table, j: int) -> tuple[np.ndarray, float]:
    """Each row's age, which for a range such as 5-9 is its start, and the step between them."""
    cells = table.cells(j)
    starts = [readings(cell.replace("–", "-").split("-")[0].rstrip("+ ")) for cell in cells]
    ages = np.array([min(start.values(), default=np.nan) for start in starts])
    check_stages(len(ages))
    steps = np.diff(ages)
    step = float(steps[0]) if steps.size else 1.0
    for k in np.flatnonzero(~np.isclose(np.append(step, steps), step) | ~(ages >= 0) | (step <= 0)):
        raise DataError(
            f"The ages must rise in even steps, but cell {table.grid.cell(table.body[k], j)} does "
            "not. Correct it; or, if there are several schedules, keep one with where=."
        )
    if step != 1:
        table.notes.add(f"The ages are {step:g} apart, so λ is per {step:g} of them.", doubt=True)
    if cells[-1].endswith("+"):
        table.notes.add(
            f"Nobody was taken to live beyond the first step of age {cells[-1]}, which understates "
            "λ. List the later ages one by one.",
            doubt=True,
        )
    return ages, step


def _alive(table: Table, j: int, source: str, numbers: Numbers) -> np.ndarray:
    values = np.array(numbers.read(table.places(j), percent=True))
    if source == "px":
        values = np.cumprod([1, *values[:-1]])
    faulty = np.isnan(values) | (np.diff(values, prepend=np.inf) > 0) | (values[0] == 0)
    for k in np.flatnonzero(faulty):
        cell = table.grid.cell(table.body[max(int(k) - (source == "px"), 0)], j)
        raise DataError(
            f"Cell {cell} is missing, or makes survivorship rise with age. It must follow one "
            "cohort as it dies out: fill it in, or smooth it."
        )
    return values


def _from_birth(
    table: Table, ages: np.ndarray, step: float, alive: np.ndarray, young: np.ndarray, source: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The schedule with its missing first ages, through which survival is taken as constant."""
    count = round(ages[0] / step)
    if not np.isclose(count * step, ages[0]):
        raise DataError("The schedule does not start at age 0. Add a row for the newborn.")
    check_stages(count + len(ages))
    first = alive[0] if source == "lx" and alive[0] < 1 else 1.0
    table.notes.add(
        f"The schedule starts at age {ages[0]:g}, which {100 * first:.3g} % of the newborn were "
        "taken to reach. If that is wrong, add a row for age 0.",
        doubt=first == 1,
    )
    earlier = np.arange(count)
    return (
        np.append(earlier * step, ages),
        np.append(first ** (earlier / count), first * alive / alive[0]),
        np.append(np.zeros(count), young),
    )


def _without_newborn_breeders(table: Table, young: np.ndarray) -> np.ndarray:
    """In Euler and Lotka's sum, m(0) multiplies every other birth by 1 / (1 − m(0))."""
    advice = "If the ages number the classes from the first year of life, add 1 to each."
    if young[0] >= 1:
        raise DataError(f"The newborn cannot have {young[0]:g} young each at age 0. {advice}")
    table.notes.add(f"The newborn were taken to breed at once, at age 0. {advice}", doubt=True)
    return np.append(0, young[1:] / (1 - young[0]))


def _leslie(
    ages: np.ndarray, alive: np.ndarray, young: np.ndarray, census: str | None, table: Table
) -> Matrix:
    survival = alive[1:] / alive[:-1]
    if census == "pre-breeding":
        ages, top, survival = ages[1:], alive[1] * young[1:], survival[1:]
        table.notes.add("The census is just before breeding, so the newborn are not counted.")
    else:
        top = np.append(survival * young[1:], 0)
        table.notes.add(
            "The census was taken to be just after breeding, so the first class is the newborn. "
            "For one just before it, which has the same λ, pass census='pre-breeding'."
        )
    births = np.zeros((len(ages), len(ages)))
    births[0] = top
    stages = [f"age {age:g}" for age in ages]
    return Matrix("", stages, births + np.diag(survival, -1), births=births)
