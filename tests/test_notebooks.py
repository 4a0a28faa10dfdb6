"""The notebooks run, their solutions pass their checks, and their stored form is fit to read."""

import json
import re

import nbformat
import pytest
from lab_minutes import core_of, set_minutes
from nbclient import NotebookClient
from notebook_runner import (
    NOTEBOOKS,
    SHIFT_SEEDS,
    assert_runs_and_solutions_pass,
    solved,
    tagged,
    text_of,
)

from pvalab.course import collect
from pvalab.course._checks import exercises

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
LABS = [path for path in NOTEBOOKS if path.name[1] in "123467"]
each_lab = pytest.mark.parametrize("path", LABS, ids=lambda path: path.stem)


@each_notebook
def test_runs_unanswered_and_each_solution_passes(path, tmp_path):
    assert_runs_and_solutions_pass(nbformat.read(path, as_version=4), tmp_path)


@each_notebook
def test_stored_form(path):
    text = path.read_text(encoding="utf-8")
    assert path.stat().st_size < 1_500_000
    assert "widget-view" not in text and "widget-state" not in text
    assert not re.search(r"site-packages|[\"' ]/(home|root|tmp|work|Users)/", text)
    code = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    for cell in code:
        for output in cell["outputs"]:
            if "image/png" in output.get("data", {}):
                assert len(output["metadata"]["image/png"]["alt"]) > 20, cell["source"]


@each_lab
def test_each_lab_asks_all_its_exercises(path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if tagged(cell, "exercise")]
    asked = {re.search(r'check\("(.+?)"', c.source)[1]: c not in core_of(notebook) for c in cells}
    known = {name: task.optional for name, task in exercises().items() if name[0] == path.name[1]}
    assert asked == known | {f"{path.name[1]}h": True} and len(asked) >= 4


@each_lab
def test_a_core_is_an_hour_of_short_cells_and_ends_with_the_students_advice(path):
    notebook, timed = (nbformat.read(path, as_version=4) for _ in range(2))
    assert set_minutes(timed) <= 60 and timed == notebook
    core = core_of(notebook)
    lengths = [len(c.source.splitlines()) for c in core if c.cell_type == "code"]
    assert max(lengths) <= 13 and sum(lengths) <= 115
    assert re.match(r"(?s)## What to remember.*The method assumes", core[-5].source)
    assert any(tagged(cell, "exercise") and cell.source.startswith("def ") for cell in core)
    assert core[-3].metadata["written"] == "Recommendation" and tagged(core[-1], "summary")


@each_notebook
def test_each_widget_follows_a_written_prediction_and_each_fold_is_tagged(path):
    cells = nbformat.read(path, as_version=4).cells
    for before, cell in zip(cells, cells[1:], strict=False):
        if cell.source.startswith("pva.widgets.") or tagged(before, "question"):
            assert "written" in before.metadata | cell.metadata, cell.source
        is_hidden = tagged(cell, "solution") or tagged(cell, "explanation")
        assert cell.source.startswith("<details>") == is_hidden
        assert ("Predict first" in cell.source) <= tagged(cell, "question")


@each_lab
def test_a_core_runs_on_the_students_own_functions_and_is_collected(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    core = core_of(notebook)
    notebook.cells = [nbformat.v4.new_code_cell(SHIFT_SEEDS)] + [
        solved(cell, after) if tagged(cell, "exercise") else cell
        for cell, after in zip(core, [*core[1:], None], strict=True)
    ]
    NotebookClient(notebook, timeout=600).execute()
    printed = [output.get("text", "") for c in notebook.cells for output in c.get("outputs", [])]
    assert not re.search("stands in|None", "".join(printed))
    count = sum(tagged(cell, "exercise") for cell in core)
    assert f"{count} of {count} core exercises" in text_of(notebook.cells[-1])
    nbformat.write(notebook, tmp_path / path.name)
    assert collect(tmp_path).table.correct.tolist() == [count]
