"""Columns that were worked out from other counts: subtotals, means, maxima, limits and rates.

They are found from their values alone, so their headings may be in any language.
"""

from itertools import permutations

import numpy as np
import pandas as pd

from pvalab.io._notes import Role

_FEWEST_VALUES = 5  # with fewer distinct values, small counts can agree by chance
_MOST_COMPARED = 6  # columns. A table with more has sites, and not a count beside its rate
_ROUNDING = 0.02  # the relative error of a rate that is typed with two digits
_IN_STEP = 0.9  # the correlation between the changes in an estimate and in its limits


def find_summaries(counts: pd.DataFrame) -> dict[int, Role]:
    """The columns that equal, in every row, the sum of their neighbours or a summary of the rest.

    A sum is sure. A mean or a maximum is not, since the user may want to analyse it alone.
    """
    varied = set(counts.columns[counts.nunique() >= _FEWEST_VALUES])
    found: dict[int, Role] = {}
    for order in (counts.columns, counts.columns[::-1]):
        parts: list[int] = []
        for j in [j for j in order if j not in found]:
            if j in varied and _is_subtotal(counts[j].to_numpy(), counts[parts].to_numpy()):
                found[j] = Role("ignore", "It is the sum of the counts beside it.", label="summary")
            else:
                parts.append(j)
    rest = counts.drop(columns=list(found))
    for j in varied & {*rest.columns[[0, -1]]} if rest.shape[1] > 2 else []:
        others = rest.drop(columns=j)
        for name, summary in (("mean", others.mean(axis=1)), ("highest", others.max(axis=1))):
            rounding = 0.5 if name == "mean" and _is_coarse(others) else 0
            if (rest[j] - summary).abs().max() <= rounding + 1e-9:
                found[j] = Role(
                    "ignore", f"It is the {name} of the other counts.", False, "summary"
                )
    return found


def _is_coarse(counts: pd.DataFrame) -> bool:
    """Whether the counts are so far apart that rounding their mean to a whole number is slight."""
    return bool((counts.max(axis=1) - counts.min(axis=1)).median() > 2)


def _is_subtotal(column: np.ndarray, before: np.ndarray) -> bool:
    """Whether the `column` is the sum of the last two or more columns `before` it."""
    known = ~np.isnan(column)
    sums = np.nancumsum(before[known, ::-1], axis=1)
    agrees = np.isclose(sums, column[known, None]).all(axis=0)
    # A copy of one column, with only zeros between them, is no sum.
    parts = np.cumsum((before[known, ::-1] > 0).any(axis=0))
    return bool((agrees & (parts > 1)).any())


def as_estimate_and_limits(counts: pd.DataFrame) -> dict[str, str]:
    """The roles lower, count and upper, if three series never cross and change together.

    Otherwise the dict is empty.
    """
    if counts.shape[1] != 3:
        return {}
    ordered = counts[counts.mean().sort_values().index].dropna()
    never_cross = (np.diff(ordered, axis=1) >= 0).all()
    if never_cross and (ordered.diff().corr(min_periods=_FEWEST_VALUES) > _IN_STEP).all(axis=None):
        return dict(zip(map(str, ordered), ("lower", "count", "upper"), strict=True))
    return {}


def find_rate(values: pd.DataFrame, counts: list[int], effort: int) -> tuple[int, int] | None:
    """Two of the columns `counts`, as (count, rate), if one is the other per unit of `effort`.

    The unit may be any multiple of the effort, such as 10 km.
    """
    if len(counts) > _MOST_COMPARED or values[effort].nunique() < _FEWEST_VALUES:
        return None
    columns = {j: values[j].to_numpy() for j in [*counts, effort]}
    for count, rate in permutations(counts, 2):
        expected = columns[rate] * columns[effort]
        known = (columns[count] > 0) & ~np.isnan(expected)
        units = expected[known] / columns[count][known]
        if len(units) >= _FEWEST_VALUES and units.std() < _ROUNDING * units.mean():
            return count, rate
    return None
