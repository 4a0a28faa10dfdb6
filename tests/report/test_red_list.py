"""The Red List's limits, from IUCN (2012), met by declines whose reduction is known exactly."""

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
    for words in ("Indicative only", "mature individuals", "whole taxon", "for extinction"):
        assert words in page
    assert "red_list" in report.figures


@pytest.mark.parametrize("years", [0, -1, float("nan"), "5", True])
def test_an_impossible_generation(years):
    with pytest.raises(pva.DataError, match="generation length"):
        pva.RedList(years, growth_rate=0.9)
