"""Standard errors, CVs or confidence limits that stand beside the counts."""

import re

import numpy as np
from scipy.special import ndtri

from pvalab._basics.errors import DataError, Offer, render_message
from pvalab._tables.headings import logarithm_in, says
from pvalab.io._count_roles import ERRORS
from pvalab.io._notes import CHOSEN, Role
from pvalab.io._table import Table

_WITHOUT = Offer("To take all counts as equally good", se=False)
_BEST_FIRST = (["se"], ["cv"], ["variance"], ["lower", "upper"], ["margin"])
_LARGEST_CV = 2  # a column whose usual CV is larger is in per cent


def read_cvs(table: Table, roles: dict[int, Role], counts: dict[int, np.ndarray]) -> np.ndarray:
    """The coefficient of variation, SE / count, of each of the `counts`.

    If there are as many columns of errors as of counts, they are paired in order. Otherwise each
    belongs to the nearest column of counts on its left.

    Returns:
        An array of shape (rows, columns of counts), with NaN where a count has no error.
    """
    errors = [j for j, role in roles.items() if role.role in ERRORS]
    is_paired = len(errors) == len(counts) and len({roles[j].role for j in errors}) == 1
    found: dict[int, dict[str, int]] = {owner: {} for owner in counts}
    for place, j in enumerate(errors):
        nearest = max((count for count in counts if count < j), default=min(counts))
        found[list(counts)[place] if is_paired else nearest].setdefault(roles[j].role, j)
    cvs = np.full((len(table.body), len(counts)), np.nan)
    for place, (owner, kinds) in enumerate(found.items()):
        wanted = next((own for own in _BEST_FIRST if set(own) <= set(kinds)), ())
        used = {kind: kinds[kind] for kind in wanted}
        try:
            if used:
                with np.errstate(divide="ignore", invalid="ignore"):
                    cvs[:, place] = _cvs(table, used, counts[owner])
                table.assign("error of the count", *used.values())
                where = table.describe(*used.values())
                table.notes.add(f"The counts' errors are in column {where}.", _WITHOUT)
        except DataError as error:
            if any(roles[j].reason == CHOSEN for j in used.values()):
                raise
            used, why = {}, render_message(error.args[0])
            table.notes.add(f"The counts' errors could not be used. {why}", warns=True)
        table.leave_out([j for j in kinds.values() if j not in used.values()], warns=False)
    return np.where(np.isfinite(cvs), cvs, np.nan)


def _cvs(table: Table, kinds: dict[str, int], counts: np.ndarray) -> np.ndarray:
    """The coefficient of variation of each count, from its columns of errors by their `kinds`.

    On the log scale, an SE is already approximately a coefficient of variation.
    """
    base = {"ln": 1, "log10": np.log(10)}.get(table.notes.reading.scale)
    columns = {
        kind: table.read(j, percent=True, signed=kind == "lower") for kind, j in kinds.items()
    }
    heading = table.headings[max(kinds.values())]
    if "lower" in columns:
        lower, upper = columns["lower"], columns["upper"]
        if (outside := (lower > counts) | (upper < counts)).any():
            cell = table.grid.cell(table.body[outside.argmax()], kinds["lower"])
            raise DataError(
                f"The count lies outside the confidence limits in cell {cell} and beside it."
            )
        level = re.search(r"\b(50|68|80|90|99)\b", re.sub(r"\D", " ", heading))
        width = 2 * ndtri(0.5 + (int(level[1]) if level else 95) / 200)
        if base:
            return base * (upper - lower) / width
        # Limits that are further above the count than below it were made on the log scale.
        is_skewed = (lower > 0) & (upper - counts > 1.1 * (counts - lower))
        return np.where(is_skewed, np.log(upper / lower), (upper - lower) / counts) / width
    ((kind, values),) = columns.items()
    if kind == "cv" or says(heading, ("percent",)):
        is_percent = says(heading, ("percent",)) and np.nanmax(values, initial=0) > 1
        return values / (100 if is_percent or np.mean(values > _LARGEST_CV) > 0.25 else 1)
    se = (
        np.sqrt(values)
        if kind == "variance"
        else values / (ndtri(0.975) if kind == "margin" else 1)
    )
    return se * (base or 1) if base or logarithm_in(heading) else se / counts
