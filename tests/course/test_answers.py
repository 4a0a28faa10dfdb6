"""Each exercise, with three right answers written in other ways and five plausible wrong ones."""

import math
from functools import cache, reduce

import numpy as np
import pandas as pd
import pytest
from numpy import exp, log, mean, minimum, quantile, sqrt, where
from scipy import stats

import pvalab as pva
from pvalab.course import check
from pvalab.course._checks import exercises
from pvalab.course._labs import what_if

pytestmark = pytest.mark.filterwarnings("ignore::pvalab.PVAWarning")


def in_place(slopes, sds):
    slopes *= sds
    return sum(term**2 for term in slopes) ** 0.5


@cache
def kestrels():
    data = pva.datasets
    return pva.matrix.bootstrap(data.kestrel_matrix, data.kestrel(), draws=100_000, rng=5).draws


def size(m, s):
    return m * (1 - m) / s**2 - 1


@cache
def capacity(columns=("1", "2", "3"), species="caudatum", **options):
    counts = pva.datasets.paramecium(species)[list(columns)]
    model = pva.Ricker(counts, **({"observation": "poisson", "initial": 2} | options))
    a, b = model.clone(10, pva.statespace.lele_priors("ricker"), draws=3000, rng=2).params[:2]
    return -a / b


def products(k=400):
    """Draws of a Poisson mean from the last five counts, which add up to 41."""
    return stats.gamma(41 * k, scale=1 / (5 * k)).rvs(4000, random_state=np.random.default_rng(1))


def slope(x, y):
    return x @ y / (x @ x)


@cache
def sea_lions():
    counts = pva.datasets.sea_lions() / 1000
    return pva.Leslie(counts, fertile=["adults"], plus_group=True, noise="lognormal")


@cache
def marked(lived=71, died=31, rng=2):
    return sea_lions().sample({"s1": stats.beta(lived, died)}, rng=rng).draws


@cache
def profile(alpha=0.05):
    return sea_lions().fit().profile_conf_int(alpha, names=["s1", "s2"])


def stairs(law, years, start=0):
    return reduce(lambda s, _: np.polyval(law[::-1], s), range(years), start)


@cache
def bears(tally=1, cubs=1, rng=1):
    cubs = pva.branching.estimate_prior(*cubs) if cubs != 1 else 1
    prior = {("adult", "cub"): tally, ("cub", "age1"): cubs}
    return pva.GaltonWatson(pva.datasets.bears(), prior=prior).posterior(rng=rng)


def adults_needed(target=0.05, tally=0.01):
    s = bears(tally).extinction_draws["adult"].to_numpy()
    return next(n for n in range(1, 1000) if mean(s**n) <= target)


def earlier(rng=2):
    return bears(cubs=(0.6, 0.04), rng=rng)


def grown(n, r, young=0.25):
    return r.binomial(n, 0.8) + r.poisson(young * n)


def flooded(n, r, left):
    before, n = n, grown(n, r)
    return minimum(where(r.random(len(n)) < 0.1, left(before, n), n), 15)


def flood_by_thinning(n, r):
    spared = r.choice([0.5, 1], len(n), p=[0.1, 0.9])
    return (r.poisson(0.25 * n * spared) + r.binomial(n, 0.8 * spared)).clip(max=15)


def changes(counts):
    return log(counts[1:] / counts[:-1])


