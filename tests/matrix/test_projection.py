import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import pvalab as pva
from pvalab import DataError, ProjectionMatrix, PVAWarning

SIMPLE = [[0, 3], [0.2, 0.7]]
positive = st.integers(1, 5).flatmap(lambda k: arrays(float, (k, k), elements=st.floats(0.05, 3)))


def test_whale_pods():
    pods = pva.datasets.killer_whales()
    rates = [ProjectionMatrix(pods[pod]).growth_rate for pod in ("J01", "K01", "L01")]
    assert_allclose(rates, [1.038750, 1.043453, 1.014956], atol=5e-7)


def test_mean_whale_matrix_is_reducible_without_a_warning():
    whales = ProjectionMatrix(sum(pva.datasets.killer_whales().values()) / 3)
    assert whales.growth_rate == pytest.approx(1.033019, abs=5e-7)
    assert_allclose(whales.stable_stage, [0.049358, 0.349133, 0.337776, 0.263732], atol=5e-7)
    assert_allclose(whales.reproductive_value, [1, 1.065078, 1.900485, 0], atol=5e-7)
    assert whales.reproductive_value["postreproductive"] == 0
    assert "0.9802 from stage postreproductive" in whales.summary().notes[0]


def test_periodic():
    with pytest.warns(PVAWarning, match="period 3"):
        model = ProjectionMatrix([[0, 0, 8], [0.5, 0, 0], [0, 0.25, 0]])
    assert model.growth_rate == pytest.approx(1)
    assert_allclose(model.stable_stage, np.array([8, 4, 1]) / 13)
    assert_allclose(model.reproductive_value, [1, 2, 8])
    assert_allclose(model.elasticity, (model.matrix > 0) / 3)
    assert model.damping_ratio == 1
    assert "period 3" in repr(model)


@pytest.mark.parametrize(("fertile", "period"), [([1, 3], 2), ([1, 2], 1), ([2, 5], 3)])
def test_the_period_is_the_divisor_of_the_breeding_ages(fertile, period):
    leslie = 0.8 * np.eye(6, k=-1)
    leslie[0, fertile] = 1
    if period == 1:
        assert ProjectionMatrix(leslie).damping_ratio > 1
    else:
        with pytest.warns(PVAWarning, match=f"period {period}"):
            ProjectionMatrix(leslie)


def test_columns_are_from_and_rows_are_to():
    model = ProjectionMatrix(SIMPLE, ["young", "old"])
    assert model.growth_rate == pytest.approx(1.2)
    assert_allclose(model.stable_stage, [5 / 7, 2 / 7])
    assert_allclose(model.reproductive_value, [1, 6])
    assert model.damping_ratio == pytest.approx(1.2 / 0.5)
    assert_allclose(model.project([10, 10], 1).loc[1], [30, 9])
    assert_allclose(model.project({"old": 10}, 1).loc[1, ["young", "old"]], [30, 7])


def test_growth_that_depends_on_the_start():
    with pytest.warns(PVAWarning, match="0.9 from stage 1; 0.5 from stage 2"):
        model = ProjectionMatrix([[0.9, 0], [0.1, 0.5]])
    assert model.growth_rate_by_stage.tolist() == [0.9, 0.5]
    assert_allclose(model.stable_stage, [0.8, 0.2])


def test_one_stage():
    model = ProjectionMatrix([[0.8]])
    assert (model.growth_rate, model.damping_ratio) == (0.8, np.inf)
    assert_allclose([model.sensitivity, model.elasticity], 1)


def test_a_shared_root_has_no_sensitivities():
    with pytest.warns(PVAWarning, match="share the same λ"):
        model = ProjectionMatrix([[0.9, 0], [0.1, 0.9]])
    assert model.stable_stage.tolist() == [0, 1]
    with pytest.raises(DataError, match="no sensitivities"):
        _ = model.sensitivity


def test_no_births():
    with pytest.warns(PVAWarning, match="λ is 0"):
        model = ProjectionMatrix([[0, 0], [0.5, 0]])
    assert "no damping ratio" in repr(model)


@given(positive)
def test_sensitivities_are_slopes_and_elasticities_sum_to_one(matrix):
    model, size = ProjectionMatrix(matrix), len(matrix)
    nudges = 1e-6 * np.eye(size**2).reshape(-1, size, size)
    up, down = (np.abs(np.linalg.eigvals(matrix + s * nudges)).max(axis=1) for s in (1, -1))
    assert_allclose(model.sensitivity.to_numpy().ravel(), (up - down) / 2e-6, atol=1e-6)
    assert model.elasticity.to_numpy().sum() == pytest.approx(1)


