"""The Red List's limits, from IUCN (2012), met by declines whose reduction is known exactly."""

import re

import numpy as np
import pandas as pd
import pytest

import pvalab as pva
from pvalab._basics.errors import collected_warnings

CR, EN, VU, NONE = "Critically Endangered", "Endangered", "Vulnerable", "none of these"


def decline(reduction, window, years=40, start=1e7):
    counts = start * (1 - reduction) ** (np.arange(years) / window)
    return pd.Series(counts, range(1980, 1980 + years), name="count")


@pytest.mark.parametrize(
    ("reduction", "a2", "a1"),
    [
        (0.28, NONE, NONE),
        (0.32, VU, NONE),
        (0.48, VU, NONE),
        (0.52, EN, VU),
        (0.68, EN, VU),
        (0.72, EN, EN),
        (0.78, EN, EN),
        (0.82, CR, EN),
        (0.88, CR, EN),
        (0.92, CR, CR),
    ],
)
@pytest.mark.parametrize(("generation", "window"), [(2, 10), (6.5, 19.5)])
def test_criterion_a_either_side_of_each_limit(reduction, a2, a1, generation, window):
    with collected_warnings():
        fit = pva.ModelAverage(decline(reduction, window)).sample(rng=1)
        result = pva.RedList(generation, past=fit, forecast=fit.forecast(100, draws=200, rng=1))
    assert result.window == window
    assert result.reductions["median"]["A2: past"] == pytest.approx(reduction, abs=0.002)
    assert result.probabilities.loc["A2: past", a2] > 0.95
    assert result.probabilities.iloc[0][a1] > 0.95
    assert result.probabilities.loc["A3: projected"].idxmax() == a2
    steady = pva.RedList(generation, growth_rate=(1 - reduction) ** (1 / window))
    assert steady.probabilities.loc["A3: projected", a2] == 1


@pytest.mark.parametrize(
    ("years", "category"), [(14, CR), (16, EN), (24, EN), (26, VU), (99, VU), (101, NONE)]
)
def test_criterion_e_either_side_of_each_window(years, category):
    """With generations of 5 years, the windows are 15, 25 and 100."""
    rate = 0.01 ** (1 / (years - 0.5))
    forecast = pva.matrix.YearlyMatrices({"a": [[rate]], "b": [[rate]]})
    with collected_warnings():
        result = pva.RedList(5, forecast=forecast.forecast(100, [1000], rng=1), threshold=10)
    assert result.probabilities.loc["E: extinction risk", category] == 1


def test_the_report_is_labelled_and_warns_of_a_long_window():
    report = pva.report.count_series(decline(0.6, 30, 15, 900).round(), generation_length=10, rng=1)
    assert any("longer than the 14" in text for text in report.warnings)
    page = report.files()["report.html"].decode()
    for words in (
        "not an assessment",
        "mature individuals",
        "whole taxon",
        "extinction means",
        "exploit",
    ):
        assert words in page
    assert "red_list" in report.figures


@pytest.mark.parametrize("years", [0, -1, float("nan"), "5", True])
def test_an_impossible_generation(years):
    with pytest.raises(pva.DataError, match="generation length"):
        pva.RedList(years, growth_rate=0.9)


def test_monthly_counts_need_no_step():
    counts = pd.Series(1e5 * 0.4 ** (np.arange(130) / 120)).rename_axis("month")
    with collected_warnings():
        fit = pva.ModelAverage(counts).sample(rng=1)
        forecast = fit.forecast(1200, draws=50, replicates=2, rng=1)
    for given in ({"forecast": forecast}, {"growth_rate": 0.4**0.1}):
        result = pva.RedList(3, past=fit, **given)
        assert list(result.reductions["median"]) == pytest.approx([0.6, 0.6], abs=0.02)
    assert not pva.RedList(3, past=fit, forecast=forecast, step=0.084).warnings
    with pytest.warns(pva.PVAWarning, match="a step is 0.0833 years"):
        pva.RedList(3, past=fit, step=1)


@pytest.mark.parametrize("rate", [0.02, [0.02], -0.05, [0.9, np.nan], 95, [], "0.9", {"λ": 0.9}])
def test_what_is_not_a_growth_rate(rate):
    with pytest.raises(pva.DataError, match="must be λ"):
        pva.RedList(5, growth_rate=rate)


def test_a_step_of_unknown_length_is_said_to_be_taken_as_a_year():
    with collected_warnings():
        fit = pva.ModelAverage(decline(0.6, 10).to_numpy()).sample(rng=1)
    with pytest.warns(pva.PVAWarning, match="took a step to be one year"):
        pva.RedList(3, past=fit)


def test_an_extreme_growth_rate_can_be_confirmed():
    assert pva.RedList(5, growth_rate=0.1, allow_extreme=True).probabilities[CR].item() == 1


@pytest.mark.parametrize("name", ["past", "forecast"])
@pytest.mark.parametrize("value", [decline(0.5, 10), decline(0.5, 10).to_frame(), [9, 8], 100])
def test_counts_are_neither_a_fit_nor_a_forecast(name, value):
    with pytest.raises(pva.DataError, match=f"{name} must be"):
        pva.RedList(5, **{name: value})


@pytest.mark.parametrize("left", [0.35, 0.62])
def test_a_single_crash_is_not_extrapolated_and_the_category_is_the_median(left):
    years = np.arange(2000, 2024)
    noise = np.random.default_rng(1).lognormal(0, 0.02, len(years))
    counts = pd.Series(np.round(4000 * noise * np.where(years < 2019, 1, left)), years)
    report = pva.report.count_series(counts, generation_length=16, horizon=5, rng=1)
    result = report.results["red_list"]
    assert result.reductions.loc["A2: past", "median"] == pytest.approx(1 - left, abs=0.06)
    category, criterion = re.search(r"indication[^:]*: ([\w ]+) \((\w+)\)", str(report)).groups()
    (row,) = (row for name, row in result.probabilities.iterrows() if name.startswith(criterion))
    assert row[:category].sum() > 0.5 >= row[:category].sum() - row[category]
