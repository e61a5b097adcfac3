"""The integrators beyond the paper, each against its recipe written out in dense matrices."""

import pickle
from functools import partial

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, gaussian

from dlra_app.core import Context, LowRank, MatrixODE, integrator, problem, solve
from dlra_app.experiment import Experiment, inspect_step, run_experiment

pytestmark = KEEPS_IMAGINARY_PARTS

T, H, RANK = 0.3, 0.05, 3
SSP = ["rapc-rk2", "rapc-rk3"]
ADAPTIVE = [*SSP, "parallel-bug", "midpoint-bug"]
FIXED = ["ksl", "prk2", "prk3"]


class Case:
    """A random equation with a source that depends on time, and its F on dense matrices."""

    def __init__(self, m=30, n=26, rank=RANK, kind=float):
        draw = partial(gaussian, np.random.default_rng(3), kind=kind)
        self.terms = [(draw((m, m)) / m**0.5, draw((n, n)) / n**0.5) for _ in range(2)]
        self.g = LowRank(draw((m, 1)), [[0.1]], draw((n, 1)))
        start = LowRank(draw((m, rank)), np.eye(rank) / 10, draw((n, rank)))
        self.ode = MatrixODE(
            terms=self.terms, initial=start, source=lambda t: np.cos(9 * t) * self.g
        )
        self.u = self.ode.initial
        self.U, self.C, self.D = self.u.to_dense(), self.u.left, self.u.right

    def F(self, t, U):
        return sum(A @ U @ B.T for A, B in self.terms) + np.cos(9 * t) * self.g.to_dense()

    def step(self, name, **options):
        return integrator(name, **options).step(self.ode, self.u, T, H, Context())

    def distance(self, expected, name, **options):
        return np.linalg.norm(self.step(name, **options).solution.to_dense() - expected)


@pytest.fixture(params=[float, complex])
def case(request):
    return Case(kind=request.param)


def projector(*columns):
    basis = np.linalg.qr(np.hstack(columns))[0]
    return basis @ basis.conj().T


def cut(U):
    X, sigma, Yt = np.linalg.svd(U)
    return X[:, :RANK] * sigma[:RANK] @ Yt[:RANK]


def tangent_part(F, U):
    X, _, Yt = np.linalg.svd(U)
    P, Q = projector(X[:, :RANK]), projector(Yt[:RANK].T).T
    return P @ F + F @ Q - P @ F @ Q


def test_ksl_is_three_projected_euler_steps(case):
    Q = projector(case.D).T
    U = case.U + H * case.F(T, case.U) @ Q
    P = projector(U @ case.D.conj())
    U = U - H * P @ case.F(T, U) @ Q
    U = U + H * P @ case.F(T, U)
    assert case.distance(U, "ksl", rank=RANK, increment=False) < 1e-12


def test_prk_is_heun_in_the_tangent_space(case):
    def slope(c, increment):
        stage = cut(case.U + H * increment)
        return tangent_part(case.F(T + c * H, stage), stage)

    first = slope(0, 0)
    second_order = cut(case.U + H / 2 * (first + slope(1, first)))
    third = slope(2 / 3, 2 / 3 * slope(1 / 3, first / 3))
    third_order = cut(case.U + H / 4 * (first + 3 * third))
    assert case.distance(second_order, "prk2", rank=RANK) < 1e-12
    assert case.distance(third_order, "prk3", rank=RANK) < 1e-12


def test_midpoint_bug_is_a_galerkin_step_in_the_midpoints_bases(case):
    F = case.F(T, case.U)
    C = np.linalg.qr(np.hstack([case.C, F @ case.D.conj()]))[0]
    D = np.linalg.qr(np.hstack([case.D, F.T @ case.C.conj()]))[0]
    half = case.F(T + H / 2, case.U + H / 2 * projector(C) @ F @ projector(D).T)
    P, Q = projector(C, half @ D.conj()), projector(D, half.T @ C.conj()).T
    expected = case.U + H * P @ case.F(T + H / 2, case.U + H / 2 * P @ F @ Q) @ Q
    assert case.distance(expected, "midpoint-bug", tol=1e-13) < 1e-11


def test_an_accepted_parallel_step_is_the_truncated_tangent_step(case):
    tangent = LowRank.from_dense(case.U + H * tangent_part(case.F(T, case.U), case.U))
    tol = 1.5 * tangent.singular_values()[-1]
    expected = tangent.truncate(tol).to_dense()
    assert case.distance(expected, "parallel-bug", tol=tol, rejection=1e9) < 1e-12


