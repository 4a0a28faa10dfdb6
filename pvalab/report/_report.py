"""An analysis's tables and figures, and the files that are made of them."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pvalab import DataError
from pvalab._errors import unknown_name
from pvalab._files import csv_bytes, write_new, zipped
from pvalab._messages import spelt
from pvalab._options import for_the_command, for_the_form
from pvalab._reading import Reading
from pvalab.plots import styled
from pvalab.report._page import Layout, Page

_ANSWERS = (
    *("percent_a_year", "percent_a_year_lower", "percent_a_year_upper", "risk", "threshold"),
    *("horizon", "threatened_by_A2", "threatened_by_A3", "threatened_by_E"),
)
_SPELLINGS = {"python": None, "command": for_the_command, "form": for_the_form}


class Report:
    """The result made by an analysis in `pva.report`.

    `reading` says what the table was taken to be. `answers` holds the headline numbers, with None
    for any that was not computed: the change in `percent_a_year` with its 95 % limits, the `risk`
    of reaching the `threshold` within the `horizon`, and the chance of being `threatened_by_` each
    Red List criterion. The horizon is in years, unless rates are given per step.

    `tables` holds DataFrames and `figures` matplotlib Figures, by name. `results` holds the fitted
    objects, to go on from. `findings` and `warnings` are sentences; a warning that bears on the
    answer is in both. The page has the `title` and the `settings`, and `code` as the way to repeat
    it.
    """

    def __init__(
        self,
        title: str,
        settings: Mapping[str, Any],
        references: Sequence[str],
        *,
        layout: Layout | None = None,
    ) -> None:
        self.title = title
        self.settings = dict(settings)
        self.code = ""
        self.reading: Reading | None = None
        self.answers: dict[str, float | None] = dict.fromkeys(_ANSWERS)
        self.tables: dict[str, pd.DataFrame] = {}
        self.figures: dict[str, Figure] = {}
        self.results: dict[str, Any] = {}
        self.findings: list[str] = []
        self.warnings: list[str] = []
        self._references, self._layout = references, layout or Layout()
        self._images: dict[tuple[str, str], bytes] = {}

    def picture(self, name: str, kind: str = "png") -> bytes:
        """The figure called `name`, as the content of a file of this `kind`: "png" or "svg"."""
        if (name, kind) not in self._images:
            content = BytesIO()
            with styled():
                self.figures[name].savefig(content, format=kind, dpi=120)
            self.figures[name].set_layout_engine("none")  # the layout is done, and it is slow
            self._images[name, kind] = content.getvalue()
        return self._images[name, kind]

    def files(self) -> dict[str, bytes]:
        """By file name: the HTML report, each table as CSV, and each figure as PNG and SVG."""
        files = {"report.html": self._document()}
        files |= {f"{name}.csv": csv_bytes(table) for name, table in self.tables.items()}
        for name in self.figures:
            files |= {f"{name}.{kind}": self.picture(name, kind) for kind in ("png", "svg")}
        return files

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the self-contained report to a .html `path`, or all of `files()` to a .zip.

        A file that is there raises FileExistsError, unless `overwrite`.
        """
        suffix = Path(path).suffix.lower()
        if suffix not in (".html", ".zip"):
            raise DataError(f"Save a report as .html, or with its tables as .zip, not as {path}.")
        content = self._document() if suffix == ".html" else zipped(self.files())
        return write_new(path, content, overwrite=overwrite)

    def text(self, spelling: str = "python") -> str:
        """The reading and the findings, a line each.

        Options are named in the `spelling` of "python", the "command" or the "form".
        """
        if spelling not in _SPELLINGS:
            raise unknown_name("spelling", spelling, _SPELLINGS)
        spell = _SPELLINGS[spelling]
        remarks = [part for parts in self._layout.sections.values() for part in parts]
        remarks = [part for part in remarks if isinstance(part, str)]
        lines = [
            ("Warning: " if text in self.warnings else "") + (spelt(text, spell) if spell else text)
            for text in sorted(self._sentences(), key=remarks.__contains__)
        ]
        return "\n".join(filter(None, [self.title, str(self.reading or ""), *lines]))

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self._page().analysis(self.code)

    def _sentences(self) -> list[str]:
        return list(dict.fromkeys([*self.findings, *self.warnings]))

    def _page(self) -> Page:
        return Page(
            self._layout, str(self.reading or ""), self._sentences(), self.warnings, self.picture
        )

    def _document(self) -> bytes:
        whole = self.title, self.code, self.tables["data"], self.settings, self._references
        return self._page().document(*whole).encode()
