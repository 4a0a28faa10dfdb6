"""The package's one error and one warning."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from pvalab._messages import Message, offers_of

_OURS = ("pvalab", "contextlib")  # the second wraps the functions that show progress


class DataError(ValueError):
    """Input that cannot be analysed. The message, in `parts`, names the cause and what to do."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(Message(*parts))

    @property
    def choices(self) -> list[dict[str, Any]]:
        """Dicts of options, each of which settles it when added to the call. May be empty."""
        return [dict(offer.options) for offer in offers_of(self.args[0])]


class PVAWarning(UserWarning):
    """A result that was computed but should be doubted."""


def warn(*messages: str) -> None:
    """Give each message as a PVAWarning that points at the user's line, not at ours."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(PVAWarning(message), stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back PVAWarnings. The list holds their distinct messages once the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PVAWarning)
        yield messages
    for item in caught:
        if not issubclass(item.category, PVAWarning):
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
        elif (message := item.message.args[0]) not in messages:  # type: ignore[union-attr]
            messages.append(message)


def unknown_name(kind: str, name: object, known: Iterable[object]) -> DataError:
    """The error for a misspelt name, with the nearest known one."""
    names = [str(item) for item in known]
    close = get_close_matches(str(name), names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return DataError(f"Unknown {kind} {name!r}.{guess} Choose from: {', '.join(names)}.")
