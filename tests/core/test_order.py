"""Every explicit integrator against a manufactured solution of rank 3."""

import dataclasses
import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, gaussian, twisted
from methods import EXPLICIT

from dlra_app.core import LowRank, MatrixODE, integrator, solve
from dlra_app.core.integrators import INTEGRATORS, option_names

pytestmark = KEEPS_IMAGINARY_PARTS

ROWS, COLUMNS, RANK = 72, 64, 3
STEPS = (16, 32, 64)
SLACK = 0.25
HIGHER_ORDER = [name for name in EXPLICIT if INTEGRATORS[name].order > 1]
ROBUST = ["ksl", "uc", "rauc", "parallel-bug", "midpoint-bug", "rk-bug", "prk2", "prk3"]
ROBUST += [name for name in EXPLICIT if name.startswith(("rapc", "rast"))]

rng = np.random.default_rng(0)
X0, X1 = np.split(np.linalg.qr(rng.standard_normal((ROWS, 2 * RANK)))[0], 2, axis=1)
Y0, Y1 = np.split(np.linalg.qr(rng.standard_normal((COLUMNS, 2 * RANK)))[0], 2, axis=1)
TERMS = [
    (rng.standard_normal((ROWS, ROWS)) / ROWS**0.5, np.diag(np.linspace(-1, 1, COLUMNS))),
    (-0.5 * np.eye(ROWS), rng.standard_normal((COLUMNS, COLUMNS)) / COLUMNS**0.5),
]


def path(t):
    """Both bases turn, and the weights change. It is analytic, so t may be complex."""
    left = np.cos(t) * X0 + np.sin(t) * X1
    right = np.cos(0.7 * t) * Y0 + np.sin(0.7 * t) * Y1
    return left * np.array([np.exp(-t / 2), 1 + 0.3 * np.sin(2 * t), 0.5 + t**2 / 4]) @ right.T


@cache
def source(t):
    velocity = path(t + 1e-30j).imag / 1e-30
    return LowRank.from_dense(velocity - sum(A @ path(t) @ B.T for A, B in TERMS))


def manufactured(padding=0):
    """The equation that `path` solves, with so many values of 1e-14 added to its start."""
    extra = np.random.default_rng(1)
    noise = [np.linalg.qr(extra.standard_normal((n, padding)))[0] for n in (ROWS, COLUMNS)]
    start = LowRank.from_dense(path(0.0))
    if padding:
        start = start + LowRank(noise[0], 1e-14 * np.eye(padding), noise[1])
    return MatrixODE(terms=TERMS, initial=start, source=source)


COMPLEX_TERMS = [
    (gaussian(rng, (ROWS, ROWS), complex) / ROWS**0.5, TERMS[0][1]),
    (TERMS[1][0], gaussian(rng, (COLUMNS, COLUMNS), complex) / COLUMNS**0.5),
]


def complex_path(t):
    return np.exp(1j * t) * twisted(path(t))


@cache
def complex_source(t):
    U = complex_path(t)
    velocity = 1j * U + np.exp(1j * t) * twisted(path(t + 1e-30j).imag / 1e-30)
    return LowRank.from_dense(velocity - sum(A @ U @ B.T for A, B in COMPLEX_TERMS))


def tuned(name, dt, rank=RANK, **options):
    """The method with the solution's own rank, or with a τ that follows Δt at its order."""
    if "rank" in option_names(name):
        options["rank"] = rank
    if "tol" in option_names(name):
        order = INTEGRATORS[name].order
        # A step of fourth order errs by only Δt⁵/45 here, so Δt⁵ would measure the cuts alone.
        options["tol"] = dt ** (order + 1) / (100 if order == 4 else 1)
    return integrator(name, **options)


def run(method, dt, ode=None, kind=float):
    exact = path
    if kind is complex:
        exact = complex_path
        ode = MatrixODE(terms=COMPLEX_TERMS, initial=exact(0.0), source=complex_source)
    result = solve(ode or manufactured(), method, dt=dt, t_end=1, save_at=[0.5, 1], reference=exact)
    assert result.status == "finished"
    return result