def test_two_kinds_of_newborn():
    model = ProjectionMatrix.from_parts(
        [[0, 0, 0], [0, 0, 0], [0.2, 0.5, 0.5]], [[0, 0, 1], [0, 0, 1], [0, 0, 0]], list("abc")
    )
    assert model.net_reproductive_rate == pytest.approx(1.4)
    assert model.growth_rate == pytest.approx(1.123212, abs=5e-7)
    assert model.generation_time == pytest.approx(np.log(1.4) / np.log(1.123212), rel=1e-5)
    assert model.stages == ("a", "b", "c") and "R0: 1.4" in repr(model)


@pytest.mark.parametrize("fecundity", [1, 1 + 1e-6])
def test_generation_time_at_a_growth_rate_of_one(fecundity):
    model = ProjectionMatrix.from_parts([[0, 0], [0.5, 0.5]], [[0, fecundity], [0, 0]])
    assert model.generation_time == pytest.approx(3, rel=1e-5)  # the mean age of mothers


def test_immortals_make_r0_infinite_only_if_they_breed():
    survival = [[0, 0, 0], [0.5, 0.5, 0], [0, 0.1, 1]]
    births = np.zeros((3, 3))
    births[0, 1] = 2
    assert ProjectionMatrix.from_parts(survival, births).net_reproductive_rate == pytest.approx(2)
    births[0, 2] = 1
    with pytest.raises(DataError, match="stage '3' never die"):
        _ = ProjectionMatrix.from_parts(survival, births).net_reproductive_rate


def test_parts_are_checked_and_needed():
    with pytest.raises(DataError, match="Stage 1's survival sums to 1.1"):
        ProjectionMatrix.from_parts([[0.6, 0], [0.5, 0.8]], [[0, 1], [0, 0]])
    with pytest.raises(DataError, match="from_parts"):
        _ = ProjectionMatrix(SIMPLE).generation_time


def test_labels_decide_the_order_of_a_table():
    table = pd.DataFrame(SIMPLE, ["young", "old"], ["young", "old"])
    assert_allclose(ProjectionMatrix(table.iloc[::-1]).matrix, SIMPLE)
    assert_allclose(ProjectionMatrix(table, ["old", "young"]).matrix, [[0.7, 0.2], [3, 0]])
    assert ProjectionMatrix(ProjectionMatrix(table)).stages == ("young", "old")
    assert ProjectionMatrix(pd.DataFrame(SIMPLE)).stages == ("1", "2")


def test_the_matrix_is_a_read_only_copy():
    source = np.array(SIMPLE)
    model = ProjectionMatrix(source)
    source[0, 0] = 9
    assert model.matrix[0, 0] == 0
    with pytest.raises(ValueError, match="read-only"):
        model.matrix[0, 0] = 9


def test_names_stay_text_in_html():
    assert "<b>" not in ProjectionMatrix([[0.5, 1], [0.5, 0.5]], ["<b>x</b>", "y"])._repr_html_()


@pytest.mark.parametrize(
    ("matrix", "stages", "message"),
    [
        ([[1, 2, 3], [4, 5, 6]], None, "Row 1 has 3 entries"),
        ([[1, 2], [3]], None, "Row 2 has 1 entries"),
        ([[1, -2], [3, 4]], ["a", "b"], "from stage 'b' to stage 'a'.* is -2"),
        ([[1, 2], [np.nan, 4]], None, "row 2, column 1"),
        ([[1, "x"], [None, 4]], None, "row 1, column 2"),
        ([[1j]], None, "finite number"),
        (np.ones((2, 2, 2)), None, "finite number"),
        ([], None, "list of rows"),
        ("[1]", None, "list of rows"),
        (np.zeros((201, 201)), None, "limit is 200"),
        (SIMPLE, ["a"], "1 stage names for 2"),
        (SIMPLE, ["a", "a"], "'a' is used twice"),
        (SIMPLE, "ab", "list of names"),
        (pd.DataFrame(SIMPLE, ["a", "b"], ["a", "c"]), None, "'b' names a row but no column"),
    ],
)
def test_bad_matrices(matrix, stages, message):
    with pytest.raises(DataError, match=message):
        ProjectionMatrix(matrix, stages)


@pytest.mark.parametrize(
    ("initial", "steps", "message"),
    [
        ([1], 1, "one number for each stage"),
        ([1, -1], 1, "stage '2' is -1"),
        ({"3": 1}, 1, "Unknown stage"),
        ([1, 1], 1.5, "whole number"),
        ([1, 1], 10_000, "overflow"),
    ],
)
def test_bad_projections(initial, steps, message):
    with pytest.raises(DataError, match=message):
        ProjectionMatrix(SIMPLE).project(initial, steps)
