"""What a column's heading and values suggest that it holds."""

import calendar
from collections.abc import Sequence

import numpy as np

from pvalab._tables.headings import LOG_WORDS, UNITS, plain, says, words_in
from pvalab.io._vocabulary import (
    AGES,
    APART_WORDS,
    CLASS_WORDS,
    COUNT_WORDS,
    EFFORT_UNITS,
    ERROR_KINDS,
    ERROR_WORDS,
    LIMIT_WORDS,
    NUMBERED_THINGS,
    PLACE_WORDS,
    ROLE_WORDS,
    ROLES_IF_ALONE,
    SEASONS,
    SEXES,
)

# Each code for a missing value, and the factor by which it must exceed the other values.
_GAP_CODES = {99: 3.0, 999: 1.5, 9999: 1.5, 99999: 1.5, 999999: 1.5}


def is_part_of_year(word: str) -> bool:
    """Whether the word names a season, a month or a quarter."""
    months = [name.casefold() for name in (*calendar.month_name[1:], *calendar.month_abbr[1:])]
    return says(word, [*SEASONS, *months]) or plain(word) in ("q1", "q2", "q3", "q4")


def role_in(heading: str) -> str:
    """What a heading suggests that a column of numbers holds: a key of `ROLE_WORDS`, or ""."""
    words = {word for word in words_in(heading) if not word.isdecimal()}
    beside_limits = {*LIMIT_WORDS, *COUNT_WORDS, "percent", "cl", "index", "estimate"}
    if words & set(LIMIT_WORDS[:6]) and words <= beside_limits:
        return "error"  # "lower 95 %", and not "Lower Wood"
    if words & set(NUMBERED_THINGS) and words - set(NUMBERED_THINGS) in (
        {"number"},
        {"no"},
        {"nr"},
    ):
        return "identifier"
    if "per" in words and words & {"pair", "female", "nest", "capita"}:
        return "covariate"
    if words & set(CLASS_WORDS) and age_rank(heading) is not None:
        return "count"  # "age 2", and not "mean age"
    if words & set(PLACE_WORDS) and not says(heading, ROLE_WORDS["identifier"] + ERROR_WORDS):
        return ""  # "Long Island" and "Calf Island" are places
    found = next((role for role, known in ROLE_WORDS.items() if says(heading, known)), "")
    return found or ROLES_IF_ALONE.get(plain(heading), "" if age_rank(heading) is None else "count")


def error_kind(heading: str) -> str:
    """What a column of errors holds: "se", "cv", "variance", "lower" or "upper". Or else ""."""
    if role_in(heading) != "error":
        return ""
    return next((kind for kind, words in ERROR_KINDS.items() if says(heading, words)), "")


def names_counts(heading: str) -> bool:
    """Whether a heading has a word such as "count" or "pairs", whatever else it has."""
    return says(heading, ROLE_WORDS["count"])


def is_technical(heading: str) -> bool:
    """Whether a heading is several words that all name a measurement, such as "rain (mm)".

    A species or a place can share one such word, as "Snow goose" does, but not its whole name.
    """
    words = {word for word in words_in(heading) if not word.isdecimal()}
    known = {*ROLE_WORDS.get(role_in(heading), ()), "percent", "of", *LOG_WORDS, *NUMBERED_THINGS}
    return len(words) > 1 and words <= known


def is_plain_effort(heading: str, count_headings: Sequence[str]) -> bool:
    """Whether a heading of one word can only mean effort, beside counts with these headings.

    "Hours" and "km" always do. "Transects" could be counts by another method, unless the other
    columns are headed as the counts.
    """
    is_one_word = len(words_in(heading)) == 1 and role_in(heading) in ("effort", "coverage")
    return is_one_word and (says(heading, EFFORT_UNITS) or all(map(names_counts, count_headings)))


def is_signed(values: np.ndarray) -> bool:
    """Whether the negative values are measurements, and too varied to be codes for a gap."""
    negative = np.unique(values[values < 0])
    return len(negative) > (1 if (negative % 1).any() else 2)


