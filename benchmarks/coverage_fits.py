"""How often the count models' and the Leslie model's intervals cover the truth."""

import common  # noqa: F401  # isort: skip
from functools import partial

import numpy as np
import pandas as pd

import pvalab as pva
from pvalab._basics.errors import collected_warnings
from pvalab._basics.randomness import repeat

GOMPERTZ = {"a": 0.4, "c": 0.8, "sigma": 0.3, "tau": 0.5}  # near the redstarts' estimates
RICKER = {"a": 0.75, "b": -0.0014, "sigma": 0.14}
LESLIE = {"f2": 0.8, "s1": 0.4, "s2": 0.65, "sigma1": 0.1, "sigma2": 0.1}


def inside(limits, truth):
    """A missing interval, on a bound, counts as a miss."""
    return bool(limits[0] <= truth <= limits[1])


def covered(kind, table, truth, names):
    return {f"{kind}, {name}": inside(table.loc[name].to_numpy(), truth[name]) for name in names}


def gompertz(years, generator):
    x = [generator.normal(2, 0.5)]
    for _ in range(years + 9):
        x.append(generator.normal(GOMPERTZ["a"] + GOMPERTZ["c"] * x[-1], GOMPERTZ["sigma"]))
    return np.exp(x), pva.Gompertz(np.exp(generator.normal(x[:years], GOMPERTZ["tau"])))


def gompertz_run(years, generator):
    abundance, model = gompertz(years, generator)
    names = ["c", "sigma"]
    with collected_warnings():
        fit, posterior = model.fit(), model.sample(draws=2000, rng=generator)
        cloned = model.clone(1000, draws=2000, rng=generator)
        forecast = posterior.forecast(10, draws=500, replicates=4, rng=generator).abundance()
    smoothed = fit.smooth()[["lower", "upper"]].iloc[years // 2].to_numpy()
    return {
        **covered("Wald", fit.conf_int(), GOMPERTZ, names),
        **covered("cloned Wald", cloned.conf_int(), GOMPERTZ, names),
        **covered("profile", fit.profile_conf_int(names=names), GOMPERTZ, names),
        **covered("credible", posterior.conf_int(), GOMPERTZ, names),
        "smoothed abundance": inside(smoothed, abundance[years // 2]),
        "forecast, 10 years": inside(
            forecast[["lower", "upper"]].iloc[-1].to_numpy(), abundance[-1]
        ),
    }


def bootstrap_run(generator):
    with collected_warnings():
        refits = gompertz(30, generator)[1].fit().bootstrap(100, rng=generator, progress=False)
    return covered("parametric bootstrap", refits.conf_int(), GOMPERTZ, ["c", "sigma"])


def ricker_run(generator):
    options = {"observation": "poisson", "initial": 2}
    counts = pva.Ricker(pva.datasets.paramecium()["1"], **options).simulate(RICKER, rng=generator)
    with collected_warnings():
        return covered(
            "Wald", pva.Ricker(counts, **options).fit().conf_int(), RICKER, ["a", "sigma"]
        )


def leslie_run(generator):
    matrix = np.array([[0, LESLIE["f2"]], [LESLIE["s1"], LESLIE["s2"]]])
    truth = [np.array([500.0, 900.0])]
    for _ in range(26):
        truth.append(matrix @ truth[-1] * generator.lognormal(0, 0.1, 2))
    gaps = pva.datasets.sea_lions().isna().to_numpy()
    model = pva.Leslie(
        pd.DataFrame(truth).mask(gaps), fertile=[1], plus_group=True, noise="lognormal"
    )
    rate = np.linalg.eigvals(matrix).real.max()
    with collected_warnings():
        fit, posterior = model.fit(), model.sample(draws=2000, rng=generator)
        imputed = posterior.impute(draws=1000, rng=generator).loc[(1, 9), ["lower", "upper"]]
    return {
        **covered("Wald", fit.conf_int(), LESLIE, ["s1"]),
        **covered("credible", posterior.conf_int(), LESLIE, ["s1"]),
        **covered("highest density", posterior.conf_int(kind="hdi"), LESLIE, ["s1"]),
        "Wald, λ": inside(fit.growth_rate.conf_int(), rate),
        "credible, λ": inside(posterior.growth_rate.conf_int(), rate),
        "imputed count": inside(imputed.to_numpy(), truth[9][1]),
    }


def rows(runs, executor):
    studies = [
        ("Gompertz, 30 counts", partial(gompertz_run, 30), runs),
        ("Gompertz, 30 counts", bootstrap_run, runs // 4),
        ("Gompertz, 120 counts", partial(gompertz_run, 120), runs // 2),
        ("Ricker, 18 Poisson counts", ricker_run, runs),
        ("Leslie, 27 years with the sea lions' gaps", leslie_run, runs),
    ]
    for seed, (setting, job, times) in enumerate(studies):
        generator = np.random.default_rng(seed)
        results = pd.DataFrame(repeat(job, times, generator, executor=executor, progress=False))
        for interval, hits in results.items():
            yield interval, setting, 0.95, hits.to_numpy()
