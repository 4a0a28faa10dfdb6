"""Tables 2 and 3 of Lele et al. (2007)."""

from collections.abc import Iterator

import numpy as np

from pvalab import Gompertz, Ricker, datasets
from pvalab.course._published import Row, published
from pvalab.statespace import lele_priors

SOURCE = "Lele, Dennis & Lutscher (2007)"

_COMBINED = "The published SE is about √3 times too large: the size for one culture, not three."
_LEAST_SQUARES = "The published least-squares fit of this culture differs a little."
_CLONED_SE = (
    "The published SE is smaller than the exact cloned posterior's. The paper's chains may have "
    "missed its tails."
)
#: Independent values for the known differences.
_DIFFERENT = {
    "aurelia all: SE of a": (_COMBINED, 0.0322),
    "aurelia all: SE of sigma": (_COMBINED, 0.0174),
    "caudatum all: SE of a": (_COMBINED, 0.0364),
    "caudatum all: SE of b": (_COMBINED, 0.000255),
    "caudatum all: SE of sigma": (_COMBINED, 0.0247),
    "caudatum 3, least squares: b": (_LEAST_SQUARES, -0.003126),
    "caudatum 3, least squares: sigma": (_LEAST_SQUARES, 0.352),
}
#: √k × SD of a, c, σ and τ at k = 240, by summing the cloned posterior over a fine grid.
_EXACT_CLONED_SES = {
    1: (0.612, 0.333, 0.298, 0.181),
    2: (0.646, 0.352, 0.316, 0.236),
    3: (0.635, 0.346, 0.309, 0.191),
}
_SE_TOLERANCE = 0.06  # relative: what a sampler's luck can do to an SE


def _row(quantity: str, printed: float, recomputed: float, tolerance: float) -> Row:
    reason, expected = _DIFFERENT.get(quantity, ("", None))
    return Row(quantity, printed, recomputed, tolerance, reason, expected, reason == _COMBINED)


def _cloned_se_row(quantity: str, printed: float, recomputed: float, exact: float) -> Row:
    tolerance = _SE_TOLERANCE * exact
    if abs(printed - exact) < tolerance:
        return Row(quantity, printed, recomputed, tolerance + abs(printed - exact))
    return Row(quantity, printed, recomputed, tolerance, _CLONED_SE, exact, is_understood=False)


def rows() -> Iterator[Row]:
    table, model = published("lele_table_2"), Gompertz(datasets.redstart())
    fit = model.fit()
    for name, row in table.loc["maximum likelihood"].iterrows():
        yield _row(f"redstart MLE: {name}", row.estimate, fit.params[name], 1e-4)
        yield _row(f"redstart MLE: SE of {name}", row.se, fit.bse[name], 5e-4)
    for which in (1, 2, 3):
        # A few draws in ten thousand, on a far ridge, make much of these SEs.
        cloned = model.clone(240, lele_priors(which), draws=600_000, rng=1)
        label, exact_ses = f"priors {which}, k = 240", _EXACT_CLONED_SES[which]
        for name, se in zip(cloned.params.index, exact_ses, strict=True):
            row = table.loc[f"priors {which}"].loc[name]
            yield _row(f"{label}: {name}", row.estimate, cloned.params[name], 0.01)
            yield _cloned_se_row(f"{label}: SE of {name}", row.se, cloned.bse[name], se)

    for culture, printed in published("lele_table_3").groupby("culture"):
        species, number = culture.split()
        counts = datasets.paramecium(species)
        counts = counts if number == "all" else counts[[number]]
        printed = printed.droplevel("culture")
        ricker = Ricker(counts, observation="poisson", initial=2)
        cloned = ricker.clone(10, lele_priors("ricker"), draws=4000, rng=1)
        plain = Ricker(counts.loc[2:], observation="none").fit().params
        steps = counts.loc[3:].size
        plain["sigma"] *= np.sqrt(steps / (steps - 2))
        for name, row in printed.iterrows():
            # b is printed to four decimals, and the rest to three.
            close, exact = (1e-4, 1e-4) if name == "b" else (0.005, 0.001)
            yield _row(f"{culture}: {name}", row.estimate, cloned.params[name], close)
            yield _row(f"{culture}, least squares: {name}", row.least_squares, plain[name], exact)
            yield _row(f"{culture}: SE of {name}", row.se, cloned.bse[name], close)