# For a function exercise each is the function. For any other, each computes the answer.
ANSWERS = {
    "0.1": (
        [lambda: 1989, lambda: "1989", lambda: 1989.0],
        [lambda: 1, lambda: 1966, lambda: 23, lambda: 1990, lambda: 89],
    ),
    "1a": (
        [in_place, lambda a, b: np.linalg.norm(a * b), lambda a, b: math.hypot(*(a * b))],
        [
            lambda a, b: sum(a * b),
            lambda a, b: sqrt(sum(a * b) ** 2),
            lambda a, b: sqrt(mean((a * b) ** 2)),
            lambda a, b: sqrt(sum(a**2 * b)),
            lambda a, b: sqrt((a * b) ** 2),
        ],
    ),
    "1b": (
        [
            lambda d, level: np.sort(d)[[int(len(d) * (1 + s * level) / 2) for s in (-1, 1)]],
            lambda d, level: np.percentile(d, [50 - 50 * level, 50 + 50 * level]),
            lambda d, level: pd.Series(d).quantile([(1 - level) / 2, (1 + level) / 2]),
        ],
        [
            lambda d, level: quantile(d, [1 - level, level]),
            lambda d, level: (d.min(), d.max()),
            lambda d, level: quantile(d, [(1 - level) / 2, level]),
            lambda d, level: quantile(d, [level / 2, 1 - level / 2]),
            lambda d, level: d[[int(len(d) * (1 + s * level) / 2) for s in (-1, 1)]],
        ],
    ),
    "1c": (
        [
            lambda: mean(kestrels() <= 0.05 ** (1 / 30)),
            lambda: round(mean(1000 * kestrels() ** 30 < 50), 2),
            lambda: f"{mean(1000 * kestrels() ** 30 <= 50):.1%}",
        ],
        [
            lambda: mean(kestrels() < 1),
            lambda: mean(1000 * kestrels() ** 20 <= 50),
            lambda: mean(1000 * kestrels() * 30 <= 50),
            lambda: sum(1000 * kestrels() ** 30 <= 50),
            lambda: mean(100 * kestrels() ** 30 <= 50),
        ],
    ),
    "1d": (
        [
            lambda m, s: [m * size(m, s), (1 - m) * size(m, s)],
            lambda m, s: pva.matrix.beta(m, s).args,
            lambda m, s: {"a": m**2 * ((1 - m) / s**2 - 1 / m), "b": size(m, s) * (1 - m)},
        ],
        [
            lambda m, s: (size(m, s), m),
            lambda m, s: (m * size(m, s), size(m, s)),
            lambda m, s: (m * size(m, s), size(m, s) - m),
            lambda m, s: (m, 1 - m),
            lambda m, s: size(m, s),
        ],
    ),
    "2a": (
        [
            lambda p, like, k: p * like**k / sum(p * like**k),
            lambda p, like, k: [a * b**k / (p @ like**k) for a, b in zip(p, like, strict=True)],
            lambda p, like, k: (w := exp(log(p) + k * log(like))) / w.sum(),
        ],
        [
            lambda p, like, k: like**k / sum(like**k),
            lambda p, like, k: p * like**k / sum(p * like),
            lambda p, like, k: p * like**k / max(p * like**k),
            lambda p, like, k: (p + like**k) / sum(p + like**k),
            lambda p, like, k: p**k * like / sum(p**k * like),
        ],
    ),
    "2b": (
        [
            lambda d, k: [mean(d), sqrt(k * np.var(d, ddof=1))],
            lambda d, k: (sum(d) / len(d), k**0.5 * pd.Series(d).std()),
            lambda d, k: np.array(stats.norm.fit(d)) * [1, math.sqrt(k)],
        ],
        [
            lambda d, k: (np.median(d), sqrt(k) * d.std()),
            lambda d, k: (d.mean(), sqrt(k) * stats.sem(d)),
            lambda d, k: (d.mean(), k * d.var()),
            lambda d, k: (d.mean(), sqrt(k * d.std())),
            lambda d, k: sqrt(k) * d.std(),
        ],
    ),
    "2e": (
        [
            lambda: (products().mean(), 20 * products().std()),
            lambda: "8.2, 1.28",
            lambda: [41 / 5, sqrt(41) / 5],
        ],
        [
            lambda: (products().mean(), products().std()),
            lambda: (19.5, 180),
            lambda: (19.5 * 0.51, 20 * products().std()),
            lambda: (products().mean(), 400 * products().var()),
            lambda: products().mean(),
        ],
    ),
    "2d": (
        [capacity, lambda: round(capacity()), lambda: f"{capacity():.1f}"],
        [
            lambda: 1 / capacity(),
            lambda: capacity(species="aurelia"),
            lambda: pva.datasets.paramecium("caudatum").max(axis=None),
            lambda: log(capacity()),
            lambda: 2 * capacity(),
        ],
    ),
    "3a": (
        [
            lambda x, y, s, r: slope(x, y) + s / np.linalg.norm(x) * r.standard_normal(),
            lambda x, y, s, r: slope(x, y + r.normal(0, s, len(y))),
            lambda x, y, s, r: r.normal(loc=slope(x, y), scale=sqrt(s**2 / sum(x * x)), size=1),
        ],
        [
            lambda x, y, s, r: r.normal(mean(y / x), s / sqrt(x @ x)),
            lambda x, y, s, r: r.normal(sum(y) / sum(x), s / sqrt(x @ x)),
            lambda x, y, s, r: r.normal(slope(x, y), s / sum(x)),
            lambda x, y, s, r: r.normal(slope(y, x), s / sqrt(y @ y)),
            lambda x, y, s, r: r.normal(slope(x, y), s / sqrt(len(x))),
        ],
    ),
    "3b": (
        [
            lambda p, a, f2, s1, s2: np.array([[0, f2], [s1, s2]]) @ [p, a],
            lambda p, a, f2, s1, s2: [a * f2, a - (1 - s2) * a + p * s1],
            lambda p, a, f2, s1, s2: {"pups": f2 * a, "adults": s2 * a + s1 * p},
        ],
        [
            lambda p, a, f2, s1, s2: (f2 * a, s1 * p + a),
            lambda p, a, f2, s1, s2: (f2 * a, s2 * (p + a)),
            lambda p, a, f2, s1, s2: (f2 * a, s2 * p + s1 * a),
            lambda p, a, f2, s1, s2: (f2 * a + s2 * p, s1 * p),
            lambda p, a, f2, s1, s2: (f2 * s2 * a, s1 * p + s2 * a),
        ],
    ),
    "3c": (
        [lambda: marked().s2.mean(), lambda: 0.49, lambda: marked(rng=3)[["s2"]].mean()],
        [
            lambda: 0.5,
            lambda: 0.7,
            lambda: marked(71, 101).s2.mean(),
            lambda: marked(1, 1).s2.mean(),
            lambda: marked().f2.mean(),
        ],
    ),
    "3d": (
        [
            lambda: profile().upper["s1"],
            lambda: round(profile().upper["s1"], 2),
            lambda: profile().upper[["s1"]],
        ],
        [
            lambda: profile().lower["s1"],
            lambda: profile().upper["s2"],
            lambda: profile(0.1).upper["s1"],
            lambda: marked(1, 1).s1.quantile(0.975),
            lambda: 1,
        ],
    ),
    "4a": (
        [
            stairs,
            lambda law, years: stairs(law, years - 1, law[0]),
            lambda law, t: pva.BranchingProcess(law).extinction_probability(1, horizon=t),
        ],
        [
            lambda law, years: law[0] ** years,
            lambda law, years: 1 - (1 - law[0]) ** years,
            lambda law, years: stairs(law[::-1], years),
            lambda law, years: stairs([law[0], law[1] + 2 * law[2]], years),
            lambda law, years: stairs(law, 500),
        ],
    ),
    "4b": (
        [
            lambda s, n: sum(x**n for x in s) / len(s),
            lambda s, n: np.power(s, n).mean(),
            lambda s, n: np.average(exp(n * log(s))),
        ],
        [
            lambda s, n: mean(s * n),
            lambda s, n: sum(s**n),
            lambda s, n: np.median(s**n),
            lambda s, n: mean(1 - (1 - s) ** n),
            lambda s, n: mean(s) / n,
        ],
    ),
    "4c": (
        [adults_needed, lambda: float(adults_needed()), lambda: str(adults_needed())],
        [
            lambda: adults_needed(tally=1),
            lambda: adults_needed(0.1),
            lambda: adults_needed() - 1,
            lambda: adults_needed() + 1,
            lambda: 0.05,
        ],
    ),
    "4d": (
        [
            lambda: earlier().extinction_probability({"adult": 3}),
            lambda: mean(earlier(3).extinction_draws.adult ** 3),
            lambda: f"{100 * mean(earlier().extinction_draws.adult ** 3):.1f} %",
        ],
        [
            lambda: earlier().extinction_draws.adult.mean() ** 3,
            lambda: earlier().extinction_probability({"adult": 2}),
            lambda: earlier().extinction_probability({"adult": 3}, horizon=50),
            lambda: bears(cubs=(0.6, 0.28)).extinction_probability({"adult": 3}),
            lambda: 1 - float(earlier().viability()),
        ],
    ),
    "6a": (
        [
            lambda n, r: (r.poisson(n / 4) + n - r.binomial(n, 0.2)).clip(0, 15),
            lambda n, r: where((m := grown(n, r)) > 15, 15, m),
            lambda n, r: [min(m, 15) for m in grown(n, r).tolist()],
        ],
        [
            lambda n, r: minimum(r.binomial(n, 0.8) + r.binomial(n, 0.25), 15),
            lambda n, r: minimum(r.poisson(1.05 * n), 15),
            lambda n, r: minimum(r.binomial(n, 0.8) + r.poisson(0.25), 15),
            lambda n, r: minimum(r.binomial(n, 0.8) + r.poisson(2.5, len(n)), 15),
            lambda n, r: minimum(np.rint(0.8 * n).astype(int) + r.poisson(0.25 * n), 15),
        ],
    ),
    "6b": (
        [
            flood_by_thinning,
            lambda n, r: flooded(n, r, lambda _, m: m - r.binomial(m, 0.5)),
            lambda n, r: minimum(r.binomial(grown(n, r), 1 - r.binomial(1, 0.1, len(n)) / 2), 15),
        ],
        [
            lambda n, r: flooded(n, r, lambda _, m: m * 0.5),
            lambda n, r: flooded(n, r, lambda _, m: m // 2),
            lambda n, r: flooded(n, r, lambda before, _: r.binomial(before, 0.5)),
            lambda n, r: flooded(n, r, lambda _, m: r.binomial(minimum(m, 15), 0.5)),
            lambda n, r: minimum(r.binomial(grown(n, r), 0.95), 15),
        ],
    ),
    "6e": (
        [
            lambda n, r: grown(n, r, 0.4 / exp(n / 20)),
            lambda n, r: n + r.poisson(0.4 * n * exp(-0.05 * n)) - r.binomial(n, 0.2),
            lambda n, r: grown(n, r, 0.4 * np.e ** (-n / 20)).tolist(),
        ],
        [
            lambda n, r: grown(n, r, 0.4),
            lambda n, r: grown(n, r, 0.4 * exp(n / 20)),
            lambda n, r: grown(n, r, 0.25 * exp(-n / 20)),
            lambda n, r: grown(n, r, 0.4 * exp(-n) / 20),
            lambda n, r: r.binomial(n, 0.8) + r.binomial(n, 0.4 * exp(-n / 20)),
        ],
    ),
    "7a": (
        [
            lambda c: (log(c[-1] / c[0]) / (len(c) - 1), stats.tstd(changes(c))),
            lambda c: pd.Series(log(c)).diff().agg(["mean", "std"]),
            lambda c: pva.Diffusion(c).params ** [1, 0.5],
        ],
        [
            lambda c: (mean(c[1:] / c[:-1]), stats.tstd(c[1:] / c[:-1])),
            lambda c: (mean(np.diff(c) / c[:-1]), stats.tstd(np.diff(c) / c[:-1])),
            lambda c: (log(c[-1] / c[0]) / len(c), stats.tstd(changes(c))),
            lambda c: (mean(changes(c)), stats.sem(changes(c))),
            lambda c: (-mean(changes(c)), stats.tstd(changes(c))),
        ],
    ),
    "7b": (
        [
            lambda p, low: (p <= low).any(axis=1).mean(),
            lambda p, low: sum(min(row) <= low for row in p) / len(p),
            lambda p, low: 1 - np.all(p > low, axis=1).mean(),
        ],
        [
            lambda p, low: (p <= low).all(axis=1).mean(),
            lambda p, low: mean(p.mean(axis=1) <= low),
            lambda p, low: mean(p.min(axis=1) >= low),
            lambda p, low: p.min() <= low,
            lambda p, low: sum(p.min(axis=1) <= low) / p.shape[1],
        ],
    ),
    "7c": (
        [
            lambda mu, t: -math.expm1(mu * t),
            lambda mu, t: 1 - exp(mu) ** t,
            lambda mu, t: (100 - 100 * exp(t * mu)) / 100,
        ],
        [
            lambda mu, t: t * (1 - exp(mu)),
            lambda mu, t: 1 - exp(-mu * t),
            lambda mu, t: 1 - exp(mu),
            lambda mu, t: 100 * (1 - exp(mu * t)),
            lambda mu, t: 1 - mu**t,
        ],
    ),
}


@pytest.mark.parametrize("name", exercises())
def test_three_right_answers_pass_and_five_wrong_ones_fail(name):
    def verdict(answer):
        return check(name, answer if hasattr(exercises()[name], "trials") else answer()).correct

    right, wrong = ANSWERS[name]
    assert [verdict(answer) for answer in right] == [True] * 3
    assert [verdict(answer) for answer in wrong] == [False] * 5


def reuses_step(n, r):
    n = what_if.step(n, r)
    return where(r.random(len(n)) < 0.1, r.binomial(n, 0.5), n)


def spares_the_newborn(n, r):
    return minimum(r.poisson(n / 4) + r.binomial(n, where(r.random(len(n)) < 0.1, 0.4, 0.8)), 15)


@pytest.mark.parametrize(
    ("name", "function", "words"),
    [
        ("6a", lambda n, r: minimum(r.binomial(n, 0.25) + r.binomial(n, 0.8), 15), "twins"),
        ("6a", lambda n, r: min(grown(n, r), 15), "use np.minimum"),
        ("6a", lambda n, r: np.min(grown(n, r), 15), "use np.minimum"),
        ("6a", lambda n, r: minimum(1.05 * n, 15), "Animals are whole"),
        ("6b", reuses_step, "if you call step"),
        ("6b", spares_the_newborn, "spares the newborn"),
    ],
)
def test_a_faulty_year_is_told_its_own_fault(name, function, words):
    assert words in check(name, function).message


def test_the_risks_that_older_copies_ask_for_are_told_from_their_neighbours():
    five = pva.Scenario(bears(), {"adult": 5}, harvest={"adult": 1}, harvest_every=3)
    forecast = five.forecast(50, rng=1)
    verdicts = [check("6c", forecast.quasi_extinction(low).iloc[-1]).correct for low in (0, 1)]
    assert verdicts == [True, False]
    near = forecast.quasi_extinction(0).probability.iloc[-1] - 0.02
    assert "may be luck" in check("6c", near).message
