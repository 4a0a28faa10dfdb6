"""A class's saved notebooks, gathered into one table and one page."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import count
from pathlib import Path
from typing import ClassVar

import pandas as pd

from pvalab._basics.errors import DataError
from pvalab._basics.files import csv_bytes, write_new
from pvalab.course._checks import exercises
from pvalab.course._saved_work import NOT_RUN, OTHER, STATUS, Work, name_key, read_work

# A class's predictions and recommendations, side by side.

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
thead th:first-child {{width: 12%}} thead th:last-child {{width: 40%}}
h3 {{margin-bottom: 0.4em}} .totals {{width: auto; min-width: 0; table-layout: auto}}
.totals thead th {{width: auto}} pre {{white-space: pre-wrap; background: #f2f2f2; padding: 0.5em}}
small {{display: block; font-weight: normal; color: #555}}</style>
</head><body><h1>The class's work</h1><p>{forgery}</p>{body}</body></html>
"""


def _class_page(works: Sequence[tuple[str, Work]], problems: Mapping[str, str]) -> str:
    """`works` pairs each student's name with one lab's work."""
    parts = []
    for lab in sorted({work.lab for _, work in works}):
        of_lab = [pair for pair in works if pair[1].lab == lab]
        parts += [f"<h2>Lab {lab}</h2>", _totals(of_lab), _side_by_side(of_lab), _failures(of_lab)]
    if problems:
        items = "".join(f"<li>{escape(f'{file}: {why}')}</li>" for file, why in problems.items())
        parts.append(f"<h2>Files to look at</h2><ul>{items}</ul>")
    return _PAGE.format(forgery=FORGERY, body="\n".join(parts))


def _totals(works: Sequence[tuple[str, Work]]) -> str:
    results = pd.DataFrame([work.results for _, work in works]).sort_index(axis=1)
    statuses = list(dict.fromkeys([*STATUS.values(), NOT_RUN, *results.stack().dropna()]))
    notes = {name: "going further" for name, task in exercises().items() if task.optional}
    notes |= {name: "homework" for name in results if name.endswith("h")}
    head = _row(_cell("th", text) for text in ["exercise", *statuses])
    rows = [
        _row(
            [
                _cell("th", name, notes.get(name, "")),
                *(_cell("td", str(sum(column == s))) for s in statuses),
            ]
        )
        for name, column in results.items()
    ]
    title = f"<h3>Class totals: {len(works)} handed in</h3>"
    return f'{title}<table class="totals"><thead>{head}</thead>{"".join(rows)}</table>'


def _failures(works: Sequence[tuple[str, Work]]) -> str:
    """By exercise, so that a mistake that many made stands out."""
    failed = sorted((name, who, *tried) for who, w in works for name, tried in w.failed.items())
    parts = [
        f"<p><b>{escape(f'{name}, {who}')}</b>: {escape(verdict)}</p><pre>{escape(code)}</pre>"
        for name, who, code, verdict in failed
    ]
    return "<h3>Exercises that failed</h3>" + "".join(parts) if parts else ""


def _side_by_side(works: Sequence[tuple[str, Work]]) -> str:
    questions: dict[str, str] = {}
    for _, work in works:
        questions = work.questions | questions
    # A class seldom gets to the last predictions, and their empty columns would crowd the rest.
    answered = {label for _, work in works for label, text in work.texts.items() if text}
    labels = sorted(set(questions) & (answered | {"Recommendation"}) - {"Name", OTHER})
    labels += [OTHER] if OTHER in answered else []
    head = [_cell("th", label, _unmarked(questions.get(label, ""))) for label in labels]
    rows = [
        _row([_cell("th", name, _tally(work)), *(_answer(work, label) for label in labels)])
        for name, work in works
    ]
    head_row = _row([_cell("th", "Student"), *head])
    return f"<h3>Writing</h3><table><thead>{head_row}</thead>{''.join(rows)}</table>"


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


# A class's saved notebooks, gathered into one table and one page.

_STEM = "class"
_OTHER_HAND_INS = {".zip", ".pdf", ".html", ".docx", ".py"}


