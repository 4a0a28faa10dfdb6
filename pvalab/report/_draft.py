"""A report while it is being written."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from html import escape
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvalab import Summary
from pvalab._errors import collected_warnings
from pvalab._results import html_warning
from pvalab.plots import STYLE
from pvalab.report._report import Layout, Report


class Draft:
    """Fills in the `finished` report, whose tables, findings and the rest it shares."""

    def __init__(self, title: str, settings: Mapping[str, Any], references: Sequence[str]) -> None:
        self._layout = Layout()
        self.finished = report = Report(title, settings, references, layout=self._layout)
        self.settings, self.tables, self.figures = report.settings, report.tables, report.figures
        self.results, self.findings, self.warnings = (
            report.results,
            report.findings,
            report.warnings,
        )

    @contextmanager
    def building(self, data: pd.DataFrame, description: str) -> Iterator[None]:
        self.tables["data"] = data
        self._layout.data_notes = [description, *data.attrs.get("notes", [])]
        with mpl.rc_context(STYLE), collected_warnings() as doubts:
            yield
        self.warnings[:] = dict.fromkeys([*doubts, *self.warnings])

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Warnings in this block bear on the answer, so they join the findings."""
        with collected_warnings() as doubts:
            yield
        for text in doubts:
            self.doubt(text)

    def doubt(self, text: str) -> None:
        if text not in self.findings:
            self.findings.append(text)
        self.warnings.append(text)

    @contextmanager
    def aside(self, title: str) -> Iterator[None]:
        """Sections in this block are folded away, and their warnings stay with them."""
        first, warnings = len(self._layout.sections), list(self.warnings)
        with collected_warnings() as doubts:
            yield
        own = [text for text in dict.fromkeys([*doubts, *self.warnings]) if text not in warnings]
        self.warnings[:] = warnings
        self._layout.sections.insert(first, f"<details><summary>{escape(title)}</summary>")
        self._layout.sections += [*map(html_warning, own), "</details>"]

    def show(self, name: str, summary: Summary) -> None:
        self.tables[name] = summary.table
        self.warnings += summary.warnings
        self._layout.sections.append(replace(summary, warnings=()))

    def panels(
        self, name: str, caption: str, count: int = 1, size: tuple[float, float] | None = None
    ) -> list[Axes]:
        columns = min(count, 3) if count != 4 else 2
        rows = -(-count // columns)
        figure = Figure(figsize=size or (8.5, 3.3 if rows == 1 else 2.3 * rows))
        self.figures[name] = figure
        self._layout.sections.append((name, caption))
        return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
