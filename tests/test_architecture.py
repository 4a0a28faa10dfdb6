"""Imports point one way, and the heavy libraries wait until they are used."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import pvalab as pva

MODELS = {"inference", "matrix", "statespace", "leslie", "branching", "scenario"}
ALLOWED = {
    "inference": set(),
    "io": set(),
    "matrix": set(),
    "statespace": {"inference"},
    "leslie": {"inference", "matrix"},
    "branching": {"inference", "matrix"},
    "scenario": {"matrix", "branching"},
    "plots": MODELS,
    "report": MODELS | {"plots", "io"},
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


ROOT = Path(pva.__file__).parent


def imports_of(path):
    """(module, name) for each import from the package, wherever in the file it stands."""
    return [
        (node.module, alias.name)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pvalab")
        for alias in node.names
    ]


def test_a_package_is_used_through_its_front_door():
    for path in ROOT.rglob("*.py"):
        for module, name in imports_of(path):
            package, *inner = [*module.split(".")[1:], ""]
            if (ROOT / package).is_dir() and package not in ("", path.relative_to(ROOT).parts[0]):
                assert inner == [""] and name in import_module(module).__all__, (path.name, name)


def test_no_modules_import_each_other():
    """Not even for their types: so a result cannot import its model."""
    graph = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): {
            module for module, _ in imports_of(path)
        }
        for path in ROOT.rglob("*.py")
    }
    assert len(list(TopologicalSorter(graph).static_order())) > 100


@pytest.mark.parametrize("folder", ["plots", "report", "widgets"])
def test_the_outer_layers_have_no_tools_for_statistics(folder):
    for path in (ROOT / folder).glob("*.py"):
        text = path.read_text(encoding="utf-8")
        tools = r"statsmodels|optimize|linalg|polyfit|special|stats\.(?!\{|norm\(|lognorm\(|beta\()"
        assert not re.search(tools, text), path.name  # a widget may build a prior


def test_import_loads_no_plotting_or_widgets():
    heavy = "{'matplotlib', 'ipywidgets', 'statsmodels', 'seaborn', 'openpyxl'}"
    script = f"import sys, pvalab; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
