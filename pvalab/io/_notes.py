"""The record of what a reader decided, and the wording that its messages share."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from pvalab._errors import warn


@dataclass
class Notes:
    sentences: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, sentence: str, *, doubt: bool = False) -> None:
        """Record a decision. One that could have lost or changed data is a doubt."""
        self.sentences.append(sentence)
        if doubt:
            self.doubts.append(sentence)

    def deliver(self, *frames: pd.DataFrame) -> None:
        """Attach the notes to the results, and give each doubt as a warning."""
        sentences = list(dict.fromkeys(self.sentences))
        for frame in frames:
            frame.attrs["notes"] = sentences
        warn(*dict.fromkeys(self.doubts))


def quoted(text: str) -> str:
    """A cell's text in quotes, cut short if it is long."""
    return repr(text[:57] + "..." if len(text) > 60 else str(text))


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def letter(column: int) -> str:
    """The spreadsheet's name for a column counted from 0: A, ..., Z, AA, ..."""
    higher, last = divmod(column, 26)
    return (letter(higher - 1) if higher else "") + chr(ord("A") + last)
