"""`inner="rk4"`, against each method written out with dense matrices and projectors."""

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, gaussian
from numpy.testing import assert_allclose

from dlra_app.core import Context, LowRank, MatrixODE, integrator, problem, solve
from dlra_app.core.integrators import INTEGRATORS, option_names

pytestmark = KEEPS_IMAGINARY_PARTS

NAMES = ["uc", "rauc", "ksl", "parallel-bug", "midpoint-bug"]
M, N, RANK, T, H = 30, 26, 3, 0.3, 0.1


def with_rk4(name, **options):
    wanted = {"rank": RANK, "tol": 1e-13} | options
    known = {option: value for option, value in wanted.items() if option in option_names(name)}
    return integrator(name, inner="rk4", **known)


def basis(*columns):
    return np.linalg.qr(np.hstack(columns))[0]


class Dense:
    """A nonlinear F that depends on t, and the methods' steps on whole matrices."""

    def __init__(self, kind):
        rng = np.random.default_rng(0)
        self.A, self.B = (gaussian(rng, (size, size), kind) / size**0.5 for size in (M, N))
        C, D = (basis(gaussian(rng, (size, RANK), kind)) for size in (M, N))
        start = LowRank(C, np.diag([3.0, 2.0, 1.0]), D)
        self.ode = MatrixODE(rhs=self.rhs, initial=start)
        self.C, self.D, self.U = C, D, start.to_dense()

    def rhs(self, t, u):
        for factor in (u.left, u.right):
            assert_allclose(factor.conj().T @ factor, np.eye(factor.shape[1]), atol=1e-12)
        return self.F(t, u.to_dense())

    def F(self, t, U):
        return np.cos(3 * t) * self.A @ U @ self.B.T + U * np.abs(U)

    def flow(self, U, C=None, D=None, h=H, sign=1):
        """One RK4 step of U′ = ±CCᴴ F(U) D̄Dᵀ, from U projected likewise."""
        P = np.eye(M) if C is None else C @ C.conj().T
        Q = np.eye(N) if D is None else D.conj() @ D.T
        U = P @ U @ Q
        a = sign * P @ self.F(T, U) @ Q
        b = sign * P @ self.F(T + h / 2, U + h / 2 * a) @ Q
        c = sign * P @ self.F(T + h / 2, U + h / 2 * b) @ Q
        d = sign * P @ self.F(T + h, U + h * c) @ Q
        return U + h / 6 * (a + 2 * b + 2 * c + d)

    def k_and_l(self, h=H):
        K = self.flow(self.U, D=self.D, h=h) @ self.D.conj()
        return K, self.flow(self.U, C=self.C, h=h).T @ self.C.conj()

    def step(self, name):
        U, C, D = self.U, self.C, self.D
        K, L = self.k_and_l(H / 2 if name == "midpoint-bug" else H)
        if name == "ksl":
            return self.flow(self.flow(K @ D.T, basis(K), D, sign=-1), basis(K))
        if name == "uc":
            return self.flow(U, basis(K), basis(L))
        if name == "parallel-bug":
            outside_C, outside_D = K - C @ (C.conj().T @ K), L - D @ (D.conj().T @ L)
            return self.flow(U, C, D) + outside_C @ D.T + C @ outside_D.T
        C, D = basis(C, K), basis(D, L)
        if name == "midpoint-bug":
            F = self.F(T + H / 2, self.flow(U, C, D, h=H / 2))
            C, D = basis(C, F @ D.conj()), basis(D, F.T @ C.conj())
        return self.flow(U, C, D)


def test_which_methods_have_inner_steps():
    assert [name for name in INTEGRATORS if "inner" in option_names(name)] == NAMES
    with pytest.raises(ValueError, match=r"inner.*rk4"):
        integrator("uc", rank=2, inner="rk5")


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("name", NAMES)
def test_each_substep_is_a_classical_runge_kutta_step(name, kind):
    dense = Dense(kind)
    # The cap keeps a method from taking the step again.
    method = with_rk4(name, max_rank=RANK if "rejection" in option_names(name) else None)
    notes, context = {}, Context()
    context.note = lambda event, solution, **details: notes.setdefault(event, details)
    solution = method.step(dense.ode, dense.ode.initial, T, H, context).solution
    uncut = notes.get("cut", {}).get("uncut", solution)
    assert_allclose(uncut.to_dense(), dense.step(name), atol=1e-11)


def test_ksls_increment_form_gives_way_to_rk4():
    ode = Dense(float).ode
    best, plain = (
        method.step(ode, ode.initial, T, H, Context()).solution.to_dense()
        for method in (with_rk4("ksl"), with_rk4("ksl", increment=False))
    )
    assert np.array_equal(best, plain)


@pytest.mark.parametrize("shape", [(1, 5), (5, 1), (2, 7), (7, 2)])
@pytest.mark.parametrize("name", NAMES)
def test_a_grid_narrower_than_the_bases(name, shape):
    start = np.random.default_rng(0).standard_normal(shape)
    ode = MatrixODE(rhs=lambda t, u: 1j * u, initial=start)
    run = solve(ode, with_rk4(name), dt=0.05, t_end=0.2)
    assert_allclose(run.solution.to_dense(), np.exp(0.2j) * start, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_stable_step_is_that_of_a_higher_order(name):
    box = problem("rotating-box", cells=24)
    dt = box.stable_dt(3)
    assert dt > 1.2 * box.stable_dt(INTEGRATORS[name].order)
    run = solve(box, with_rk4(name, rank=8, tol=1e-3, start_rank=4), dt=dt, t_end=40 * dt)
    assert run.warnings == ()
    assert run.solution.norm() <= box.initial.norm()
    wild = solve(box, with_rk4(name), dt=1e60, t_end=1e62, max_growth=np.inf)
    assert wild.status == "diverged"


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_no_step_forms_the_full_grid(name):
    box = problem("rotating-box", cells=2**16)  # one m×n array would take 32 GB
    assert solve(box, with_rk4(name, tol=1e-6), dt=1e-6, t_end=1e-6).status == "finished"


@pytest.mark.slow
def test_ksl_keeps_the_norm_of_the_schroedinger_equation():
    ode = problem("schroedinger", cells=40)
    norms = solve(ode, with_rk4("ksl", rank=10), dt=0.01, t_end=1, observe=ode.observables).series
    assert np.abs(norms["norm"] / norms["norm"][0] - 1).max() < 1e-7
