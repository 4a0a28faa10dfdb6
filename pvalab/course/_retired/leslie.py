"""Exercises that older copies of lab 3 ask."""

from functools import cache

import numpy as np

from pvalab import Leslie, datasets
from pvalab.course._exercise import Exercise
from pvalab.course._labs import leslie_exercises
from pvalab.leslie import horra_priors


def _model() -> Leslie:
    return Leslie(datasets.sea_lions() / 1000, fertile=["adults"])


def _missing_adults() -> tuple[float, float]:
    """What 1992's pups and 1994's pups each say of 1993's adults, if s₁ = 0.9 and f₂ = 0.6."""
    pups = datasets.sea_lions().pups / 1000
    return 0.9 * pups[1992], pups[1994] / 0.6


@cache
def _scaled_sd(k: int) -> float:
    model = _model()
    return float(np.sqrt(k) * model.clone(k, horra_priors(model), rng=1).draws.s1.std())


@cache
def _missed_years() -> list[int]:
    model = _model()
    adults = model.sample(horra_priors(model), rng=1).predict(rng=1).loc["adults"]
    return list(adults.index[(adults["count"] < adults.lower) | (adults["count"] > adults.upper)])


EXERCISES = {
    "3.1": Exercise(
        answer=lambda: np.sqrt(0.7 * 0.9),
        praise="It takes two years to go round the life cycle, so λ = √(f₂ s₁).",
        hint="Put f₂ in the top right and s₁ in the bottom left of a pva.ProjectionMatrix.",
        mistakes={"That is the growth over two years. λ is per year.": lambda: 0.7 * 0.9},
        tolerance=0.002,
    ),
    "3.2": Exercise(
        answer=lambda: np.average(_missing_adults(), weights=[1 / 2**2, 0.6**2 / 0.3**2]),
        praise="Next year's pups say far more about these adults than last year's pups do.",
        hint="Call missing_adults(0.6, 0.9, 0.3, 2), and keep the first number.",
        mistakes={
            "That uses only the year before. The year after knows something too.": (
                lambda: _missing_adults()[0]
            ),
            "Weight each guess by its precision, not equally.": lambda: np.mean(_missing_adults()),
        },
        tolerance=0.01,
    ),
    "3.3": Exercise(
        answer=_missed_years,
        praise="That number was interpolated, not counted, and is far above the pups of 1978.",
        hint='In predicted.loc["adults"], find where "count" is above "upper".',
        mistakes={
            "That is the year the prediction was made from. Which year was predicted?": (
                lambda: _missed_years()[0] - 1
            )
        },
    ),
    "3.4": Exercise(
        answer=lambda: _scaled_sd(200) / _scaled_sd(50),
        praise="Four times the clones halve it. A true standard error would not have moved.",
        hint="Divide np.sqrt(k) * draws.s1.std() at k = 200 by the same at k = 50.",
        mistakes={
            "That would hold for an estimate inside its range. Compute it for s₁.": lambda: 1,
            "Multiply each SD by its √k before dividing.": (
                lambda: _scaled_sd(200) / _scaled_sd(50) / 2
            ),
        },
        tolerance=0.06,
    ),
    "3.5": leslie_exercises.EXERCISES["3d"],
}
