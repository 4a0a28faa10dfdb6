"""The notebooks run, their solutions pass their checks, and their stored form is fit to read."""

import json
import re

import nbformat
import pytest
from notebook_runner import NOTEBOOKS, assert_runs_and_solutions_pass, tagged

from pvalab.course._checks import exercises

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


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


@pytest.mark.parametrize("lab", "12346")
def test_each_lab_asks_all_its_exercises(lab):
    (path,) = [path for path in NOTEBOOKS if path.name.startswith(f"0{lab}")]
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if tagged(cell, "exercise")]
    asked = [re.search(r'check\("(.+?)"', cell.source)[1] for cell in cells]
    assert asked == [name for name in exercises() if name.startswith(lab)]
    assert len(asked) >= 4
