"""Forecasts scored on real series: python benchmarks/hindcast_scores.py TABLE [HORIZON]

TABLE is any file that `read_counts` reads, with a series for each population. Without it, only the
simulated series and the cost are measured.
"""

import common  # isort: skip
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from coverage_risk import counted, gompertz_futures

import pvalab as pva
from pvalab._basics.errors import collected_warnings
from pvalab._basics.randomness import repeat

MODELS = [pva.ModelAverage, pva.Gompertz, pva.DensityIndependent]
TRUTHS = {
    "falling 5 % a year": {"mu": -0.05, "c": 1, "sigma": 0.03},
    "stationary": {"mu": 0, "c": 0.5, "sigma": 0.1},
    "growing 5 % a year": {"mu": 0.05, "c": 1, "sigma": 0.03},
}


def real_series(path, horizon, executor):
    table, rows = pva.read_counts(path), []
    for model in MODELS:
        test = pva.hindcast(model, table, horizon=horizon, rng=1, executor=executor, progress=False)
        rows.append(score_row(model.__name__, test, "model"))
    rows.append(score_row("random walk", test, "random walk"))
    header = ["forecaster", "CRPS ratio", "Brier", "inside 95 %", "inside 80 %"]
    common.print_table(f"{table.shape[1]} real series", [*header, "halved at a risk < 10 %"], rows)


def score_row(label, test, forecaster):
    ratio, brier, wide, narrow = test.overall.loc[forecaster]
    scores = test.scores.xs(forecaster, level="forecaster")
    safe = scores.halved[scores.risk < 0.1]
    shares = [f"{100 * share:.1f}" for share in (wide, narrow)]
    return [label, f"{ratio:.3f}", f"{brier:.3f}", *shares, f"{safe.sum()} of {len(safe)}"]


def risks(truth, generator):
    """The true 50-year risk of falling to half the lowest of 25 counts, and each model's."""
    levels = gompertz_futures(0, 25, 1, generator, **truth)[:, 0]
    counts = counted(levels, 0.05, generator)
    threshold = counts.min() / 2
    futures = 1000 * np.exp(gompertz_futures(levels[-1], 50, 1000, generator, **truth))
    with collected_warnings():
        forecasts = [m(counts).sample(rng=generator).forecast(50, rng=generator) for m in MODELS]
        found = [f.quasi_extinction(threshold).probability.iloc[-1] for f in forecasts]
    return [np.mean(futures.min(axis=0) <= threshold), *found]


def simulated_series(executor, runs=200):
    rows = []
    for seed, (name, truth) in enumerate(TRUTHS.items()):
        generator = np.random.default_rng(seed)
        found = repeat(partial(risks, truth), runs, generator, executor=executor, progress=False)
        rows.append([name, *(f"{100 * risk:.1f}" for risk in np.mean(found, axis=0))])
    header = ["truth", "true risk %", *(model.__name__ for model in MODELS)]
    common.print_table(f"Mean 50-year risk over {runs} simulated series", header, rows)


def cost():
    counts, seconds = pva.datasets.redstart(), []
    for model in MODELS[:2]:
        with collected_warnings():
            job = partial(fit_and_forecast, model, counts)
            seconds.append(common.timed(job, repeats=21)[0])
    row = [*(f"{s:.3f}" for s in seconds), f"{seconds[0] / seconds[1]:.2f}"]
    common.print_table(
        "Seconds to sample and forecast", ["ModelAverage", "Gompertz", "ratio"], [row]
    )


def many_sites():
    generator, rows = np.random.default_rng(1), []
    for sites in (500, 5000):
        means = np.outer(0.97 ** np.arange(30), generator.lognormal(2.5, 1, sites))
        counts = np.where(generator.random(means.shape) < 0.5, np.nan, generator.poisson(means))
        job = partial(fit_and_forecast, partial(pva.ModelAverage, combine="index"), counts)
        with collected_warnings():
            rows.append([f"{sites:,}", f"{common.timed(job, repeats=5)[0]:.2f}"])
    common.print_table("An index over 30 years, half missing", ["sites", "seconds"], rows)


def fit_and_forecast(model, counts):
    return model(counts).sample(rng=1).forecast(50, rng=1)


if __name__ == "__main__":
    cost()
    many_sites()
    with ProcessPoolExecutor() as pool:
        simulated_series(pool)
        if sys.argv[1:]:
            real_series(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 10, pool)
