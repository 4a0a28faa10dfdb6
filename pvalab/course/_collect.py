"""A class's saved notebooks, gathered into one table and one page."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import ClassVar

import pandas as pd

from pvalab._errors import DataError
from pvalab._files import csv_bytes, write_new
from pvalab.course._class_page import FORGERY, class_page
from pvalab.course._work import STATUS, Work, read_work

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
        if work.results and (work.was_run or any(work.texts.values())):
            _enrol(students, work, file)
    if not students and not problems:
        raise DataError(f"{folder} has no notebooks (.ipynb), nor have its subfolders.")

    students.sort(key=lambda student: student.name.casefold())
    table = _table(students)
    works = [(student.name, work) for student in students for work in student.labs.values()]
    csv, page = _free_names(Path(output or folder))
    write_new(csv, csv_bytes(table))
    write_new(page, class_page(works, problems).encode())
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
    rows = (s for s in students if s.name.casefold() == name.casefold() and work.lab not in s.labs)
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
