from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pvalab as pva
from pvalab import BranchingProcess

with pytest.warns(pva.PVAWarning, match="raises the mean number of young from 0.238 to 0.295"):
    BEARS = pva.GaltonWatson(pva.datasets.bears()).posterior(300, rng=1)
OFFERED = ["cub", "age2", "adult"]
GRID = np.array(list(product(range(25), repeat=3)))
GRID_RISKS = np.exp(GRID @ np.log(BEARS.extinction_draws[OFFERED].to_numpy().T)).mean(axis=1)
SOURCE_AND_SINK = {
    ("source", "source"): [0.25, 0, 0.75],
    ("source", "sink"): [0.5, 0.5],
    ("sink", "sink"): [0.3, 0.7],
}


@given(st.floats(0.04, 0.5), st.floats(1.2, 1.8), st.floats(1.8, 2.6))
def test_the_plan_is_as_cheap_as_the_best_of_all_mixes(target, middle, top):
    costs = [1, middle, top]
    plan = BEARS.plan_release(target, costs=dict(zip(OFFERED, costs, strict=True)))
    assert plan.feasible and plan.risk.estimate <= target
    assert plan.cost == pytest.approx((GRID @ costs)[target >= GRID_RISKS].min())
    assert plan.animals[["age1", "age3"]].sum() == 0


def test_a_target_met_exactly():
    assert BranchingProcess([1 / 3, 0, 2 / 3]).plan_release(0.125).animals.tolist() == [3]


def test_those_present_count():
    alone = BEARS.plan_release(0.05).cost
    assert BEARS.plan_release(0.05, present={"adult": 2}).cost == alone - 2
    assert BEARS.plan_release(0.05, present={"adult": 50}).cost == 0


@pytest.mark.filterwarnings("ignore:.*the prior raises the mean number of young")
def test_no_release_beats_the_floor():
    bears = pva.GaltonWatson(pva.datasets.bears()).posterior(2_000, rng=1)
    with pytest.warns(pva.PVAWarning, match="No release can"):
        plan = bears.plan_release(0.001)
    assert not plan.feasible and plan.cost == np.inf and not plan.animals.any()
    assert plan.floor.estimate == pytest.approx(1 - bears.viability().estimate)
    assert "No release can" in repr(plan)
    # Within a horizon there is no floor.
    soon = bears.plan_release(0.001, horizon=20)
    assert soon.floor.estimate == 0
    curve = bears.release_curve(30, horizon=20).adult
    assert soon.cost == curve.index[curve <= 0.001][0]


def test_the_floor_is_one_where_the_released_cannot_reach_the_growing_class():
    process = BranchingProcess(SOURCE_AND_SINK)
    assert process.viability().estimate == 1
    with pytest.warns(pva.PVAWarning, match="probability 100 %"):
        assert process.plan_release(costs={"sink": 1}).floor.estimate == 1
    with pytest.warns(pva.PVAWarning, match="No release can"):
        plan = process.plan_release(costs={"sink": 1}, present={"source": 1})
    assert plan.floor.estimate == pytest.approx(1 / 3)
    assert process.plan_release(costs={"sink": 0.01, "source": 5}).animals.tolist() == [3, 0]


def test_a_release_too_large_to_count():
    with pytest.warns(pva.PVAWarning, match="more than 1,000,000"):
        assert not BranchingProcess([0.5 - 1e-9, 0, 0.5 + 1e-9]).plan_release().feasible


def test_release_curve():
    curve = BranchingProcess(SOURCE_AND_SINK).release_curve(3, present={"source": 1})
    assert curve.source.tolist() == pytest.approx(3.0 ** -np.arange(1, 5))
    assert curve.sink.tolist() == pytest.approx([1 / 3] * 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk": 5}, "between 0 and 1"),
        ({"costs": {"adult": 0}}, "cost of type 'adult'"),
        ({"costs": {"adlut": 1}}, "Did you mean 'adult'"),
        ({"costs": {}}, "price of each type"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(pva.DataError, match=message):
        BEARS.plan_release(**options)


def test_a_light_prior_on_litters_changes_the_release():
    with pytest.warns(pva.PVAWarning):
        model = pva.GaltonWatson(pva.datasets.bears())
    light = pva.GaltonWatson(pva.datasets.bears(), prior={("adult", "cub"): 0.01})
    table = model.prior_sensitivity(draws=20_000, rng=1).table
    expected = light.posterior(20_000, rng=1).plan_release().animals.sum()
    assert table["animals to release"][:2].tolist() == [5, expected] and expected > 10
