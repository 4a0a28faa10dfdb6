"""How often each interval for λ holds the truth, in studies simulated from the kestrel's matrix."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import pvalab as pva
from pvalab._basics.randomness import repeat
from pvalab.datasets import kestrel, kestrel_matrix

TRUTH = np.array(kestrel_matrix(**kestrel()["mean"]))
GROWTH = pva.ProjectionMatrix(TRUTH).growth_rate
LAYOUT = pva.matrix.formula("[f0, f1; s0, s1]")
STAGES = ["yearling", "adult"]
DRAWS = 2_000


def holds(limits, truth=GROWTH):
    return bool(limits[0] <= truth <= limits[1])


def field_study(birds, rng):
    """One year's records of `birds` females in each stage, and the rates that they give."""
    lives = rng.random((2, birds)) < TRUTH[1, :, None]
    young = rng.poisson(TRUTH[0, :, None], (2, birds))
    records = {
        "stage": np.repeat(STAGES, birds),
        "fate": np.where(lives, "adult", "dead").ravel(),
        "offspring": young.ravel(),
    }
    rates = {}
    for kind, family, seen in [("f", pva.matrix.lognormal, young), ("s", pva.matrix.beta, lives)]:
        for stage, values in enumerate(seen):
            rates[f"{kind}{stage}"] = family(values.mean(), values.std(ddof=1) / np.sqrt(birds))
    return pd.DataFrame(records), rates


def from_records(birds, rng):
    resample = partial(pva.matrix.resample, draws=DRAWS, newborn="yearling", rng=rng)
    records, rates = field_study(birds, rng)
    resampled, twin = resample(records), resample(field_study(birds, rng)[0])
    delta = pva.matrix.delta_method_from_rates(LAYOUT, rates)
    drawn = pva.matrix.bootstrap(LAYOUT, rates, draws=DRAWS, rng=rng)
    return {
        "λ, delta method from rates": holds(delta.conf_int()),
        "λ, parametric bootstrap": holds(drawn.conf_int()),
        "λ, resampling, percentile": holds(resampled.conf_int(method="percentile")),
        "λ, resampling, BCa": holds(resampled.conf_int()),
        "difference in λ, resampling": holds(pva.matrix.compare(resampled, twin).conf_int(), 0),
    }


def from_matrices(count, rng):
    """Sites whose entries vary by 10 % about the truth. The last site is not observed."""
    *seen, unseen = TRUTH * rng.normal(1, 0.1, (count + 1, 2, 2))
    spread = pva.matrix.delta_method(seen)
    mean = pva.matrix.delta_method(seen, uncertainty="mean")
    return {
        "λ of a new site, delta method (spread)": holds(
            spread.conf_int(), pva.matrix.growth_rates(unseen)
        ),
        "λ of the mean, delta method (mean)": holds(mean.conf_int()),
    }


def from_years(years, rng):
    """Years that scale the whole matrix, so that λs is λ times their geometric mean."""
    factors = np.array([0.7, 1.0, 1.2])
    environment = pva.matrix.YearlyMatrices(factors[:, None, None] * TRUTH)
    limits = environment.stochastic_growth_rate(years=years, rng=rng).conf_int()
    exact = GROWTH * np.exp(np.log(factors).mean())
    return {"stochastic λ, Monte Carlo error": holds(limits, exact)}


def quietly(study, size, rng):
    with warnings.catch_warnings(action="ignore", category=pva.PVAWarning):
        return study(size, rng)


def rows(runs, executor):
    settings = [
        (from_records, "birds per stage", [8, 30, 100]),
        (from_matrices, "matrices", [3, 20]),
        (from_years, "simulated years", [10_000]),
    ]
    generator = np.random.default_rng(1)
    for study, unit, sizes in settings:
        for size in sizes:
            setting = f"{size:,} {unit}"
            job = partial(quietly, study, size)
            outcomes = pd.DataFrame(repeat(job, runs, generator, executor=executor, progress=False))
            for interval, covered in outcomes.items():
                yield interval, setting, 0.95, covered.to_numpy()
