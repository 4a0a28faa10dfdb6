"""An analysis's tables and figures, and the page and files that are made of them."""

import platform
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from importlib.metadata import version
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from pvalab import DataError, Summary, __version__
from pvalab._basics.errors import plural, spelt, unknown_name
from pvalab._basics.files import csv_bytes, write_new, zipped
from pvalab._basics.results import NO_MATH, TABLE_STYLE, html_table, html_text, html_warning
from pvalab._tables.options import for_the_command, for_the_form
from pvalab._tables.reading import Reading
from pvalab.plots import styled
from pvalab.report._models import Explanation

# A report as HTML.

_DOCUMENT = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body {{font: 15px/1.4 system-ui, sans-serif; max-width: 56em; margin: 1em auto;
padding: 0 1em; color: #000; background: #fff}} h1 {{font-size: 1.5em; margin: 0.4em 0}}
p {{margin: 0.6em 0}} @page {{size: A4; margin: 16mm}}
@media print {{body {{font-size: 10pt; margin: 0; padding: 0; max-width: none}}
figure, .part, tr, pre {{break-inside: avoid}} h3 {{break-after: avoid}} thead {{display:
table-header-group}} .pvalab div {{overflow: visible}} .pvalab table {{font-size: 8.5pt}}
details:not([open]) {{display: none}}}}</style>
</head><body><h1>{title}</h1>{body}</body></html>
"""
_MOST_ROWS, _DPI = 200, 120
_QUICK_PNG = {"compress_level": 3}
_MOST_DOUBTS = 2  # in the headline


class Picture(NamedTuple):
    name: str
    caption: str


#: A table, a figure, a sentence, or a title with the parts that are folded under it.
Part = Summary | Picture | str | tuple[str, list[Any]]


@dataclass
class Layout:
    """What stands where. `lead` names the first picture.

    `answers` are the findings that open the report. `gravity` says which doubts join them.
    """

    answers: list[str] = field(default_factory=list)
    gravity: dict[str, float] = field(default_factory=dict)
    lead: str | None = None
    model: Explanation | None = None
    sections: dict[str, list[Part]] = field(
        default_factory=lambda: {"What if?": [], "Red List": [], "Estimates": [], "Checks": []}
    )
    data_notes: list[str] = field(default_factory=list)


@dataclass
class Page:
    """`sentences` are the findings and warnings below the `headline`. `png` gives a figure."""

    layout: Layout
    reading: str
    headline: Sequence[str]
    sentences: Sequence[str]
    warnings: Sequence[str]
    png: Callable[[str], bytes]

    def analysis(self, code: str) -> str:
        """From the first picture to the Python."""
        parts = [part for section in self.layout.sections.values() for part in section]
        lead = [p for p in parts if isinstance(p, Picture) and p.name == self.layout.lead]
        placed = {*(p for p in parts if isinstance(p, str)), *lead}
        html = [
            html_text(self.reading, "font-weight:bold"),
            "<h3>Findings</h3>",
            *map(self._part, self.headline),
            *map(self._part, lead),
        ]
        more = [self._part(text) for text in self.sentences if text not in placed]
        html += ["<h3>More findings</h3>", *more] if more else []
        for title, section in self.layout.sections.items():
            if title == "Estimates" and self.layout.model:
                html += ["<h3>The model</h3>", self._model(self.layout.model)]
            shown = [self._part(part) for part in section if not any(part is p for p in lead)]
            html += [f"<h3>{title}</h3>", *shown] if shown else []
        notes = " ".join(map(self._words, self.layout.data_notes))
        html += ["<h3>Data</h3>", html_text(notes)] if notes else []
        html += [f"<h3>The same in Python</h3><pre>{escape(code)}</pre>"] if code else []
        return f'{TABLE_STYLE}<div class="pvalab {NO_MATH}">{"".join(html)}</div>'

    def document(
        self,
        title: str,
        code: str,
        data: pd.DataFrame,
        settings: Mapping[str, Any],
        references: Iterable[str],
    ) -> str:
        """The analysis as a file, with all that is needed to repeat and to cite it."""
        versions = [f"pvalab {__version__}", f"Python {platform.python_version()}"]
        versions += [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas")]
        cut = f": the first {_MOST_ROWS} of {len(data):,} rows" if len(data) > _MOST_ROWS else ""
        html = [
            f"<details><summary>The data as read{cut}</summary>{html_table(data[:_MOST_ROWS])}",
            "</details><h3>Settings</h3>",
            html_text("; ".join(f"{name}: {value}" for name, value in settings.items())),
            "<h3>Software</h3>",
            html_text(", ".join(versions)),
            "<h3>References</h3>",
            *map(html_text, references),
        ]
        body = f'{self.analysis(code)}<div class="pvalab">{"".join(html)}</div>'
        return _DOCUMENT.format(title=escape(title), body=body)

    def _words(self, text: str) -> str:
        return spelt(text, for_the_form)

    def _part(self, part: Part) -> str:
        if isinstance(part, str):
            return (html_warning if part in self.warnings else html_text)(self._words(part))
        if isinstance(part, Summary):
            notes, warnings = ([*map(self._words, texts)] for texts in (part.notes, part.warnings))
            plain = replace(part, notes=notes, warnings=warnings, settings={})
            return f'<div class="part">{plain.to_html()}</div>'
        if isinstance(part, Picture):
            source = f"data:image/png;base64,{b64encode(self.png(part.name)).decode()}"
            caption = part.caption
            return (
                f'<figure style="margin:0.5em 0"><img alt="{escape(caption)}" src="{source}" '
                f'style="max-width:min(100%,800px);max-height:400px">'
                f"{html_text(caption, 'font-style:italic;margin:0')}</figure>"
            )
        title, inner = part
        folded = "".join(map(self._part, inner))
        return f"<details><summary>{escape(title)}</summary>{folded}</details>"

    def _model(self, model: Explanation) -> str:
        style = "font-family:serif;font-size:115%;margin:0.2em 0 0.2em 2em"
        left = 'style="text-align:left"'
        rows = [
            f"<tr><th {left}>{escape(symbol)}</th><td {left}>{escape(text)}</td></tr>"
            for symbol, text in model.key.items()
        ]
        items = [f"<li>{escape(text)}</li>" for text in model.assumptions]
        return (
            f'<div class="part">{"".join(html_text(line, style) for line in model.equations)}'
            f"<table>{''.join(rows)}</table></div>"
            f'<div class="part">{html_text("It assumes:")}<ul>{"".join(items)}</ul></div>'
        )


# The report itself, and its files.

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
                figure = self.figures[name]
                if engine := figure.get_layout_engine():  # or saving would draw it twice
                    on_screen, figure.dpi = figure.dpi, _DPI  # a label's width depends on it
                    engine.execute(figure)
                    figure.dpi = on_screen
                    with rc_context({"figure.constrained_layout.use": False}):
                        figure.set_layout_engine(None)
                quickly: dict[str, Any] = {"pil_kwargs": _QUICK_PNG} if kind == "png" else {}
                figure.savefig(content, format=kind, dpi=_DPI, **quickly)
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

    def text(self, spelling: str = "python", *, brief: bool = False) -> str:
        """The reading, the headline and, unless `brief`, the other findings, a line each.

        The headline has the answers, and the two gravest doubts. Options are named in the
        `spelling` of "python", the "command" or the "form".
        """
        if spelling not in _SPELLINGS:
            raise unknown_name("spelling", spelling, _SPELLINGS)
        spell = _SPELLINGS[spelling]
        remarks = [part for parts in self._layout.sections.values() for part in parts]
        remarks = [part for part in remarks if isinstance(part, str)]
        headline, rest = self._sentences()
        rest = ["", *sorted(rest, key=remarks.__contains__)] if rest and not brief else []
        lines = [
            ("Warning: " if text in self.warnings else "") + (spelt(text, spell) if spell else text)
            for text in [*headline, *rest]
        ]
        return "\n".join([*filter(None, [self.title, str(self.reading or "")]), *lines])

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self._page().analysis(self.code)

    def _sentences(self) -> tuple[list[str], list[str]]:
        """The headline, and the rest."""
        sentences, gravity = dict.fromkeys([*self.findings, *self.warnings]), self._layout.gravity
        answers = [text for text in sentences if text in self._layout.answers]
        doubts = [text for text in sentences if text in self.warnings and text not in answers]
        doubts.sort(key=lambda text: -gravity.get(text, 0))
        headline = [*answers, *doubts[:_MOST_DOUBTS]]
        if lesser := doubts[_MOST_DOUBTS:]:
            headline.append(f"The report has {len(lesser)} more {plural(len(lesser), 'warning')}.")
        return headline, [
            text for text in dict.fromkeys([*lesser, *sentences]) if text not in headline
        ]

    def _page(self) -> Page:
        reading = str(self.reading or "")
        return Page(self._layout, reading, *self._sentences(), self.warnings, self.picture)

    def _document(self) -> bytes:
        whole = self.title, self.code, self.tables["data"], self.settings, self._references
        return self._page().document(*whole).encode()
