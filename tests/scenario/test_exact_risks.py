"""Scenarios against exact Markov chains, branching processes and growth rates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pvalab as pva
from pvalab._basics.errors import collected_warnings
from pvalab.scenario import VaryingRates, Years

FLOOD = pva.Catastrophe(chance=0.05, survival=0.5)


def life(survival, fecundity):
    return pva.ProjectionMatrix.from_parts([[survival]], [[fecundity]], ["all"])


BASE = pva.Scenario(life(0.8, 0.25), start=10, ceiling=30)
GOOD_AND_BAD = [life(0.85, 0.35), life(0.75, 0.15)]
TWO = pva.ProjectionMatrix.from_parts([[0, 0], [0.5, 0.8]], [[0, 0.5], [0, 0]], ["young", "adult"])


def assert_risk(scenario, exact, horizon=50, **options):
    last = scenario.forecast(horizon, rng=1, **options).quasi_extinction(0).iloc[-1]
    assert last.probability == pytest.approx(exact, abs=4 * last.mc_error)


def transitions(survival, fecundity, ceiling=30):
    """The chances of going from each number (row) to each other in one step."""
    table = np.zeros((ceiling + 1, ceiling + 1))
    for n in range(ceiling + 1):
        k = np.arange(ceiling)
        law = np.convolve(stats.binom.pmf(k, n, survival), stats.poisson.pmf(k, n * fecundity))
        table[n] = [*law[:ceiling], 1 - law[:ceiling].sum()]
    return table


@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({}, 0.067357),
        ({"life_cycle": GOOD_AND_BAD}, 0.154261),
        ({"catastrophes": [FLOOD]}, 0.324200),
        ({"harvest": 1}, 0.943022),
        ({"life_cycle": GOOD_AND_BAD, "catastrophes": FLOOD, "harvest": {"all": 1}}, 0.990711),
        ({"life_cycle": TWO, "start": [2, 3], "ceiling": None}, 0.331646),
    ],
)
def test_exact_risks(changes, exact):
    assert_risk(BASE.replace(**changes), exact)


def test_weights_and_runs_of_bad_years():
    chances, steps = np.array([0.7, 0.3]), [transitions(0.85, 0.35), transitions(0.75, 0.15)]
    switch = 0.8 * np.eye(2) + 0.2 * chances
    chain = np.block([[steps[i] * switch[i, j] for j in range(2)] for i in range(2)])
    law = np.kron(chances, np.eye(31)[10]) @ np.linalg.matrix_power(chain, 50)
    years = Years(GOOD_AND_BAD, weights=[7, 3], persistence=0.8)
    assert_risk(BASE.replace(life_cycle=years), law[0] + law[31])


def test_a_share_is_taken_every_third_step_before_the_ceiling():
    wide = transitions(0.8, 0.25, 90)[:31]
    kept = stats.binom.pmf(np.arange(91), np.arange(91)[:, None], 0.8)
    harvested = np.column_stack([(wide @ kept)[:, :30], (wide @ kept)[:, 30:].sum(axis=1)])
    cycle = np.linalg.matrix_power(transitions(0.8, 0.25), 2) @ harvested
    exact = np.linalg.matrix_power(cycle, 10)[10, 0]
    assert_risk(BASE.replace(harvest_share=0.2, harvest_every=3), exact, 30)


def test_the_order_of_events():
    """Releases miss that step's catastrophe and harvest, but not its ceiling."""
    with collected_warnings():
        immortal = life(1, 0)
    scenario = pva.Scenario(immortal, 5, harvest=2, releases={4: 20}, ceiling=9)
    assert scenario.forecast(6, replicates=2).paths[0, 0].tolist() == [5, 3, 1, 0, 9, 7, 5]
    doomed = BASE.replace(catastrophes=[pva.Catastrophe(1, 0)], releases={2: 3})
    assert doomed.forecast(3, replicates=2).paths[0, 0].tolist() == [10, 0, 3, 0]


@pytest.mark.parametrize("size", [10, 10**10])
def test_the_ceiling_spares_each_stage_alike(size):
    with collected_warnings():
        still = pva.ProjectionMatrix.from_parts(np.eye(3), np.zeros((3, 3)))
        scenario = pva.Scenario(still, [size, 3 * size, 6 * size], ceiling=20)
        kept = scenario.forecast(1, counted="2", rng=1).paths[0, :, 1]
    variance = 20 * 0.3 * 0.7 * (10 * size - 20) / (10 * size - 1)
    assert kept.mean() == pytest.approx(6, abs=4 * np.sqrt(variance / kept.size))
    assert kept.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / kept.size))


