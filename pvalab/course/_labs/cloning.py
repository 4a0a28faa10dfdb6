"""Lab 2: its exercises, and its published results."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from pvalab import Gompertz, Ricker, datasets
from pvalab.course._exercise import Exercise, FunctionExercise
from pvalab.course._published import Row, published
from pvalab.statespace import lele_priors


def cloned_posterior(prior: np.ndarray, likelihood: np.ndarray, k: int) -> np.ndarray:
    weights = prior * likelihood**k
    return weights / weights.sum()


def estimate_and_se(draws: np.ndarray, k: int) -> tuple[float, float]:
    return draws.mean(), np.sqrt(k) * draws.std()


def risk(paths: np.ndarray, threshold: float) -> float:
    return float((paths.min(axis=1) <= threshold).mean())


@cache
def capacity(species: str) -> float:
    params = Ricker(datasets.paramecium(species), observation="poisson", initial=2).fit().params
    return float(-params["a"] / params["b"])


# So many that dividing by n or by n − 1 gives the same SD.
_DRAWS = np.linspace(0, 1, 20_001) ** 2
_PATHS = np.array([[6, 4, 2, 5], [6, 7, 9, 8], [6, 3, 1, 0.5], [6, 1.5, 4, 9], [6, 5, 3, 3]])

EXERCISES = {
    "2a": FunctionExercise(
        cloned_posterior,
        trials=[
            (np.array([0.6, 0.3, 0.1]), np.array([0.2, 0.5, 1.0]), 2),
            (np.array([4.0, 2.0, 1.0, 0.5]), np.array([0.5, 0.9, 1.0, 0.7]), 10),
            (np.array([0.5, 0.5]), np.array([1.0, 0.25]), 1),
        ],
        praise="The data get k votes, and the prior one.",
        hint="Multiply the prior by likelihood**k, then divide the result by its sum.",
        mistakes={
            "Nearly: divide by the sum, so that the chances add up to 1.": (
                lambda prior, likelihood, k: prior * likelihood**k
            ),
            "That clones the prior too. Raise only the likelihood to the power k.": (
                lambda prior, likelihood, k: cloned_posterior(prior**k, likelihood, k)
            ),
            "k makes no difference to yours. Copies multiply: use likelihood**k, not * k.": (
                lambda prior, likelihood, k: cloned_posterior(prior, likelihood, 1)
            ),
        },
    ),
    "2b": FunctionExercise(
        estimate_and_se,
        trials=[(0.7 + 0.1 * _DRAWS, 100), (_DRAWS, 4), (8 - 2 * _DRAWS, 25)],
        praise="Clones shrink the SD, and √k undoes that: they are not real data.",
        hint="Return two numbers: the mean of the draws, and their SD times the root of k.",
        mistakes={
            "That is the cloned posterior's own SD. Multiply it by √k.": (
                lambda draws, k: estimate_and_se(draws, 1)
            ),
            "The variance shrinks by k, so the SD shrinks by only √k.": (
                lambda draws, k: estimate_and_se(draws, k**2)
            ),
            "The clones have shrunk the SD already. Multiply by √k to undo that.": (
                lambda draws, k: estimate_and_se(draws, 1 / k)
            ),
        },
    ),
    "2c": FunctionExercise(
        risk,
        trials=[(_PATHS, 2), (_PATHS[:, :3], 3), (_PATHS[1:], 1), (10 * _PATHS, 17)],
        praise="A future that touches the threshold counts, even if it then recovers.",
        hint="Take each row's lowest value, compare it with the threshold, and take the mean.",
        mistakes={
            "That looks only at the last year. A future counts if it is ever that low.": (
                lambda paths, threshold: risk(paths[:, -1:], threshold)
            ),
            "A future that lands exactly on the threshold counts too: use <=.": (
                lambda paths, threshold: risk(paths, threshold - 1e-9)
            ),
            "That is the share of all years that are low. Count each future once.": (
                lambda paths, threshold: np.mean(paths <= threshold)
            ),
            "That takes the lowest of each year. A future is a row: use axis=1.": (
                lambda paths, threshold: risk(paths.T, threshold)
            ),
            "That is the number of futures. Give their share.": (
                lambda paths, threshold: len(paths) * risk(paths, threshold)
            ),
        },
        tolerance=0.005,
    ),
    "2d": Exercise(
        answer=lambda: capacity("caudatum"),
        praise="P. caudatum levels off at well under half the density of P. aurelia.",
        hint='Growth stops where a + b N = 0. Use cloned["caudatum all"].params.',
        mistakes={
            "That is P. aurelia's capacity.": lambda: capacity("aurelia"),
            "b is negative, so the capacity is −a / b.": lambda: -capacity("caudatum"),
        },
        tolerance=2,
        optional=True,
    ),
}


# Tables 2 and 3 of Lele et al. (2007).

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
