"""Single steps against dense arithmetic, on random, non-symmetric, rectangular problems."""

import dataclasses
import pickle

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, gaussian
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from dlra_app.core import Context, LowRank, MatrixODE, integrator

pytestmark = KEEPS_IMAGINARY_PARTS

H, T = 0.01, 0.3
RAPC = ("rapc-uc", "rapc-tan", "rapc-proj")


class Case:
    def __init__(self, m, n, r, seed, kind, dtype=float):
        rng = np.random.default_rng(seed)
        self.r = r = min(r, m, n)
        self.terms = [
            (gaussian(rng, (m, m), dtype), gaussian(rng, (n, n), dtype)) for _ in range(2)
        ]
        self.G = np.outer(gaussian(rng, m, dtype), gaussian(rng, n, dtype))
        self.C = np.linalg.qr(gaussian(rng, (m, r), dtype))[0]
        self.D = np.linalg.qr(gaussian(rng, (n, r), dtype))[0]
        start = LowRank(self.C, np.diag(3.0 ** -np.arange(r)), self.D)
        self.ode = MatrixODE(
            terms=[(kind(A), kind(B)) for A, B in self.terms],
            initial=start,
            source=lambda t: t * LowRank.from_dense(self.G),
        )
        self.U = start.to_dense()
        self.euler = self.U + H * self.F(self.U)

    def F(self, U):
        return sum(A @ U @ B.T for A, B in self.terms) + T * self.G

    def step(self, name, **options):
        return integrator(name, **options).step(self.ode, self.ode.initial, T, H, Context())

    def galerkin(self, left, right):
        P, Q = projector(left), projector(right).T
        moved = P @ self.U @ Q
        return moved + H * P @ self.F(moved) @ Q

    def predictor(self, name):
        K, L = self.euler @ self.D.conj(), self.euler.T @ self.C.conj()
        if name == "uc":
            return self.galerkin(K, L)
        if name == "proj":
            return projector(K) @ self.euler @ projector(L).T
        P, Q, F = projector(self.C), projector(self.D).T, self.F(self.U)
        return self.U + H * (P @ F + F @ Q - P @ F @ Q)


def projector(columns):
    basis = np.linalg.qr(columns)[0]
    return basis @ basis.conj().T


def best(matrix, rank):
    X, sigma, Yt = np.linalg.svd(matrix)
    return X[:, :rank] * sigma[:rank] @ Yt[:rank]


kinds = st.sampled_from([np.asarray, sparse.csr_array, aslinearoperator])
dtypes = st.sampled_from([float, complex])
seeds = st.integers(0, 10**6)
cases = st.builds(
    Case, st.integers(2, 24), st.integers(2, 24), st.integers(1, 4), seeds, kinds, dtypes
)
tolerances = st.floats(-9, 0).map(lambda exponent: 10.0**exponent)


@given(cases, st.sampled_from(["uc", "proj", "tan"]))
def test_each_predictor_is_its_dense_formula(case, name):
    ours = case.step(name, rank=case.r).solution.to_dense()
    assert_allclose(ours, best(case.predictor(name), case.r), atol=1e-9)


@given(cases)
def test_rauc_is_a_galerkin_step_in_the_joined_bases(case):
    K, L = case.euler @ case.D.conj(), case.euler.T @ case.C.conj()
    expected = case.galerkin(np.hstack([case.C, K]), np.hstack([case.D, L]))
    plain = case.step("rauc", tol=1e-13, rejection=None)
    assert_allclose(plain.solution.to_dense(), expected, atol=1e-9)


@given(cases, tolerances)
def test_rast_is_within_tol_of_euler_with_no_direction_to_spare(case, tol):
    solution, diagnostics = case.step("rast", tol=tol)
    assert norm(solution.to_dense() - case.euler) < tol
    assert solution.rank == 1 or norm(best(case.euler, solution.rank - 1) - case.euler) >= tol
    assert diagnostics["memory"] == 3 * case.r + 1


@pytest.mark.slow
@given(cases, st.sampled_from(RAPC), tolerances, st.integers(2, 9))
def test_rapc_is_within_tol_of_euler(case, name, tol, oversampling):
    solution, diagnostics = case.step(name, tol=tol, oversampling=oversampling)
    assert norm(solution.to_dense() - case.euler) < tol
    assert diagnostics["memory"] == case.r + max(case.r, solution.rank) + 3 + oversampling


