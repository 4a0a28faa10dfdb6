"""The own-data form's pieces: its HTML, and its button for a file."""

import re
from base64 import b64encode
from collections.abc import Callable
from html import escape
from mimetypes import guess_type
from pathlib import Path
from typing import Any

import anywidget
import pandas as pd
import traitlets

from pvalab import datasets
from pvalab._basics.errors import spelt
from pvalab._basics.files import write_once, zipped
from pvalab._basics.limits import MAX_FILE_BYTES
from pvalab._basics.results import html_table, html_text, html_warning
from pvalab._tables.options import KINDS, for_the_form

_LONGEST_CELL = 30


def glimpse(title: str, table: pd.DataFrame) -> str:
    size = f"{title}: {len(table):,} rows × {table.shape[1]}"
    part = table.iloc[:, :12]
    if len(part) > 8:
        gap = pd.DataFrame("…", ["…"], part.columns)
        part = pd.concat([part[:5].astype(object), gap, part[-2:].astype(object)])
    body = html_text(size) + html_table(part.map(_cut_short))
    style = "display:inline-block;vertical-align:top;margin-right:3em;max-width:100%;overflow:auto"
    return f'<div style="{style}">{body}</div>'


def _cut_short(cell: object) -> object:
    return f"{cell[:_LONGEST_CELL]}…" if isinstance(cell, str) and cell[_LONGEST_CELL:] else cell


def in_words(message: str) -> str:
    return spelt(message, for_the_form)


def understood(data: Any, warnings: list[str]) -> list[str]:
    if isinstance(data, dict):
        name, table = next(iter(data.items()))
        title = f"As understood (matrix {name}, the first of {len(data)})"
    else:
        title, table = "As understood", data
    notes = [note for note in table.attrs.get("notes", []) if note not in warnings]
    return [
        glimpse(title, table),
        html_text(" ".join(map(in_words, notes))),
        *map(html_warning, map(in_words, warnings)),
    ]


def templates() -> str:
    links = [
        _link(f"{kind.template}.csv", datasets.template(kind.template).read_bytes(), kind.label)
        for kind in KINDS.values()
    ]
    return f"<details><summary>Download a template</summary>{' '.join(links)}</details>"


def downloads(files: dict[str, bytes]) -> str:
    main = _link("report.html", files["report.html"]) + _link("everything.zip", zipped(files))
    others = " ".join(_link(name, files[name]) for name in sorted(files) if name != "report.html")
    details = f"<details><summary>Single tables and figures</summary>{others}</details>"
    return f"<h3>4. Take it away</h3><p>{main}</p>{details}"


def _link(name: str, content: bytes, label: str = "") -> str:
    kind = guess_type(name)[0] or "application/octet-stream"
    address = f"data:{kind};base64,{b64encode(content).decode()}"
    style = "color:#0072B2;text-decoration:underline;margin-right:1em"
    text = escape(label or name)
    return f'<a download="{escape(name)}" href="{address}" style="{style}">{text}</a>'


# A button that takes a file from the browser, and the keeping of that file.

_FOLDER = Path("uploads")


class Upload(anywidget.AnyWidget):
    """Calls `on_file` with a file's name and content. `runs` counts the form's results."""

    _esm = Path(__file__).with_name("_upload.js").read_text(encoding="utf-8")
    _css = Path(__file__).with_name("_upload.css").read_text(encoding="utf-8")
    limit = traitlets.Int(MAX_FILE_BYTES).tag(sync=True)
    runs = traitlets.Int(0).tag(sync=True)

    def __init__(self, on_file: Callable[[str, bytes], None]) -> None:
        super().__init__()
        self._on_file, self._content = on_file, bytearray()
        self.on_msg(self._receive)

    def _receive(self, _widget: Any, piece: dict[str, Any], buffers: list[Any]) -> None:
        self._content[piece["start"] :] = b"".join(buffers)
        self.send("received")
        if len(self._content) >= piece["size"]:
            content, self._content = bytes(self._content), bytearray()
            self._on_file(piece["name"], content)


def keep(name: str, content: bytes) -> Path:
    """Save an upload beside the notebook. A different file of that name is left as it is."""
    wanted = Path(re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name).strip(". ") or "table")
    _FOLDER.mkdir(exist_ok=True)
    return write_once(_FOLDER / wanted, content)
