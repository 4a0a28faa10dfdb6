"""A matrix's layout written as text, such as "[0, f; s, p]". It is parsed, never run as code."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pvalab._errors import DataError, unknown_name
from pvalab._tables import square_rows

_MAX_LENGTH = 200_000
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))
      | (?P<name>[^\W\d][\w.]*|"[^"\n]+"|'[^'\n]+')
      | (?P<row>\]\s*,?\s*\[|[;\n])
      | (?P<sign>[-+*/(),])
      | (?P<other>\S)""",
    re.VERBOSE,
)
_SPELLINGS = str.maketrans("×·−“”‘’", "**-\"\"''")
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_RANK = {"(": 0, "+": 1, "-": 1, "*": 2, "/": 2, "negate": 3}

Token = tuple[str, str]  # its kind, and its text


class Formula:
    """A `build` function: call it with the rates in `names` to get the matrix as a list of rows."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str) or len(text) > _MAX_LENGTH:
            raise DataError(f"A formula must be text of at most {_MAX_LENGTH:,} characters.")
        self._text = text
        rows = [_entries(row) for row in _split(list(_tokens(text)), "row") if row]
        if not rows:
            raise DataError("The formula is empty. Write it like [0, f; s, p].")
        try:
            square_rows(rows)
        except DataError as error:
            raise DataError(
                f"{error} Put commas between entries, semicolons between rows, * between "
                "factors, and quotes round a name with spaces."
            ) from None
        self._rows = [
            [_postfix(entry, f"Row {i}, column {j}") for j, entry in enumerate(row, 1)]
            for i, row in enumerate(rows, 1)
        ]
        tokens = [token for row in self._rows for entry in row for token in entry]
        self.names = tuple(dict.fromkeys(text for kind, text in tokens if kind == "name"))

    def __call__(self, /, **rates: Any) -> list[list[Any]]:
        for name in self.names:
            if name not in rates:
                raise unknown_name("rate in the formula:", name, rates)
        with np.errstate(all="ignore"):  # a division by 0 is reported with the matrix's entry
            return [[_value(entry, rates) for entry in row] for row in self._rows]

    def __repr__(self) -> str:
        return f"formula({self._text!r})"


def formula(text: str) -> Formula:
    """A `build` function from `text` such as "[a*b*s, c*b*s; p, p]".

    Semicolons or new lines part the rows, and commas or spaces the entries. An entry is made of
    names, numbers, `+ - * /` and parentheses. A name with spaces or signs in it goes in quotes.
    """
    return Formula(text)


def _tokens(text: str) -> Iterator[Token]:
    text = text.translate(_SPELLINGS).strip()
    while text.startswith("[") and text.endswith("]"):
        text = text[1:-1].strip()
    for match in _TOKEN.finditer(text):
        kind, found = str(match.lastgroup), match.group()
        if kind == "other":
            raise DataError(
                f"The formula cannot be read from {text[match.start() :][:20]!r} on. Use names, "
                "numbers, + - * / and parentheses, and put quotes round an unusual name."
            )
        if found[0] in "\"'":
            found = found[1:-1]
        yield (found if kind == "sign" else kind), found


def _split(tokens: list[Token], kind: str) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token[0] == kind:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _entries(row: list[Token]) -> list[list[Token]]:
    if (",", ",") in row:
        return _split(row, ",")
    entries = [[row[0]]]
    for token in row[1:]:
        if entries[-1][-1][0] in ("number", "name", ")") and token[0] in ("number", "name", "("):
            entries.append([])
        entries[-1].append(token)
    return entries


def _postfix(entry: list[Token], where: str) -> list[Token]:
    """The entry with each operation after its operands, by the shunting-yard algorithm."""
    written = " ".join(text for _, text in entry)

    def fault(problem: str) -> DataError:
        return DataError(f"{where} of the formula, {written[:60]!r}, {problem}.")

    done: list[Token] = []
    waiting: list[str] = []
    after_value = False
    for kind, text in entry:
        if not after_value:
            if kind in ("number", "name"):
                done.append((kind, text))
                after_value = True
            elif kind in ("(", "-"):
                waiting.append("negate" if kind == "-" else kind)
            elif kind != "+":
                raise fault(f"needs a name or a number before {text!r}")
        elif kind == ")" or kind in _OPERATIONS:
            while waiting and _RANK[waiting[-1]] >= _RANK.get(kind, 1):
                done.append((waiting.pop(), ""))
            if kind != ")":
                waiting.append(kind)
                after_value = False
            elif waiting:
                waiting.pop()
            else:
                raise fault("closes a parenthesis that was not opened")
        else:
            raise fault(f"needs one of + - * / before {text!r}, or quotes round a name with spaces")
    if not after_value:
        raise fault("ends without a name or a number. Write 0 for an empty entry")
    if "(" in waiting:
        raise fault("leaves a parenthesis open")
    return done + [(kind, "") for kind in reversed(waiting)]


def _value(entry: list[Token], rates: dict[str, Any]) -> Any:
    values: list[Any] = []
    for kind, text in entry:
        if kind in _OPERATIONS:
            right = values.pop()
            values[-1] = _OPERATIONS[kind](values[-1], right)
        elif kind == "negate":
            values[-1] = -values[-1]
        else:
            values.append(float(text) if kind == "number" else rates[text])
    return values[0]
