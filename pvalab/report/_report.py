"""An analysis's tables and figures, and the files that are made of them."""

import platform
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import version
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from pvalab import DataError, Summary, __version__
from pvalab._files import csv_bytes, write_new, zipped
from pvalab._results import NO_MATH, TABLE_STYLE, html_table, html_text, html_warning
from pvalab.plots import STYLE

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body {{font: 15px/1.4 system-ui, sans-serif; max-width: 56em; margin: 2em auto;
padding: 0 1em}}</style></head><body><h1>{title}</h1>{body}</body></html>
"""


@dataclass
class Layout:
    """The `sections` in order: each a table, a figure's (name, caption), or HTML."""

    sections: list[Summary | tuple[str, str] | str] = field(default_factory=list)
    data_notes: list[str] = field(default_factory=list)


class Report:
    """The result of an analysis in `pva.report`.

    `tables` holds DataFrames and `figures` matplotlib Figures, by name. `results` holds the fitted
    objects, to go on from. `findings` and `warnings` are sentences; a warning that bears on the
    answer is in both. `code`, if you set it, is printed in the report as the way to repeat it.
    """

    def __init__(
        self,
        title: str,
        settings: Mapping[str, Any],
        references: Sequence[str],
        *,
        layout: Layout | None = None,
    ) -> None:
        self.title, self.settings, self.code = title, dict(settings), ""
        self.tables: dict[str, pd.DataFrame] = {}
        self.figures: dict[str, Figure] = {}
        self.results: dict[str, Any] = {}
        self.findings: list[str] = []
        self.warnings: list[str] = []
        self._references = references
        self._layout = layout or Layout()
        self._images: dict[tuple[str, str], bytes] = {}

    def _sentences(self) -> list[tuple[str, bool]]:
        """Each finding and warning once, and whether it is a warning."""
        return [(s, s in self.warnings) for s in dict.fromkeys([*self.findings, *self.warnings])]

    def picture(self, name: str, kind: str = "png") -> bytes:
        """One of the `figures` as a file's content: "png" or "svg"."""
        if (name, kind) not in self._images:
            content = BytesIO()
            with mpl.rc_context(STYLE):
                self.figures[name].savefig(content, format=kind, dpi=120)
            self.figures[name].set_layout_engine("none")  # the layout is done, and it is slow
            self._images[name, kind] = content.getvalue()
        return self._images[name, kind]

    def __repr__(self) -> str:
        lines = ["Warning: " * is_warning + text for text, is_warning in self._sentences()]
        return "\n".join([self.title, *lines])

    def _repr_html_(self) -> str:
        parts = ["<h3>Findings</h3>"]
        parts += [(html_warning if doubt else html_text)(text) for text, doubt in self._sentences()]
        parts.append("<h3>Results</h3>")
        for section in self._layout.sections:
            if isinstance(section, str):
                parts.append(section)
                continue
            if isinstance(section, Summary):
                parts.append(section._repr_html_())
                continue
            name, caption = section
            source = f"data:image/png;base64,{b64encode(self.picture(name, 'png')).decode()}"
            parts.append(
                f'<img alt="{escape(caption)}" src="{source}" style="max-width:min(100%,820px)">'
            )
            parts.append(html_text(caption, "font-style:italic"))
        if self.code:
            parts.append(f"<h3>The same in Python</h3><pre>{escape(self.code)}</pre>")
        return f'{TABLE_STYLE}<div class="pvalab {NO_MATH}">{"".join(parts)}</div>'

    def _page(self) -> str:
        versions = [f"pvalab {__version__}", f"Python {platform.python_version()}"]
        versions += [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas")]
        data = self.tables["data"]
        shown = "" if len(data) <= 200 else html_text(f"The first 200 of {len(data):,} rows:")
        parts = ["<h3>Data</h3>", html_text(" ".join(self._layout.data_notes))]
        parts += [f"<details><summary>As read</summary>{shown}{html_table(data[:200])}</details>"]
        parts += ["<h3>Settings</h3>"]
        parts += [
            html_text(f"{name}: {value}", "margin:0") for name, value in self.settings.items()
        ]
        parts += ["<h3>Software</h3>", html_text(", ".join(versions))]
        parts += ["<h3>References</h3>", *map(html_text, self._references)]
        body = f'{self._repr_html_()}<div class="pvalab">{"".join(parts)}</div>'
        return _PAGE.format(title=escape(self.title), body=body)

    def files(self) -> dict[str, bytes]:
        """By file name: the HTML report, each table as CSV, and each figure as PNG and SVG."""
        files = {"report.html": self._page().encode()}
        files |= {f"{name}.csv": csv_bytes(table) for name, table in self.tables.items()}
        for name in self.figures:
            files |= {f"{name}.{kind}": self.picture(name, kind) for kind in ("png", "svg")}
        return files

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the self-contained report to a .html path, or all of `files()` to a .zip."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".html", ".zip"):
            raise DataError(f"Save a report as .html, or with its tables as .zip, not as {path}.")
        content = self._page().encode() if suffix == ".html" else zipped(self.files())
        return write_new(path, content, overwrite=overwrite)
