"""Each dense kernel, on its fast path and on its fallback, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dlra_app.core import Context
from dlra_app.core.checks import NotFiniteError
from dlra_app.core.kernels import linalg, products, truncation

SCALES = [1.0, 1e-160, 1e160]
CONDITIONS = [1.0, 1e2, 1e4, 1e7, 1e12, np.inf]


def with_spectrum(rows, columns, sigma, seed=0):
    rng = np.random.default_rng(seed)
    left = np.linalg.qr(rng.standard_normal((rows, len(sigma))))[0]
    right = np.linalg.qr(rng.standard_normal((columns, len(sigma))))[0]
    return left * sigma @ right.T


def with_condition(rows, columns, condition):
    count = min(rows, columns)
    sigma = np.ones(count // 2) if condition == np.inf else np.geomspace(1, 1 / condition, count)
    return with_spectrum(rows, columns, sigma)


def assert_orthonormal(basis, atol=1e-12):
    assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=atol)


def spectrum(matrix):
    return np.linalg.svd(matrix, compute_uv=False)


@pytest.fixture
def calls(monkeypatch):
    """`calls(module, name)` is a list that grows with each call of that function."""

    def watch(module, name):
        seen, function = [], getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: seen.append(name) or function(*a))
        return seen

    return watch


@pytest.mark.parametrize("scale", SCALES)
def test_norms_neither_underflow_nor_overflow(scale):
    assert linalg.norm(scale * np.array([[3.0], [4.0]])) / scale == pytest.approx(5)
    assert_allclose(linalg.tail_norms(scale * np.array([12.0, 4, 3])) / scale, [13, 5, 3, 0])


@pytest.mark.parametrize(
    ("tol", "rank"), [(0, 3), (3, 3), (3.1, 2), (5, 2), (5.1, 1), (100, 1), (np.inf, 1)]
)
def test_rank_within_drops_a_tail_strictly_below_tol_and_all_noise(tol, rank):
    assert linalg.rank_within(np.array([12.0, 4, 3, 1e-15]), tol) == rank


@pytest.mark.parametrize(
    ("rows", "width", "columns"), [(50, 4, 3), (301, 120, 30), (5003, 51, 17), (400, 300, 200)]
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_thin_products_in_one_piece_and_in_blocks(rows, width, columns, order):
    rng = np.random.default_rng(0)
    wide, thin, small = (
        np.asarray(rng.standard_normal(shape), order=order)
        for shape in ((rows, width), (rows, columns), (width, columns))
    )
    assert_allclose(products.inner(wide, thin), wide.T @ thin, atol=1e-11)
    assert_allclose(products.inner(wide, thin[:, 0]), wide.T @ thin[:, 0], atol=1e-11)
    assert_allclose(products.inner(thin[:, 0], wide), thin[:, 0] @ wide, atol=1e-11)
    assert_allclose(products.combine(wide, small), wide @ small, atol=1e-11)
    assert_allclose(products.combine(wide, small[:, 0]), wide @ small[:, 0], atol=1e-11)
    assert_allclose(products.gram(wide), wide.T @ wide, atol=1e-10)
    with pytest.raises(ValueError, match=r"mismatch|not aligned"):
        products.inner(wide, np.vstack([thin, thin]))


@pytest.mark.slow
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("shape", [(60, 8), (8, 8), (5, 9), (9000, 12)])
def test_orth_is_orthonormal_and_holds_the_columns(shape, condition, scale):
    matrix = with_condition(*shape, condition)
    for roughly, atol in ((False, 1e-12), (True, 1e-6)):
        with np.errstate(over="ignore", invalid="ignore"):
            basis = linalg.orth(scale * matrix, roughly=roughly)
        assert basis.shape == (shape[0], min(shape))
        assert_orthonormal(basis, atol)
        assert_allclose(basis @ np.linalg.lstsq(basis, matrix)[0], matrix, atol=1e-13)


@pytest.mark.parametrize(("condition", "householder"), [(1, False), (1e4, False), (1e7, True)])
def test_orth_needs_householder_only_for_nearly_dependent_columns(condition, householder, calls):
    seen = calls(linalg, "qr")
    linalg.orth(with_condition(60, 8, condition) * np.geomspace(1, 1e-30, 8))
    assert bool(seen) == householder


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("new_part", [1.0, 1e-6, 1e-13, 0.0])
@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("rows", [60, 11, 8])
def test_extend_keeps_the_basis_and_holds_the_vectors(rows, condition, new_part, scale):
    rng = np.random.default_rng(1)
    basis = np.linalg.qr(rng.standard_normal((rows, 8)))[0]
    vectors = basis @ rng.standard_normal((8, 6)) + new_part * with_condition(rows, 6, condition)
    both = linalg.extend(basis, scale * vectors)
    assert both.shape == (rows, min(rows, 14))
    assert np.array_equal(both[:, :8], basis)
    assert_orthonormal(both)
    assert_allclose(both @ (both.T @ vectors), vectors, atol=1e-12)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("condition", CONDITIONS)
def test_singular_values_have_six_digits_however_small(condition, scale):
    matrix = with_condition(200, 10, condition)
    found = linalg.singular_values(scale * matrix) / scale
    assert_allclose(found, spectrum(matrix), rtol=1e-6, atol=1e-15)


@pytest.mark.parametrize(("condition", "exact"), [(1e3, False), (1e6, True)])
def test_singular_values_need_the_svd_only_when_they_spread_widely(condition, exact, calls):
    seen = calls(linalg, "svd")
    linalg.singular_values(with_condition(200, 10, condition))
    assert bool(seen) == exact


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("smallest", [1e-1, 1e-5, 1e-8, 1e-12, 1e-16])
def test_surely_above_is_never_wrong_and_is_sharp_far_from_rounding(smallest, scale):
    matrix = scale * with_condition(12, 12, 1 / smallest)
    assert not linalg.surely_above(matrix, 1.001 * smallest * scale)
    assert linalg.surely_above(matrix, 0.99 * smallest * scale) == (smallest >= 1e-5)


def test_surely_above_refuses_what_it_cannot_judge():
    for matrix in (np.eye(4, 3), np.zeros((3, 3)), np.full((3, 3), np.nan), np.diag([1, np.inf])):
        assert not linalg.surely_above(matrix, 0.0)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_what_is_not_finite_is_refused_before_lapack_can_hang(bad):
    X, Y = with_condition(60, 30, 10), with_condition(50, 30, 10)
    X[3, 4] = bad
    for attempt in (
        lambda: linalg.svd(X),
        lambda: linalg.singular_values(X),
        lambda: truncation.of_factors(X, np.eye(30), Y, 1e-3, None),
    ):
        with np.errstate(invalid="ignore"), pytest.raises(NotFiniteError):
            attempt()


def test_svd_turns_to_the_slower_driver_when_the_first_fails(monkeypatch):
    monkeypatch.setattr(linalg.lapack, "dgesdd", lambda *a, **k: (None, None, None, 1))
    matrix = with_condition(9, 5, 1e3)
    left, sigma, right = linalg.svd(matrix)
    assert_allclose(left * sigma @ right.T, matrix, atol=1e-14)


def product(shape, width, kind, seed=0):
    """X, M and Y whose product has singular values that fall from about 1 to below 1e-13."""
    rng = np.random.default_rng(seed)
    X, Y = (rng.standard_normal((rows, width)) / np.sqrt(rows) for rows in shape)
    M = np.diag(np.geomspace(1, 1e-14, width))
    if kind == "dense core":
        M = with_spectrum(width, width, M.diagonal(), seed)
    elif kind == "dependent":
        X[:, 1::2], Y[:, 2::3] = X[:, : width // 2], Y[:, : width // 3]
    elif kind == "zero columns":
        X[:, 1::4] = Y[:, 2::5] = 0
    elif kind == "uneven columns":
        lengths = 10 ** rng.uniform(-12, 12, width)
        X, Y = X * lengths, Y / lengths
    elif kind == "cancelling":
        X[:, -1], Y[:, -1], M[-1, -1] = X[:, -2], Y[:, -2], -10
        M[-2, -2] = 10
    return X, M, Y


KINDS = ["plain", "dense core", "dependent", "zero columns", "uneven columns", "cancelling"]


def assert_best_truncation(triplets, dense, tol, rounding=1e-13):
    left, sigma, right = triplets
    assert_orthonormal(left)
    assert_orthonormal(right)
    error = np.linalg.norm(left * sigma @ right.T - dense)
    tails = np.append(np.sqrt(np.cumsum(spectrum(dense)[::-1] ** 2))[::-1], 0)
    assert error < tol + rounding
    assert error <= tails[len(sigma)] + 0.01 * tol + rounding
    assert len(sigma) == 1 or tails[len(sigma) - 1] > 0.99 * tol - rounding
    assert np.all(np.diff(sigma) <= 0)


@pytest.mark.parametrize("tol", [10, 1e-2, 1e-4, 2e-6, 1e-8, 1e-12])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("shape", "width"), [((90, 70), 60), ((200, 20), 48), ((30, 40), 12)])
def test_truncation_is_the_best_one_at_any_tolerance(shape, width, kind, tol):
    X, M, Y = product(shape, width, kind)
    assert_best_truncation(truncation.of_factors(X, M, Y, tol, None), X @ M @ Y.T, tol)


@pytest.mark.slow
@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.integers(1, 120), st.integers(1, 120)),
    width=st.integers(20, 90),
    kind=st.sampled_from(KINDS),
    digits=st.floats(0, 8),
    seed=st.integers(0, 2**32),
)
def test_truncation_is_the_best_one_for_any_shape(shape, width, kind, digits, seed):
    X, M, Y = product(shape, width, kind, seed)
    tol = 10**-digits
    assert_best_truncation(truncation.of_factors(X, M, Y, tol, None), X @ M @ Y.T, tol)


@pytest.mark.parametrize("scale", [1e-160, 1e160])
@pytest.mark.parametrize("carrier", range(3))
def test_truncation_ignores_the_scale_whichever_factor_carries_it(carrier, scale):
    factors = list(product((90, 70), 60, "plain"))
    dense = np.linalg.multi_dot([factors[0], factors[1], factors[2].T])
    factors[carrier] = scale * factors[carrier]
    left, sigma, right = truncation.of_factors(*factors, 1e-4 * scale, None)
    assert_best_truncation((left, sigma / scale, right), dense, 1e-4)
    assert_allclose(
        spectrum(truncation.small_equivalent(*factors) / scale), spectrum(dense)[:60], atol=1e-14
    )


@pytest.mark.parametrize(
    ("kind", "tol", "householder"),
    [
        ("plain", 2e-6, False),
        ("dependent", 1e-4, False),
        ("zero columns", 1e-4, False),
        ("uneven columns", 1e-4, False),
        ("plain", 1e-7, True),
        ("cancelling", 2e-6, True),
    ],
)
def test_gram_matrices_are_trusted_only_far_above_rounding(kind, tol, householder, calls):
    seen = calls(truncation, "_Reflections")
    truncation.of_factors(*product((90, 70), 60, kind), tol, None)
    assert bool(seen) == householder


@pytest.mark.parametrize("tol", [None, 1e-4, 1e-12])
def test_truncation_obeys_a_largest_rank(tol):
    X, M, Y = product((90, 70), 60, "plain")
    assert_allclose(truncation.of_factors(X, M, Y, tol, 4)[1], spectrum(X @ M @ Y.T)[:4])


def test_a_sum_that_cancels_keeps_one_direction():
    X, M, Y = product((90, 70), 30, "plain")
    doubled = np.hstack([X, X]), np.kron(np.diag([1.0, -1.0]), M), np.hstack([Y, Y])
    assert_best_truncation(truncation.of_factors(*doubled, 1e-3, None), np.zeros((90, 70)), 1e-3)


@pytest.mark.parametrize("key", [(0, 0), (5, 77), (2**32 - 1, 3), (2**32, 3), (2**63 - 1, 10**8)])
def test_a_step_draws_numpys_stream_for_its_seed_and_number(key):
    assert Context(*key).rng.random() == np.random.default_rng(key).random()


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6, 1e-12])
@pytest.mark.parametrize("spare", [0, 1])
@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e160])
def test_the_dominant_block_is_the_truncated_svd(tol, spare, scale):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.normal(size=(30, 30)))[0] for _ in range(2))
    sigma = 2.7 ** -np.arange(30.0)
    X, M, Y = truncation.dominant_block(scale * (U * sigma) @ V.T, scale * tol, spare)
    count = min(linalg.rank_within(sigma, tol) + spare, 30)
    assert M.shape == (count, count)
    for basis in (X, Y):
        np.testing.assert_allclose(basis.T @ basis, np.eye(count), atol=1e-12)
    best = U[:, :count] * sigma[:count] @ V[:, :count].T
    assert np.linalg.norm(X @ (M / scale) @ Y.T - best) < 1e-4 * tol + 1e-14
