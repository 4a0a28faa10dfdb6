import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import pvalab as pva
from pvalab.matrix._eigen import growth_rates, reproductive_values, stable_stages

entries = st.one_of(st.just(0.0), st.floats(0.01, 10))
matrices = st.integers(1, 9).flatmap(lambda size: arrays(float, (size, size), elements=entries))


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 8, 12])
@pytest.mark.parametrize("filled", [0.25, 1])
def test_batches_agree_with_lapack(size, filled):
    rng = np.random.default_rng(size)
    shape = (3, 700, size, size)
    stack = rng.lognormal(-1, 1.5, shape) * (rng.random(shape) < filled)
    roots = growth_rates(stack)
    assert_allclose(roots, np.abs(np.linalg.eigvals(stack)).max(axis=-1), rtol=1e-10, atol=1e-12)
    w, v = stable_stages(stack), reproductive_values(stack)
    v = v / v.sum(axis=-1, keepdims=True)
    assert_allclose(np.einsum("...ij,...j", stack, w), roots[..., None] * w, atol=1e-9)
    assert_allclose(np.einsum("...ij,...i", stack, v), roots[..., None] * v, atol=1e-9)


@given(matrices)
def test_vectors_solve_their_equations(matrix):
    root, w = growth_rates(matrix), stable_stages(matrix)
    assert w.min() >= 0 and w.sum() == pytest.approx(1)
    assert_allclose(matrix @ w, root * w, atol=1e-8)
    assert_allclose(growth_rates(np.tile(matrix, (120, 1, 1))), root, rtol=1e-10)


@pytest.mark.parametrize("copies", [1, 200])
def test_a_repeated_root_keeps_its_digits(copies):
    block = np.array([[0, 3], [0.2, 0.7]])
    matrix = np.block([[block, np.zeros((2, 2))], [np.ones((2, 2)), block]])
    order = np.ix_([2, 0, 3, 1], [2, 0, 3, 1])
    assert_allclose(growth_rates(np.tile(matrix[order], (copies, 1, 1))), 1.2, rtol=1e-14)
    assert_allclose(stable_stages(matrix), [0, 0, 5 / 7, 2 / 7], atol=1e-9)


@pytest.mark.parametrize("scale", [1e-150, 1e-40, 1e40, 1e150])
def test_extreme_scales(scale):
    stack = np.tile([[0, 0, 8], [0.5, 0, 0], [0, 0.25, 0]], (150, 1, 1)) * scale
    assert_allclose(growth_rates(stack), scale)
    assert_allclose(stable_stages(stack)[0], np.array([8, 4, 1]) / 13)


def test_millions_of_eggs():
    matrix = [[0, 0, 1e12], [1e-6, 0, 0], [0, 1e-6, 0]]
    assert_allclose(reproductive_values(matrix), [1, 1e6, 1e12])


@pytest.mark.parametrize("size", [3, 40, 200])
@pytest.mark.parametrize("staying", [0, 0.5])
def test_a_chain_without_births_ends_in_its_last_stage(size, staying):
    matrix = staying * np.eye(size) + 0.4 * np.eye(size, k=-1)
    assert growth_rates(matrix) == staying
    assert_allclose(stable_stages(matrix), np.eye(size)[-1])


def test_an_empty_batch():
    assert stable_stages(np.empty((0, 3, 3))).shape == (0, 3)


@pytest.mark.parametrize("stack", [[1, 2], [[1, 2]], [[-1]], [[np.nan]], [[1], [1, 2]], "text"])
def test_bad_stacks(stack):
    with pytest.raises(pva.DataError):
        growth_rates(stack)
