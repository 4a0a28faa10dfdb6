"""Sudden changes in a table of counts that may come from the survey, and not the population.

No model can tell the two apart, and each gives a different trend, so the user is asked.
"""

import numpy as np
import pandas as pd

from pvalab._basics.errors import Offer
from pvalab.io._notes import Notes, quoted
from pvalab.io._table import Table

_A_RUN = 3  # counts
_SUDDEN = 2  # the size of a jump, in SDs of the other changes from one count to the next
_MANY = 15  # a site with this many animals does not give a 0 by chance
_LARGE_PART = 0.1  # of the series, or of their total. A smaller part hardly affects the trend


def ask_about_labels(
    table: Table, unused: list[int], series: list[str], times: list[int], counts: np.ndarray
) -> None:
    """Ask if the counts jump just when an `unused` column changes, as a method or a remark may.

    `series`, `times` and `counts` each have a value for every row of the table.
    """
    if not unused:
        return
    rows = pd.DataFrame({"series": series, "time": times, "count": counts})
    rows = rows[rows["count"] > 0].sort_values("time")
    if rows.duplicated(["series", "time"]).any():
        return
    rows["jump"] = _jumps(np.log(rows["count"]), rows.series)
    for j in unused:
        rows["after"] = np.array(table.cells(j))[rows.index]
        found = _changes(rows).dropna()
        affected = found.groupby(["before", "after"]).jump.transform("size")
        changes = found[affected >= _LARGE_PART * len(set(series))].groupby(["before", "after"])
        for (before, after), own in changes:
            # Series that change together share their good and bad years, so they count only once.
            evidence = own.jump.mean() * np.sqrt(own.time.nunique())
            # The more changes there are, the more likely it is that one meets a jump by chance.
            if evidence**2 <= _SUDDEN**2 + 2 * np.log(len(changes)):
                continue
            offers = []
            if before:
                offers = [
                    Offer(f"Use only the rows with {quoted(label)}", where={table.name(j): label})
                    for label in (after, before)
                ]
            elif table.notes.reading.start is None:  # otherwise the times are not years
                years = int(own.time.max()), max(times)
                offers = [Offer("Use only the counts from then on", years=years)]
            what = f"changes from {quoted(before)} to" if before else "says"
            table.notes.ask(
                f"The counts suddenly {'rise' if evidence > 0 else 'fall'} where column "
                f"{table.describe(j)} {what} {quoted(after)}. If the way of counting changed, the "
                "counts before and after cannot be compared.",
                *offers,
                Offer("The counts are comparable, and the change is real", confirm="jumps"),
            )


def _jumps(logs: pd.Series, series: pd.Series) -> pd.Series:
    """For each row, the mean of a run of log counts from there on, minus that of the run before.

    The usual trend is taken out, and the unit is the SD of the series' other one-step changes.
    """
    own = logs.groupby(series)
    jump = sum(own.shift(-k) - own.shift(k + 1) for k in range(_A_RUN)) / _A_RUN
    steps = own.diff()
    others = steps.groupby(series).transform("count") - 1
    mean, square = (
        ((steps**power).groupby(series).transform("sum") - steps**power) / others
        for power in (1, 2)
    )
    return (jump - _A_RUN * mean) / np.sqrt((square - mean**2).clip(lower=1e-4))


def _changes(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows where a new label (`after`) ends a run of another (`before`), or of blanks.

    The new label must be kept for a run too, unless it is written only once, as a remark is.
    """
    own = rows.after.groupby(rows.series)
    before = own.shift(1)
    is_new = (rows.after != "") & (rows.after != before)
    for k in range(1, _A_RUN):
        is_remark = (before == "") & (own.shift(-k) == "")
        is_new &= (own.shift(k + 1) == before) & ((own.shift(-k) == rows.after) | is_remark)
    return rows.assign(before=before)[is_new]


def ask_about_zeros(counts: pd.DataFrame, notes: Notes) -> None:
    """Ask if a large site's record begins or ends abruptly with a run of zeros.

    Spreadsheets often hold 0 for the years before a site joined a scheme, or after it left.
    """
    totals = counts.sum(axis=1)
    for name, column in counts.loc[:, (counts == 0).sum() >= _A_RUN].items():
        for end, record in (("first", column.dropna()), ("last", column.dropna()[::-1])):
            zeros = int(np.argmax(record.to_numpy() > 0))
            if zeros < _A_RUN:
                continue
            nearest, total = record.iloc[zeros], totals[record.index[zeros]]
            if nearest >= max(_MANY, _LARGE_PART * total):
                notes.ask(
                    f"The {end} {zeros} counts of {quoted(str(name))} are 0, and the count next to "
                    f"them is {nearest:,g}. Was it surveyed at those times?",
                    Offer("No: every 0 in the file means that no count was made", missing=0),
                    Offer("Yes, and none were found", confirm="zeros"),
                )
