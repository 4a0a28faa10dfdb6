"""Imports point one way, and the heavy libraries wait until they are used."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import pvalab as pva

MODELS = {"inference", "matrix", "statespace", "leslie", "branching"}
ALLOWED = {
    "inference": set(),
    "io": set(),
    "matrix": set(),
    "statespace": {"inference"},
    "leslie": {"inference", "matrix"},
    "branching": {"inference", "matrix"},
    "plots": MODELS,
    "report": MODELS | {"plots"},
    "widgets": MODELS | {"plots", "report", "datasets", "io"},
}


@pytest.mark.parametrize("folder", ALLOWED)
def test_imports_point_one_way(folder):
    used = set()
    for path in (Path(pva.__file__).parent / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pvalab"):
                used |= set(node.module.split(".")[1:2] or [alias.name for alias in node.names])
    assert used & {*ALLOWED, "datasets", "course"} - {folder} <= ALLOWED[folder]


def test_import_loads_no_plotting_or_widgets():
    heavy = "{'matplotlib', 'ipywidgets', 'statsmodels', 'seaborn', 'openpyxl'}"
    script = f"import sys, pvalab; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
