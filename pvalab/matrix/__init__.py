"""Projection matrices, and the uncertainty of their growth rate."""

from pvalab.matrix._bootstrap import bootstrap
from pvalab.matrix._delta import break_even, delta_method, delta_method_from_rates
from pvalab.matrix._eigen import (
    growth_rates,
    reachable,
    reproductive_values,
    stable_stages,
    stage_groups,
)
from pvalab.matrix._estimates import compare, ltre
from pvalab.matrix._formula import formula
from pvalab.matrix._projection import ProjectionMatrix, transients
from pvalab.matrix._resample import resample
from pvalab.matrix._vital_rates import beta, distributions, lognormal, normal, uniform
from pvalab.matrix._yearly import YearlyMatrices

__all__ = [
    "ProjectionMatrix",
    "YearlyMatrices",
    "beta",
    "bootstrap",
    "break_even",
    "compare",
    "delta_method",
    "delta_method_from_rates",
    "distributions",
    "formula",
    "growth_rates",
    "lognormal",
    "ltre",
    "normal",
    "reachable",
    "reproductive_values",
    "resample",
    "stable_stages",
    "stage_groups",
    "transients",
    "uniform",
]
