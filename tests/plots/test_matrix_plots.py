import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import pvalab as pva
from pvalab import plots
from pvalab.datasets import kestrel, kestrel_matrix, killer_whales


def labels(ticks):
    return [tick.get_text() for tick in ticks]


def test_a_loop_of_births_is_not_coloured_as_survival(ax):
    def kinds(matrix):
        ax.clear()
        legend = plots.life_cycle(matrix, ax=ax).get_legend()
        names = {to_hex(key.get_color()): key.get_label() for key in legend.legend_handles}
        return [names[to_hex(color)] for color in ax.collections[0].get_colors()]

    parted = pva.ProjectionMatrix.from_parts([[0, 0], [0.7, 0.7]], [[0.1, 0.3], [0, 0]])
    assert kinds(parted) == ["births", "births", "survival", "survival"]
    assert kinds(parted.matrix) == ["births or survival", "births", "survival", "survival"]


def test_arrows_run_from_column_to_row(ax):
    plots.life_cycle(pva.ProjectionMatrix([[0, 3], [0.2, 0.7]], ["young", "old"]), ax=ax)
    ends = [tuple(curve[[0, -1], 0].round()) for curve in ax.collections[0].get_segments()]
    assert dict(zip(labels(ax.texts), ends, strict=False)) == {
        "3": (1, 0),
        "0.2": (0, 1),
        "0.7": (1, 1),
    }
    assert labels(ax.texts)[3:] == ["young", "old"]


@pytest.mark.parametrize("size", [1, 5, 42])
@pytest.mark.parametrize("picture", ["life_cycle", "entry_map", "stage_bars"])
def test_odd_names_at_any_size(ax, size, picture):
    names = ["$x^$", *(f"_<b>a very long name for a stage</b> {n}" for n in range(1, size))]
    model = pva.ProjectionMatrix(np.ones((size, size)), names)
    getattr(plots, picture)(model.stable_stage if picture == "stage_bars" else model, ax=ax)
    assert r"\$x^\$" in labels([*ax.texts, *ax.get_xticklabels(), *ax.get_yticklabels()])


def test_small_contributions_are_pooled(ax):
    plots.contributions(pva.matrix.delta_method(killer_whales()), most=2, ax=ax)
    assert labels(ax.get_yticklabels()) == ["mature → yearling", "mature → mature", "the other 6"]
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(100)


def test_identical_matrices_have_no_contributions(ax):
    assert not plots.contributions(pva.matrix.ltre([[1]], [[1]]), ax=ax).patches


def test_each_interval_gets_its_own_bar(ax):
    results = [
        pva.matrix.bootstrap(kestrel_matrix, kestrel(), rng=1),
        pva.matrix.delta_method(killer_whales()),
    ]
    for result in results:
        plots.growth_distribution(result, alpha=0.1, ax=ax)
    bars = [line for line in ax.lines if line.get_gid() == "interval"]
    assert_allclose([bar.get_xdata() for bar in bars], [result.conf_int(0.1) for result in results])
    assert bars[0].get_ydata()[0] > bars[1].get_ydata()[0]
