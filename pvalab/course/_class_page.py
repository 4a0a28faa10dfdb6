"""A class's predictions and recommendations, side by side."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from pvalab.course._work import STATUS, Work

FORGERY = (
    "These results are read from the saved files, and can be forged. Use them for feedback, and "
    "mark the writing."
)

# The policy forbids scripts and requests, in case a student's text should ever pass for HTML.
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>The class's work</title>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body {{font: 14px/1.4 system-ui, sans-serif; margin: 1.5em; color: #000; background: #fff}}
table {{border-collapse: collapse; width: 100%; min-width: 60em; table-layout: fixed}}
th, td {{border: 1px solid #ccc; padding: 0.4em 0.6em; text-align: left; vertical-align: top;
white-space: pre-wrap; overflow-wrap: anywhere}} thead th {{background: #f2f2f2}}
thead th:first-child {{width: 12%}} thead th:last-child {{width: 30%}}
small {{display: block; font-weight: normal; color: #555}}</style>
</head><body><h1>The class's work</h1><p>{forgery}</p>{body}</body></html>
"""


def class_page(works: Sequence[tuple[str, Work]], problems: Mapping[str, str]) -> str:
    """`works` pairs each student's name with one lab's work."""
    parts = []
    for lab in sorted({work.lab for _, work in works}):
        parts += [f"<h2>Lab {lab}</h2>", _table([pair for pair in works if pair[1].lab == lab])]
    if problems:
        items = "".join(f"<li>{escape(f'{file}: {why}')}</li>" for file, why in problems.items())
        parts.append(f"<h2>Files to look at</h2><ul>{items}</ul>")
    return _PAGE.format(forgery=FORGERY, body="\n".join(parts))


def _table(works: Sequence[tuple[str, Work]]) -> str:
    questions: dict[str, str] = {}
    for _, work in works:
        questions = work.questions | questions
    # A class seldom gets to the last predictions, and their empty columns would crowd the rest.
    answered = {label for _, work in works for label, text in work.texts.items() if text}
    labels = sorted(set(questions) & (answered | {"Recommendation"}) - {"Name"})
    head = [_cell("th", label, _unmarked(questions[label])) for label in labels]
    rows = [
        _row([_cell("th", name, _tally(work)), *(_answer(work, label) for label in labels)])
        for name, work in works
    ]
    return f"<table><thead>{_row([_cell('th', 'Student'), *head])}</thead>{''.join(rows)}</table>"


def _answer(work: Work, label: str) -> str:
    text = work.texts.get(label, "")
    return _cell("td", text, "" if text else "nothing written")


def _tally(work: Work) -> str:
    solved = [name for name, status in work.results.items() if status == STATUS[True]]
    return f"correct: {', '.join(solved) or 'none'}" if work.was_run else "never run"


def _unmarked(question: str) -> str:
    """Without its heading and its Markdown."""
    return " ".join(re.sub(r"^#.*|\*\*Predict first\.\*\*|[*$`]", "", question).split())


def _row(cells: Iterable[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>\n"


def _cell(tag: str, text: str, remark: str = "") -> str:
    return f"<{tag}>{escape(text)}<small>{escape(remark)}</small></{tag}>"
