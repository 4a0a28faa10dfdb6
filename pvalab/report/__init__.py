"""A whole analysis of one table in one call, as a `Report` to read, save and cite."""

from pvalab.report._counts import age_classes, count_series
from pvalab.report._individuals import fates, life_table
from pvalab.report._matrices import matrices, vital_rates
from pvalab.report._report import Report

__all__ = [
    "Report",
    "age_classes",
    "count_series",
    "fates",
    "life_table",
    "matrices",
    "vital_rates",
]
