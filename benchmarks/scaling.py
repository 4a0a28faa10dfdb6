"""Time and memory of the analyses at their usual size, and at ten times that."""

import common  # isort: skip
import tracemalloc

import numpy as np
import pandas as pd

import pvalab as pva
from pvalab import datasets
from pvalab._basics.errors import collected_warnings


def repeated(table, times):
    return pd.concat([table] * times, ignore_index=True)


def bears(draws=10_000):
    return pva.GaltonWatson(datasets.bears()).posterior(draws, rng=1)


JOBS = {
    "Gompertz posterior; 30 years": lambda n: pva.Gompertz(repeated(datasets.redstart(), n)).sample(
        rng=1
    ),
    "Ricker fit; 30 years": lambda n: pva.Ricker(
        repeated(datasets.redstart(), n), observation="poisson"
    ).fit(),
    "Gompertz posterior; 10,000 draws": lambda n: pva.Gompertz(datasets.redstart()).sample(
        draws=10_000 * n, rng=1
    ),
    "marginal cloning; k = 240": lambda n: pva.Gompertz(datasets.redstart()).clone(240 * n, rng=1),
    "latent cloning; k = 24": lambda n: pva.Gompertz(datasets.redstart()).clone(
        24 * n, method="latent", draws=1000, rng=1
    ),
    "Leslie posterior; 27 years": lambda n: pva.Leslie(
        repeated(datasets.sea_lions(), n), fertile=["adults"]
    ).sample(rng=1),
    "count forecast; 50 years": lambda n: (
        pva.Gompertz(datasets.redstart()).fit().forecast(50 * n, rng=1).quasi_extinction(2)
    ),
    "kestrel bootstrap; 100,000 draws": lambda n: pva.matrix.bootstrap(
        datasets.kestrel_matrix, datasets.kestrel(), draws=100_000 * n, rng=1
    ),
    "resampling fates; the template": lambda n: pva.matrix.resample(
        repeated(pva.read_fates(datasets.template("fates")), n), newborn="juvenile", rng=1
    ),
    "bear extinction; 10,000 draws": lambda n: bears(10_000 * n).extinction_probability(
        {"adult": 2}
    ),
    "bear forecast; 20 years": lambda n: bears().forecast(20 * n, {"adult": 13}, rng=1),
}


def measure(job, size):
    with collected_warnings():
        seconds, _ = common.timed(lambda: job(size), repeats=1 if size > 1 else 3)
        tracemalloc.start()
        job(size)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak / 2**20


def main():
    rows = []
    for label, job in JOBS.items():
        seconds, megabytes = np.transpose([measure(job, size) for size in (1, 10)])
        rows.append([label, *(f"{x:.2f}" for x in seconds), *(f"{x:.0f}" for x in megabytes)])
    common.print_table(
        "Ten times the size", ["job; usual size", "s", "s at 10 ×", "MB", "MB at 10 ×"], rows
    )


if __name__ == "__main__":
    main()
