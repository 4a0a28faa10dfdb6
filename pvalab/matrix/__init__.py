"""Projection matrices, and the uncertainty of their growth rate."""

from pvalab.matrix._eigen import growth_rates
from pvalab.matrix._projection import ProjectionMatrix

__all__ = ["ProjectionMatrix", "growth_rates"]
