"""The two-state filter, against dense normal distributions and a particle filter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pvalab.statespace._trend_filter import (
    Dynamics,
    LogCounts,
    chance_change,
    draw_history,
    present,
)

LOGS = np.array([0.0, 0.3, np.nan, 0.1, -0.4, np.nan, np.nan, -0.2, -0.7])
MODELS = {
    "lasting": (1, 1, 0.2, 0, 0.1, 0.3),
    "fading": (1, 0.8, 0.2, 0.18, 0.1, 0.3),
    "regulated": (0.4, 1, 0.2, 0, 0.1, 0.5),
}
each_model = pytest.mark.parametrize("values", MODELS.values(), ids=MODELS)


def batch(values, size=1):
    return Dynamics(*np.repeat(np.array(values, float)[:, None], size, axis=1))


def loadings(values, steps):
    """X(t) as a sum of independent standard normals, of which the first is the first drift."""
    c, phi, sigma, wander, tau, drift_sd = values
    noise = iter(np.eye(2 * steps))
    drift, levels = drift_sd * next(noise), [tau * next(noise)]
    for _ in range(steps - 1):
        levels.append(c * levels[-1] + drift + sigma * next(noise))
        drift = phi * drift + wander * next(noise)
    return np.array(levels)


SD = st.floats(0.02, 1)


@given(st.tuples(st.floats(0, 1), st.floats(0, 1), SD, st.floats(0, 0.5), SD, SD))
def test_the_likelihood_is_a_dense_normal_density(values):
    seen = np.flatnonzero(np.isfinite(LOGS))[1:]
    rows = loadings(values, len(LOGS))[seen]
    law = stats.multivariate_normal(cov=rows @ rows.T + values[4] ** 2 * np.eye(len(seen)))
    ours = present(batch(values), [LogCounts(LOGS, -9, 0)])[1][0]
    assert ours == pytest.approx(law.logpdf(LOGS[seen]), rel=1e-8)


@each_model
def test_replicates_share_only_a_constant_drift(values):
    rows = loadings(values, 4)[1:]
    own = rows @ rows.T + values[4] ** 2 * np.eye(3)
    shared = np.outer(rows[:, 0], rows[:, 0]) * (values[3] == 0)
    law = stats.multivariate_normal(cov=np.block([[own, shared], [shared, own]]))
    logs = np.array([[0, 0.2, 0.1, 0.5], [0, -0.1, 0.4, 0.3]])
    ours = present(batch(values), [LogCounts(row, -9, 0) for row in logs])[1][0]
    assert ours == pytest.approx(law.logpdf(logs[:, 1:].ravel()))


@each_model
def test_histories_follow_the_dense_conditional(values):
    size, seen = 20_000, np.flatnonzero(np.isfinite(LOGS))[1:]
    prior = loadings(values, len(LOGS)) @ loadings(values, len(LOGS)).T
    gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)] + 0.01 * np.eye(len(seen)))
    covariance = prior - gain @ prior[seen]
    drawn = draw_history(batch(values, size), [LogCounts(LOGS, -9, 0)], np.random.default_rng(1))
    sd = np.sqrt(covariance.diagonal())
    assert (np.abs(drawn.mean(axis=1) - gain @ LOGS[seen]) < 4.5 * sd / np.sqrt(size)).all()
    assert (np.abs(np.cov(drawn) - covariance) < 5 * np.outer(sd, sd) * np.sqrt(2 / size)).all()


@each_model
def test_a_last_zero_is_exact_against_simulation(values):
    generator, limit = np.random.default_rng(1), -0.3
    levels = loadings(values, 3) @ generator.standard_normal((6, 400_000))
    is_zero = levels[-1] + generator.normal(0, values[4], 400_000) < limit
    belief, loglike = present(batch(values), [LogCounts(np.array([0, np.nan, -np.inf]), limit, 0)])
    kept = levels[-1, is_zero]
    assert np.exp(loglike[0]) == pytest.approx(is_zero.mean(), abs=4 * np.sqrt(0.25 / 400_000))
    assert belief.level[0] == pytest.approx(kept.mean(), abs=4 * stats.sem(kept))
    assert belief.level_variance[0] == pytest.approx(kept.var(), rel=8 / np.sqrt(kept.size))


def test_chance_change_is_a_random_walks_or_twice_the_long_run_variance():
    assert chance_change(batch(MODELS["lasting"]), 25) == pytest.approx(0.2 * 5)
    assert chance_change(batch(MODELS["regulated"]), 99) ** 2 == pytest.approx(2 * 0.04 / 0.84)
