"""The first finding about a count series: how much it changed, and whether that is a trend."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvalab._basics.errors import Message
from pvalab._basics.results import Estimate, about, percent
from pvalab._tables.reading import Reading
from pvalab.average import AverageFit
from pvalab.report._findings import LEADS, rate_in_words
from pvalab.report._page import Lead

#: A direction is called only if the trend has it with this posterior probability, and the
#: interval of the past slope leaves out 0.
SURE_OF_DIRECTION = 0.85
_A_RUN = 3  # counts


class Headline(NamedTuple):
    """The finding's `text`, and the numbers in it. `turned_in` is None unless the trend turned."""

    text: Message
    verdict: str
    slope: Estimate
    turned_in: int | None = None
    recent_slope: float | None = None


def headline(fit: AverageFit, reading: Reading) -> Headline:
    """Describe the change in the first series of the `fit`, leading with its recent trend."""
    counts, slope, unit = fit.counts.iloc[:, 0].dropna(), fit.slope, reading.unit
    whose = "The total" if counts.name == "total" else "The population"
    whose = "Overall abundance" if reading.is_index else whose
    if len(reading.whose) > 1 and not reading.is_index and counts.name in reading.whose:
        whose = f"The series '{counts.name}'"
    first, last = map(reading.time_name, counts.index[[0, -1]])
    rate = rate_in_words(reading, slope.estimate, *slope.conf_int())
    falling, (low, high), verdict = fit.decline_probability, slope.conf_int(), "unclear"
    if falling > SURE_OF_DIRECTION and high < 0:
        verdict = "decline"
    elif falling < 1 - SURE_OF_DIRECTION and low > 0:
        verdict = "increase"

    if counts.iloc[-1] == 0 and counts.any():
        seen = counts[counts > 0].index[-1]
        words = (
            f"None has been seen since {reading.time_name(seen)}. The highest count was "
            f"{about(counts.max())}, in {reading.time_name(counts.idxmax())}."
        )
        # A population that was often missed before may well be missed again.
        if (counts.loc[:seen] > 0).tail(len(counts.loc[seen:]) * 2).all():
            return Headline(Message(Lead("Possibly extinct."), words), "decline", slope)
        return Headline(Message(LEADS[verdict], words, f"The trend was {rate}."), verdict, slope)

    if turn := fit.turn:
        verdict = ("decline" if turn.slope < 0 else "increase") if turn.is_clear else "unclear"
        year, recent = reading.time_name(turn.time), rate_in_words(reading, turn.slope)
        lead = f"{LEADS[verdict][:-1]} since about {year}"
        if not turn.is_clear:
            lead += f", after {'a decline' if turn.earlier_slope < 0 else 'an increase'}"
        words = (
            f"{whose} went from {about(counts[turn.time])} in {year} to {about(counts.iloc[-1])} "
            f"in {last}, and its recent trend is {recent}. The average for the whole period, "
            f"{first} to {last}, hides this turn. It is {rate}."
        )
        return Headline(Message(Lead(f"{lead}."), words), verdict, slope, turn.time, turn.slope)

    change = slope.estimate * (counts.index[-1] - counts.index[0])
    more = ""
    if len(fit.level_shifts) or np.diff(counts.index).max() > len(counts):
        change = fit.past_change(fit.span).mean()  # no straight line describes these counts
        sudden = [
            f"{_fell_or_rose(np.log(factor))} in {reading.time_name(time)}"
            for time, factor in fit.level_shifts.items()
        ]
        more = f"It suddenly {', and '.join(sudden)}." if sudden else ""
    elif fit.weights["cycle"] > 0.5:
        length = reading.duration(round(fit.period)).removeprefix("1 ")
        more = f"That leaves out a cycle, in which the numbers rise and fall about every {length}."
    if verdict == "unclear" and not more and not low < 0 < high:
        # The slope's interval would seem to contradict the verdict, so it is given further down.
        rate = rate_in_words(reading, slope.estimate)
        which, chance = ("decline", falling) if high < 0 else ("increase", 1 - falling)
        chance = np.floor(100 * chance) / 100  # so that it is never rounded up to the limit
        more = (
            f"A run of {'bad' if high < 0 else 'good'} {unit}s could explain this. The "
            f"probability of an underlying {which} is {percent(chance)}, and a clear trend needs "
            f"over {percent(SURE_OF_DIRECTION)}."
        )
    if verdict == "unclear" and (lowest := _lowest_run(counts)) >= _A_RUN:
        more += f" However, the last {lowest} counts are the lowest on record."
    words = f"{whose} {_fell_or_rose(change)} from {first} to {last}. The average trend was {rate}."
    lead = LEADS[verdict]
    if verdict == "unclear" and (low * high > 0 or len(fit.level_shifts) == 1):
        lead = Lead(f"Numbers have {'fallen' if change < 0 else 'risen'}, but with no clear trend.")
    return Headline(Message(lead, words, more.strip()), verdict, slope)


def _lowest_run(counts: pd.Series) -> int:
    """How many of the last counts, up to a third of them all, are below every earlier count."""
    sizes = range(1, len(counts) // 3 + 1)
    return max((n for n in sizes if counts.iloc[-n:].max() < counts.iloc[:-n].min()), default=0)


def _fell_or_rose(log_change: float) -> str:
    factor = np.exp(log_change)
    if factor >= 3:
        return f"rose about {about(round(factor))}-fold"
    if abs(factor - 1) < 0.005:
        return "changed by less than 1 %"
    size = "over 99" if factor < 0.01 else f"about {100 * abs(factor - 1):.0f}"
    return f"{'fell' if factor < 1 else 'rose'} by {size} %"
