"""Sudden changes in a table of counts that may come from the survey, and not the population.

No model can tell the two apart, and each gives a different trend, so the user is asked.
"""

import numpy as np
import pandas as pd

from pvalab._basics.errors import Offer
from pvalab.io._cells import is_value
from pvalab.io._notes import Notes, quoted
from pvalab.io._table import Table

_A_RUN = 3  # counts
_SUDDEN = 2  # the size of a jump, in SDs of the other changes from one count to the next
_MANY = 15  # a site with this many animals does not give a 0 by chance
_LARGE_PART = 0.1  # of the total at that time. A smaller site hardly affects the trend


def ask_about_labels(table: Table, unused: list[int], times: list[int], counts: np.ndarray) -> None:
    """Ask if the `counts` jump just when a column of text changes, as a method or observer may.

    `counts` has a value for each row, and `times` has the rows' times.
    """
    rows = [i for i in np.argsort(times) if counts[i] > 0]
    logs = np.log(counts[rows])
    for j in unused:
        labels = np.array(table.cells(j))[rows]
        changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        runs = np.diff([0, *changes, len(labels)])
        if runs.min() < _A_RUN or not all(labels) or any(map(is_value, labels)):
            continue
        ordinary = np.delete(np.diff(logs), changes - 1)
        for k in changes:
            jump = logs[k : k + _A_RUN].mean() - logs[k - _A_RUN : k].mean()
            if abs(jump - _A_RUN * ordinary.mean()) <= _SUDDEN * ordinary.std():
                continue
            before, after = str(labels[k - 1]), str(labels[k])
            table.notes.ask(
                f"The counts suddenly {'rise' if jump > 0 else 'fall'} when column "
                f"{table.describe(j)} changes from {quoted(before)} to {quoted(after)}. If the way "
                "of counting changed, the counts before and after cannot be compared.",
                *(
                    Offer(f"Use only the rows with {quoted(label)}", where={table.name(j): label})
                    for label in (after, before)
                ),
                Offer("The counts are comparable, and the change is real", confirm="jumps"),
            )


def ask_about_zeros(counts: pd.DataFrame, notes: Notes) -> None:
    """Ask if a large site's record begins or ends abruptly with a run of zeros.

    Spreadsheets often hold 0 for the years before a site joined a scheme, or after it left.
    """
    totals = counts.sum(axis=1)
    for name, column in counts.items():
        for end, record in (("first", column.dropna()), ("last", column.dropna()[::-1])):
            zeros = int(np.argmax(record.to_numpy() > 0)) if len(record) else 0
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