def observed_order(runs):
    return -np.polyfit(np.log(STEPS), np.log([result.worst_error for result in runs]), 1)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [pytest.param(name, {}, id=name) for name in EXPLICIT]
    + [
        pytest.param(name, {"predictor": predictor}, id=f"{name}-{predictor}")
        for name in EXPLICIT
        for predictor in ("uc", "tan")
        if "predictor" in option_names(name)
    ],
)
@pytest.mark.parametrize("kind", [float, pytest.param(complex, marks=pytest.mark.slow)])
def test_reaches_its_declared_order(name, options, kind):
    runs = [run(tuned(name, 1 / steps, **options), 1 / steps, kind=kind) for steps in STEPS]
    assert observed_order(runs) == pytest.approx(INTEGRATORS[name].order, abs=SLACK)
    if not getattr(INTEGRATORS[name], "full_rank", False):  # full rank would hide a wrong stage
        most = COLUMNS / (2 if INTEGRATORS[name].order == 4 else 4)  # its τ is far tighter
        assert max(result.ranks.max() for result in runs) <= most


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rauc", "rast", "rapc-proj", "rapc-rk2", "rapc-rk3", "rapc-rk4"])
def test_conserving_costs_no_order(name):
    ode = manufactured().replace(conserved=np.vander(np.arange(COLUMNS), 2))
    runs = [run(tuned(name, 1 / steps, conserve=True), 1 / steps, ode) for steps in STEPS]
    assert observed_order(runs) == pytest.approx(INTEGRATORS[name].order, abs=SLACK)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rapc-rk3", "full-rk3"])
def test_nine_stages_are_of_third_order(name):
    runs = [run(tuned(name, 1 / steps, stages=9), 4 / steps) for steps in STEPS]
    assert observed_order(runs) == pytest.approx(3, abs=SLACK)


class WrongStageTime:
    """A method whose last stage evaluates F at the step's start, not at its own time."""

    def __init__(self, method):
        self.method = method

    def __getattr__(self, attribute):
        return getattr(self.method, attribute)

    def step(self, ode, u, t, h, context):
        times = []
        self.method.step(with_clock(ode, lambda s: times.append(s) or s), u, t, h, context)
        wrong = with_clock(ode, lambda s: t if math.isclose(s, times[-1]) else s)
        return self.method.step(wrong, u, t, h, context)


def with_clock(ode, clock):
    return SimpleNamespace(rhs=lambda t, u: ode.rhs(clock(t), u))


@pytest.mark.slow
@pytest.mark.parametrize("name", HIGHER_ORDER)
def test_one_wrong_stage_time_would_show(name):
    runs = [run(WrongStageTime(tuned(name, 1 / steps)), 1 / steps) for steps in STEPS]
    assert observed_order(runs) == pytest.approx(1, abs=SLACK)


def harm_of_padding(method_of_rank):
    """The error from a start with five singular values of 1e-14, over that without them."""
    plain = run(method_of_rank(RANK), 1 / 32)
    padded = run(method_of_rank(RANK + 5), 1 / 32, manufactured(padding=5))
    assert padded.ranks[0] == RANK + 5
    return padded.worst_error / plain.worst_error


@pytest.mark.slow
@pytest.mark.parametrize("name", ROBUST)
def test_tiny_singular_values_do_no_harm(name):
    def method(rank):
        plain = tuned(name, 1 / 32, rank)
        # Without a start rank, an adaptive method would cut the tiny values before its first step.
        return dataclasses.replace(plain, start_rank=rank) if hasattr(plain, "tol") else plain

    assert 1 / 2 < harm_of_padding(method) < 2


class FactorEuler:
    """Euler on the equations for C, S and D, which divide by S."""

    def step(self, ode, u, t, h, context):
        C, S, D, F = u.left, u.core, u.right, ode.rhs(t, u)
        dS, inverse = F.project(C, D), np.linalg.inv(S)
        dC, dD = (F @ D - C @ dS) @ inverse, (F.T @ C - D @ dS.T) @ inverse.T
        return LowRank(C + h * dC, S + h * dS, D + h * dD)


def test_tiny_singular_values_wreck_a_method_that_is_not_robust():
    assert run(FactorEuler(), 1 / 32).worst_error < 0.1
    assert solve(manufactured(padding=5), FactorEuler(), dt=1 / 32, t_end=1).status == "diverged"


@pytest.mark.parametrize(("name", "exact"), [("ksl", True), ("uc", True), ("tan", False)])
def test_exactness_on_a_path_of_the_same_rank(name, exact):
    h = 0.25
    increments = MatrixODE(rhs=lambda t, u: (path(t + h) - path(t)) / h, initial=path(0.0))
    error = run(integrator(name, rank=RANK), h, increments).worst_error
    assert error < 1e-13 if exact else error > 1e-3
