"""`rapc-rk4`, `full-rk4` and `rk-bug`, against plain NumPy, and the choice among the methods."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import orth

from dlra_app.core import MatrixODE, integrator, pde, problem, solve
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control import EstimatingContext, error_between_stages
from dlra_app.core.driver.plan import best_methods, cheapest_explicit
from dlra_app.core.driver.step_size import stable_step
from dlra_app.core.integrators.traits import traits_of

SITES, T = 40, 0.5
LATTICE = problem("schroedinger", cells=SITES)
HOPS = np.eye(SITES, k=1) + np.eye(SITES, k=-1)
BUTCHER = {
    2: [[1 / 2], [0, 1]],
    3: [[1 / 3], [0, 2 / 3], [1 / 4, 0, 3 / 4]],
    4: [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
}


def slope(Y):
    return 1j * ((HOPS @ Y + Y @ HOPS) / 2 + 0.3 * abs(Y) ** 2 * Y)


@cache
def truth():
    start = LATTICE.initial.to_dense()
    found = solve_ivp(
        lambda t, y: slope(y.reshape(start.shape)).ravel(),
        (0, T),
        start.ravel(),
        method="DOP853",
        rtol=1e-12,
        atol=1e-13,
    )
    return found.y[:, -1].reshape(start.shape)


def plain_rk_bug(Y, h, rows, rank):
    """One step at a fixed rank, on whole arrays."""

    def bases(X):
        U, _, Vh = np.linalg.svd(X)
        return U[:, :rank], Vh[:rank].conj().T

    stages = [Y]
    for row in rows:
        Z, (U, V) = Y, ([basis] for basis in bases(Y))
        for j, (a, X) in enumerate(zip(row, stages, strict=True)):
            if a:
                F, (P, Q) = slope(X), bases(X)
                Z, U, V = Z + h * a * F, U + [P] * (j > 0) + [F @ Q], V + [Q] * (j > 0)
                V.append(F.conj().T @ P)
        U, V = orth(np.hstack(U), 1e-13), orth(np.hstack(V), 1e-13)
        Z = U @ U.conj().T @ Z @ V @ V.conj().T
        P, _ = bases(Z)
        stages.append(P @ P.conj().T @ Z)
    return stages[-1]


@pytest.mark.parametrize("order", [2, 3, 4])
def test_rk_bug_is_the_plain_method(order):
    Y, h = LATTICE.initial.to_dense(), 0.1
    for _ in range(3):
        Y = plain_rk_bug(Y, h, BUTCHER[order], rank=2)
    method = integrator("rk-bug", tol=1e-12, max_rank=2, order=order, widen=False)
    run = solve(LATTICE, method, dt=h, t_end=3 * h)
    assert np.linalg.norm(run.solution.to_dense() - Y) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "order"),
    [
        *(("rk-bug", {"tol": 1e-9, "order": order}, order) for order in (2, 3, 4)),
        ("rapc-rk4", {"tol": 1e-9}, 4),
        ("full-rk4", {}, 4),
    ],
)
def test_the_orders_on_schroedinger(name, options, order):
    runs = (solve(LATTICE, integrator(name, **options), dt=T / n, t_end=T) for n in (8, 16))
    coarse, fine = (np.linalg.norm(run.solution.to_dense() - truth()) for run in runs)
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_only_the_widened_rk_bug_sees_a_source_outside_its_bases():
    ode = MatrixODE(initial=np.diag([1.0] + [0] * 29), terms=[], source=np.diag([0] * 29 + [1.0]))
    methods = (integrator("rk-bug", tol=1e-6, start_rank=None, widen=on) for on in (True, False))
    corners = [solve(ode, m, dt=0.5, t_end=1).solution.to_dense()[-1, -1] for m in methods]
    assert corners == pytest.approx([1, 0])


@pytest.mark.parametrize("order", [1, 5])
def test_rk_bug_has_no_other_order(order):
    with pytest.raises(ValueError, match="order must be at"):
        integrator("rk-bug", tol=1, order=order)


WITH_ESTIMATES = [
    pytest.param(integrator("rapc-rk4", tol=1e-14), 1 / 24, id="rapc-rk4"),
    pytest.param(integrator("full-rk4"), 1 / 24, id="full-rk4"),
    pytest.param(integrator("rapc-rk3", tol=1e-14), 1 / 6, id="rapc-rk3"),
    pytest.param(integrator("rapc-rk3", tol=1e-14, stages=9), 1 / 54, id="rapc-rk3, nine"),
    pytest.param(integrator("full-rk3", stages=9), 1 / 54, id="full-rk3, nine"),
]


def estimate(method, ode, h):
    context = EstimatingContext(0, 1)
    method.step(ode, ode.initial, 0.0, h, context)
    return context.error


@pytest.mark.parametrize(("method", "constant"), WITH_ESTIMATES)
def test_the_embedded_estimate_of_a_decay(method, constant):
    decay, h = MatrixODE(initial=[[1.0]], terms=[([[-1.0]], [[1.0]])]), 0.02
    assert estimate(method, decay, h) == pytest.approx(constant * h**method.order, rel=0.03)


@pytest.mark.parametrize("share", [0.1, 0.4, 0.6, 0.9])
@pytest.mark.parametrize(("method", "constant"), WITH_ESTIMATES)
def test_step_control_sees_a_jump_anywhere_in_a_short_step(method, constant, share):
    h = 1e-3
    ode = MatrixODE(initial=[[1.0]], rhs=lambda t, u: np.array([[float(t > share * h)]]))
    between = error_between_stages(ode.rhs, traits_of(method), ode.initial, 0.0, h, 1.0)
    assert max(estimate(method, ode, h), between) > h / 10


@pytest.mark.parametrize("name", ["rapc-rk4", "rk-bug"])
def test_waves_are_stable_up_to_the_root_of_eight(name):
    wave = MatrixODE(initial=[[1.0 + 0j]], terms=[([[1j]], [[1.0]])])
    method = integrator(name, tol=1e-9)
    assert 2.7 < stable_step(wave, method, 1000).dt < 2.83
    inside, outside = (solve(wave, method, dt=h, t_end=10 * h).solution.norm() for h in (2.8, 2.9))
    assert inside < 1 < outside


def choice(ode, t_end, error, **options):
    method = cheapest_explicit(ode, Clock(t_end / 20, t_end), error, **options)
    return method.name, getattr(method, "stages", 4)


def test_the_choice_follows_what_limits_the_steps():
    box = problem("rotating-box", cells=128)
    assert choice(box, 0.05, 1e-2) == ("rapc-rk3", 3)  # the landings
    assert choice(box, 2, 1e-2, max_dt=1e-3) == ("rapc-rk3", 3)
    assert choice(box, 2, 1e-2) == ("rapc-rk3", 9)  # stability, with damping
    assert choice(problem("swirl", cells=32), 6, 1e-2) == ("rapc-rk4", 4)  # and without
    assert choice(box, 0.05, 1e-7) == ("rapc-rk4", 4)  # accuracy


@pytest.mark.parametrize("stated", [0.01, {1: 0.001, 3: 0.01}.__getitem__])
def test_a_limit_that_was_stated_for_three_stages_keeps_them(stated):
    ode = problem("swirl", cells=8).replace(stable_dt=stated)
    assert choice(ode, 6, 1e-2) == ("rapc-rk3", 3)


def test_a_race_at_a_step_that_only_fourth_order_allows():
    dt = 1.3 * LATTICE.stable_dt(3)
    assert best_methods(LATTICE, dt, 1) == ["rapc-rk4", "rk-bug"]


@pytest.mark.slow
def test_a_small_error_takes_fewer_calls_of_f_than_third_order():
    wave, calls = pde("u_tt = laplace(u)", cells=16), []
    ode = MatrixODE(initial=wave.initial, rhs=lambda t, u: calls.append(0) or wave.rhs(0, u))
    reference = solve(wave, integrator("full-rk4"), dt=1 / 1024, t_end=0.5)
    counts = []
    for method in (None, "rapc-rk3"):
        calls.clear()
        run = solve(ode.replace(stable_dt=wave.stable_dt), method, t_end=0.5, error=1e-6)
        assert run.solution.distance(reference.solution) < 1e-6
        counts.append(len(calls))
    assert counts[0] < 0.6 * counts[1]
