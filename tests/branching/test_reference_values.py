"""The examples of Cloez et al., against values from independent calculations."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import pvalab as pva
from pvalab.branching import coverage_study, estimate_prior, regression_interval

pytestmark = pytest.mark.filterwarnings("ignore:.*the prior raises the mean number of young")

COUNTS = [100, 75, 59, 43, 33, 22]
TRUE_LAW = [0.48, 0.38, 0.07, 0.05, 0.02]


@pytest.fixture(scope="module")
def synthetic():
    return pva.GaltonWatson(pva.datasets.synthetic_life_table()).posterior(400_000, rng=1)


@pytest.fixture(scope="module")
def bears():
    return pva.GaltonWatson(pva.datasets.bears()).posterior(100_000, rng=1)


def near(estimate, value, rounding):
    return abs(estimate.estimate - value) < 4 * estimate.se + rounding


def test_synthetic_posterior(synthetic):
    expected = stats.dirichlet([145, 128, 20, 14, 8])
    assert synthetic.params.to_numpy() == pytest.approx(expected.mean())
    assert synthetic.bse.to_numpy() ** 2 == pytest.approx(expected.var())
    assert synthetic.mean_matrix.growth_rate == pytest.approx(242 / 315)
    assert near(synthetic.viability(), 4e-5, 5e-6)


def test_synthetic_extinction_time(synthetic):
    table = synthetic.survival_bounds(22, 32)
    # From iterating the generating function for 4,000,000 Dirichlet draws, in plain NumPy.
    for time, (value, digit) in {5: (0.9144, 1e-4), 12: (0.302, 1e-3), 22: (0.0426, 1e-4)}.items():
        error = 4 * table.exact_mc_error[time] + digit / 2
        assert table.exact[time] == pytest.approx(value, abs=error)
    for time, value in {31: 0.0515, 32: 0.0453}.items():
        assert table.upper[time] == pytest.approx(value, abs=4 * table.upper_mc_error[time])
    assert synthetic.extinction_time({"individual": 22}, alpha=0.1) == (5, 22)
    assert synthetic.extinction_time(22, alpha=0.1, method="bounds") == (1, 32)


def test_the_printed_lower_curve_is_no_bound(synthetic):
    chances, growth = synthetic.draws.to_numpy()[:20_000, 1:5], synthetic.draws.growth_rate[:20_000]
    xi = np.sum((np.arange(1, 5) ** 2 - growth.to_numpy()[:, None] ** 2) * chances, axis=1)
    printed = [np.mean(22 * (1 - growth) * growth ** (t + 1) / xi) for t in range(6)]
    assert printed[3] == pytest.approx(1.5, abs=0.05)
    assert printed[4] > 0.95 > printed[5]
    assert synthetic.survival_bounds(22, 3).lower[3] < 1


def test_diffusion_and_regression():
    table = pva.datasets.synthetic_life_table()
    assert table.groupby("time")["count"].sum().tolist() == COUNTS[:-1]
    changes = np.diff(np.log(COUNTS))
    assert (changes.mean(), changes.var(ddof=1)) == pytest.approx((-0.30283, 0.004089), abs=5e-6)
    assert regression_interval(COUNTS, 0.1) == pytest.approx((9.7, 11.8), abs=0.05)


@pytest.mark.parametrize(
    "counts",
    [COUNTS, [50, 20, 45, 15, 30], [20, 40, 10, 45], [10, 20, 41, 80], [30, 9, 3, 1], [8, 4, 2]],
)
def test_regression_interval_is_where_the_statsmodels_band_reaches_one(counts):
    fit = sm.OLS(np.log(counts), sm.add_constant(np.arange(len(counts)))).fit()
    ahead = np.arange(0, 200, 0.01)
    band = fit.get_prediction(sm.add_constant(ahead + len(counts) - 1)).conf_int(alpha=0.1)
    expected = [ahead[edge <= 0].min(initial=np.inf) for edge in band.T]
    assert regression_interval(counts, 0.1) == pytest.approx(expected, abs=0.011)


def test_coverage_of_the_exact_interval():
    truth = pva.BranchingProcess(TRUE_LAW)
    study = coverage_study(truth, 100, 5, runs=1_000, alpha=0.1, rng=1, progress=False)
    assert study.exact_covers.mean() == pytest.approx(0.92, abs=4 * np.sqrt(0.92 * 0.08 / 1_000))
    assert study.regression_covers.mean() == pytest.approx(0.49, abs=4 * np.sqrt(2 * 0.25 / 1_000))
    assert (study.bounds_lower <= study.exact_lower).all()
    assert (study.bounds_upper >= study.exact_upper).all()


def test_bear_growth(bears):
    growth = bears.growth_rate()
    assert (growth.estimate, growth.se) == pytest.approx((1.0746, 0.0307), abs=4e-4)
    assert near(bears.viability(), 1 - 0.0106, 5e-5)
    assert bears.mean_matrix.matrix[0, 4] == pytest.approx((9 + 2 * 7 + 3) / 88)
    assert bears.conf_int(0.1).loc["cub → 1 age1"].tolist() == pytest.approx(
        stats.beta(18, 4).interval(0.9)
    )


def test_bear_extinction(bears):
    by_type = bears.extinction_by_type().probability
    assert by_type.tolist() == pytest.approx([0.611, 0.526, 0.499, 0.388, 0.342], abs=0.002)
    for released, risk in [((0, 2), 0.154), ((2, 2), 0.089), ((0, 4), 0.056), ((0, 5), 0.041)]:
        group = dict(zip(["cub", "adult"], released, strict=True))
        assert near(bears.extinction_probability(group), risk, 5e-4)
    assert by_type["adult"] ** 5 == pytest.approx(0.005, abs=5e-4)
    assert bears.plan_release(0.05).animals.tolist() == [0, 0, 0, 0, 5]


def test_bear_forecast(bears):
    future = bears.forecast(4, [2, 2, 2, 2, 13], start=2016, draws=50_000, rng=1)
    # Barely over half the futures are at 29 or below, so a sample's median may be 29 or 30.
    for count, level in [(20, 0.05), (29, 0.5), (41, 0.95)]:
        error = 4 * np.sqrt(level * (1 - level) / 50_000)
        females = future.paths[..., -1]
        assert np.mean(females < count) < level < np.mean(females <= count) + error
    assert pva.datasets.bear_females().females[2020] == 29


def test_the_earlier_cub_study():
    prior = estimate_prior(0.6, 0.04)
    assert prior.args == pytest.approx((89.4, 59.6))
    model = pva.GaltonWatson(pva.datasets.bears(), prior={("cub", "age1"): prior})
    assert near(model.posterior(100_000, rng=1).viability(), 1 - 0.033, 5e-4)
