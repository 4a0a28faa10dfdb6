"""The scale of a table of counts, and how its series are related to each other."""

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, Offer, listed
from pvalab._tables.combining import INDEXES, without_total
from pvalab._tables.headings import could_be_logs, logarithm_in, says, words_in
from pvalab.io._count_breaks import ask_about_zeros
from pvalab.io._count_layout import SAME_TIME_OFFERS
from pvalab.io._count_summaries import as_estimate_and_limits, find_summaries
from pvalab.io._evidence import (
    age_rank,
    are_age_classes,
    are_populations,
    are_sites,
    could_be_growth_rates,
    is_signed,
    role_in,
)
from pvalab.io._notes import Notes, Role, columns_with, quoted
from pvalab.io._populations import one_of
from pvalab.io._vocabulary import APART_WORDS, CLASS_WORDS, REPEAT_WORDS, THOUSANDS_WORDS

SCALES = ("ln", "log10", "lambda")
_AS_THEY_ARE = Offer("They are counts or an index, as they stand", scale="linear")
_LOGS = {"log10": "They are logarithms to base 10", "ln": "They are natural logarithms"}
_SMOOTH = 0.2  # logarithms of counts, and many indices, have an SD of log changes below this
_AS_INDEX = Offer(
    "They are sites of one population, so total them and fill the gaps", combine="index"
)
_MOST_DISCARDED = 0.2  # a sum that discards a larger proportion of the times is a question
_FEWEST_COUNTS = 3
_MOST_SEARCHED = 500  # series. The search for subtotals takes time as the square of their number
_FEW_SERIES, _PATCHY = 6, 0.1  # the second is the proportion of counts that are missing


def find_scale(heading: str, values: np.ndarray, notes: Notes) -> str:
    """The scale that a column's heading names, or "". A suspected scale is asked about."""
    text = " ".join([heading, *notes.titles])
    if not values.size:
        return ""
    if could_be_logs(text, values, _SMOOTH) or is_signed(values) and np.abs(values).max() < 25:
        if (named := logarithm_in(heading)) in _LOGS:
            return str(named)
        notes.ask(
            f"The numbers under {quoted(heading)} look like logarithms of counts. Are they?",
            *(Offer(words, scale=scale) for scale, words in _LOGS.items()),
            *([_AS_THEY_ARE] if values.min() >= 0 else []),
        )
    if could_be_growth_rates(heading, values):
        notes.ask(
            f"The numbers under {quoted(heading)} look like growth rates. Are they?",
            Offer("Each is λ, the growth rate from its time to the next", scale="lambda"),
            _AS_THEY_ARE,
        )
    return "thousands" if says(text, THOUSANDS_WORDS) else ""


def unscaled(frame: pd.DataFrame, scale: str) -> pd.DataFrame:
    """The abundances, with any logarithms undone.

    Growth rates become an index, with N(0) = 100 and N(t + 1) = λ(t) N(t).
    """
    if scale in _LOGS:
        if frame.max(axis=None) > 50:
            raise DataError("These numbers are too large to be logarithms of counts.")
        return (10 if scale == "log10" else np.e) ** frame
    if scale != "lambda":
        return frame
    if frame.isna().any(axis=None):
        raise DataError("Growth rates give an index only if no time lacks one. Fill in the gaps.")
    times = pd.RangeIndex(frame.index[0], frame.index[-1] + 2, name=frame.index.name)
    return 100 * frame.reindex(times).shift(fill_value=1).cumprod()


def as_one_kind(
    counts: pd.DataFrame, notes: Notes, kind: str | None, combine: str | None, *, are_chosen: bool
) -> pd.DataFrame:
    """The counts as age classes, youngest first, or as count series with a known relation.

    `are_chosen` says that the user has named the columns, and so has given their order.
    """
    roles = notes.reading.roles
    keys = [heading for heading, role in roles.items() if role == "series"]
    if keys:  # a total that has a column of its own has been left out already
        counts = _without_sums(counts, notes)
    names = list(map(str, counts.columns))
    if len(names) > 1:
        ask_about_zeros(counts, notes)
    by_class = len(names) > 1 and len(keys) == 1 and says(keys[0], CLASS_WORDS)
    are_classes = by_class or are_age_classes(names)
    if kind == "age-classes" or are_classes and not (kind or combine):
        kind, counts = "age-classes", counts[_youngest_first(names, are_chosen)]
    else:
        if len(names) > 1 and not combine:
            combine = _relation(counts, notes, keys, is_settled=are_chosen or are_classes)
        if combine == "sum":
            _check_sum(counts, notes)
        notes.read_as(is_index=combine in INDEXES and len(names) > 1)
        kind = "count-series"
        counts = counts if combine in ("sum", *INDEXES) else _usable(counts, notes)
    notes.read_as(kind=kind, whose=list(counts.columns))
    notes.deliver(counts)
    return counts


