"""The filter, against one dense normal distribution and against brute-force integration."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pvalab as pva

RATES = {"f2": 0.9, "f3": 1.4, "s1": 0.4, "s2": 0.6, "s3": 0.5}
MATRIX = np.array([[0, 0.9, 1.4], [0.4, 0, 0], [0, 0.6, 0.5]])
SIGMA = np.array([9.0, 4.0, 6.0])
COUNTS = np.random.default_rng(1).uniform(30, 120, (12, 3))


def model_of(counts, **options):
    return pva.Leslie(pd.DataFrame(counts), fertile=[1, 2], plus_group=True, **options)


def params(sigma):
    return RATES | {f"sigma{i + 1}": value for i, value in enumerate(sigma)}


def joint_normal(counts):
    """The mean and covariance of all counts, year after year, given the first year's."""
    years, gaps = len(counts), np.isnan(counts[0])
    first = pd.DataFrame(counts).bfill().to_numpy()[0]
    sd = np.concatenate(
        [gaps * np.maximum(first, np.nanmean(counts, axis=0)), np.tile(SIGMA, years - 1)]
    )
    spread = np.linalg.inv(np.eye(3 * years) - np.kron(np.eye(years, k=-1), MATRIX))
    return spread[:, :3] @ first, (spread * sd**2) @ spread.T


@given(st.sets(st.tuples(st.integers(0, 11), st.integers(0, 2)), max_size=7), st.integers(0, 11))
def test_any_gaps_match_the_dense_normal(gaps, empty_year):
    counts = COUNTS.copy()
    counts[empty_year] = np.nan
    for gap in list(gaps)[:6]:
        counts[gap] = np.nan
    mean, covariance = joint_normal(counts)
    seen = np.flatnonzero(np.isfinite(counts.ravel()))
    seen = seen[seen >= 3]
    exact = stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)])
    assert model_of(counts).loglike(params(SIGMA)) == pytest.approx(
        exact.logpdf(counts.ravel()[seen])
    )


def test_imputed_counts_follow_the_conditional_normal():
    counts = COUNTS.copy()
    counts[[0, 3, 4, 4, 4, 5, 11], [1, 0, 0, 1, 2, 2, 1]] = np.nan
    mean, covariance = joint_normal(counts)
    lost = np.isnan(counts.ravel())
    seen = ~lost & (np.arange(36) >= 3)
    gain = covariance[np.ix_(lost, seen)] @ np.linalg.inv(covariance[np.ix_(seen, seen)])
    centre = mean[lost] + gain @ (counts.ravel()[seen] - mean[seen])
    spread = covariance[np.ix_(lost, lost)] - gain @ covariance[np.ix_(seen, lost)]

    model = model_of(counts)
    theta = np.tile(list(params(SIGMA).values()), (20_000, 1))
    drawn = model._life.filter.complete(
        *model._life.unpack(theta), np.random.default_rng(1)
    ).reshape(36, -1)
    white = np.linalg.solve(np.linalg.cholesky(spread), drawn[lost] - centre[:, None])
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(20_000)
    assert np.cov(white) == pytest.approx(np.eye(7), abs=0.04)


def error_against_a_particle_filter(sd, generator):
    sigma, frame = np.full(3, sd), COUNTS.copy()
    frame[0] = [100, 40, 50]
    frame[[2, 3, 4, 7, 9], :2] = frame[[3, 4, 5, 9], 2] = np.nan
    counts = model_of(frame, noise="lognormal").simulate(params(sigma), rng=generator).to_numpy()
    particles, exact = np.tile(counts[0], (80_000, 1)), 0
    for row in counts[1:]:
        expected, seen = particles @ MATRIX.T, np.isfinite(row)
        weights = stats.lognorm.pdf(row[seen], sd, scale=expected[:, seen]).prod(axis=1)
        exact += np.log(weights.mean())
        expected = expected[generator.choice(len(weights), len(weights), p=weights / weights.sum())]
        particles = np.where(seen, row, expected * generator.lognormal(0, sd, expected.shape))
    return model_of(counts, noise="lognormal").loglike(params(sigma)) - exact


@pytest.mark.parametrize(("sd", "tolerance"), [(0.1, 0.02), (0.3, 0.15)])
def test_lognormal_noise_against_a_particle_filter(sd, tolerance):
    # The expansion errs most on a series with a large surprise, so no one series can speak for it.
    generator = np.random.default_rng(2)
    errors = [error_against_a_particle_filter(sd, generator) for _ in range(31)]
    assert np.median(np.abs(errors)) < tolerance
