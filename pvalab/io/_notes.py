"""The record of what a reader decided, and the wording that its messages share."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from pvalab._basics.errors import DataError, Message, Offer, warn
from pvalab._tables.reading import Reading

CHOSEN = "You chose it."


class Role(NamedTuple):
    """A column's proposed `role`, the `reason` for it, and whether it is `sure`.

    The `label` says what a column of numbers seems to be if it is not counts, such as "total".
    """

    role: str
    reason: str
    sure: bool = True
    label: str = ""


def columns_with(roles: dict[int, Role], role: str) -> list[int]:
    return [j for j, own in roles.items() if own.role == role]


@dataclass
class Notes:
    """What a reader has decided so far, in `sentences` and in its `reading`.

    If `asks` is true, a question stops the reader, and otherwise it becomes a warning. `confirmed`
    names the questions that the user has answered, and `titles` holds the text around the table.
    `given_roles`, `decimal` and `missing` are the user's options. `table` is the latest table, and
    `columns` has the proposed roles of its columns.
    """

    asks: bool = False
    confirmed: list[str] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)
    titles: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    given_roles: dict[str, str] = field(default_factory=dict)
    decimal: str | None = None
    missing: list[str] = field(default_factory=list)
    table: Any = None
    columns: dict[int, Role] = field(default_factory=dict)

    def add(self, *parts: str | Offer, warns: bool = False) -> None:
        """Record a decision. With `warns`, for one that could lose data, it is a warning too."""
        self.sentences.append(Message(*parts))
        if warns:
            self.warnings.append(self.sentences[-1])

    def remind(self, *parts: str | Offer) -> None:
        """Record a decision that a report shows in its reading, and that other readers warn of."""
        self.add(*parts, warns=not self.asks)

    def ask(self, words: str, *offers: Offer) -> None:
        """Raise or warn of an ambiguity that could change the answer. Each offer settles it."""
        if any(offer.options.get("confirm") in self.confirmed for offer in offers):
            self.add(words, "That was confirmed.")
        elif self.asks:
            raise DataError(words, *offers)
        else:
            self.add(words, *offers, warns=True)

    def read_as(self, **found: Any) -> None:
        """Update these fields of the reading."""
        self.reading = replace(self.reading, **found)

    def deliver(self, *frames: pd.DataFrame) -> None:
        """Attach the notes and the reading to the results, and give the warnings."""
        # A plain dict, since pandas must be able to save `attrs` as JSON.
        found = {"notes": list(dict.fromkeys(self.sentences)), "reading": asdict(self.reading)}
        for frame in frames:
            frame.attrs |= found
        warn(*dict.fromkeys(self.warnings))


def quoted(text: str) -> str:
    """A cell's text in quotes and on one line, cut short if it is long."""
    line = " ".join(text.split())
    return f"'{line[:57]}...'" if len(line) > 60 else f"'{line}'"


def letter(column: int) -> str:
    """The spreadsheet's name for a column counted from 0: A, ..., Z, AA, ..."""
    higher, last = divmod(column, 26)
    return (letter(higher - 1) if higher else "") + chr(ord("A") + last)