@pytest.mark.filterwarnings("ignore:.*the prior raises")
def test_a_posterior_with_nothing_added_is_galton_watson():
    bears = pva.GaltonWatson(pva.datasets.bears()).posterior(500, rng=1)
    exact = bears.extinction_probability({"adult": 2}, horizon=40).estimate
    forecast = pva.Scenario(bears, {"adult": 2}).forecast(40, rng=1)
    last = forecast.quasi_extinction(0).iloc[-1]
    assert last.probability == pytest.approx(exact, abs=4 * np.sqrt(exact / 10_000))
    assert last.lower < exact < last.upper


def test_large_numbers_grow_at_the_stochastic_rate():
    years = [pva.ProjectionMatrix.from_parts(TWO.parts[0], [[0, f], [0, 0]]) for f in (0.1, 0.9)]
    rate = pva.matrix.YearlyMatrices(years).stochastic_growth_rate(rng=1)
    paths = pva.Scenario(years, [10**7, 10**7]).forecast(80, replicates=2000, rng=1).paths[0]
    growth = np.log(paths[:, 80] / paths[:, 20]) / 60
    error = np.hypot(growth.std() / np.sqrt(2000), rate.se)
    assert growth.mean() == pytest.approx(np.log(rate.estimate), abs=4 * error)


def test_variation_among_years_is_apart_from_uncertainty():
    """Over 20 years, the first adds 20 variances of log s to log N, and the second 20² of them."""
    law = pva.matrix.beta(0.9, 0.03)
    variance = law.expect(lambda s: np.log(s) ** 2) - law.expect(np.log) ** 2
    varying = VaryingRates("s", "0", {"s": 0.9}, yearly_sd={"s": 0.03})
    uncertain = VaryingRates("s", "0", {"s": law})
    for cycle, factor in ((varying, 20), (uncertain, 400)):
        forecast = pva.Scenario(cycle, 10**10).forecast(20, replicates=8000, draws=4000, rng=1)
        assert np.log(forecast.paths[..., -1]).var() == pytest.approx(factor * variance, rel=0.12)
        assert ("lower" in forecast.quasi_extinction(10**9)) == (cycle is uncertain)


def test_a_fecundity_has_its_mean_and_sd_among_years():
    cycle = VaryingRates("0", "f", {"f": 2}, yearly_sd={"f": 0.5})
    young = pva.Scenario(cycle, 10**9).forecast(1, rng=1).paths[0, :, 1] / 10**9
    assert [young.mean(), young.std()] == pytest.approx([2, 0.5], abs=0.02)


def test_sampled_years_give_a_band():
    """A sample of two years leaves each draw with one of them, for ever."""
    risks = [
        np.linalg.matrix_power(transitions(*r), 50)[10, 0] for r in [(0.85, 0.35), (0.75, 0.15)]
    ]
    years = Years(GOOD_AND_BAD, parameter_uncertainty=True)
    assert_risk(BASE.replace(life_cycle=years), np.mean(risks))


def test_minimum_and_time_to_extinction():
    step, forecast = (
        transitions(0.7, 0.2),
        BASE.replace(life_cycle=life(0.7, 0.2)).forecast(30, rng=1),
    )
    above = [np.linalg.matrix_power(step[k:, k:], 30)[10 - k].sum() for k in range(1, 11)]
    lowest = forecast.expected_minimum()
    assert lowest.estimate == pytest.approx(sum(above), abs=4 * lowest.se)
    gone = np.array([np.linalg.matrix_power(step, t)[10, 0] for t in range(31)])
    times = forecast.time_to_extinction()
    assert abs(times["median"] - np.argmax(gone >= 0.5)) <= 1 and times["upper"] == np.inf
    mean = np.diff(gone) @ np.arange(1, 31) / gone[-1]
    assert times["mean if reached"] == pytest.approx(mean, abs=0.3)  # 4 × 6.6 / √8,000


def test_every_model_has_them():
    with collected_warnings():
        forecast = pva.ModelAverage(pva.datasets.redstart()).sample(rng=1).forecast(50, rng=1)
        reached = forecast.time_to_extinction(2)["reached"]
    assert reached == pytest.approx((forecast.paths.min(axis=2) <= 2).mean())
    assert 0 < forecast.expected_minimum().estimate < forecast.paths[..., 0].mean()


@given(st.integers(1, 40), st.integers(0, 5), st.floats(0, 1), st.integers(0, 10**6))
def test_animals_stay_whole_and_under_the_ceiling(ceiling, taken, survival, seed):
    threats = {"harvest": [0, taken], "catastrophes": [pva.Catastrophe(0.3, {"young": survival})]}
    scenario = pva.Scenario(TWO, [0, 1], ceiling=ceiling, releases={3: [9, 9]}, **threats)
    paths = scenario.forecast(8, replicates=20, rng=seed).paths
    assert np.isin(paths, np.arange(ceiling + 1)).all()
    assert (paths[..., 3] >= min(18, ceiling)).all()
