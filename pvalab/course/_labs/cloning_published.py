"""Tables 2 and 3 of Lele et al. (2007)."""

from collections.abc import Iterator

import numpy as np

from pvalab import Gompertz, Ricker, datasets
from pvalab.course._published import Row, published
from pvalab.statespace import lele_priors

SOURCE = "Lele, Dennis & Lutscher (2007)"

_COMBINED = "The published SE is about √3 times too large: the size for one culture, not three."
_LEAST_SQUARES = "The published least-squares fit of this culture differs a little; cause unknown."
#: Independent values for the known differences.
_DIFFERENT = {
    "aurelia all: SE of a": (_COMBINED, 0.0322),
    "caudatum all: SE of a": (_COMBINED, 0.0364),
    "caudatum 3, least squares: b": (_LEAST_SQUARES, -0.003126),
    "caudatum 3, least squares: sigma": (_LEAST_SQUARES, 0.352),
}


def _row(quantity: str, printed: float, recomputed: float, tolerance: float) -> Row:
    reason, expected = _DIFFERENT.get(quantity, ("", None))
    return Row(quantity, printed, recomputed, tolerance, reason, expected)


def rows() -> Iterator[Row]:
    table, model = published("lele_table_2"), Gompertz(datasets.redstart())
    fit = model.fit()
    for name, row in table.loc["maximum likelihood"].iterrows():
        yield _row(f"redstart MLE: {name}", row.estimate, fit.params[name], 1e-4)
        yield _row(f"redstart MLE: SE of {name}", row.se, fit.bse[name], 5e-4)
    for which in (1, 2, 3):
        cloned = model.clone(240, lele_priors(which), draws=40_000, rng=1)
        for name, row in table.loc[f"priors {which}"].iterrows():
            yield _row(f"priors {which}, k = 240: {name}", row.estimate, cloned.params[name], 0.01)

    for culture, printed in published("lele_table_3").groupby("culture"):
        species, number = culture.split()
        counts = datasets.paramecium(species)
        counts = counts if number == "all" else counts[[number]]
        printed = printed.droplevel("culture")
        ricker = Ricker(counts, observation="poisson", initial=2)
        cloned = ricker.clone(10, lele_priors("ricker"), draws=2000, rng=1)
        plain = Ricker(counts.loc[2:], observation="none").fit().params
        steps = counts.loc[3:].size
        plain["sigma"] *= np.sqrt(steps / (steps - 2))
        for name, row in printed.iterrows():
            # b is printed to four decimals, and the rest to three.
            close, exact = (1e-4, 1e-4) if name == "b" else (0.005, 0.001)
            yield _row(f"{culture}: {name}", row.estimate, cloned.params[name], close)
            yield _row(f"{culture}, least squares: {name}", row.least_squares, plain[name], exact)
        yield _row(f"{culture}: SE of a", printed.se["a"], cloned.bse["a"], 0.005)
