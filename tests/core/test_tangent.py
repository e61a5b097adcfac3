"""The tangent predictor's lazy form, against dense arithmetic."""

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, gaussian
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dlra_app.core import LowRank
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices import tangent
from dlra_app.core.matrices.conversions import as_state
from dlra_app.core.matrices.lowrank import cut
from dlra_app.core.matrices.tangent import TangentMatrix

pytestmark = KEEPS_IMAGINARY_PARTS


def projected_step(shape, rank, *, h=1e-2, slope_rank=50, scale=1.0, seed=0, kind=float):
    """U + hF in the tangent space at U: as a `TangentMatrix`, and as an array without `scale`."""
    rng = np.random.default_rng(seed)
    C, D = (np.linalg.qr(gaussian(rng, (rows, rank), kind))[0] for rows in shape)
    X, Y = (gaussian(rng, (rows, slope_rank), kind) / rows for rows in shape)
    Z = C * np.geomspace(1, 1e-4, rank) @ D.T + h * X @ Y.T
    P, Q = C @ C.conj().T, D.conj() @ D.T
    dense = P @ Z + Z @ Q - P @ Z @ Q
    return TangentMatrix(C, D, scale * Z @ D.conj(), scale * Z.T @ C.conj()), dense


def assert_best_cut(result, dense, tol, spare, scale=1.0):
    tails = linalg.tail_norms(np.linalg.svd(dense, compute_uv=False))
    for basis in (result.left, result.right):
        assert_allclose(basis.conj().T @ basis, np.eye(result.rank), atol=1e-12)
    error = np.linalg.norm(result.to_dense() / scale - dense)
    assert error < tol
    assert error <= tails[result.rank] + 0.01 * tol + 1e-14
    needed = result.rank - spare
    assert needed <= 1 or tails[needed - 1] > 0.98 * tol
    assert tails[needed] < tol or result.rank == np.linalg.matrix_rank(dense)


@pytest.mark.parametrize("shape", [(40, 30), (9, 30), (6, 6)])
def test_products_and_factors_are_those_of_the_projection(shape):
    matrix, dense = projected_step(shape, 6)
    assert_allclose(matrix @ np.eye(shape[1]), dense, atol=1e-14)
    assert_allclose(matrix.T @ np.eye(shape[0]), dense.T, atol=1e-14)
    state = as_state(matrix)
    assert (type(state), state.rank) == (LowRank, matrix.rank)
    assert_allclose(state.to_dense(), dense, atol=1e-14)


@settings(max_examples=300)
@given(
    shape=st.tuples(st.integers(12, 60), st.integers(12, 60)),
    rank=st.integers(1, 12),
    h=st.sampled_from([0.0, 1e-6, 1e-3, 1.0]),
    slope_rank=st.sampled_from([1, 3, 50]),
    digits=st.floats(-1, 10),
    spare=st.integers(0, 1),
    scale=st.sampled_from([1.0, 1e-40, 1e-160, 1e160]),
    seed=st.integers(0, 2**32),
    kind=st.sampled_from([float, complex]),
)
def test_a_cut_is_the_truncated_svd(shape, rank, h, slope_rank, digits, spare, scale, seed, kind):
    matrix, dense = projected_step(
        shape, rank, h=h, slope_rank=slope_rank, scale=scale, seed=seed, kind=kind
    )
    tol = 10**-digits
    assert_best_cut(cut(matrix, scale * tol, spare), dense, tol, spare, scale)


@pytest.mark.parametrize(
    ("tol", "h", "bases"),
    [(1e-3, 1e-2, False), (1e-8, 1e-2, True), (1e-5, 1e-9, True)],
    ids=["usual", "tight tolerance", "spare direction lost in rounding"],
)
@pytest.mark.parametrize("kind", [float, complex])
def test_orthonormal_bases_are_made_only_where_gram_matrices_cannot_judge(
    tol, h, bases, kind, monkeypatch
):
    made = []
    monkeypatch.setattr(tangent, "complement", lambda *a: made.append(a) or linalg.complement(*a))
    matrix, dense = projected_step((40, 30), 8, h=h, kind=kind)
    assert_best_cut(cut(matrix, tol, 1), dense, tol, 1)
    assert bool(made) == bases
