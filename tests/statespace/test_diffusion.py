"""The textbook method, against regression, the inverse Gaussian and simulation."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import pvalab as pva

COUNTS = pva.datasets.redstart().drop([1970, 1981, 1982])


def test_estimates_are_those_of_the_regression_through_the_origin():
    root = np.sqrt(np.diff(COUNTS.index))
    theirs = sm.OLS(np.diff(np.log(COUNTS)) / root, root).fit()
    ours = pva.Diffusion(COUNTS)
    assert ours.params.tolist() == pytest.approx([theirs.params[0], theirs.scale])
    assert ours.conf_int().loc["mu"].tolist() == pytest.approx(theirs.conf_int()[0])
    ratios = theirs.ssr / ours.conf_int().loc["variance"]
    assert stats.chi2.cdf(ratios, theirs.df_resid) == pytest.approx([0.975, 0.025])


@pytest.mark.parametrize("counts", [COUNTS, 100 / COUNTS], ids=["falling", "rising"])
def test_the_curve_is_an_inverse_gaussian(counts):
    fit = pva.Diffusion(counts)
    (mu, variance), distance = fit.params, np.log(counts.iloc[-1] / 2)
    shape = distance**2 / variance
    times = stats.invgauss(distance / abs(mu) / shape, scale=shape)
    exact = fit.extinction_probability(2) * times.cdf(np.arange(41))
    assert fit.extinction_curve(2, 40).probability.tolist() == pytest.approx(exact)
    assert (fit.extinction_probability(2) == 1) == (mu < 0)


def test_a_grizzly_like_series_has_the_textbooks_risks():
    # 38 steps with the mean and variance of Morris and Doak's (2002) bears, ending at 99.
    noise = stats.zscore(np.sin(np.arange(38)), ddof=1)
    logs = np.cumsum([0, *(0.021340 + np.sqrt(0.013051) * noise)])
    fit = pva.Diffusion(99 * np.exp(logs - logs[-1]))
    limits = [-0.016210, 0.058890, 0.008674, 0.021844]
    assert fit.conf_int().to_numpy().ravel() == pytest.approx(limits, abs=2e-6)
    curve = fit.extinction_curve(20, 100)
    risks = [5.950e-7, 9.468e-5, 0.0018462, 0.0041807]
    assert curve.probability.iloc[[10, 20, 50, 100]].tolist() == pytest.approx(risks, rel=1e-3)
    assert fit.extinction_probability(20) == pytest.approx(0.005351, rel=1e-3)
    assert curve.averaged.iloc[50] == pytest.approx(0.030, abs=5e-4)


def test_edge_cases():
    with pytest.warns(pva.PVAWarning, match="leaves out the counts of 0"):
        assert pva.Diffusion([8, 4, 0, 1]).params["mu"] == pytest.approx(-np.log(2))
    exact = pva.Diffusion([800, 400, 200, 100]).extinction_curve(30, 3)
    assert exact.probability.tolist() == pytest.approx([0, 0, 1, 1])
    with pytest.warns(pva.PVAWarning, match="not below the start"):
        assert (pva.Diffusion(COUNTS).extinction_curve(50, 3).probability == 1).all()
    with pytest.raises(pva.DataError, match="never reaches 0"):
        pva.Diffusion(COUNTS).extinction_curve(0, 3)
    with pytest.raises(pva.DataError, match="one series"):
        pva.Diffusion(pva.datasets.paramecium())
