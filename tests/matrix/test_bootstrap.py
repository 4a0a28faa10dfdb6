import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pvalab import DataError, ProjectionMatrix, PVAWarning
from pvalab.datasets import kestrel, kestrel_matrix
from pvalab.matrix import beta, bootstrap, distributions, formula, lognormal, normal, uniform

SUM = formula("[s + f]")
RATES = {"s": beta(0.6, 0.1), "f": lognormal(0.4, 0.2)}


def test_kestrel():
    result = bootstrap(kestrel_matrix, kestrel(), draws=2_000_000, rng=1)
    assert result.estimate == pytest.approx(0.959409, abs=5e-7)
    assert_allclose([result.draws.mean(), result.se], [0.9559, 0.1183], atol=3e-4)
    assert float(result.probability_below(1)) == pytest.approx(0.656, abs=0.0015)
    assert_allclose(result.conf_int(), [0.7342, 1.1984], atol=8e-4)
    assert_allclose(result.conf_int(0.2), [0.8072, 1.1097], atol=5e-4)
    assert np.median(result.draws) == pytest.approx(0.9521, abs=4e-4)
    assert result.conf_int(result.p_value())[1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("family", [normal, lognormal, beta, uniform])
@given(mean=st.floats(0.2, 0.9), sd=st.floats(0, 0.1).map(lambda sd: round(sd, 3)))
def test_moments(family, mean, sd):
    law = family(mean, sd)
    assert_allclose([law.mean(), law.std()], [mean, sd], atol=1e-7)


@pytest.mark.parametrize("family", [normal, lognormal, beta, uniform])
@given(ends=st.lists(st.integers(1, 999), min_size=2, max_size=2, unique=True))
def test_ranges(family, ends):
    low, high = np.sort(ends) / 1000
    levels = [0, 1] if family is uniform else [0.025, 0.975]
    assert_allclose(family(low=low, high=high).ppf(levels), [low, high], rtol=1e-5)


def test_beta_shapes():
    assert_allclose(beta(0.9, 0.1).args, [7.2, 0.8])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"distribution": "beta", "mean": 0.9, "sd": 0.35}, "SD must be below 0.3\\."),
        ({"distribution": "beta", "mean": 71, "sd": 7}, "percentage"),
        ({"distribution": "beta", "mean": 1, "sd": 0.1}, "SD must be 0"),
        ({"distribution": "beta", "low": 0, "high": 0.5}, "use a uniform"),
        ({"distribution": "normal", "mean": 1, "sd": -1}, "sd cannot be negative"),
        ({"distribution": "normal", "mean": 1, "sd": np.nan}, "either mean and sd"),
        ({"distribution": "normal", "mean": "many", "sd": 1}, "finite number"),
        ({"distribution": "lognormal", "mean": 0, "sd": 1}, "above 0"),
        ({"distribution": "uniform", "low": 0.8, "high": 0.3}, "Swap"),
        ({"distribution": "uniform", "mean": 0.1, "sd": 0.1}, "below 0"),
        ({"mean": 0.1, "sd": 0.1}, "column 'distribution'"),
        ({"distribution": "betta", "mean": 0.1, "sd": 0.1}, "Did you mean 'beta'"),
    ],
)
def test_a_bad_rate_is_named(row, message):
    with pytest.raises(DataError, match=f"Rate 'survival': .*{message}"):
        distributions(pd.DataFrame([row], index=["survival"]))


def one_row(**cells):
    return pd.DataFrame([cells], index=["s"])


@pytest.mark.parametrize(
    ("table", "mean", "sd"),
    [
        (one_row(low=0.2, high=0.8), 0.5, 0.6 / np.sqrt(12)),
        (one_row(distribution="Log-normal", mean=2, sd=1), 2, 1),
        (one_row(distribution="beta", mean=0.8, low=0.68, high=0.876), 0.8, 0.05),
        (one_row(distribution="fixed", mean=0.5, sd=np.nan), 0.5, 0),
    ],
)
def test_ways_to_fill_a_row(table, mean, sd):
    law = distributions(table)["s"]
    assert_allclose([law.mean(), law.std()], [mean, sd], rtol=1e-4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (one_row(mean=0.5), "known exactly"),
        (one_row(distribution="uniform", mean=0.3, low=0.2, high=0.8), "its mean is 0.5"),
        (one_row(distribution="beta", mean=0.3, sd=0.1, low=0.2, high=0.8), "were not used"),
    ],
)
def test_what_a_row_leaves_in_doubt_is_told(table, message):
    table = pd.concat([table, pd.DataFrame({"low": 0.1, "high": 0.2}, ["f"])])
    with pytest.warns(PVAWarning, match=message):
        assert message in bootstrap(SUM, table, rng=1).warnings[0]


def test_the_recorded_seed_repeats_the_draws():
    first = bootstrap(SUM, RATES)
    assert_array_equal(first.draws, bootstrap(SUM, RATES, rng=first.settings["seed"]).draws)


def test_changing_one_rate_leaves_the_others_draws():
    tables = [bootstrap(SUM, RATES | {"s": s}, rng=1).to_frame() for s in (0.5, beta(0.2, 0.1))]
    assert_array_equal(tables[0].f, tables[1].f)
    assert (tables[0].s == 0.5).all()


def changes_its_argument(s, f):
    s += f
    return [[s]]


