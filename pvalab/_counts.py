"""The checks that every table of counts passes before a model sees it."""

from typing import Any

import numpy as np
import pandas as pd

from pvalab._errors import DataError
from pvalab._limits import MAX_TIME_SPAN


def count_table(counts: Any) -> pd.DataFrame:
    """Counts as floats, with a row for every time step and NaN where nothing was counted."""
    if isinstance(counts, str) or hasattr(counts, "__fspath__"):
        raise DataError("A model takes a table, not a path. Read it first with pva.read_counts.")
    try:
        if isinstance(counts, pd.Series) or (not isinstance(counts, dict) and np.ndim(counts) == 1):
            series = pd.Series(counts)
            counts = series.to_frame("count" if series.name is None else series.name)
        table = pd.DataFrame(counts)
    except (TypeError, ValueError):
        raise DataError(
            "Give the counts as a pandas Series or DataFrame indexed by time."
        ) from None
    if table.empty:
        raise DataError("There are no counts in the table.")
    if table.columns.has_duplicates:
        raise DataError(f"Two columns are named {table.columns[table.columns.duplicated()][0]!r}.")
    for name in table.columns:
        if str(name).casefold() in {"year", "day", "time"}:
            raise DataError(f"Column {name!r} looks like the time. Use set_index({name!r}) first.")
    table = table.set_axis(_times(table.index)).sort_index()
    if all(map(pd.api.types.is_numeric_dtype, table.dtypes)):
        numbers = table.astype(float)
    else:
        numbers = table.apply(pd.to_numeric, errors="coerce").astype(float)
        is_text = numbers.isna() & table.notna()
        refuse(table, is_text, "is not a number. Use NaN for a missing count.")
    values = numbers.to_numpy()
    refuse(numbers, np.isinf(values), "is not a finite number.")
    refuse(numbers, values < 0, "is negative. Give raw counts, and NaN for a missing one.")
    steps = pd.RangeIndex(numbers.index[0], numbers.index[-1] + 1, name=numbers.index.name)
    return numbers.reindex(steps)


def is_whole(counts: pd.Series | pd.DataFrame) -> bool:
    """Whether the counts could be numbers of individuals."""
    return not (counts.to_numpy() % 1 > 0).any()


def detection_limit(counts: pd.Series | pd.DataFrame) -> float:
    """What a count of 0 is taken to be below: half the smallest other count, whatever the unit."""
    values = counts.to_numpy()
    return float(values[values > 0].min()) / 2 if (values > 0).any() else 0.5


def log_counts(counts: pd.Series) -> pd.Series:
    """Logarithms for rough checks, with each 0 put at the detection limit."""
    return np.log(counts.clip(detection_limit(counts)))


def refuse(table: pd.DataFrame, faulty: Any, problem: str) -> None:
    """Raise a DataError that names the first faulty count, if there is one."""
    for row, column in np.argwhere(np.asarray(faulty))[:1]:
        value = table.iat[row, column]
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        series = f" of {table.columns[column]!r}" if table.shape[1] > 1 else ""
        when = f"{table.index.name} {table.index[row]}"
        raise DataError(f"The count{series} in {when} ({shown})", problem)


def _times(index: pd.Index) -> pd.Index:
    name = index.name or "time"
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.MultiIndex):
        raise DataError("Index the counts by whole time steps, such as counts.index.year.")
    times = np.asarray(pd.to_numeric(index, errors="coerce"), dtype=float)
    for label in index[~np.isfinite(times) | (times != np.round(times))][:1]:
        raise DataError(f"The {name} {label!r} is not a whole number of time steps.")
    for label in index[pd.Index(times).duplicated()][:1]:
        raise DataError(
            f"The {name} {label} appears twice. Keep one count for each time, and put replicate "
            "series in columns of their own."
        )
    if np.ptp(times) > MAX_TIME_SPAN:
        raise DataError(
            f"The times run from {times.min():.0f} to {times.max():.0f}, and the limit is "
            f"{MAX_TIME_SPAN:,} steps. Is one of the two a typing error?"
        )
    return pd.Index(times.astype(int), name=name)