def _without_sums(counts: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The stacked series, without any that is the total or a subtotal of the others."""
    rest = without_total(counts)[0]
    summaries = find_summaries(rest) if rest.shape[1] <= _MOST_SEARCHED else {}
    subtotals = {name for name, role in summaries.items() if role.sure}
    sums = [name for name in counts if name not in rest or name in subtotals]
    notes.reading.roles.update(dict.fromkeys(sums, "total"))
    notes.reading.left_out.extend(f"{quoted(name)} (a sum of other series)" for name in sums)
    return counts.drop(columns=sums)


def _relation(counts: pd.DataFrame, notes: Notes, keys: list[str], *, is_settled: bool) -> str:
    """The value of `combine` that the series' names and values imply. If none, the user is asked.

    `is_settled` says that every series is known to be counts of its own, and not effort or errors.
    """
    names = list(map(str, counts.columns))
    gaps = counts.dropna(how="all").isna().to_numpy()
    # A monitoring scheme's series are too many or too patchy to be analysed one by one.
    is_scheme = gaps.shape[1] > _FEW_SERIES or gaps.mean() >= _PATCHY
    has_total = _has_a_total(notes.reading.roles)
    if has_total and is_scheme:
        return "index"
    if any(says(key, ("survey", "surveys")) for key in keys):
        return "surveys"
    are_repeats = all(says(name, REPEAT_WORDS[:2]) for name in names)
    are_alike = are_populations(names, counts.median().fillna(0).to_numpy(), labelled=bool(keys))
    limits = {} if keys else as_estimate_and_limits(counts)
    are_places = are_alike and not are_repeats and not limits
    if has_total:
        # A total may also be of the parts of one population, such as breeding and non-breeding.
        words = list(map(words_in, names))
        if is_settled or are_places and frozenset.intersection(*words) not in words:
            return "separate"
        are_places = False
    if is_scheme and (is_settled or are_places) and not are_repeats and are_sites(names, keys):
        # A second label beside the sites may be the species, and those must not be added.
        if len(keys) < 2 or all(are_sites([], [key]) for key in keys):
            return "index"
    elif is_settled:
        return "separate"
    elif are_places and (not is_scheme or keys or any(says(n, APART_WORDS) for n in names)):
        # In a scheme, bare names may be of species or of sites, and those get different headlines.
        return "separate"
    sums = [name for name, role in notes.reading.roles.items() if role in ("total", "summary")]
    as_limits = [Offer("They are an estimate and its 95 % limits", roles=limits)] if limits else []
    pair = [] if keys or len(names) > 2 else _one_describes_the_other(counts)
    if as_limits or pair:  # otherwise the columns are counts, whatever the answer
        reason = "Its values look like counts, but it may describe another column."
        notes.columns |= dict.fromkeys(
            columns_with(notes.columns, "count"), Role("count", reason, False)
        )
    raise DataError(
        f"The table has several series: {listed(map(quoted, names))}. How are they related?",
        *as_limits,
        *one_of([*sums, *names]),
        *pair,
        Offer("Each is a population of its own", combine="separate"),
        *(
            []
            if gaps.any()
            else [Offer("They are parts of one population, so add them", combine="sum")]
        ),
        _AS_INDEX,
        Offer("They are surveys of one population, on different scales", combine="surveys"),
        *([] if keys else SAME_TIME_OFFERS[:2]),
    )


def _one_describes_the_other(counts: pd.DataFrame) -> list[Offer]:
    """Offers to read one of two columns as the effort or the error of the other."""
    offers = []
    for count, other in (counts.columns, counts.columns[::-1]):
        if role_in(other) != "count":
            words = f"{quoted(count)} for each unit of {quoted(other)}"
            offers.append(Offer(words, columns=count, effort=other))
        if not (counts[other] > counts[count]).any():
            for role, meaning in (("se", "standard error"), ("margin", "95 % margin of error")):
                words = f"{quoted(other)} is the {meaning} of {quoted(count)}"
                offers.append(Offer(words, roles={count: "count", other: role}))
    return offers


def _check_sum(counts: pd.DataFrame, notes: Notes) -> None:
    """Ask before a sum discards many times. It has a gap wherever any series has one."""
    counted, complete = counts.dropna(how="all").index, counts.dropna().index
    if len(complete) < (1 - _MOST_DISCARDED) * len(counted) or not {*counted[[0, -1]]} <= {
        *complete
    }:
        notes.ask(
            f"Only {len(complete)} of the {len(counted)} times have a count in every series, and a "
            "sum would discard the rest.",
            _AS_INDEX,
            *([Offer("Use only those times", confirm="gaps")] if len(complete) > 2 else []),
        )


def _has_a_total(roles: dict[str, str]) -> bool:
    """Whether the file adds up its columns, which shows that they are alike. Sexes do not count."""
    return "total" in roles.values() and not any(says(name, ("male", "males")) for name in roles)


def _youngest_first(names: list[str], are_chosen: bool) -> list[str]:
    """The names of the classes in order of age. The user is asked if the order is unclear."""
    ranks = [float(name) if name.isdecimal() else age_rank(name) for name in names]
    known = [rank for rank in ranks if rank is not None]
    if known == sorted(known):
        return names
    if known == sorted(known, reverse=True):
        return names[::-1]
    if are_chosen:
        return names
    if len(set(known)) == len(names):
        return [name for _, name in sorted(zip(known, names, strict=True))]
    raise DataError(
        f"The order of the classes {listed(map(quoted, names))} is unclear.",
        Offer("Name them, youngest first", columns=...),
        Offer("Add them, and analyse the total", combine="sum"),
    )


def _usable(counts: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The counts without series that are constant or too short, unless all of them are."""
    faults = {}
    for name, column in counts.items():
        if column.count() < _FEWEST_COUNTS:
            faults[name] = "too few counts"
        elif column.min() == column.max():
            faults[name] = f"always {column.max():g}"
    if len(faults) == counts.shape[1]:
        return counts
    notes.reading.left_out.extend(f"{quoted(name)} ({why})" for name, why in faults.items())
    return counts.drop(columns=list(faults))