@pytest.mark.parametrize(
    "build",
    [
        lambda s, f: [[math.fsum([s, f])]],
        lambda s, f: [[np.sum([s, f])]],
        lambda s, f: np.array([[s + f if s > 0 else 0]]),
        lambda s, f: pd.DataFrame([[s + f]], ["all"], ["all"]),
        changes_its_argument,
    ],
)
def test_builds_that_cannot_take_arrays_give_the_same_draws(build):
    expected = bootstrap(SUM, RATES, draws=1000, rng=1).to_frame()
    pd.testing.assert_frame_equal(bootstrap(build, RATES, draws=1000, rng=1).to_frame(), expected)


def test_plain_arithmetic_is_called_once_for_all_the_draws():
    sizes = []

    def build(s, f):
        sizes.append(np.size(s))
        return [[0, f], [s, s]]

    bootstrap(build, RATES, draws=5000, rng=1)
    assert sizes.count(5000) == 1 and len(sizes) < 20


def test_large_matrices_go_in_blocks():
    def build(s, f):
        return [[(s + f) / 30] * 30] * 30

    assert_allclose(
        bootstrap(build, RATES, draws=2500, rng=1).draws,
        bootstrap(SUM, RATES, draws=2500, rng=1).draws,
    )


def test_another_statistic():
    def build(s, f):
        return ProjectionMatrix.from_parts([[s]], [[f]])

    def r0(model):
        return model.net_reproductive_rate

    table = bootstrap(build, RATES, draws=1000, statistic=r0, rng=1).to_frame()
    assert_allclose(table.r0, table.f / (1 - table.s))


def test_rank_correlations_keep_the_distributions():
    apart = bootstrap(SUM, RATES, draws=50_000, rng=1).to_frame()
    for ranks in ({("s", "f"): 0.6}, pd.DataFrame([[1, 0.6], [0.6, 1]], ["f", "s"], ["f", "s"])):
        table = bootstrap(SUM, RATES, draws=50_000, correlations=ranks, rng=1).to_frame()
        assert stats.spearmanr(table.s, table.f).statistic == pytest.approx(0.6, abs=0.01)
        assert_array_equal(np.sort(table.f), np.sort(apart.f))


def test_negative_draws_are_counted_and_set_to_zero():
    rates = {"s": 2, "f": normal(0.2, 0.2)}
    with pytest.warns(PVAWarning, match="draws of f fell below 0"):
        result = bootstrap(SUM, rates, rng=1)
    kept = bootstrap(SUM, rates, negative="keep", rng=1)
    assert result.negative_draws.to_dict() == {"s": 0, "f": (kept.draws < 2).sum()}
    assert_array_equal(result.draws, np.maximum(kept.draws, 2))
    assert "set to 0" in repr(bootstrap(SUM, {"s": 2, "f": normal(0.3, 0.1)}, rng=1))


@pytest.mark.parametrize(
    ("rates", "draws", "message"),
    [
        (RATES, 10, "10 draws"),
        ({"s": 0.1, "f": 0.7}, 1000, "no width"),
        (RATES | {"x": 1}, 1000, "no use of x"),
    ],
)
def test_doubts(rates, draws, message):
    with pytest.warns(PVAWarning, match=message):
        assert message in " ".join(bootstrap(SUM, rates, draws=draws, rng=1).summary().warnings)


def test_export(tmp_path):
    result = bootstrap(formula("['=1+1']"), {"=1+1": RATES["s"]}, draws=1000, rng=1)
    path = result.to_csv(tmp_path / "draws.csv")
    table = pd.read_csv(path)
    assert list(table) == ["draw", "'=1+1", "λ"]
    assert_allclose(table["λ"], result.draws)
    with pytest.raises(FileExistsError):
        result.to_csv(path)


THREE = RATES | {"g": RATES["s"]}


@pytest.mark.parametrize(
    ("build", "rates", "options", "message"),
    [
        ("[s]", RATES, {}, "formula"),
        (lambda s, g: [[s]], RATES, {}, "missing a required argument: 'g'"),
        (formula("[s + ff]"), RATES, {}, "Did you mean 'f'"),
        (lambda s, f: [[s, f]], RATES, {}, "square"),
        (formula("[s - f]"), RATES, {}, "for the draw s = "),
        (formula("[s / 0 + f]"), RATES, {}, "is inf"),
        (SUM, {}, {}, "Give the rates"),
        (SUM, RATES | {"f": (1, 2)}, {}, "Rate 'f'"),
        (SUM, RATES | {"f": stats.norm(1, -1)}, {}, "Rate 'f' has no finite"),
        (SUM, RATES | {"f": stats.norm(-1, 1)}, {}, "keep"),
        (SUM, RATES, {"draws": 10**9}, "draws must be"),
        (SUM, RATES, {"statistic": "damping"}, "must be a function"),
        (SUM, RATES, {"statistic": lambda model: np.nan}, "finite number"),
        (SUM, RATES, {"correlations": {("s", "g"): 0.5}}, "Unknown rate 'g'"),
        (SUM, RATES, {"correlations": {("s", "f"): 2}}, "from -1 to 1"),
        (SUM, RATES, {"correlations": {("s", "f"): 0.2, ("f", "s"): 0.3}}, "both"),
        (SUM, RATES, {"correlations": np.eye(2)}, "as a dict"),
        (SUM, THREE, {"correlations": {("s", "f"): 0.9, ("s", "g"): 0.9}}, "contradict"),
    ],
)
def test_bad_input(build, rates, options, message):
    with pytest.raises(DataError, match=message):
        bootstrap(build, rates, rng=1, **options)
