"""A report's page: its layout, and its parts in the form that the templates show."""

import platform
import re
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from importlib.metadata import version
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from pvalab import Summary, __version__
from pvalab._basics.errors import Offer, render_message
from pvalab._basics.files import render_page
from pvalab._forecasts.checks import STANDARD_NAMES
from pvalab.report._models import SYMBOLS, Explanation

_MOST_ROWS = 200
#: The page's headings, by the short names that the analyses use.
_SECTIONS = {
    "Series": "Each series",
    "Risk": "What the risk depends on",
    "What if?": "What if?",
    "Red List": "Red List criteria",
    "Estimates": "Estimates",
    "Checks": "Checks on the analysis",
}
#: Words for the names by which scripts index the tables.
_LABELS = STANDARD_NAMES | {
    "mc_error": "Monte Carlo error",
    "difference_mc_error": "its Monte Carlo error",
    "lower": "lower limit",
    "upper": "upper limit",
    **SYMBOLS,
    "growth_rate": "λ",
    "none of these": "Least Concern or Near Threatened",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_TOKEN = re.compile(r"_\{[^}]*\}|[_^].|[A-Za-z]+|\S")


class Lead(str):
    """The opening words of an answer, which the page sets in bold."""


class Picture(NamedTuple):
    name: str
    caption: str


#: A table, a figure, a sentence, or a title with the parts that are folded under it.
Part = Summary | Picture | str | tuple[str, list[Any]]


@dataclass
class Layout:
    """What stands where. `lead` names the first picture, and `source` the user's file.

    `answers` are the findings in the summary box. `severity` says which warnings follow them.
    """

    answers: list[str] = field(default_factory=list)
    severity: dict[str, float] = field(default_factory=dict)
    lead: str | None = None
    source: str = ""
    methods: list[str] = field(default_factory=list)
    model: Explanation | None = None
    sections: dict[str, list[Part]] = field(default_factory=lambda: {s: [] for s in _SECTIONS})
    data_notes: list[str] = field(default_factory=list)


def render(
    template: str,
    report: Any,
    layout: Layout,
    references: Sequence[str],
    headline: Sequence[str],
    rest: Sequence[str],
    spell: Callable[[Offer], str],
) -> str:
    """The HTML of the `report`. `spell` words any option that a message offers."""

    def view(part: Part) -> dict[str, Any]:
        if isinstance(part, str):
            first = getattr(part, "parts", [""])[0]
            lead, is_warning = first if isinstance(first, Lead) else "", part in report.warnings
            text = _typeset(render_message(part, spell).removeprefix(lead).strip())
            lead = "Warning:" if is_warning and not lead else _typeset(lead)
            return {"kind": "text", "lead": lead, "text": text, "is_warning": is_warning}
        if isinstance(part, Summary):
            notes = [
                _typeset(render_message(note, spell)) for note in [*part.notes, *part.warnings]
            ]
            return _table(part.table, _LABELS) | {"title": _typeset(part.title), "notes": notes}
        if isinstance(part, Picture):
            png = b64encode(report.picture(part.name)).decode()
            return {"kind": "picture", "caption": _typeset(part.caption), "png": png}
        return {"kind": "fold", "title": part[0], "parts": list(map(view, part[1]))}

    parts = [part for section in layout.sections.values() for part in section]
    lead = [part for part in parts if isinstance(part, Picture) and part.name == layout.lead]
    placed = {part for part in parts if isinstance(part, str)}
    sections = {"Further findings": [view(text) for text in rest if text not in placed]}
    for name, section in layout.sections.items():
        sections[_SECTIONS[name]] = [view(p) for p in section if not any(p is one for one in lead)]
    data = report.tables["data"]
    cut = f" (the first {_MOST_ROWS} of {len(data):,} rows)" if len(data) > _MOST_ROWS else ""
    settings = [f"{name}: {_in_words(value)}" for name, value in report.settings.items()]
    settings = [text.replace("_", " ") for text in settings]
    notes = [view(" ".join(render_message(note, spell) for note in layout.data_notes))]
    today, libraries = date.today(), ("NumPy", "SciPy", "pandas")
    return render_page(
        "pvalab.report",
        template,
        title=report.title,
        byline=" · ".join(
            filter(None, [layout.source, f"{today.day} {today:%B %Y}", f"pvalab {__version__}"])
        ),
        answers=[view(text) for text in headline if text in layout.answers],
        cautions=[view(text) for text in headline if text not in layout.answers],
        reading=str(report.reading or ""),
        lead=list(map(view, lead)),
        sections=sections,
        methods=_typeset(" ".join(layout.methods)),
        model=layout.model,
        equations=[_mathml(text) for text in (layout.model.equations if layout.model else [])],
        references=sorted(set(references), key=str.casefold),
        code=report.code,
        software=", ".join(
            [f"Python {platform.python_version()}", *(f"{n} {version(n)}" for n in libraries)]
        ),
        appendix=[
            view(("All settings, with any priors in SciPy's notation", settings)),
            view((f"The data as read{cut}", []))
            | {"parts": [*notes, _table(data[:_MOST_ROWS], {})]},
        ],
    )


def _table(table: pd.DataFrame, labels: Mapping[str, str]) -> dict[str, Any]:
    def label(name: Any) -> str:
        parts = name if isinstance(name, tuple) else [name]
        return ", ".join(labels.get(str(part), str(part)) for part in parts if part is not None)

    corner = label(tuple(table.index.names))
    columns = [map(_in_words, column) for _, column in table.items()]
    rows = list(zip(map(label, table.index), *columns, strict=True))
    return {"kind": "table", "headings": [corner, *map(label, table.columns)], "rows": rows}


def _in_words(value: Any) -> str:
    """A cell or a setting as a reader would write it, and never as Python does."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_in_words(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value))
    if hasattr(value, "chance"):
        return f"probability {value.chance:g}, survival {_in_words(value.survival)}"
    if value is None or value is pd.NA or value != value:
        return "–"
    if not isinstance(value, Real) or isinstance(value, Integral):
        return _typeset(str(value))
    size = abs(float(value))
    if size == np.inf:
        return "no limit"
    return (
        f"{value:,.0f}" if 1000 <= size < 1e15 else "0" if size < 1e-7 else _typeset(f"{value:.4g}")
    )


def _typeset(text: str) -> str:
    """Keep each number on one line with its unit, and write powers of ten as a book does."""
    text = re.sub(
        r"(?<![\w.])([-+]?\d(?:\.\d+)?)e([-+]\d\d+)\b",
        lambda found: f"{found[1]}\u00a0×\u00a010{str(int(found[2])).translate(_SUPERSCRIPTS)}",
        text,
    )
    text = re.sub(r"(?<=\d) (?=%|years?\b|months?\b|days?\b)", "\u00a0", text)
    return re.sub(r"(?<![^\s(])-(?=\d)", "−", text)


def _mathml(equation: str) -> Markup:
    """MathML, which browsers typeset with no network. `_x`, `_{xy}` and `^x` are scripts."""
    items: list[Markup] = []
    for token in _TOKEN.findall(equation):
        if token[0] in "_^":
            tag = Markup("msub" if token[0] == "_" else "msup")
            script = _mathml(token[1:].strip("{}"))
            items[-1] = Markup("<{0}>{1}<mrow>{2}</mrow></{0}>").format(tag, items[-1], script)
        else:
            tag = Markup("mi" if token.isalpha() else "mn" if token.isdigit() else "mo")
            space = Markup('<mspace width="0.2em"/>' if token == "log" else "")
            items.append(Markup('<{0} stretchy="false">{1}</{0}>{2}').format(tag, token, space))
    return Markup().join(items)
