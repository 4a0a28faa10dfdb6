"""Each lab's exercises (`<lab>_exercises.py`) and published results (`<lab>_published.py`)."""

from importlib import import_module
from types import ModuleType

LABS = {1: "growth", 2: "cloning", 3: "leslie", 4: "bears"}


def lab_module(name: str, part: str) -> ModuleType:
    return import_module(f"{__name__}.{name}_{part}")
