"""Which analysis a table calls for."""

from collections.abc import Mapping
from typing import Any

from pvalab._evidence import are_age_classes


def suggest(data: Any) -> str:
    """The name of the analysis in `pva.report` that suits `data`, a reader's result.

    Counts are taken for age classes if every column is named like one.
    """
    if isinstance(data, Mapping):
        return "matrices"
    names = [str(name) for name in data.columns]
    for analysis, columns in (
        ("fates", {"stage", "fate", "offspring"}),
        ("life_table", {"from", "to", "offspring", "count"}),
        ("vital_rates", {"distribution", "mean", "sd"}),
    ):
        if columns <= set(names):
            return analysis
    return "age_classes" if are_age_classes(names) else "count_series"
