"""The notebooks run, their solutions pass their checks, and their stored form is fit to read."""

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from pvalab._bundle import bundled
from pvalab.course._checks import exercises

NOTEBOOKS = sorted(bundled("notebooks").glob("*.ipynb"))
SHIFT_SEEDS = f"__import__('runpy').run_path({str(Path(__file__).with_name('seed_shift.py'))!r});"
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def text_of(cell):
    return "".join(output.get("data", {}).get("text/plain", "") for output in cell.outputs)


def solved(exercise, solution):
    """The solution's code, followed by the exercise's own call of the check."""
    (code,) = re.findall(r"```python\n(.*?)```", solution.source, re.DOTALL)
    (call,) = re.findall(r"^check\(.*\)$", exercise.source, re.MULTILINE)
    return nbformat.v4.new_code_cell(code + call, metadata={"tags": ["solved"]})


@each_notebook
def test_runs_unanswered_and_each_solution_passes(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    pairs = list(zip(notebook.cells, notebook.cells[1:], strict=False))
    asked = [cell for cell in notebook.cells if tagged(cell, "exercise")]
    # Solutions go last, so that no cell of the lab can lean on one.
    answers = [solved(cell, after) for cell, after in pairs if tagged(after, "solution")]
    notebook.cells += answers
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SHIFT_SEEDS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    assert len(answers) == len(asked)
    for cell in asked:
        assert "Not answered yet" in text_of(cell)
    for cell in answers:
        assert "✓ Correct" in text_of(cell), cell.source
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert list(tmp_path.iterdir()) == []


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


@pytest.mark.parametrize("lab", "1234")
def test_each_lab_asks_all_its_exercises(lab):
    (path,) = [path for path in NOTEBOOKS if path.name.startswith(f"0{lab}")]
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if tagged(cell, "exercise")]
    asked = [re.search(r'check\("(.+?)"', cell.source)[1] for cell in cells]
    assert asked == [name for name in exercises() if name.startswith(lab)]
    assert len(asked) >= 4
