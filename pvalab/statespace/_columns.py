"""What the columns of a table of counts are to one another, and whether they hold counts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pvalab._counts import count_table, log_counts
from pvalab._errors import DataError, unknown_name
from pvalab._evidence import could_be_logs
from pvalab._messages import InPython, Message, Offer, listed
from pvalab._reading import reading_of, step_name

COMBINE = ("separate", "sum", "replicates")
_CHOICES = Message(
    'Set combine to "separate" for different populations, "sum" for parts of one, or "replicates" '
    "for populations with the same rates. Leave out any column that is not a count, and analyse "
    "age classes as age classes.",
    InPython("See pva.Leslie."),
)
_SMOOTH = 0.05  # an SD of log steps that few real counts are within
_UNLIKE_P = 0.001  # strict, since a series' counts are not independent
_UNLIKE_RATIO = 1.4  # a smaller difference, even if real, does little harm when pooled


def combined(counts: Any, combine: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The checked table, added up if `combine` is "sum", and any doubts about doing so."""
    if combine is not None and combine not in COMBINE:
        raise unknown_name("combine", combine, COMBINE)
    table = count_table(counts)
    warnings: list[str] = []
    if combine != "sum" or table.shape[1] == 1:
        return table, warnings
    whole = table.dropna()
    if whole.empty:
        raise DataError(
            "No time has a count in every column, so they have no sum.",
            Offer("Analyse each on its own", combine="separate"),
        )
    for name in table.columns if table.shape[1] > 2 else []:
        if np.allclose(2 * whole[name], whole.sum(axis=1)):
            warnings.append(
                f"{name!r} is the sum of the other columns, so it was not added to them."
            )
            table = table.drop(columns=name)
            break
    if partial := int((table.isna().any(axis=1) & table.notna().any(axis=1)).sum()):
        warnings.append(
            f"The sum is left as a gap at {partial} times that lack some column's count."
        )
    return table.sum(axis=1, skipna=False).to_frame("total"), warnings


def first_alone(table: pd.DataFrame) -> str:
    """The warning for several columns and no `combine`."""
    first, *others = table.columns
    return Message(
        f"The table has {table.shape[1]} columns, and nothing says how they are related. These "
        f"results are for {first!r} alone, and borrow nothing from "
        f"{listed(map(repr, others), 5)}.",
        _CHOICES,
    )


def unlike_replicates(table: pd.DataFrame) -> list[str]:
    """A warning if some column differs from the first in its level, trend or noise."""
    if table.shape[1] == 1:
        return []
    logs = table.apply(log_counts)
    first, *others = logs.columns
    unlike = [name for name in others if _differ(logs[[first, name]].dropna(), len(others))]
    if not unlike:
        return []
    return [
        Message(
            f"The columns were pooled as replicates, but {first!r} differs from "
            f"{listed(map(repr, unlike), 5)} in level, trend or noise, so the shared estimates may "
            "describe none of them.",
            _CHOICES,
        )
    ]


def _differ(pair: pd.DataFrame, tests: int) -> bool:
    if len(pair) < 4:
        return False
    gap, margin = pair.iloc[:, 0] - pair.iloc[:, 1], np.log(_UNLIKE_RATIO)
    line = stats.linregress(pair.index, gap)
    sure = stats.t.isf(_UNLIKE_P / tests / 2, len(pair) - 2)
    quiet, noisy = np.sort(pair.diff().var())
    variance_ratio = stats.f.isf(_UNLIKE_P / tests / 2, len(pair) - 2, len(pair) - 2)
    return bool(
        abs(gap.mean()) > max(margin, sure * gap.sem())
        or abs(line.slope) > max(2 * margin / np.ptp(pair.index), sure * line.stderr)
        or noisy > quiet * max(variance_ratio, _UNLIKE_RATIO**2)
    )


def logged_already(table: pd.DataFrame) -> list[str]:
    """A warning if a column is named as logarithms, or is as small and smooth as they are."""
    if reading_of(table).scale:
        return []
    for name, column in table.items():
        values = column.dropna()
        if could_be_logs(str(name), values.to_numpy(), _SMOOTH):
            growth = (values.iloc[-1] - values.iloc[0]) / np.ptp(values.index)
            return [
                Message(
                    f"Column {name!r} looks like logarithms of counts. If it is, none of these "
                    "results holds: give the counts themselves. As natural logarithms, they would "
                    f"mean a log growth of {growth:.3g} per {step_name(table.index)}.",
                    InPython("Use np.exp(counts), or 10 ** counts."),
                )
            ]
    return []
