"""The length of a time step, and so what "per year" means for a table."""

import calendar
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, plural
from pvalab._tables.headings import unit_in

_YEARS_IN = {"year": 1, "quarter": 1 / 4, "month": 1 / 12, "week": 7 / 365.25}
_YEARS_IN |= {"day": 1 / 365.25, "hour": 1 / (24 * 365.25)}


class Steps:
    """Conversions between steps and years, for a class that has the three attributes below.

    `step` is the length of a step, such as "year" or "3 months", or "step" if it is unknown. Counts
    have `times`, their first and last. If those number dates, `start` is the first date as a
    decimal year.
    """

    step: str
    times: tuple[int, int] | None
    start: float | None

    @property
    def years(self) -> float | None:
        """The length of a step in years, or None if rates should not be given per year.

        It is None if the step is unknown, if the counts cover less than a year, or if a matrix's
        step is shorter than a month. Three weeks of growth in a jar cannot be extrapolated to a
        year.
        """
        count, unit = split_step(self.step)
        length = count * _YEARS_IN.get(unit, 0)
        steps = self.times[1] - self.times[0] + 1 if self.times else 12
        return length if length * steps > 0.99 else None

    @property
    def period(self) -> str:
        """The time for which a rate is given: "year" if possible, and otherwise the step."""
        return "year" if self.years else self.step

    @property
    def unit(self) -> str:
        """One word for a step, such as "month". It is "step" for a length such as "3 months"."""
        count, unit = split_step(self.step)
        return unit if count == 1 else "step"

    def percent(self, log_growth: Any) -> Any:
        """Convert the `log_growth` in one step to a percentage change per `period`.

        Returns:
            100 (exp(log_growth / years) − 1), with the shape of `log_growth`. If `years` is None,
            the change is per step.
        """
        return 100 * np.expm1(np.asarray(log_growth) / (self.years or 1))

    def duration(self, steps: float) -> str:
        """Describe a number of `steps` as a length of time.

        Returns:
            Text such as "10 years" or "19 days".
        """
        count, unit = (
            (self.years, "year")
            if self.years and self.years * steps > 0.99
            else split_step(self.step)
        )
        number = round(steps * count, 1)
        return f"{number:,g} {plural(number, unit)}"

    def time_name(self, time: int) -> str:
        """Describe a `time` in the index of the counts.

        Returns:
            Text such as "2019", "May 2021" or "day 19".
        """
        if self.start is not None:
            count, unit = split_step(self.step)
            year, month = divmod(int(12 * (self.start + time * count * _YEARS_IN[unit]) + 0.01), 12)
            return f"{calendar.month_name[month + 1]} {year}"
        return str(time) if self.unit == "year" and time > 1500 else f"{self.unit} {time}"


@dataclass(frozen=True)
class TimeAxis(Steps):
    """All that a model needs to know of a table's times."""

    step: str
    times: tuple[int, int] | None
    start: float | None


def time_axis(table: pd.DataFrame) -> TimeAxis:
    """The step that a reader noted in `table.attrs`, or else the one that the index names."""
    first, last = times = int(table.index[0]), int(table.index[-1])
    noted = table.attrs.get("reading", {})
    if (read := noted.get("times")) and read[0] <= first and last <= read[1]:
        return TimeAxis(noted["step"], times, noted["start"])
    return TimeAxis(step_name(table.index), times, None)  # the times are the user's own


def step_name(times: pd.Index) -> str:
    """What one step is called: "year" only if the times say so."""
    are_years = times.name != "step" and 1500 < times[0] <= times[-1] < 2500
    return unit_in(str(times.name)) or ("year" if are_years else "step")


def years_in(unit: str) -> float | None:
    """The length of a unit such as "month", or None for a "step"."""
    return _YEARS_IN.get(unit)


def checked_step(given: object) -> str:
    """The step in its standard form, from such as "month", "5 years" or a number of years."""
    match = re.fullmatch(r"(\d*\.?\d+)?[ -]*(\D*)", str(given).strip())
    count, word = (float(match[1] or 1), match[2]) if match else (0, "")
    unit = unit_in(word) if word or not (match and match[1]) else "year"
    if unit is None or count == 0:
        raise DataError(
            f"The step must be a length of time, such as 'month' or '5 years', not {given!r}."
        )
    return unit if count == 1 else f"{count:g} {unit}s"


def in_words(step: str) -> str:
    """The step as it reads in a sentence, such as "a month" or "5 years"."""
    return step if " " in step else f"{'an' if step == 'hour' else 'a'} {step}"


def split_step(step: str) -> tuple[float, str]:
    """The number and the unit of a step: (3, "month") for "3 months"."""
    count, _, unit = step.rpartition(" ")
    return (float(count), unit.removesuffix("s")) if count else (1, unit)


def is_calendar_year(horizon: float) -> bool:
    """Whether a horizon, such as 2050, is more likely to be a date than a number of years."""
    return 1900 < horizon <= 2300
