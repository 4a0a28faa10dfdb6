"""Lab 3: its exercises, its homework, and its published results."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pvalab import Leslie, datasets
from pvalab.course._exercise import Exercise, FunctionExercise
from pvalab.course._homework import Assignment
from pvalab.course._published import Row, published
from pvalab.leslie import horra_priors


def draw_rate(parents: np.ndarray, young: np.ndarray, sigma: float, rng: Any) -> float:
    squares = np.sum(parents**2)
    return rng.normal(np.sum(parents * young) / squares, sigma / np.sqrt(squares))


def next_year(pups: float, adults: float, f2: float, s1: float, s2: float) -> tuple[float, float]:
    return f2 * adults, s1 * pups + s2 * adults


def _repaired() -> Leslie:
    counts = datasets.sea_lions() / 1000
    return Leslie(counts, fertile=["adults"], plus_group=True, noise="lognormal")


@cache
def _posterior_mean(name: str, **shapes: tuple[int, int]) -> float:
    priors = {key: stats.beta(*pair) for key, pair in shapes.items()}
    return float(_repaired().sample(priors, draws=40_000, rng=1).params[name])


@cache
def upper_limit(name: str) -> float:
    return float(_repaired().fit().profile_conf_int(names=[name]).upper[name])


EXERCISES = {
    "3a": FunctionExercise(
        draw_rate,
        trials=[
            (np.array([3.0, 4.0]), np.array([3.0, 1.0]), 0.5),
            (np.array([20.0, 8.0, 3.0]), np.array([15.0, 4.0, 1.0]), 2.0),
            (np.array([0.5, 0.2, 0.1]), np.array([1.0, 0.1, 0.4]), 0.1),
        ],
        is_random=True,
        praise="That is a Gibbs step: one unknown, drawn as if all the others were known.",
        hint="Compute both sums inside your function, and return rng.normal(mean, sd).",
        mistakes={
            "That returns the slope itself, every time. A Gibbs step draws at random around it.": (
                lambda x, y, sigma, rng: draw_rate(x, y, 0, rng)
            ),
            "That gives rng.normal the variance. It wants the SD, σ / √(sum of squares).": (
                lambda x, y, sigma, rng: draw_rate(x, y, sigma**2 / np.sqrt(x @ x), rng)
            ),
            "σ is the noise of one count. The slope is known better: divide by the root.": (
                lambda x, y, sigma, rng: draw_rate(x, y, sigma * np.sqrt(x @ x), rng)
            ),
            "Take the square root of the sum of squares before you divide σ by it.": (
                lambda x, y, sigma, rng: draw_rate(x, y, sigma / np.sqrt(x @ x), rng)
            ),
        },
    ),
    "3b": FunctionExercise(
        next_year,
        trials=[(10, 20, 0.6, 0.5, 0.8), (3.0, 5.0, 0.7, 0.9, 0.0), (0, 8, 0.25, 0.3, 0.95)],
        praise="Next year's adults are recruits plus survivors.",
        hint="Return (pups, adults). From which two groups can next year's adults come?",
        mistakes={
            "That is still the published model. What becomes of this year's adults?": (
                lambda pups, adults, f2, s1, s2: next_year(pups, adults, f2, s1, 0)
            ),
            "Now no pup grows up. Keep the pups that do.": (
                lambda pups, adults, f2, s1, s2: next_year(pups, adults, f2, 0, s2)
            ),
            "Your new pups grow up in the year of their birth. Use last year's for the adults.": (
                lambda pups, adults, f2, s1, s2: next_year(f2 * adults, adults, f2, s1, s2)
            ),
        },
    ),
    "3c": Exercise(
        answer=lambda: _posterior_mean("s2", s1=(71, 31)),
        praise="The counts fix a mix of the two rates, so a study of pups tells you of adults.",
        hint='Sample with priors={"s1": stats.beta(...)}, and look up "s2" in the params.',
        mistakes={
            "That is s₁, the pups' survival.": lambda: _posterior_mean("s1", s1=(71, 31)),
            "That has no study of pups. Pass it as a prior.": lambda: _posterior_mean("s2"),
            "That has those that lived and died swapped.": (
                lambda: _posterior_mean("s2", s1=(31, 71))
            ),
            "That puts the prior on the adults. The study was of pups.": (
                lambda: _posterior_mean("s2", s2=(71, 31))
            ),
        },
        tolerance=0.006,
        optional=True,
    ),
    "3d": Exercise(
        answer=lambda: upper_limit("s1"),
        praise="So the counts cannot tell no recruitment at all from quite a lot.",
        hint='Call profile_conf_int(names=["s1"]) on the maximum-likelihood fit of that model.',
        mistakes={
            "That is the estimate, on its bound. The question asks for the upper limit.": lambda: 0,
            "That is s₂, the adults' survival.": lambda: upper_limit("s2"),
        },
        tolerance=0.01,
        optional=True,
    ),
}


def _rookery(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    """Twenty-five years of the repaired model, with six counts missing."""
    f2, s1, growth, noise = rng.uniform([0.3, 0.2, 0.92, 0.04], [0.8, 0.6, 1.06, 0.15])
    s2 = growth - f2 * s1 / growth  # from λ² = s₂ λ + f₂ s₁
    rows = [np.array([f2 / growth, 1]) * rng.uniform(3000, 9000)]
    for _ in range(24):
        pups, adults = rows[-1]
        rows.append(rng.lognormal(0, noise, 2) * next_year(pups, adults, f2, s1, s2))
    counts = np.round(rows)
    counts[rng.choice(range(1, 24), 6, replace=False), rng.integers(2, size=6)] = np.nan
    table = pd.DataFrame(counts, columns=["pups", "adults"]).astype("Int64")
    table.insert(0, "year", range(1996, 2021))
    return table, {"λ": growth, "f2": f2, "s1": s1, "s2": s2, "sigma1 and sigma2": noise}


def _rookery_exercise(table: pd.DataFrame) -> Exercise:
    counts = table.set_index("year").astype(float)

    @cache
    def answer(plus_group: bool = True) -> tuple[float, ...]:
        model = Leslie(counts, fertile=["adults"], plus_group=plus_group, noise="lognormal")
        fit = model.sample(draws=20_000, rng=1)
        return fit.params["f2"], fit.params["sigma2"], *fit.growth_rate.conf_int()

    luck = 0.001 + 0.05 * (answer()[3] - answer()[2])
    return Exercise(
        answer=answer,
        parts={
            "f2": "Only adults breed.",
            "sigma2": "It is the adults' noise, which is lognormal, and not their survival s2.",
            "the lower limit": "Take conf_int() of the growth_rate.",
            "the upper limit": "Take conf_int() of the growth_rate.",
        },
        tolerance=(0.003, 0.003, luck, luck),
        praise="Look at your intervals for s1 and s2 as well. Now see the truth.",
        hint="Is the model made from your own counts? Give it the options of the repaired model.",
        mistakes={
            "That is the paper's fault again: your adults all die after a year.": (
                lambda: answer(plus_group=False)
            )
        },
    )


HOMEWORK = Assignment(
    _rookery,
    _rookery_exercise,
    "Does your interval hold the true λ? And were your two survivals as near as your f2?",
)


# Tables 1 to 5 of de la Horra et al. (2013).

SOURCE = "de la Horra, Marín & Rodríguez-Bernal (2013)"

_SPIKES = "Gibbs chains seldom visit the spikes at zero, so the published means are imprecise."


def _estimates(fit: Any) -> dict[str, Any]:
    named = {
        name: fit.derived(lambda name=name, **params: params[name]) for name in fit.params.index
    }
    return named | {"λ": fit.growth_rate, "share of pups": fit.stable_stage["pups"]}


def rows() -> Iterator[Row]:
    counts = datasets.sea_lions() / 1000
    full, model = Leslie(counts), Leslie(counts, fertile=["adults"])
    means = full.sample(horra_priors(full), draws=20_000, rng=1).params
    for name, row in published("horra_table_1").iterrows():
        if expected := {"f1": 0.61, "f2": 0.26}.get(name):
            yield Row(f"Table 1: mean {name}", row["mean"], means[name], 0.015, _SPIKES, expected)
        else:
            yield Row(f"Table 1: mean {name}", row["mean"], means[name], row.sd / 10)

    priors = horra_priors(model)
    posterior, table = model.sample(priors, draws=40_000, rng=1), published("horra_table_2")
    for name, estimate in _estimates(posterior).items():
        mean, sd = table.loc[name, ["mean", "sd"]]
        yield Row(f"Table 2: mean {name}", mean, estimate.estimate, sd / 10)
        yield Row(f"Table 2: SD of {name}", sd, estimate.se, sd / 10)

    predicted, table = 1000 * posterior.predict(draws=20_000, rng=1), published("horra_tables_3_4")
    for key in [("pups", 1979), ("pups", 2004), ("adults", 1979), ("adults", 2004)]:
        printed = table.loc[key]
        for column in ("mean", "lower", "upper"):
            label = f"Tables 3-4: {key[0]} {key[1]}, {column}"
            tolerance = (printed.upper - printed.lower) / 30
            yield Row(label, printed[column], predicted.loc[key, column], tolerance)
    outside = (predicted["count"] > predicted.upper) | (predicted["count"] < predicted.lower)
    reason = "The adults of 1979 lie outside their interval, in the published table too."
    yield Row("counts outside their interval", 0, outside.sum(), 0, reason, expected=1)

    table = published("horra_table_5")
    for name, estimate in _estimates(model.clone(50, priors, rng=1)).items():
        for end, limit in zip(("lower", "upper"), estimate.conf_int(), strict=True):
            width = table.upper[name] - table.lower[name]
            yield Row(f"Table 5: {end} limit of {name}", table[end][name], limit, width / 20)
