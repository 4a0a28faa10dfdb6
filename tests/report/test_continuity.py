"""A trivial change in a table makes a trivial change in the answers, near every threshold."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvalab as pva
from pvalab.report._fitting import lowest_count

pytestmark = pytest.mark.filterwarnings("ignore::pvalab.PVAWarning")
EXAMPLES = settings(max_examples=100 if os.environ.get("PVALAB_THOROUGH") else 5)
SEEDS = st.integers(0, 10**6)


def answers(counts, threshold, generation=3, **options):
    """The trend in per cent a year, the risk, and the probabilities that A2 and A3 are met."""
    fit = pva.ModelAverage(counts, **options).sample(rng=1)
    forecast = fit.forecast(100, replicates=4, rng=1)
    listing = pva.RedList(generation, past=fit, forecast=forecast).probabilities
    risk = forecast.quasi_extinction(threshold).probability.iloc[20]
    return 100 * np.expm1(fit.slope.estimate), risk, *(1 - listing["none of these"].iloc[1:])


def assert_close(one, other):
    assert one[0] == pytest.approx(other[0], abs=0.3)
    assert one[1:] == pytest.approx(other[1:], abs=0.15)


@st.composite
def borderline_series(draw):
    """Counts with an outlier, a level shift or a cycle that is about as large as can be missed."""
    years, sd = draw(st.integers(10, 30)), draw(st.floats(0.05, 0.25))
    size = draw(st.sampled_from([-1, 1])) * draw(st.floats(2.5, 7)) * sd
    place = draw(st.sampled_from([0, 1, years // 2, years - 2, years - 1]))
    time = np.arange(years)
    shape = draw(st.sampled_from([time == place, time >= place, np.cos(1.3 * time) / 2]))
    noise = np.random.default_rng(draw(SEEDS)).normal(0, sd, years)
    logs = draw(st.floats(-0.05, 0.02)) * time + size * shape + noise
    return pd.Series(np.round(400 * np.exp(logs)), 2000 + time), 2000 + place


@EXAMPLES
@given(borderline_series(), st.sampled_from([0.98, 1.02]), st.sampled_from([1, 0.037, 250]))
def test_one_count_changed_by_two_per_cent_and_another_unit(series, factor, unit):
    counts, year = series
    changed = counts.mask(counts.index == year, counts * factor) * unit
    assert_close(answers(counts, counts.min() / 2), answers(changed, unit * counts.min() / 2))


@EXAMPLES
@given(SEEDS, st.floats(0, 0.06), st.floats(0.5, 5), st.sampled_from([1, 0.4, 250]))
def test_sites_reordered_rescaled_and_with_a_fraction(seed, divergence, log_size, unit):
    generator, time = np.random.default_rng(seed), np.arange(15)[:, None]
    logs = generator.normal(log_size, 0.8, 8) + time * generator.normal(-0.03, divergence, 8)
    table = pd.DataFrame(generator.poisson(np.exp(logs)), 2000 + time.ravel(), dtype=float)
    table = table.mask(generator.random(table.shape) < 0.3)
    changed = table.mask(table == table.max(axis=None), table * 1.02).iloc[:, ::-1] * unit
    threshold = table.mean().sum() / 4
    one = answers(table, threshold, combine="index")
    assert_close(one, answers(changed, unit * threshold, combine="index"))


def test_the_default_threshold_moves_smoothly_as_a_low_count_becomes_an_outlier():
    counts = pd.Series(400 * np.random.default_rng(1).lognormal(0, 0.15, 20))
    found, were_gaps = [], set()
    for low in 400 * 0.96 ** np.arange(10, 30):
        counts[9] = low
        fit = pva.ModelAverage(counts).sample(draws=500, rng=1)
        found.append(lowest_count(fit))
        were_gaps.add(fit.counts.isna().any(axis=None))
    assert were_gaps == {True, False} and np.abs(np.diff(np.log(found))).max() < 0.25


@pytest.mark.parametrize(
    ("name", "threshold", "change", "least"),
    [("last_95", 50, {2025: 94}, 0.6), ("halved_0.5", 30, {2020: 92, 2021: 90, 2022: 100}, 0.95)],
)
def test_a_fall_of_about_a_half(case, name, threshold, change, least):
    counts = case(name).iloc[:, 0]
    one = answers(counts, threshold)
    assert_close(one, answers(pd.Series(change).combine_first(counts), threshold))
    assert one[2] > least


@pytest.mark.parametrize(
    ("name", "generation", "low", "high"),
    [("gap_drop", 3, 0.15, 0.7), ("late_resurvey", 3, 0.3, 1), ("old_baseline", 15, 0.98, 1)],
)
def test_a_step_across_a_gap_is_judged_against_the_time_that_it_spans(
    cases, name, generation, low, high
):
    table = pd.read_csv(cases / f"{name}.csv", index_col=0)
    fit = pva.ModelAverage(table).sample(rng=1)
    threatened = 1 - pva.RedList(generation, past=fit).probabilities.loc["A2: past"].iloc[-1]
    assert low < threatened <= high and fit.level_shifts.empty
    # On a rare seed one importance weight is huge, and the fit rightly warns of that.
    assert [text for text in fit.warnings if "effective sample size" not in text] == []


@pytest.mark.parametrize("year", [2020, 2022, 2025])
def test_the_users_word_is_obeyed(case, year):
    counts = case("told_slip")
    told = pva.ModelAverage(counts, wild={year: "slip"}).sample(draws=500, rng=1)
    gap = pva.ModelAverage(counts.drop(year).reindex(counts.index)).sample(draws=500, rng=1)
    assert told.slope.estimate == gap.slope.estimate
    counts.loc[year] *= 1000
    real = pva.ModelAverage(counts, wild={year: "real"}).sample(draws=500, rng=1)
    assert real.outlier_probability.loc[year].item() == 0


@pytest.mark.parametrize(
    ("name", "unit", "percent", "tolerance"),
    [
        ("sites_whole", 1, -5.2, 0.1),
        ("sites_huge_ends", 1, -5.2, 0.5),
        ("sparse_whole", 0.4, -6, 1),
    ],
)
def test_the_trend_of_many_sites(cases, name, unit, percent, tolerance):
    table = unit * pd.read_csv(cases / f"{name}.csv", index_col=0)
    assert answers(table, 1, combine="index")[0] == pytest.approx(percent, abs=tolerance)


def test_a_fall_after_a_plateau_is_not_discounted(case):
    fit = pva.ModelAverage(case("plateau_then_fall")).sample(rng=1)
    result = pva.RedList(3, past=fit)
    assert result.reductions["median"]["A2: past"] == pytest.approx(1 - 438 / 1263, abs=0.07)
