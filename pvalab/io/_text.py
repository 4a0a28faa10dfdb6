"""Reading the bytes of a path, an upload or an open file, and decoding them as text."""

import codecs
import os
import re
from itertools import islice
from pathlib import Path
from typing import IO, Any

from pvalab._basics.errors import DataError, Offer, listed
from pvalab._basics.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS
from pvalab.io._notes import Notes, quoted

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[Any]

_BLOCK = 2**18
SAVE_AS = "Save the table as .xlsx or as CSV, and read that."

_OTHER_FORMATS = {
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "compressed (gzip, or R's .rds or .RData)",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "rich text",
}
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0À-ÏÑ-ÖØ-Üß-ïñ-öø-üœ–—‘’“”«»…€°±²µ×]|[À-ÿ]{3}|Ã\W")


def read_bytes(source: Source) -> bytes:
    """The content of the source, if it is within the limit on the size of a file."""
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).expanduser().open("rb") as file:
                # One read of the limit would reserve all of it, however small the file.
                blocks = iter(lambda: file.read(_BLOCK), b"")
                content = b"".join(islice(blocks, MAX_FILE_BYTES // _BLOCK + 1))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise DataError(
                f"Cannot open {str(source)[:300]!r}: {reason}. Give the path of a file."
            ) from None
    elif isinstance(source, bytes | bytearray | memoryview):
        content = bytes(source[: MAX_FILE_BYTES + 1])
    elif hasattr(source, "read"):
        # Leaving the position as it was lets one upload be previewed and then read.
        start = source.tell() if source.seekable() else None
        read = source.read(MAX_FILE_BYTES + 1)
        content = read.encode("utf-8-sig") if isinstance(read, str) else read
        if start is not None:
            source.seek(start)
    else:
        raise DataError(f"Give a path, bytes or an open file, not a {type(source).__name__}.")
    if len(content) > MAX_FILE_BYTES:
        raise DataError(
            f"The file is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. "
            "Save only the table that you need."
        )
    return content


def check_table_size(cells: int, what: str = "The table") -> None:
    if cells > MAX_TABLE_CELLS:
        raise DataError(
            f"{what} spans more than the limit of {MAX_TABLE_CELLS:,} cells. "
            "Keep only the rows and columns that you need."
        )


def decode(content: bytes, encoding: str | None, notes: Notes) -> str:
    """The content as text, in the given `encoding` or else in the one that it appears to have."""
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise DataError(f"The file is {what}, which cannot be read. {SAVE_AS}")
    name = encoding or _evident_encoding(content)
    if name is None and (repaired := _nearly_utf8(content, notes)):
        content, name = repaired, "utf-8"
    try:
        text = content.decode(name or "cp1252", errors="strict" if name else "replace")
    except LookupError:
        raise DataError(f"Unknown encoding {name!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"Row {row} is not {name} text.", Offer("Name another encoding", encoding=...)
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise DataError(f"The file is neither text nor a workbook. {SAVE_AS}")
    if re.match(r"\s*<(\?xml|!doctype|html|table)\b", text, re.IGNORECASE):
        raise DataError(f"The file is a web page or XML, which cannot be read. {SAVE_AS}")
    odd = None if name else _NOT_WESTERN.search(text)
    if odd:
        row = text.count("\n", 0, odd.start()) + 1
        sample = text[max(odd.start() - 8, 0) : odd.end() + 8]
        notes.add(
            f"The text was read as Western Windows text (cp1252), which gives {quoted(sample)} in "
            f"row {row}.",
            Offer("If that is garbled, name another, such as cp1250", encoding=...),
            warns=True,
        )
    else:
        notes.add(f"The text was read as {name or 'Western Windows text (cp1252)'}.")
    return text


def _evident_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the bytes show, or None if they are not valid in any."""
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero in every other byte of its digits and separators.
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > max(len(content[:2000]) / 5, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _nearly_utf8(content: bytes, notes: Notes) -> bytes | None:
    """The content repaired, if it is UTF-8 with a few bytes of Windows text. Otherwise None."""
    text = content.decode("utf-8", errors="surrogateescape")
    strays = list(_STRAY_BYTE.finditer(text))
    if len(re.findall(r"[^\x00-\x7f]", text)) < 2 * len(strays):
        return None
    rows = dict.fromkeys(text.count("\n", 0, stray.start()) + 1 for stray in strays[:8])
    notes.add(f"Stray bytes in row {listed(rows)} were read as Western Windows text.")

    def western(stray: re.Match[str]) -> str:
        return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

    return _STRAY_BYTE.sub(western, text).encode()
