"""An analysis's tables and figures, and the files that are made of them."""

import platform
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from html import escape
from importlib.metadata import version
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvalab import DataError, Summary, __version__
from pvalab._errors import collected_warnings
from pvalab._files import csv_bytes, write_new
from pvalab._results import NO_MATH, html_table, html_text, html_warning
from pvalab.plots._style import STYLE

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body {{font: 15px/1.4 system-ui, sans-serif; max-width: 56em; margin: 2em auto;
padding: 0 1em}}</style></head><body><h1>{title}</h1>{body}</body></html>
"""
TABLE_STYLE = """<style>.pvalab table {border-collapse: collapse; line-height: 1.3}
.pvalab th, .pvalab td {padding: 0.15em 0.7em; text-align: right; border-bottom: 1px solid #8884}
.pvalab div {overflow-x: auto} .pvalab pre {overflow-x: auto; padding: 0.6em; line-height: 1.3;
background: #8882}</style>"""


class Report:
    """The result of an analysis in `pva.report`.

    `tables` holds DataFrames and `figures` matplotlib Figures, by name. `results` holds the fitted
    objects, to go on from. `findings` and `warnings` are sentences; a warning that bears on the
    answer is in both. `code`, if you set it, is printed in the report as the way to repeat it.
    """

    def __init__(self, title: str, settings: Mapping[str, Any], references: Sequence[str]) -> None:
        self.title, self.settings, self.code = title, dict(settings), ""
        self.tables: dict[str, pd.DataFrame] = {}
        self.figures: dict[str, Figure] = {}
        self.results: dict[str, Any] = {}
        self.findings: list[str] = []
        self.warnings: list[str] = []
        self._references = references
        self._data_notes: list[str] = []
        self._sections: list[Summary | tuple[str, str] | str] = []  # a table, figure or HTML
        self._images: dict[tuple[str, str], bytes] = {}

    @contextmanager
    def _building(self, data: pd.DataFrame, description: str) -> Iterator[None]:
        self.tables["data"] = data
        self._data_notes = [description, *data.attrs.get("notes", [])]
        with mpl.rc_context(STYLE), collected_warnings() as doubts:
            yield
        self.warnings = list(dict.fromkeys([*doubts, *self.warnings]))

    @contextmanager
    def _checking(self) -> Iterator[None]:
        """Warnings in this block bear on the answer, so they join the findings."""
        with collected_warnings() as doubts:
            yield
        for text in doubts:
            self._doubt(text)

    def _doubt(self, text: str) -> None:
        if text not in self.findings:
            self.findings.append(text)
        self.warnings.append(text)

    @contextmanager
    def _aside(self, title: str) -> Iterator[None]:
        """Sections in this block are folded away, and their warnings stay with them."""
        first, warnings = len(self._sections), list(self.warnings)
        with collected_warnings() as doubts:
            yield
        own = [text for text in dict.fromkeys([*doubts, *self.warnings]) if text not in warnings]
        self.warnings = warnings
        self._sections.insert(first, f"<details><summary>{escape(title)}</summary>")
        self._sections += [*map(html_warning, own), "</details>"]

    def _sentences(self) -> list[tuple[str, bool]]:
        """Each finding and warning once, and whether it is a warning."""
        return [(s, s in self.warnings) for s in dict.fromkeys([*self.findings, *self.warnings])]

    def _show(self, name: str, summary: Summary) -> None:
        self.tables[name] = summary.table
        self.warnings += summary.warnings
        self._sections.append(replace(summary, warnings=()))

    def _panels(
        self, name: str, caption: str, count: int = 1, size: tuple[float, float] | None = None
    ) -> list[Axes]:
        columns = min(count, 3) if count != 4 else 2
        rows = -(-count // columns)
        figure = Figure(figsize=size or (8.5, 3.3 if rows == 1 else 2.3 * rows))
        self.figures[name] = figure
        self._sections.append((name, caption))
        return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]

    def _image(self, name: str, kind: str) -> bytes:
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
        for section in self._sections:
            if isinstance(section, str):
                parts.append(section)
                continue
            if isinstance(section, Summary):
                parts.append(section._repr_html_())
                continue
            name, caption = section
            source = f"data:image/png;base64,{b64encode(self._image(name, 'png')).decode()}"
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
        parts = ["<h3>Data</h3>", html_text(" ".join(self._data_notes))]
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
            files |= {f"{name}.{kind}": self._image(name, kind) for kind in ("png", "svg")}
        return files

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the self-contained report to a .html path, or all of `files()` to a .zip."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".html", ".zip"):
            raise DataError(f"Save a report as .html, or with its tables as .zip, not as {path}.")
        content = self._page().encode() if suffix == ".html" else zipped(self.files())
        return write_new(path, content, overwrite=overwrite)


def zipped(files: Mapping[str, bytes]) -> bytes:
    content = BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
