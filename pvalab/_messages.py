"""A message as data: its words, and the options that it offers.

Python, the command and the form each spell an option in their own way. So a message keeps its
options apart from its words, and nobody has to rewrite a finished sentence.
"""

from collections.abc import Callable, Iterable
from typing import Any


class Offer:
    """A remedy in `words`, and the `options` that carry it out.

    The value `...` is for the user to fill in. With no words, the option is only being named.
    """

    def __init__(self, words: str = "", /, **options: Any) -> None:
        self.words, self.options = words, options

    @property
    def is_complete(self) -> bool:
        """Whether it can be followed as it stands."""
        values = list(self.options.values())
        inner = [item for value in values if isinstance(value, dict) for item in value.values()]
        return not any(value is ... for value in values + inner)


class InPython(str):
    """Advice that only someone who is writing Python can follow."""


class Message(str):
    """Sentences and offers, in order. As a string it is spelt for Python."""

    parts: tuple[str | Offer, ...]

    def __new__(cls, *given: str | Offer) -> "Message":
        parts = [part for item in given for part in getattr(item, "parts", [item]) if part]
        texts = (in_python(part) if isinstance(part, Offer) else str(part) for part in parts)
        message = super().__new__(cls, " ".join(texts))
        message.parts = tuple(parts)
        return message


class Question(Message):
    """A doubt that could change the headline. A report on a file stops to ask it."""


def offers_of(text: str) -> list[Offer]:
    """The offers in a message that can be followed as they stand."""
    parts = getattr(text, "parts", ())
    return [part for part in parts if isinstance(part, Offer) and part.is_complete]


def spelt(text: str, spell: Callable[[Offer], str] = lambda offer: "") -> str:
    """The message for someone who is not writing Python. By default, its words alone."""
    parts = [part for part in getattr(text, "parts", [text]) if not isinstance(part, InPython)]
    texts = (spell(part) if isinstance(part, Offer) else part for part in parts)
    return " ".join(filter(None, texts))


def in_python(offer: Offer) -> str:
    """Such as "It marks a gap: missing=-999."."""
    if not offer.words:
        return ", ".join(f"{name}=" for name in offer.options)
    arguments = ", ".join(f"{name}={_literal(value)}" for name, value in offer.options.items())
    return f"{offer.words}: {arguments}{'' if arguments.endswith('...') else '.'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def plural(number: float, noun: str) -> str:
    return noun if number == 1 else f"{noun}s"


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_literal(item)}" for key, item in value.items()) + "}"
    return "..." if value is ... else repr(value)