def gap_code(values: np.ndarray) -> float | None:
    """A code such as 999 that stands apart from the other values or is too frequent, or None."""
    for code, factor in _GAP_CODES.items():
        uses, rest = np.sum(values == code), values[(values != code) & ~np.isnan(values)]
        if not uses or not rest.size:
            continue
        is_apart = code > factor * rest.max() or code < rest.min() / (2 * factor) and code > 99
        is_outside = not rest.min() <= code <= rest.max()
        if is_apart or code > 99 and uses >= (2 if is_outside else 3):
            return code
    return None


def could_be_growth_rates(heading: str, values: np.ndarray) -> bool:
    """Whether a column is headed as λ, or is unexplained and keeps close to 1."""
    is_near_one = 0.8 < np.median(values) < 1.25 and 0.3 < values.min() <= values.max() < 3
    role = role_in(heading)
    return role == "growth" or not role and bool(is_near_one and (values % 1).any())


def age_rank(name: str) -> float | None:
    """Rank an age class or stage by its name, so that classes can be sorted youngest first.

    Returns:
        A number that rises with the age in the `name`: 0 for eggs or seeds, 1 for the newborn, and
        up to 4 for adults. Numbered ages, such as "age 3", lie from 1 to 2. It is None if the name
        gives no age.
    """
    words = words_in(name)
    numbers = [int(word) for word in words if word.isdecimal() and len(word) < 4]
    if numbers and (says(name, (*CLASS_WORDS, *UNITS["year"], "y")) or name.endswith("+")):
        return 1 + min(numbers) / (1 + min(numbers))  # from the newborn to the juveniles
    if words & set(PLACE_WORDS):
        return None
    return next((float(rank) for rank, known in enumerate(AGES) if words & set(known)), None)


def is_young(name: str) -> bool:
    """Recognise a class that cannot breed yet by its name, such as "juveniles" or "seeds".

    Returns:
        True if the `name` has a word for such a class.
    """
    return any(says(name, words) for words in AGES[:-1])


def are_age_classes(names: Sequence[str]) -> bool:
    """Recognise the columns of a table of counts as age classes, by their `names`.

    Returns:
        True if every name is that of an age class or stage, they are not all of one age, and none
        names males.
    """
    ranks = {age_rank(name) for name in names}
    are_named = all(age_rank(name) is not None or says(name, CLASS_WORDS) for name in names)
    has_males = any(says(name, SEXES[:2]) for name in names)
    return len(names) > 1 and are_named and not has_males and (len(ranks) > 1 or None in ranks)


def are_populations(names: Sequence[str], medians: np.ndarray, *, labelled: bool) -> bool:
    """Whether the series look like the same kind of count, made in several places.

    `labelled` says that their names stood in a column of their own.
    """
    roles = {role_in(name) for name in names}
    if not roles <= {"", "count", "index"} or any(says(name, SEXES[:2]) for name in names):
        return False
    if frozenset.intersection(*map(words_in, names)):  # "site 1" and "site 2"
        return len(roles) == 1
    if roles != {""}:  # "nests" and "chicks" count different things
        return False
    are_places = sum(says(name, PLACE_WORDS) or len(name) < 3 for name in names) > len(names) / 2
    # Three proper names over numbers of one size are seldom anything but places.
    are_proper = len(names) > 2 and not any(name.islower() for name in names)
    are_alike = are_proper and medians.max() < 100 * medians[medians > 0].min(initial=np.inf)
    return labelled or are_places or bool(are_alike)


def are_sites(names: Sequence[str], keys: Sequence[str]) -> bool:
    """Whether series are sites or surveys, by their names or the headings (`keys`) over those."""
    if any(says(text, APART_WORDS + CLASS_WORDS) for text in [*keys, *names[:20]]):
        return False
    sites = (*PLACE_WORDS, "survey", "surveys")
    named_so = sum(says(name, sites) for name in names)
    return any(says(key, sites) for key in keys) or named_so > len(names) / 3
