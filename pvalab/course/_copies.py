"""Working copies and handouts of the notebooks."""

import json
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from pvalab._bundle import bundled
from pvalab._errors import DataError
from pvalab._files import write_new


def copy_notebooks(folder: str | PathLike[str]) -> dict[Path, bool]:
    """Copy the notebooks to `folder`. Returns, by path, False where a file was there already."""
    return _write_each(Path(folder), Path.read_bytes)


def write_handouts(folder: str | PathLike[str]) -> dict[Path, bool]:
    """As `copy_notebooks`, without solutions or outputs."""
    return _write_each(Path(folder), _handout)


def _handout(source: Path) -> bytes:
    # Plain JSON, because importing nbformat would add seconds to every notebook's first cell.
    notebook = json.loads(source.read_bytes())
    cells = [c for c in notebook["cells"] if "solution" not in c["metadata"].get("tags", [])]
    for cell in cells:
        if cell["cell_type"] == "code":
            cell.update(outputs=[], execution_count=None)
    return (json.dumps(notebook | {"cells": cells}, indent=1, ensure_ascii=False) + "\n").encode()


def _write_each(folder: Path, content: Callable[[Path], bytes]) -> dict[Path, bool]:
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. Name a folder for the notebooks.")
    folder.mkdir(parents=True, exist_ok=True)
    written = {}
    for source in sorted(bundled("notebooks").glob("*.ipynb")):
        target = folder / source.name
        try:
            write_new(target, content(source))
            written[target] = True
        except FileExistsError:
            written[target] = False
    return written
