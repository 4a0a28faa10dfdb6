"""Which analysis a table calls for."""

import re
from collections.abc import Mapping
from typing import Any

_AGE_WORDS = re.compile(
    r"young|juv|adult|pup|cal(f|ves)|cub|chick|fawn|lamb|kid|yearling|seedling|(im)?mature|fledg"
    r"|larva|nymph|\begg|\bage|\bclass|\bstage|\b[0-9]+ ?(\+|y|years?\b)",
    re.IGNORECASE,
)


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
    are_classes = len(names) > 1 and all(map(_AGE_WORDS.search, names))
    return "age_classes" if are_classes else "count_series"
