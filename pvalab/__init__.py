"""Population viability analysis: the package behind the pvalab notebooks."""

from importlib import import_module
from types import ModuleType

from pvalab._errors import DataError, PVAWarning
from pvalab._forecast import Forecast
from pvalab._results import Estimate, Summary

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "Estimate",
    "Forecast",
    "PVAWarning",
    "Summary",
]


def __getattr__(name: str) -> ModuleType:
    # These load matplotlib or ipywidgets, so they wait until they are used.
    if name in {"course", "plots", "widgets"}:
        return import_module(f"pvalab.{name}")
    raise AttributeError(f"module 'pvalab' has no attribute {name!r}")
