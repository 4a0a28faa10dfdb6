"""The proposed role of each column in a table of counts, and the question about any in doubt.

The values decide, and a heading only advises. So a column that looks like counts is never given
another role for a word in its heading: its role is marked as unsure, and the user is asked.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvalab._basics.errors import Offer, listed
from pvalab._tables.combining import without_total
from pvalab._tables.counts import are_individuals
from pvalab._tables.headings import says
from pvalab.io._count_summaries import find_rate, find_summaries
from pvalab.io._evidence import (
    error_kind,
    is_plain_effort,
    is_signed,
    is_technical,
    names_counts,
    role_in,
)
from pvalab.io._notes import Role, quoted
from pvalab.io._table import MOST_CHOICES, Table
from pvalab.io._vocabulary import COUNT_WORDS, SURVEY_TOTAL

#: The roles that a user can give to a column of a table of counts, and what each means.
ROLES = {
    "time": "the year or date",
    "count": "counts",
    "series": "the name of the site or series",
    "se": "the standard error of the counts",
    "margin": "half of a 95 % interval",
    "cv": "the coefficient of variation of the counts",
    "variance": "the variance of the counts",
    "lower": "a lower confidence limit",
    "upper": "an upper confidence limit",
    "effort": "effort, by which the counts are divided",
    "ignore": "not used",
}
ERRORS = ("se", "margin", "cv", "variance", "lower", "upper")
_COUNT_ADVICE = ("count", "index")
_EFFORTS = ("effort", "coverage")
_SUMMARIES = ("total", "summary")
_NEARLY_CONSTANT = 0.002  # a coefficient of variation that a coordinate has, and no population
_FOLLOWS = 0.9  # the correlation between the changes in counts and in their errors
_SMOOTHER = 0.85  # dividing by real effort leaves less than this proportion of the roughness
_EFFORT_CHANGE = 0.2  # a smaller change in log effort over all the counts matters little


@dataclass(frozen=True)
class Edits:
    """The `roles` that the user has given, by column, and the roles `closed` to other columns."""

    roles: dict[int, str]
    closed: frozenset[str]


def propose_roles(table: Table, edits: Edits, keys: list[int], spare: list[int]) -> dict[int, Role]:
    """A role for each `spare` column. `keys` are the columns that name stacked series.

    First, columns whose values cannot be counts are set aside. Next, those with neutral headings
    become the counts. Last, each column headed as an error, effort or covariate is tested against
    those counts.
    """
    values = pd.DataFrame({j: table.numbers.by_row(table.cells(j)) for j in [*spare, *edits.roles]})
    series = pd.Series(list(zip(*map(table.cells, keys), strict=True)) or 0, values.index)
    advice = {j: role_in(table.headings[j]) for j in spare}
    roles = {j: role for j in spare if (role := _by_values(table, j, values[j], series))}
    open_ = [j for j in spare if j not in roles]

    counts = [j for j, role in edits.roles.items() if role == "count"]
    is_closed = "count" in edits.closed
    if not is_closed and (own := [j for j in table.named(SURVEY_TOTAL) if j in open_]):
        counts, is_closed = own[:1], True  # the Breeding Bird Survey's own layout
        open_.remove(own[0])
        roles[own[0]] = Role("count", "It is the total of a Breeding Bird Survey route.")
    plain = [j for j in open_ if advice[j] in ("", *_COUNT_ADVICE) and j not in counts]
    if plain:  # a heading such as "Ringed plover pairs" gives advice both ways, which is none
        plain += [j for j in open_ if advice[j] == "covariate" and names_counts(table.headings[j])]
    roles |= _beside_a_rate(table, values, edits, open_, plain)
    plain = [j for j in plain if j not in roles]
    if is_closed:
        roles |= dict.fromkeys(plain, Role("ignore", "Other columns were chosen as the counts."))
    else:
        roles |= _among_counts(table, values, plain, counts, bool(keys))
        counts += [j for j in plain if roles[j].role == "count"]
    if not counts:
        return roles | _fallback_counts(table, roles, advice)

    for j in [j for j in open_ if j not in roles]:
        # Where the user has chosen the counts, a column on the left may have its own errors.
        owner = max((k for k in {*counts, *plain} if k < j), default=counts[0])
        if advice[j] == "error":
            role = _as_error(table.headings[j], values[j], values[owner], table.headings[owner])
            has_own = [advice.get(k + 1) == "error" for k in {*counts, *plain}]
            is_regular = len(has_own) == 1 or all(has_own)  # "SE" may be the south-east
            if role.sure and not is_regular:
                reason = "Its heading suggests an error, but only some of the counts have one."
                role = role._replace(reason=reason, sure=False)
            is_unused = "se" in edits.closed or owner not in counts
        else:
            role = _as_other(table, j, values[j], values[counts], series)
            is_unused = "effort" in edits.closed or advice.get(counts[0]) == "index"
        if is_unused and role.role != "ignore":
            role = role._replace(role="ignore", sure=role.sure or is_closed or role.role in ERRORS)
        if advice[j] == "coverage" and not is_unused and _has_trend(values[j], series):
            reason = "It changes through time, and more effort finds more animals."
            roles[j] = Role("ignore", reason, False, "coverage")
        else:
            roles[j] = role._replace(sure=role.sure or is_closed)
    efforts = [j for j, role in roles.items() if role.role == "effort"]
    several = Role("ignore", "Several columns could be the effort.", False, "effort")
    return roles | dict.fromkeys(efforts if efforts[1:] else [], several)


def _by_values(table: Table, j: int, values: pd.Series, series: pd.Series) -> Role | None:
    """The role of a column whose values are unlike counts. None if they could be counts."""
    known, advice = values.dropna().to_numpy(), role_in(table.headings[j])
    filled = sum(not table.numbers.is_gap(cell) for cell in table.cells(j))
    if not known.size or len(known) < filled / 2 and j not in table.named(COUNT_WORDS):
        return Role("ignore", "It holds no numbers." if not known.size else "It holds text.")
    if table.holds_row_numbers(j):
        return Role("ignore", "It numbers the rows.")
    if advice in _COUNT_ADVICE:
        return None
    if is_signed(known):
        return Role("ignore", "It has negative values.", label=advice or "covariate")
    if advice == "error":
        return None
    steps = np.unique(np.diff(known))
    if len(known) >= 6 and len(steps) == 1 and steps[0] >= 1:
        is_sure = steps[0] == 1 or advice == "identifier"
        return Role("ignore", "It rises in exactly equal steps.", is_sure, "identifier")
    spread = (values - values.groupby(series).transform("mean")).abs().max()
    tolerance = 0 if are_individuals(values) else _NEARLY_CONSTANT * np.abs(known).max()
    is_constant = known.any() and len(known) > 2 * series.nunique() and spread <= tolerance + 1e-9
    # A small site can hold the same few animals in every year that it was counted.
    if is_constant and (tolerance or advice or len(known) == len(values)):
        return Role("ignore", "It is constant through time.", label=advice or "constant")
    return None


def _beside_a_rate(
    table: Table, values: pd.DataFrame, edits: Edits, spare: list[int], plain: list[int]
) -> dict[int, Role]:
    """The roles of a rate and its effort, if the file has itself divided one column by another.

    The `spare` columns have no role yet, and the `plain` ones among them look like counts.
    """
    chosen, given = (
        [j for j in edits.roles if edits.roles[j] == role] for role in ("count", "effort")
    )
    headed = [j for j in spare if role_in(table.headings[j]) in _EFFORTS]
    for j in [*given, *headed, *([] if chosen else plain)]:
        if not (found := find_rate(values, sorted({*plain, *chosen} - {j}), j)):
            continue
        count, rate = found
        ratio = f"{quoted(table.name(count))} divided by {quoted(table.name(j))}"
        reason = f"{quoted(table.name(rate))} is {ratio}."
        roles = {} if rate in chosen else {rate: Role("ignore", f"It is {ratio}.", label="rate")}
        if j in headed and (rate in chosen or "effort" in edits.closed):
            return {j: Role("ignore", reason)}  # the division must not be done twice
        # Among more columns, the rate may be a ratio of two counts, such as calves for each hind.
        if j in headed or j in plain and len(plain) == 3 and "effort" not in edits.closed:
            roles[j] = Role("effort", reason, j in headed, "effort")
        return roles
    return {}


def _among_counts(
    table: Table, values: pd.DataFrame, plain: list[int], chosen: list[int], is_stacked: bool
) -> dict[int, Role]:
    """Roles for the `plain` columns, which all look like counts.

    They are compared with each other and with the `chosen` counts, to find totals and repeats.
    """
    every = sorted([*plain, *chosen])
    roles = dict.fromkeys(plain, Role("count", "Its values look like counts."))
    is_whole = {j: are_individuals(values[j]) for j in every}
    named = [j for j in table.named(COUNT_WORDS) if j in every]
    rest = without_total(values[every])[0]
    # Transposing a long table to find duplicates is slow. Adding 0.0 turns -0.0 into 0.0.
    contents = pd.Series([(values[j].to_numpy() + 0.0).tobytes() for j in every], every, object)
    is_repeat = contents.duplicated() & (values[every].nunique() > 2)
    summaries = find_summaries(rest.loc[:, ~is_repeat[rest.columns]])
    for j in plain:
        heading = table.headings[j]
        if j not in rest:
            roles[j] = Role("ignore", "It is the sum of the other counts.", label="total")
        elif is_repeat[j]:
            roles[j] = Role("ignore", "It repeats an earlier column.", label="repeat")
        elif j in summaries:
            roles[j] = summaries[j]
        elif says(heading, ("total", "sum")) and len(rest.columns) > 2:
            reason = "It is headed as a total, but it is not the sum of the other counts."
            roles[j] = Role("ignore", reason, False, "total")
        elif any(table.is_blank(k) for k in range(every[0], j)):
            roles[j] = Role("ignore", "A blank line sets it apart from the other counts.", False)
        elif named and not says(heading, COUNT_WORDS):
            roles[j] = Role(
                "ignore",
                f"{quoted(table.name(named[0]))} is the count, but these could be counts too.",
                False,
            )
        elif not is_whole[j] and sum(is_whole.values()) > max(len(every) / 2, 1):
            roles[j] = Role(
                "ignore", "It has fractions, whereas the other counts are whole.", False
            )
    found = [j for j in plain if roles[j].role == "count"]
    if is_stacked and len(found) > 1 and not chosen:
        roles |= dict.fromkeys(found, Role("count", "Each row has several numbers.", False))
    return roles


def _fallback_counts(
    table: Table, roles: dict[int, Role], advice: dict[int, str]
) -> dict[int, Role]:
    """Roles for the remaining columns, when none of them is clearly counts."""
    only = Role("count", "No other column could hold the counts.")
    rest = [j for j in advice if j not in roles]
    if growth := [j for j in rest if advice[j] == "growth"]:
        other = Role("ignore", "It stands beside growth rates.", label="covariate")
        return dict.fromkeys(rest, other) | dict.fromkeys(growth, only)
    unsure = Role("count", "Its heading suggests something other than counts.", False)
    constant = [j for j, role in roles.items() if role.label == "constant"]
    found = dict.fromkeys(rest, unsure) or dict.fromkeys(constant, only)
    errors = [j for j in rest if advice[j] == "error"]
    error = Role("ignore", "Its heading suggests an error of the counts.", False, "error")
    return found | dict.fromkeys(errors if errors != rest else [], error)


def _as_error(heading: str, values: pd.Series, counts: pd.Series, whose: str) -> Role:
    """The role of a column that is headed as an error of the `counts`.

    It is sure if the values lie on the right side of the counts and follow them, or if they are
    unlike counts. `whose` is the heading of the counts.
    """
    kind = error_kind(heading)
    ratios = (values / counts.where(counts > 0)).dropna()
    side = {"upper": ratios >= 1, "lower": ratios <= 1, "variance": ratios >= 0}
    both = pd.DataFrame({"values": values, "counts": counts}).dropna()
    # Two sites can share a trend, but seldom each rise and fall. Nor is a site headed "count".
    are_whole = are_individuals(counts) and are_individuals(values)
    is_named = names_counts(whose) or (role_in(whose) == "index" and not are_whole)
    follows = both.diff().corr().iloc[0, 1] > _FOLLOWS or is_named
    fits = side.get(kind, ratios < 1).mean() > 0.8 and follows
    is_tiny = ratios.median() < 0.01 and not are_individuals(values)
    is_sure = fits or is_tiny or values.nunique() == 1 or _is_unlike(heading, values, counts)
    reason = "Its heading suggests an error of the counts"
    reason += ", and its values agree." if is_sure else ", but its values could be counts."
    return Role(kind or "ignore", reason, bool(is_sure), "error")


def _as_other(
    table: Table, j: int, values: pd.Series, counts: pd.DataFrame, series: pd.Series
) -> Role:
    """The role of a column that is headed as effort, a covariate or an identifier."""
    heading, first = table.headings[j], counts.iloc[:, 0]
    advice = role_in(heading)
    role = "effort" if advice == "effort" else "ignore"
    if _is_unlike(heading, values, first):
        return Role(role, "It holds measurements, not counts.", label=advice)
    # Fractions may have been divided by the effort already, so for them the heading is not enough.
    if are_individuals(counts) and is_plain_effort(heading, [table.headings[k] for k in counts]):
        return Role(role, "It is headed as effort, and the counts are whole.", label=advice)
    if role == "effort" and counts.shape[1] == 1 and not any(map(str.isdigit, heading)):
        logs = np.log(pd.DataFrame({"counts": first, "rate": first / values}).where(first > 0))
        roughness = logs.replace(np.inf, np.nan).groupby(series).diff().std()
        if len(values) > 5 and roughness.rate < _SMOOTHER * roughness.counts:
            return Role(role, "The counts rise and fall with it.", label=advice)
    what = {"effort": "effort", "coverage": "effort", "identifier": "an identifier"}
    reason = (
        f"Its heading suggests {what.get(advice, 'a covariate')}, but its values could be counts."
    )
    return Role(role, reason, False, advice)


def _is_unlike(heading: str, values: pd.Series, counts: pd.Series) -> bool:
    """Whether the values are fractions beside whole counts, or are headed as a measurement."""
    return are_individuals(counts) and not are_individuals(values) or is_technical(heading)


def _has_trend(effort: pd.Series, series: pd.Series) -> bool:
    """Whether the effort in the later rows of a series differs from that in the earlier rows."""
    by_series = effort.where(effort > 0).groupby(series)
    is_later = by_series.cumcount() >= by_series.transform("size") / 2
    halves = np.log(effort.where(effort > 0)).groupby(is_later).mean()
    return bool(2 * (halves.max() - halves.min()) > _EFFORT_CHANGE)


def question(table: Table, roles: dict[int, Role], *, can_combine: bool) -> list[Any]:
    """The words and offers of one question about all the unsure columns.

    `can_combine` says that the caller accepts `combine=`, which `read_counts` does not.
    """
    unsure = {j: role for j, role in roles.items() if not role.sure}
    names = {j: table.name(j) for j in unsure}
    proposed = {names[j]: role.role for j, role in unsure.items()}
    is_all_counts = set(proposed.values()) == {"count"}
    words = [f"{table.describe(j)}: {role.reason}" for j, role in unsure.items()][:MOST_CHOICES]
    offers = [Offer(_in_words(proposed), roles=proposed)]
    for j, name in list(names.items())[:MOST_CHOICES]:
        others = {"count", "ignore"} | ({"effort"} if unsure[j].label in _EFFORTS else set())
        if unsure[j].label in _SUMMARIES or is_all_counts:
            others = set()  # a total is never one of the sites
        elif unsure[j].label == "names":
            others = {"series", "ignore"}
        for role in sorted(others - {proposed[name]}):
            is_alone = role == "effort" and len(unsure) == 1
            edit: dict[str, Any] = {role: name} if is_alone else {"roles": proposed | {name: role}}
            offers.append(Offer(_in_words({name: role}), **edit))
        if len(unsure) > 1 if is_all_counts else unsure[j].label not in ("", "names"):
            offers.append(Offer(f"Analyse only {quoted(name)}", columns=name))
    counts = sum(role.role == "count" and role.sure for role in roles.values())
    could_be_sites = all(role.label not in (*_SUMMARIES, "names") for role in unsure.values())
    if can_combine and counts > 1 and could_be_sites:
        as_counts = dict.fromkeys(proposed, "count")
        words_for_all = "They are all sites of one population, so total them"
        offers.append(Offer(words_for_all, roles=as_counts, combine="index"))
    return [f"The role of a column is in doubt. Column {' Column '.join(words)}", *offers]


def _in_words(roles: dict[str, str]) -> str:
    """The roles as a clause, such as "'SE' holds counts"."""
    clauses = (
        f"{quoted(name)} {'is' if role == 'ignore' else 'holds'} {ROLES[role]}"
        for name, role in roles.items()
    )
    return listed(clauses, MOST_CHOICES)
