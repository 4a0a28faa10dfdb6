"""How often each kind of interval covers, across the range from strong regulation to a trend."""

import common  # noqa: F401  # isort: skip
from functools import partial

import numpy as np
import pandas as pd
from coverage_fits import covered, inside

import pvalab as pva
from pvalab._basics.errors import collected_warnings
from pvalab._basics.randomness import repeat

YEARS = 25


def gompertz_run(truth, generator):
    c, sigma, tau = truth.values()
    x = [generator.normal(0, sigma / np.sqrt(1 - c**2))]
    for _ in range(YEARS - 1):
        x.append(generator.normal(c * x[-1], sigma))
    counts = 500 * np.exp(generator.normal(x, tau))
    model = pva.Gompertz(counts)
    with collected_warnings():
        tables = {
            "profile": model.fit().profile_conf_int(names=list(truth)),
            "credible": model.sample(draws=2000, rng=generator).conf_int(),
            "restricted": model.restricted_conf_int(),
        }
        trend = pva.ModelAverage(counts).sample(draws=1000, rng=generator).trend
    hits = {"ModelAverage, trend": inside(trend.conf_int(), 0)}
    for kind, table in tables.items():
        hits |= covered(kind, table, truth, truth)
    return hits


def trend_run(truth, generator):
    mu, sigma, tau = truth.values()
    counts = 500 * np.exp(generator.normal(generator.normal(mu, sigma, YEARS).cumsum(), tau))
    model = pva.DensityIndependent(counts)
    with collected_warnings():
        fit = model.fit()
        tables = {
            "Wald": fit.conf_int(),
            "profile": fit.profile_conf_int(),
            "credible": model.sample(draws=2000, rng=generator).conf_int(),
        }
        trend = pva.ModelAverage(counts).sample(draws=1000, rng=generator).trend
    hits = {"ModelAverage, trend": inside(trend.conf_int(), mu)}
    for kind, table in tables.items():
        hits |= covered(kind, table, truth, truth if kind != "Wald" else ["mu"])
    return hits


def main(runs, executor):
    studies = {
        "Gompertz": (gompertz_run, "c", [(0.2, 0.3, 0.2), (0.6, 0.2, 0.2), (0.95, 0.15, 0.1)]),
        "A trend": (trend_run, "mu", [(-0.05, 0.03, 0.05), (-0.02, 0.1, 0.2), (0.1, 0.2, 0.1)]),
    }
    for title, (run, first, truths) in studies.items():
        columns = {}
        for seed, values in enumerate(truths):
            job = partial(run, dict(zip([first, "sigma", "tau"], values, strict=True)))
            hits = repeat(job, runs, np.random.default_rng(seed), executor=executor, progress=False)
            label = "{} = {}, σ = {}, τ = {}".format(first, *values)
            columns[label] = pd.DataFrame(hits).mean()
        short = 0.95 - 2 * np.sqrt(0.95 * 0.05 / runs)
        table = pd.DataFrame(columns).map(
            lambda share, short=short: (
                f"{100 * share:.0f}" if share >= short else f"**{100 * share:.0f}**"
            )
        )
        rows = table.reset_index().to_numpy().tolist()
        common.print_table(f"{title}: % covered of {runs}", ["95 % interval", *table.columns], rows)


if __name__ == "__main__":
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor() as pool:
        main(200, pool)
