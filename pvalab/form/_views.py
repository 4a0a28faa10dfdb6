"""The HTML that the form shows besides its controls: previews, questions and download links."""

from base64 import b64encode
from html import escape
from io import BytesIO
from mimetypes import guess_type
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pvalab import datasets, plots
from pvalab._basics.errors import collected_warnings, render_message
from pvalab._basics.files import zipped
from pvalab._basics.results import TABLE_STYLE, html_image, html_table, html_text, html_warning
from pvalab._basics.snapshot import Snapshot
from pvalab._tables.option_syntax import for_the_form
from pvalab._tables.options import KINDS
from pvalab._tables.reading import Reading
from pvalab.report import Report

ADVICE = html_text("Each menu sets how its column is used. A wide table scrolls sideways.")
_MOST_LINES = 6  # more series than this are drawn as rows of colour


def first_rows(table: pd.DataFrame) -> str:
    """The HTML of a table's size and its first rows."""
    part = table.iloc[:6, :20].map(lambda cell: cell[:30] if isinstance(cell, str) else cell)
    size = html_text(f"It has {len(table):,} rows and {table.shape[1]:,} columns, and begins:")
    return f'{TABLE_STYLE}<div class="pvalab">{size}{html_table(part)}</div>'


def question(words: str) -> str:
    return f'<div class="pvalab-question" role="alert">{html_text(words)}</div>'


def as_read(data: Any, reading: Reading, warnings: list[str]) -> str:
    """The HTML of the reading, a plot of what will be analysed, and the reader's notes."""
    name, table = next(iter(data.items())) if isinstance(data, dict) else ("", data)
    shown = html_text(str(reading), "font-weight:bold")
    if reading.times or reading.kind == "matrices":
        title = f"{name}, the first of {len(data)} matrices" if name and len(data) > 1 else ""
        shown += html_image(_picture(table, reading, title), f"A plot of what was read. {reading}")
    else:
        shown += html_text(f"{len(table):,} rows will be analysed.")
    notes = [
        render_message(n, for_the_form) for n in table.attrs.get("notes", []) if n not in warnings
    ]
    shown += html_text(" ".join(notes))
    return shown + "".join(html_warning(render_message(text, for_the_form)) for text in warnings)


def _picture(table: pd.DataFrame, reading: Reading, title: str) -> bytes:
    """A PNG of the counts through time, or of a matrix's entries."""
    with plots.styled(), collected_warnings():  # the report repeats any warning about fonts
        are_lines = reading.times and table.shape[1] <= _MOST_LINES
        figure = Figure(figsize=(6.5, 2.3 if are_lines else 3.4), layout="constrained")
        ax = figure.subplots()
        if not reading.times:
            plots.entry_map(table, title=title, ax=ax)
        elif not are_lines:
            plots.sites(table, ax=ax)
        else:
            plots.counts(table, ylabel="count", ax=ax)
            if legend := ax.get_legend():
                legend.set_loc("upper left")
                legend.set_bbox_to_anchor((1, 1))
        figure.savefig(png := BytesIO(), format="png", dpi=90)
    return png.getvalue()


def snapshot_of(report: Report) -> Snapshot:
    """The figure and text that a saved notebook shows in place of the form."""
    caption = " ".join(report.text("form").split())
    if not report.figures:
        return Snapshot(caption=caption)
    name = "forecast" if "forecast" in report.figures else list(report.figures)[-1]
    return Snapshot(report.picture(name), "A figure from the report.", caption)


def templates() -> str:
    """The HTML of a download link for each template."""
    links = [
        _link(f"{kind.template}.csv", datasets.template(kind.template).read_bytes(), kind.label)
        for kind in KINDS.values()
    ]
    return f"<details><summary>Download a template</summary>{' '.join(links)}</details>"


def downloads(report: Report) -> str:
    """The HTML of the download links for the report and its files."""
    files, stem = report.files(), report.file_stem
    main = _link(f"{stem}.html", files["report.html"])
    main += _link(f"{stem}.zip", zipped(files), "everything, as a zip file")
    others = " ".join(_link(name, files[name]) for name in sorted(files) if name != "report.html")
    details = f"<details><summary>Single tables and figures</summary>{others}</details>"
    return f"<h3>4. Download the report</h3><p>{main}</p>{details}"


def _link(name: str, content: bytes, label: str = "") -> str:
    """A download link that holds the `content` itself, so that it needs no server."""
    kind = guess_type(name)[0] or "application/octet-stream"
    address = f"data:{kind};base64,{b64encode(content).decode()}"
    style = "color:#0072B2;text-decoration:underline;margin-right:1em"
    text = escape(label or name)
    return f'<a download="{escape(name)}" href="{address}" style="{style}">{text}</a>'