def test_parallel_bug_rejects_a_step_that_leaves_out_too_much(case):
    euler = case.U + H * case.F(T, case.U)
    tol = 0.01
    assert case.distance(euler, "parallel-bug", tol=tol, rejection=1e9) > 5 * tol
    assert case.distance(euler, "parallel-bug", tol=tol) < 2 * tol
    assert case.step("parallel-bug", tol=tol).diagnostics["memory"] > 2 * RANK


def test_parallel_bug_rejects_a_step_from_which_nothing_was_cut():
    case = Case(rank=1)
    assert case.step("parallel-bug", tol=1e-9, rejection=1e30).solution.rank > 2


@pytest.mark.parametrize("predictor", ["uc", "tan", "proj"])
@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-10])
def test_rapc_rk_is_ssp_runge_kutta_to_its_tolerance(case, predictor, tol):
    def euler(c, U):
        return U + H * case.F(T + c * H, U)

    U, options = case.U, {"tol": tol, "predictor": predictor}
    twice = euler(1, euler(0, U))
    third_order = U / 3 + 2 / 3 * euler(1 / 2, 3 / 4 * U + twice / 4)
    # A stage errs by at most τ and its cut by τ/2, and later stages carry that on.
    assert case.distance((U + twice) / 2, "rapc-rk2", **options) < 2.1 * tol
    assert case.distance(third_order, "rapc-rk3", **options) < 2.8 * tol


@pytest.mark.slow
@pytest.mark.parametrize("name", ADAPTIVE + FIXED)
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (2, 9), (9, 3), (5, 5)])
def test_a_grid_that_the_bases_fill_gives_the_full_rank_answer(name, shape):
    ode = Case(*shape, rank=1).ode
    options = {"rank": 9} if name in FIXED else {"tol": 1e-12, "start_rank": 9}
    method = pickle.loads(pickle.dumps(integrator(name, **options)))
    reference = integrator("full-rk3", substeps=4)
    run = solve(ode, method, dt=1 / 256, t_end=1 / 8, reference=reference)
    assert run.status == "finished"
    assert run.worst_error < 10 * 256.0**-method.order * ode.initial.norm()


@pytest.mark.slow
@pytest.mark.parametrize("name", ADAPTIVE)
def test_max_rank_holds_and_is_reported(name):
    box = problem("rotating-box", cells=32)
    held, free = (
        solve(box, integrator(name, tol=1e-5, max_rank=cap), dt=1 / 64, t_end=0.5)
        for cap in (4, 32)
    )
    assert (held.ranks.max(), held.capped) == (4, True)
    assert free.ranks.max() > 4
    assert not free.capped


@pytest.mark.parametrize("name", ADAPTIVE + FIXED)
def test_an_unstable_step_ends_as_diverged(name):
    method = integrator(name, **({"rank": 6} if name in FIXED else {"tol": 1e-6}))
    assert solve(problem("heat", cells=16), method, dt=1, t_end=500).status == "diverged"


@pytest.mark.parametrize("name", SSP)
def test_the_last_stage_of_rapc_rk_can_be_inspected(name):
    method = integrator(name, tol=1e-4)
    race = Experiment("rotating-box", [method], dt=1 / 64, t_end=1, options={"cells": 32})
    recording = run_experiment(race)
    lane = recording.frames[-1].lanes[0]
    views = [inspect_step(recording, 0, step) for step in range(1, 65)]
    for view in views:
        assert view.solution.rank == lane.ranks[view.step] <= view.singular_values.size
        assert (view.decision == "add") == (view.estimate >= view.tol)
        assert (view.decision == "cull") == (view.estimate <= view.cull_tol)
        assert view.residual_norm <= view.estimate + 1e-14
    assert {"add", "cull"} <= {view.decision for view in views}
    assert (lane.memory[1:] >= lane.ranks[:-1] + lane.ranks[1:] + 10).all()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("rapc-rk2", {"predictor": "tang"}, "Did you mean 'tan'"),
        ("rapc-rk3", {"cull": 2}, "cull must be at most 1"),
        ("parallel-bug", {"rejection": 0}, "rejection must be greater than 0"),
    ],
)
def test_bad_options_are_named(name, options, words):
    with pytest.raises(ValueError, match=words):
        integrator(name, tol=1e-3, **options)
