import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pvalab import DataError, PVAWarning
from pvalab.matrix import resample


def records(*kinds):
    rows = [kind[:3] for kind in kinds for _ in range(kind[3])]
    return pd.DataFrame(rows, columns=["stage", "fate", "offspring"])


STUDY = records(
    ("adult", "adult", 0, 20),
    ("adult", "adult", 1, 6),
    ("adult", "adult", 14, 1),
    ("adult", "dead", 2, 3),
    ("young", "adult", 0, 8),
    ("young", "young", 0, 2),
    ("young", "dead", 0, 15),
)


def test_the_matrix_is_counted_from_the_records():
    model = resample(STUDY, rng=1).matrix
    assert model.stages == ("young", "adult")
    assert_allclose(model.matrix, [[2 / 25, 26 / 30], [8 / 25, 27 / 30]])
    assert model.net_reproductive_rate == pytest.approx(8 / 23 * 26 / 3)
    assert resample(STUDY, stages=["adult", "young"], rng=1).matrix.matrix[1, 0] == pytest.approx(
        26 / 30
    )


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_limits_agree_with_scipys_resampling_of_single_records(method):
    to_young = (STUDY.offspring + (STUDY.fate == "young")).to_numpy()
    to_adult = (STUDY.fate == "adult").to_numpy()

    def growth(young, adults, axis):
        a, b, c, d = (
            x[rows.astype(int)].mean(axis) for x in (to_young, to_adult) for rows in (young, adults)
        )
        return (a + d + np.sqrt((a - d) ** 2 + 4 * b * c)) / 2

    groups = [np.flatnonzero(STUDY.stage == stage) for stage in ("young", "adult")]
    peer = stats.bootstrap(groups, growth, n_resamples=100_000, batch=10_000, method=method, rng=1)
    ours = resample(STUDY, draws=100_000, rng=1)
    assert_allclose(ours.conf_int(method=method), peer.confidence_interval, atol=0.012)
    assert ours.se == pytest.approx(peer.standard_error, rel=0.01)


def test_the_p_value_inverts_the_bca_interval():
    result = resample(STUDY, draws=50_000, rng=1)
    for limit in result.conf_int(0.1):
        assert result.p_value(limit) == pytest.approx(0.1, abs=0.005)
    assert list(result.summary().table.index) == ["BCa", "percentile"]


def test_another_statistic_has_its_binomial_error():
    result = resample(STUDY, draws=5000, statistic=lambda model: model.matrix[1, 1], rng=1)
    assert result.se == pytest.approx(np.sqrt(0.9 * 0.1 / 30), rel=0.04)
    assert "decline" not in repr(result)


def test_thin_records_warn_and_stay_finite():
    with pytest.warns(PVAWarning) as caught:
        result = resample(records(("a", "b", 0, 1), ("b", "b", 1, 3)), rng=1)
    said = " ".join(str(warning.message) for warning in caught)
    assert "a (1), b (3)" in said and "No death" in said and "no width" in said
    assert_allclose(result.conf_int(), (1 + np.sqrt(5)) / 2)


def test_an_unclear_newborn_stage_warns():
    shrinking = pd.concat([STUDY, records(("adult", "young", 0, 2))])
    with pytest.warns(PVAWarning, match="newborn="):
        resample(shrinking, rng=1)
    assert resample(shrinking, newborn="young", rng=1).matrix.matrix[0, 1] == pytest.approx(28 / 32)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (STUDY.drop(columns="fate"), {}, "columns stage, fate and offspring"),
        (STUDY.head(0), {}, "no rows"),
        (records(("a", None, 0, 1)), {}, "Record 1 has no fate"),
        (records(("a", "a", 0, 1), ("a", "a", -1, 1)), {}, "Record 2 has -1 offspring"),
        (records(("a", "a", "two", 1)), {}, "two offspring"),
        (records(("dead", "dead", 0, 1)), {}, "starts dead"),
        (records(("a", "b", 0, 1)), {}, "end in 'b', but none starts there"),
        (STUDY, {"newborn": "yung"}, "Did you mean 'young'"),
        (STUDY, {"stages": ["young", "old"]}, "Unknown stage 'old'"),
    ],
)
def test_bad_records(table, options, message):
    with pytest.raises(DataError, match=message):
        resample(table, **options)
