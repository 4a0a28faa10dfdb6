"""Offspring laws that the user states."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pvalab._errors import DataError
from pvalab._limits import MAX_OFFSPRING
from pvalab.branching._laws import Law, Poisson, Tabled
from pvalab.branching._offspring import Offspring
from pvalab.branching._priors import family, positive
from pvalab.branching._records import chances, pair_names, pair_positions, type_names


def known_laws(given: Any) -> tuple[tuple[str, ...], Offspring]:
    """The types and the laws, as a single draw."""
    if not isinstance(given, Mapping):
        given = {("individual", "individual"): given}
    if not given:
        raise DataError("Give at least one offspring law.")
    parents, young = zip(*map(pair_names, given), strict=True)
    types = type_names(parents, young, "Add a law from it: [1] if it always dies.")
    laws: list[Law] = []
    for key, law in given.items():
        pair, name = pair_positions(key, types), " → ".join(pair_names(key))
        kind, arguments = family(law)
        if kind == "poisson" and arguments["loc"] == 0:
            mean = positive(arguments["mu"], f"The Poisson mean for {name}")
            laws.append(Poisson(*pair, np.array([mean])))
            continue
        if kind:
            raise DataError(f"The law for {name} must be a list of chances or a plain Poisson.")
        values = chances(law, f"The probabilities for {name}")
        if len(values) > MAX_OFFSPRING + 1:
            raise DataError(f"The law for {name} passes the limit of {MAX_OFFSPRING:,} offspring.")
        laws.append(Tabled(*pair, values[None, :, None]))
    return types, Offspring(laws, len(types))
