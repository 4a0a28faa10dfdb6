"""Standard errors, CVs or confidence limits that stand beside the counts."""

import re

import numpy as np
from scipy.special import ndtri

from pvalab._basics.errors import DataError, Offer, spelt
from pvalab._tables.evidence import error_kind, logarithm_in, says
from pvalab.io._numbers import Numbers
from pvalab.io._table import Table

_WITHOUT = Offer("To take all counts as equally good", se=False)
_LARGEST_CV = 2  # a column whose usual CV is larger is in per cent


def find_errors(table: Table, chosen: list[int], spare: list[int]) -> dict[int, dict[str, int]]:
    """For each column of counts that has any, its columns of errors by their kind.

    A column of errors belongs to the nearest column of counts on its left.
    """
    found: dict[int, dict[str, int]] = {}
    for j in spare:
        if kind := error_kind(table.headings[j]):
            owner = max((count for count in chosen if count < j), default=chosen[0])
            found.setdefault(owner, {}).setdefault(kind, j)
    usable = {}
    for owner, kinds in found.items():
        for wanted in (["se"], ["cv"], ["variance"], ["lower", "upper"]):
            if set(wanted) <= set(kinds):
                usable[owner] = {kind: kinds[kind] for kind in wanted}
                break
    return usable


def named_errors(table: Table, chosen: list[int], columns: list[int]) -> dict[int, dict[str, int]]:
    """As `find_errors`, for the user's `columns`: one for each column of counts, or two limits."""
    if len(chosen) == 1 and len(columns) == 2:
        return {chosen[0]: {"lower": columns[0], "upper": columns[1]}}
    if len(columns) != len(chosen):
        raise DataError(
            "Name one column of errors for each column of counts, or a lower and an upper limit."
        )
    kinds = [error_kind(table.headings[j]) for j in columns]
    return {
        owner: {kind if kind in ("cv", "variance") else "se": j}
        for owner, kind, j in zip(chosen, kinds, columns, strict=True)
    }


def read_cvs(
    table: Table,
    numbers: Numbers,
    errors: dict[int, dict[str, int]],
    counts: dict[int, np.ndarray],
    were_found: bool,
) -> np.ndarray:
    """SE / count for each of the `counts`, by (row, column), and NaN where there is none."""
    cvs = np.full((len(table.body), len(counts)), np.nan)
    for place, (owner, values) in enumerate(counts.items()):
        if owner not in errors:
            continue
        used = list(errors[owner].values())
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                cvs[:, place] = _cvs(table, numbers, errors[owner], values)
        except DataError as error:
            if not were_found:
                raise
            table.leave_out(used, doubt=False)
            why = spelt(error.args[0])
            table.notes.add(f"The counts' errors could not be used. {why}", doubt=True)
        else:
            table.assign("error of the count", *used)
            table.notes.add(f"The counts' errors are in column {table.describe(*used)}.", _WITHOUT)
    return np.where(np.isfinite(cvs), cvs, np.nan)


def _cvs(table: Table, numbers: Numbers, kinds: dict[str, int], counts: np.ndarray) -> np.ndarray:
    base = {"ln": 1, "log10": np.log(10)}.get(table.notes.reading.scale)
    columns = {
        kind: np.array(numbers.read(table.places(j), percent=True, signed=kind == "lower"))
        for kind, j in kinds.items()
    }
    heading = table.headings[max(kinds.values())]
    if "lower" in columns:
        lower, upper = columns["lower"], columns["upper"]
        for row in np.flatnonzero((lower > counts) | (upper < counts)):
            cell = table.grid.cell(table.body[row], kinds["lower"])
            raise DataError(f"The limits that begin in cell {cell} do not hold their count.")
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
    se = np.sqrt(values) if kind == "variance" else values
    return se * (base or 1) if base or logarithm_in(heading) else se / counts