@given(cases, st.sampled_from(RAPC))
def test_nu_is_the_true_residual_when_the_sketch_sees_all_of_it(case, name):
    true = norm(case.euler - case.predictor(name.removeprefix("rapc-")))
    estimate = case.step(name, tol=1, oversampling=30).diagnostics["estimate"]
    assert estimate == pytest.approx(true, rel=1e-6, abs=1e-12)


@given(
    st.builds(Case, st.just(40), st.just(31), st.just(6), seeds, kinds, dtypes),
    st.sampled_from(RAPC),
)
def test_nu_bounds_the_true_residual_from_a_partial_sketch(case, name):
    true = norm(case.euler - case.predictor(name.removeprefix("rapc-")))
    seen, squares, total = (
        case.step(name, tol=1, oversampling=2, estimator=estimator).diagnostics["estimate"]
        for estimator in ("sketch", "squares", "sum")
    )
    assert seen <= true * (1 + 1e-9)
    assert seen < squares < total
    assert true <= total * (1 + 1e-9) < 4 * true


@pytest.mark.parametrize("name", RAPC)
def test_rapc_adds_keeps_and_culls_where_nu_says(name):
    case = Case(20, 15, 4, seed=1, kind=np.asarray)
    predictor = case.predictor(name.removeprefix("rapc-"))
    nu = case.step(name, tol=1).diagnostics["estimate"]
    added, kept, culled = (case.step(name, tol=nu * factor) for factor in (0.5, 1.2, 1e3))
    assert [s.diagnostics["decision"] for s in (added, kept, culled)] == ["add", "keep", "cull"]
    assert added.solution.rank > kept.solution.rank
    assert_allclose(kept.solution.to_dense(), predictor, atol=1e-10)
    spare = name == "rapc-tan"
    assert_allclose(culled.solution.to_dense(), best(predictor, 1 + spare), atol=1e-10)


@given(cases, st.sampled_from(["uc", "proj", "tan", "rauc", "rast", *RAPC]), tolerances)
def test_bases_are_orthonormal_and_the_core_square(case, name, tol):
    options = {"tol": tol} if name.startswith("ra") else {"rank": case.r}
    solution = case.step(name, **options).solution
    for basis in (solution.left, solution.right):
        assert_allclose(basis.conj().T @ basis, np.eye(solution.rank), atol=1e-11)


def test_rtol_adds_a_share_of_the_norm():
    case = Case(20, 15, 3, seed=2, kind=np.asarray)
    both = case.step("rast", tol=0.01, rtol=0.04).solution
    assert both.rank == case.step("rast", tol=0.01 + 0.04 * norm(case.U)).solution.rank
    assert both.rank < case.step("rast", tol=0.01).solution.rank


def test_integrators_are_immutable_values():
    method = integrator("rapc-proj", tol=1e-3)
    assert pickle.loads(pickle.dumps(method)) == method != integrator("rapc-uc", tol=1e-3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.tol = 1


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("rapc-prj", {}, "Did you mean 'rapc-proj'"),
        ("rast", {}, "tol="),
        ("uc", {}, "rank="),
        ("uc", {"rank": 2.5}, "rank must be a whole number"),
        ("rast", {"tol": -1e-3}, "tol must be at least 0"),
        ("rast", {"tol": 0}, "tol must be greater than 0"),
        ("rast", {"tol": np.nan}, "tol must be finite"),
        ("rast", {"tol": 1j}, "tol must be a real number"),
        ("rast", {"tol": 1, "start_rank": 5, "max_rank": 3}, "max_rank must be at least 5"),
        ("rapc-uc", {"tol": 1, "oversample": 3}, "Did you mean 'oversampling'"),
        ("rapc-uc", {"tol": 1, "oversampling": -1}, "oversampling"),
        ("rapc-uc", {"tol": 1, "cull": 1.5}, "cull"),
        ("rapc-uc", {"tol": 1, "estimator": "guess"}, "estimator"),
    ],
)
def test_bad_options_are_named(name, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        integrator(name, **options)
