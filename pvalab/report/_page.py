"""A report as HTML."""

import platform
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from importlib.metadata import version
from typing import Any, NamedTuple

import pandas as pd

from pvalab import Summary, __version__
from pvalab._messages import spelt
from pvalab._options import for_the_form
from pvalab._results import NO_MATH, TABLE_STYLE, html_table, html_text, html_warning
from pvalab.report._models import Explanation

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
_MOST_ROWS = 200


class Picture(NamedTuple):
    name: str
    caption: str


#: A table, a figure, a sentence, or a title with the parts that are folded under it.
Part = Summary | Picture | str | tuple[str, list[Any]]


@dataclass
class Layout:
    """What stands where. `lead` names the first picture."""

    lead: str | None = None
    model: Explanation | None = None
    sections: dict[str, list[Part]] = field(
        default_factory=lambda: {"What if?": [], "Red List": [], "Estimates": [], "Checks": []}
    )
    data_notes: list[str] = field(default_factory=list)


@dataclass
class Page:
    """`sentences` are the findings and warnings, and `png` gives a figure by its name."""

    layout: Layout
    reading: str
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
            *map(self._part, lead),
        ]
        html += [self._part(text) for text in self.sentences if text not in placed]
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
