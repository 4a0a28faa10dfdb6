"""The likelihoods, against statsmodels, dense normal densities and a fixed fine grid."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

import pvalab as pva

NA = np.nan
REDSTART = pva.datasets.redstart()
sds = st.floats(0.02, 1.5)
gaps = st.sets(st.integers(1967, 1995), max_size=15)


def gompertz_growth(n, a, c):
    return np.exp(a) * n**c


def test_absent_years_are_gaps():
    counts = np.exp(pd.Series([2.1, 2.5, 1.6, 1.8], [2000, 2001, 2004, 2005]))
    params = {"a": 1, "c": 0.5, "sigma": 0.3, "tau": 0.2}
    assert pva.Gompertz(counts).loglike(params) == pytest.approx(-1.301379, abs=1e-6)
    assert pva.Gompertz(counts.to_numpy()).loglike(params) == pytest.approx(-1.854196, abs=1e-6)


@given(st.floats(-1, 2), st.floats(-0.95, 0.95), sds, sds, gaps)
def test_gompertz_is_statsmodels_ar1_with_error(a, c, sigma, tau, missing):
    counts = REDSTART.mask(REDSTART.index.isin(missing))
    theirs = SARIMAX(np.log(counts.to_numpy()), order=(1, 0, 0), trend="c", measurement_error=True)
    theirs.ssm.tolerance = 0  # or its filter stops updating the variance
    ours = pva.Gompertz(counts).loglike({"a": a, "c": c, "sigma": sigma, "tau": tau})
    assert ours == pytest.approx(theirs.loglike([a, c, tau**2, sigma**2]), rel=1e-8)


@given(st.floats(-0.3, 0.3), sds, sds, gaps)
def test_random_walk_is_statsmodels_local_level(mu, sigma, tau, missing):
    counts = REDSTART.mask(REDSTART.index.isin(missing))
    detrended = np.log(counts.to_numpy()) - mu * np.arange(30)
    theirs = UnobservedComponents(detrended, "local level", use_exact_diffuse=True)
    theirs.ssm.tolerance = 0
    ours = pva.DensityIndependent(counts).loglike({"mu": mu, "sigma": sigma, "tau": tau})
    assert ours == pytest.approx(theirs.loglikeobs([tau**2, sigma**2])[1:].sum(), rel=1e-8)


def test_known_start_is_a_dense_normal():
    steps = np.arange(1, 30)
    covariance = 0.3**2 * np.minimum.outer(steps, steps) + 0.4**2 * np.eye(29)
    exact = stats.multivariate_normal(np.log(18) - 0.05 * steps, covariance).logpdf(
        np.log(REDSTART[1:])
    )
    ours = pva.DensityIndependent(REDSTART, initial=18).loglike(
        {"mu": -0.05, "sigma": 0.3, "tau": 0.4}
    )
    assert ours == pytest.approx(exact)


@pytest.mark.parametrize(
    ("sigma", "tau"), [(0.3, 0.5), (0.6, 0), (0, 0.6), (0.01, 0.6), (0.6, 0.01)]
)
def test_the_grid_matches_the_kalman_filter(sigma, tau):
    counts = REDSTART.drop(range(1975, 1987))
    params = {"a": 0.4, "c": 0.8, "sigma": sigma, "tau": tau}
    grid = pva.CustomGrowth(counts, gompertz_growth, {"a": stats.norm(), "c": stats.uniform()})
    exact = pva.Gompertz(counts, initial="first").loglike(params)
    assert grid.loglike(params) == pytest.approx(exact, abs=1e-3)


def fixed_grid(counts, advance, sigma, start, low=-14):
    """The Poisson log-likelihood of all counts but the first, on 1,500 fixed nodes."""
    x = np.linspace(low, 8, 1500)
    transition = stats.norm.pdf(x[:, None], advance(x), sigma) * (x[1] - x[0])
    weights, total = start.pdf(x) * (x[1] - x[0]), 0
    for count in counts[1:]:
        weights = transition @ weights
        if not np.isnan(count):
            weights = weights * stats.poisson.pmf(count, np.exp(x))
            total, weights = total + np.log(weights.sum()), weights / weights.sum()
    return total


HARD = {
    "zeros": [3, 0, 0, 1, 0, 0, 0, 0, 2, 5, 1, 0, 0, 4],
    "first zero": [0, 1, 0, 2, 4, 3, 9, 6, 8],
    "long gap": [12, 9, 15, *[NA] * 25, 2, 4, 3, 11],
    "dying out": [30, 22, 9, 4, 1, 0, 0, 0, 0, 0, 0],
    "crash": [40, 44, 38, 47, 3, 9, 20, 35, 41],
}
SHAPES = {
    pva.Ricker: ({"a": 0.5, "b": -0.03}, lambda x: x + 0.5 - 0.03 * np.exp(x)),
    pva.BevertonHolt: ({"a": 0.4, "b": 0.05}, lambda x: x + 0.4 - np.log(1 + 0.05 * np.exp(x))),
    pva.ThetaLogistic: (
        {"a": 0.3, "K": 20, "theta": 2},
        lambda x: x + 0.3 * (1 - np.exp(2 * x) / 400),
    ),
    pva.DensityIndependent: ({"mu": -0.1}, lambda x: x - 0.1),
}


@pytest.mark.parametrize("sigma", [0.25, 0.7])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", HARD)
def test_poisson_likelihood_on_hard_series(name, shape, sigma):
    counts, (params, advance) = HARD[name], SHAPES[shape]
    first = counts[0] + 0.5
    start = stats.norm(special.digamma(first), special.polygamma(1, first) ** 0.5)
    exact = fixed_grid(counts, advance, sigma, start, low=-40 if sigma > 0.5 else -14)
    ours = shape(counts, observation="poisson").loglike(params | {"sigma": sigma})
    assert ours == pytest.approx(exact, abs=0.01)


def test_without_noise_the_counts_are_independent_poissons():
    counts, n = pva.datasets.paramecium()["1"], [2.0]
    for _ in range(19):
        n.append(n[-1] * np.exp(0.7 - 0.0013 * n[-1]))
    ours = pva.Ricker(counts, observation="poisson", initial=2).loglike(
        {"a": 0.7, "b": -0.0013, "sigma": 0}
    )
    assert ours == pytest.approx(stats.poisson.logpmf(counts.loc[2:], n[2:]).sum(), abs=0.01)


def test_replicates_add_up():
    table, params = pva.datasets.paramecium(), {"a": 0.7, "b": -0.0013, "sigma": 0.2, "tau": 0.1}
    apart = sum(pva.Ricker(table[name]).loglike(params) for name in table)
    assert pva.Ricker(table).loglike(params) == pytest.approx(apart, abs=1e-3)
