import numpy as np
import pytest
from scipy import stats

import pvalab as pva


def test_a_population_that_recovers_has_still_hit_the_threshold():
    curve = pva.Forecast([[[9, 2, 9], [9, 9, 9]]], range(3)).quasi_extinction(2)
    assert curve.probability.tolist() == [0, 0.5, 0.5]
    assert "lower" not in curve


def test_the_band_shows_parameters_not_simulation_noise():
    generator, law = np.random.default_rng(1), stats.beta(40, 40)
    falls = generator.random((4000, 50)) < law.rvs((4000, 1), random_state=generator)
    paths = np.stack([np.ones(falls.shape), ~falls], axis=2)
    last = pva.Forecast(paths, range(2)).quasi_extinction(0, alpha=0.1).iloc[-1]
    assert [last.lower, last.upper] == pytest.approx(law.interval(0.9), abs=0.015)
    assert last.probability == pytest.approx(0.5, abs=4 * last.mc_error)
