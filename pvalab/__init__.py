"""Population viability analysis: the package behind the pvalab notebooks."""

from importlib import import_module
from types import ModuleType

from pvalab import branching, datasets, inference, io, leslie, matrix, scenario, statespace
from pvalab._basics.errors import DataError, PVAWarning
from pvalab._basics.results import Estimate, Summary
from pvalab._forecasts.forecast import Forecast
from pvalab._forecasts.red_list import RedList
from pvalab.branching import BranchingProcess, GaltonWatson
from pvalab.inference import compare
from pvalab.io import (
    read_counts,
    read_fates,
    read_life_table,
    read_matrices,
    read_offspring_table,
    read_vital_rates,
)
from pvalab.leslie import Leslie
from pvalab.matrix import ProjectionMatrix
from pvalab.scenario import Catastrophe, Scenario
from pvalab.statespace import (
    BevertonHolt,
    CustomGrowth,
    DensityIndependent,
    Diffusion,
    Gompertz,
    ModelAverage,
    Ricker,
    ThetaLogistic,
    hindcast,
)

__version__ = "0.2.0"

__all__ = [
    "BevertonHolt",
    "BranchingProcess",
    "Catastrophe",
    "CustomGrowth",
    "DataError",
    "DensityIndependent",
    "Diffusion",
    "Estimate",
    "Forecast",
    "GaltonWatson",
    "Gompertz",
    "Leslie",
    "ModelAverage",
    "PVAWarning",
    "ProjectionMatrix",
    "RedList",
    "Ricker",
    "Scenario",
    "Summary",
    "ThetaLogistic",
    "branching",
    "compare",
    "datasets",
    "hindcast",
    "inference",
    "io",
    "leslie",
    "matrix",
    "read_counts",
    "read_fates",
    "read_life_table",
    "read_matrices",
    "read_offspring_table",
    "read_vital_rates",
    "scenario",
    "statespace",
]


def __getattr__(name: str) -> ModuleType:
    # These load matplotlib or ipywidgets, so they wait until they are used.
    if name in {"course", "plots", "report", "widgets"}:
        return import_module(f"pvalab.{name}")
    raise AttributeError(f"module 'pvalab' has no attribute {name!r}")
