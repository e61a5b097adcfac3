import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dlra_app.core import LowRank

sizes = st.integers(1, 9)


def random_matrix(rng, m, n):
    a, b = rng.integers(1, 5, 2)
    return LowRank(rng.normal(size=(m, a)), rng.normal(size=(a, b)), rng.normal(size=(n, b)))


@given(sizes, sizes, st.integers(0, 10**6))
def test_arithmetic_agrees_with_dense(m, n, seed):
    rng = np.random.default_rng(seed)
    u, v = random_matrix(rng, m, n), random_matrix(rng, m, n)
    U, V = u.left @ u.core @ u.right.T, v.left @ v.core @ v.right.T
    w, W = np.float64(2) * u - (v * 3 + -u) / 4, 2 * U - (3 * V - U) / 4
    P, Q = rng.normal(size=(m, 2)), rng.normal(size=(n, 3))
    assert isinstance(w, LowRank)
    for ours, dense in [
        (w.to_dense(), W),
        (w.T.to_dense(), W.T),
        (w @ Q, W @ Q),
        (w.T @ P, W.T @ P),
        (P.T @ w, P.T @ W),
        (w.project(P, Q), P.T @ W @ Q),
        (w.norm(), np.linalg.norm(W)),
        (w.svd().to_dense(), W),
        (w.singular_values()[0], np.linalg.norm(W, 2)),
        (pickle.loads(pickle.dumps(w)).to_dense(), W),
    ]:
        assert_allclose(ours, dense, atol=1e-11)


@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e160])
def test_truncation_keeps_the_fewest_directions_at_any_scale(scale):
    u = LowRank(np.eye(6, 4), scale * np.diag([0.4, 10, 0.3, 2]), np.eye(5, 4))
    ranks = [u.truncate(tol * scale).rank for tol in (0, 0.29, 0.31, 0.49, 0.51, 2.1, 1e9)]
    assert ranks == [4, 4, 3, 3, 2, 1, 1]
    assert u.truncate(max_rank=2).rank == 2
    assert u.norm() == pytest.approx(scale * np.sqrt(104.25), rel=1e-14, abs=0)


def test_the_norm_of_a_small_difference_keeps_its_digits():
    rng = np.random.default_rng(0)
    u, small = random_matrix(rng, 30, 20), 1e-10 * random_matrix(rng, 30, 20)
    assert ((u + small).svd() - u).norm() == pytest.approx(small.norm(), rel=1e-3)


def test_an_array_is_compressed_to_its_numerical_rank():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 25))
    u = LowRank.from_dense(dense)
    assert u.rank == 3
    assert_allclose(u.to_dense(), dense, atol=1e-12)


def test_factors_are_copied():
    left = np.ones((3, 1))
    u = LowRank(left, [[1]], [[1], [1]])
    left[:] = 0
    assert u.to_dense().tolist() == [[1, 1]] * 3


@pytest.mark.parametrize(
    ("factors", "error", "words"),
    [
        (([[None]], [[1]], [[1]]), TypeError, "left must be an array of numbers"),
        (([[1]], [[np.nan]], [[1]]), ValueError, "core contains NaN"),
        (([[1]], [[1]], [1]), ValueError, "right must be 2-dimensional"),
        (([[1, 2]], [[1]], [[1]]), ValueError, "core has shape"),
        (([["a"]], [[1]], [[1]]), TypeError, "left must be"),
    ],
)
def test_bad_factors_are_named(factors, error, words):
    with pytest.raises(error, match=words):
        LowRank(*factors)


def test_bad_arithmetic_is_refused():
    u = LowRank.from_dense(np.ones((3, 2)))
    with pytest.raises(ValueError, match="shapes"):
        u + u.T
    with pytest.raises(TypeError, match="from_dense"):
        u + np.ones((3, 2))
    with pytest.raises(TypeError, match="scaled by a number"):
        u * u


def test_rows_and_columns_of_a_huge_lazy_matrix():
    line = np.arange(2.0**17)[:, None]
    u = LowRank(line, [[1j]], line + 1)
    lazy = (u - 3 * u).T
    assert np.array_equal(lazy.rows([4]), -10j * line.T)
    assert np.array_equal(lazy.columns(np.array([2], np.uint8)), -4j * (line + 1))
    assert lazy.rows([]).shape == (0, 2**17)


@pytest.mark.parametrize(
    ("indices", "error", "words"),
    [
        ([0, 3], IndexError, "has the index 3, but there are only 3"),
        ([-4], IndexError, "has the index -4"),
        ([0.0], TypeError, "list of whole numbers"),
        ([True, False, True], TypeError, "list of whole numbers"),
        (1, TypeError, "list of whole numbers"),
        ([[0], [1, 2]], ValueError, "not a flat list"),
    ],
)
def test_bad_indices_are_named(indices, error, words):
    u = LowRank.from_dense(np.ones((3, 2)))
    with pytest.raises(error, match=f"^i .*{words}"):
        u.rows(indices)
    with pytest.raises(error, match=f"^j .*{words}"):
        u.T.columns(indices)


def test_a_sketch_is_the_product_with_seeded_gaussian_columns():
    array = np.arange(30.0).reshape(6, 5)
    u, omega = LowRank.from_dense(array), np.random.default_rng(7).standard_normal((5, 8)) / 8**0.5
    assert np.array_equal(u.sketch(8, 7), u @ omega)
    assert np.allclose(u.sketch(8, exact_if_narrow=True), array)
