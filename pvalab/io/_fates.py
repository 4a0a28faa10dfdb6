"""Tables of fates, with a row for each individual and time step."""

from collections.abc import Iterable, Mapping
from typing import Unpack

import pandas as pd

from pvalab._basics.errors import DataError, Offer, listed, unknown_name
from pvalab.io._cells import is_gap
from pvalab.io._evidence import age_rank, role_in
from pvalab.io._file import Options, opened
from pvalab.io._notes import quoted
from pvalab.io._numbers import as_list
from pvalab.io._records import MOST_INDIVIDUALS, read_offspring, read_stages
from pvalab.io._roles import as_role, find_records, require, unexplained
from pvalab.io._table import MOST_CHOICES, Table, set_aside
from pvalab.io._text import Source, check_table_size
from pvalab.io._vocabulary import DEATHS, FATES


def read_fates(
    source: Source,
    *,
    dead: str | Iterable[str] | None = None,
    becomes: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Read the fates of individuals, from a table with a row for each individual and time step.

    Rows whose fate is one of the `missing` codes are left out, with a warning.

    Args:
        source: a path, bytes or an open file.
        dead: the word or words that the file uses for a death; "" if it leaves the fate blank.
        becomes: the stage that the survivors of each stage enter, such as {"chick": "adult"}. It
            applies to every fate that is neither a stage nor a death, such as "alive".
        columns: maps the roles stage, fate, offspring and count (of like records) to headings.
        options: those of every reader: see `pvalab.io`.

    Returns:
        A DataFrame with a row for each individual and step, and the columns stage, fate (the next
        stage, or "dead") and offspring.
    """
    file = opened(source, options)
    notes = file.notes
    grid = file.grid()
    table, found = find_records(grid, file.header, FATES, columns, notes)
    _check_spare_columns(table, found)
    require(table, found, ["stage", "fate", "offspring"])
    stage, fate = found["stage"], found["fate"]
    deaths = {"dead", *(word.casefold() for word in (DEATHS if dead is None else as_list(dead)))}
    words = _mark_deaths(table, stage, fate, deaths)

    stages, fates = read_stages(table, stage, fate)
    known = {*stages, "dead"}
    if strange := [name for name in dict.fromkeys(fates) if name not in known]:
        # If no fate names a stage, the one word besides the deaths must be that for survival.
        are_survivors = "survival" in notes.confirmed or set(fates) == {"dead", strange[0]}
        if becomes is not None or are_survivors:
            survivors = {s for s, name in zip(stages, fates, strict=True) if name in strange}
            entered = _next_stages(table, stages, survivors, strange, becomes or {})
            fates = [
                f if f in known else entered.get(s, f) for s, f in zip(stages, fates, strict=True)
            ]
        else:
            cell = grid.cell(table.body[fates.index(strange[0])], fate)
            question = (
                f"No record starts in {listed(map(quoted, strange))}, as in cell {cell}. Does such "
                "a fate mean death or survival, or is the fate unknown?"
            )
            offers = _meanings(strange, as_list(dead) or sorted(words))
            if len(set(fates)) == 1:  # leaving those rows out would leave none
                offers = [offer for offer in offers if "missing" not in offer.options]
            if dead is None and "dead" not in fates:
                raise DataError(question, *offers)
            if "stages" not in notes.confirmed:
                notes.ask(question, *offers)
    offspring = read_offspring(table, found["offspring"])
    frame = pd.DataFrame({"stage": stages, "fate": fates, "offspring": offspring})
    if "count" in found:
        counts = table.numbers.read_whole(table.places(found["count"]), "count", MOST_INDIVIDUALS)
        check_table_size(3 * sum(counts))
        frame = frame.loc[frame.index.repeat(counts)].reset_index(drop=True)
        notes.add(f"Each row was repeated by its count, which gives {len(frame):,} records.")
    notes.read_as(kind="fates", what="the fates of individuals", scale=file.scale())
    notes.deliver(frame)
    return frame


def _meanings(fates: list[str], deaths: list[str]) -> list[Offer]:
    """The choices for fates that are neither stages nor known words for a death."""
    offers = []
    for word in fates[: MOST_CHOICES // 2]:
        offers += [
            Offer(f"{quoted(word)} is a death", dead=[*deaths, word] if deaths else word),
            Offer(f"{quoted(word)} is an unknown fate, so leave those rows out", missing=word),
        ]
    return [
        *offers,
        Offer(f"Individuals marked {listed(map(quoted, fates))} survived", confirm="survival"),
    ]


def _next_stages(
    table: Table, stages: list[str], survivors: set[str], words: list[str], given: Mapping[str, str]
) -> dict[str, str]:
    """The stage that each stage's `survivors` enter. Their fates are `words` such as "alive"."""
    if not isinstance(given, Mapping):
        raise DataError("becomes must map each stage to the next, such as {'chick': 'adult'}.")
    order = sorted(dict.fromkeys(stages), key=lambda name: age_rank(name) or 0)
    entered = {str(stage): str(onward) for stage, onward in given.items()}
    if unknown := {*entered, *entered.values()} - set(order):
        raise unknown_name("stage", min(unknown), order)
    if lacking := [stage for stage in order if stage in survivors and stage not in entered]:
        in_turn = dict(zip(order, [*order[1:], order[-1]], strict=True))
        words_in_turn = f"All move up one stage ({' → '.join(order)}), and stay in the last"
        table.notes.ask(
            f"No record starts in {listed(map(quoted, words))}, which seems to mean survival. "
            f"Which stage does a survivor of {quoted(lacking[0])} enter? If some stay and others "
            "move on, write each individual's next stage as its fate.",
            *([Offer(words_in_turn, becomes=in_turn)] if order[1:] and not entered else []),
            *(
                Offer(f"It is then {quoted(name)}", becomes=entered | {lacking[0]: name})
                for name in order[:MOST_CHOICES]
            ),
        )
    for stage, onward in entered.items():
        table.notes.add(f"The survivors of {quoted(stage)} were taken to enter {quoted(onward)}.")
    return entered


def _check_spare_columns(table: Table, found: dict[str, int]) -> None:
    """Ask about a column that may hold more offspring, or the number of individuals in a row."""
    spare = unexplained(table, found, numeric=True)
    stages = {
        cell.casefold()
        for role in ("stage", "fate")
        if role in found
        for cell in table.cells(found[role])
    }
    kinds = [j for j in table.headings if table.headings[j].casefold() in stages]
    if len(kinds) > 1:
        table.notes.ask(
            f"Columns {table.describe(*kinds)} hold young of different stages, but fates can have "
            "young of only one. Work out the matrix of these records, and give that."
        )
    tallies = [j for j in spare if role_in(table.headings[j]) == "count"]
    if tallies and "offspring" in found and "count" not in found:
        table.notes.ask(
            f"Column {table.describe(*tallies)} may say how many individuals each row stands for.",
            *as_role(table, "count", tallies),
            Offer("Each row is one individual", confirm="columns"),
        )


def _mark_deaths(table: Table, stage: int, fate: int, deaths: set[str]) -> set[str]:
    """Write "dead" for every death, and remove the rows of unknown fate.

    Returns:
        The file's own words for a death.
    """
    grid = table.grid
    unknown = []
    words = set()
    for i in table.body:
        row = grid.rows[i]
        if row[stage].casefold() in deaths - {""}:
            raise DataError(
                f"Cell {grid.cell(i, stage)} gives a death as a starting stage. Remove the row.",
                Offer("Or give the file's own word for a death", dead=...),
            )
        if row[fate].casefold() in deaths:
            words.add(row[fate])
            row[fate] = "dead"
        elif row[fate].casefold() in table.numbers.codes:
            unknown.append(i)
        elif is_gap(row[fate]):
            raise DataError(
                f"Cell {grid.cell(i, fate)} gives no fate.",
                Offer("That means a death", dead=str(row[fate])),
                Offer("Leave such rows out", missing=str(row[fate])),
            )
    if words - {"dead"}:
        table.notes.add(f"Fates read as deaths: {listed(map(quoted, sorted(words)))}.")
    set_aside(grid, unknown, f"Of unknown fate ({len(unknown):,} in all)", table.notes, warns=True)
    table.body = sorted(set(table.body) - set(unknown))
    if not table.body:
        raise DataError("No record has a known fate.", Offer("Check the codes", missing=...))
    return words