@dataclass
class _Student:
    name: str
    labs: dict[str, Work] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Collected:
    """What `collect` found: a `table` of students by exercises, and the `problems` by file.

    The table was written to the path `csv`, and the students' words to `page`.
    """

    table: pd.DataFrame
    problems: dict[str, str]
    csv: Path
    page: Path
    caution: ClassVar[str] = FORGERY


def collect(
    folder: str | os.PathLike[str], output: str | os.PathLike[str] | None = None
) -> Collected:
    """Read every notebook under `folder`, and write class.csv and class.html. None is run.

    They go in the folder `output`, or in `folder` itself. If those names are taken, they get a
    number. A result is what the file says it was, so a student can forge it.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise DataError(f"{folder} is not a folder. Name the one that holds the notebooks.")
    students: list[_Student] = []
    problems: dict[str, str] = {}
    for path in _hand_ins(folder, problems):
        file = _label(path, folder)
        try:
            work = read_work(path)
        except DataError as error:
            problems[file] = str(error)
            continue
        if not work.was_run:
            problems[file] = "never run"
        elif not work.results:
            problems[file] = "it has no exercise of these labs"
        elif work.is_unmarked and work.questions:
            problems[file] = "its cell ids are gone, so only writing at a ✎ was collected"
        if work.results and (work.was_run or any(work.texts.values())):
            _enrol(students, work, file)
    if not students and not problems:
        raise DataError(f"{folder} has no notebooks (.ipynb), nor have its subfolders.")

    students.sort(key=lambda student: student.name.casefold())
    table = _table(students)
    works = [(student.name, work) for student in students for work in student.labs.values()]
    csv, page = _free_names(Path(output or folder))
    write_new(csv, csv_bytes(table))
    write_new(page, _class_page(works, problems).encode())
    return Collected(table, problems, csv, page)


def _hand_ins(folder: Path, problems: dict[str, str]) -> Iterator[Path]:
    def note(error: OSError) -> None:
        problems[_label(Path(error.filename), folder)] = f"not opened: {error.strerror}"

    for parent, folders, files in os.walk(folder, onerror=note):
        # Jupyter and macOS leave hidden copies, which would count everyone twice.
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        for path in sorted(Path(parent, name) for name in files if not name.startswith("._")):
            is_ours = path.suffix == ".html" and path.stem.rstrip("-0123456789") == _STEM
            if path.suffix.lower() in _OTHER_HAND_INS and not is_ours:
                problems[_label(path, folder)] = "not opened: it is not a notebook"
            elif ".ipynb" in path.name.lower():  # a download may have added .json or .txt
                yield path


def _label(path: Path, folder: Path) -> str:
    name = path.relative_to(folder).as_posix()
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def _enrol(students: list[_Student], work: Work, file: str) -> None:
    """One name's labs share a row. A second copy of a lab gets its own, so that none is lost."""
    name = work.name or f"(no name) {file}"
    rows = (s for s in students if name_key(s.name) == name_key(name) and work.lab not in s.labs)
    if (student := next(rows, None)) is None:
        students.append(student := _Student(name))
    student.labs[work.lab] = work
    student.files.append(file)


def _table(students: list[_Student]) -> pd.DataFrame:
    results = [
        {name: status for work in student.labs.values() for name, status in work.results.items()}
        for student in students
    ]
    names = pd.Index([student.name for student in students], name="student")
    table = pd.DataFrame(results, names).sort_index(axis=1).fillna("")
    # A spreadsheet would turn a heading such as 1.2 into a number or a date.
    table = table.add_prefix("exercise ")
    correct = (table == STATUS[True]).sum(axis=1)
    return table.assign(correct=correct, files=["; ".join(s.files) for s in students])


def _free_names(folder: Path) -> tuple[Path, Path]:
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. Name a folder for the results.")
    folder.mkdir(parents=True, exist_ok=True)
    stems = (_STEM if number == 1 else f"{_STEM}-{number}" for number in count(1))
    pairs = ((folder / f"{stem}.csv", folder / f"{stem}.html") for stem in stems)
    return next(pair for pair in pairs if not any(map(os.path.lexists, pair)))
