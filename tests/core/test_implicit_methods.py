"""The implicit methods: their orders, their known figures, and the problems that they refuse."""

import math
import pickle
import tracemalloc
from functools import cache

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, phases, twisted
from scipy import sparse

from dlra_app.core import LowRank, MatrixODE, integrator, iterate, problem, solve
from dlra_app.core.driver.step_size import stable_step

pytestmark = KEEPS_IMAGINARY_PARTS

KINDS = [float, pytest.param(complex, marks=pytest.mark.slow)]
M, N = 60, 50
RNG = np.random.default_rng(0)
X, Y = (np.linalg.qr(RNG.standard_normal((side, 4)))[0] for side in (M, N))
A, B, E = (
    sparse.diags_array(
        [RNG.uniform(0, 1, n - 1), RNG.uniform(-3, -2, n), RNG.uniform(0, 1, n - 1)],
        offsets=[-1, 0, 1],
    )
    for n in (M, N, M)
)


def path(t):
    """Rank 2, with both bases turning. It is analytic, so t may be complex."""
    left = np.cos(t) * X[:, :2] + np.sin(t) * X[:, 2:]
    right = np.cos(t / 2) * Y[:, :2] + np.sin(t / 2) * Y[:, 2:]
    return left * np.array([np.exp(-t), 1 + np.sin(3 * t) / 2]) @ right.T


def swell(t):
    return 1 + math.sin(2 * t) / 2


def in_kind(real, t, kind):
    return real if kind is float else np.exp(1j * t) * twisted(real)


@cache
def manufactured(variant, kind=float):
    """An equation that `path` solves, with a source that depends on t in every variant."""
    c = swell if variant == "coefficients" else None
    left, right = A, B
    if kind is complex:
        left, right = A.tocsr() + phases(M), B.tocsr() + 1j * sparse.eye_array(N, k=1)
    parts = {"stiff": [(left, sparse.eye_array(N), c), (sparse.eye_array(M), right)]}
    if variant == "explicit part":
        parts |= {"terms": [(E / 2, B.T / 2, swell)], "rhs": lambda t, u: -u.norm() * u}
    unforced = MatrixODE(initial=in_kind(path(0.0), 0, kind), **parts)

    @cache
    def source(t):
        U, velocity = (in_kind(X, t, kind) for X in (path(t), path(t + 1e-30j).imag / 1e-30))
        if kind is complex:
            velocity += 1j * U
        return LowRank.from_dense(velocity - unforced.rhs(t, LowRank.from_dense(U)).to_dense())

    return unforced.replace(source=source)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "order", "variant"),
    [
        (name, order, variant)
        for name in ("rapc-implicit", "rail", "full-implicit", "perk2")
        for order in (1, 2, 3, 4)
        for variant in ("source", "coefficients", "explicit part")
        if order < 4 or (name != "rail" and variant != "explicit part")
        if name != "perk2" or (order == 2 and variant != "coefficients")
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_each_order_is_reached(name, order, variant, kind):
    def error(steps):
        options = {"rank": 16} if name == "perk2" else {"order": order}
        if name in ("rapc-implicit", "rail"):
            options |= {"tol": 3e-2 / steps ** (order + 1), "start_rank": 12}
        run = solve(
            manufactured(variant, kind), integrator(name, **options), dt=1 / steps, t_end=0.5
        )
        assert name == "full-implicit" or run.ranks.max() <= N / 2
        return np.linalg.norm(run.solution.to_dense() - in_kind(path(0.5), 0.5, kind))

    assert math.log2(error(16) / error(32)) == pytest.approx(order, abs=0.25)


def on_heat(method, steps, cells=256):
    heat = problem("heat", cells=cells)
    return solve(heat, method, dt=1 / steps, t_end=1, reference=heat.exact)


def within_a_factor_of_2(found, expected):
    return expected / 2 < found < 2 * expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "steps", "tol", "error", "rank"),
    [
        (1, 64, 1e-5, 9.2e-3, 7),
        (2, 32, 1e-6, 2.0e-4, 8),
        (2, 64, 1e-7, 6.3e-5, 8),
        (3, 32, 1e-7, 6.7e-5, 10),
        (3, 64, 1e-8, 9.1e-6, 10),
        (4, 32, 1e-8, 4.9e-7, 11),
        (4, 64, 1e-9, 9.9e-8, 11),
    ],
)
def test_the_errors_on_heat_at_every_eighth_step(order, steps, tol, error, rank):
    low, full = (
        on_heat(method, steps)
        for method in (
            integrator("rapc-implicit", order=order, tol=tol),
            integrator("full-implicit", order=order),
        )
    )
    assert within_a_factor_of_2(low.errors[::8].max(), error)
    assert within_a_factor_of_2(full.errors[::8].max(), error)
    assert low.ranks.max() <= rank + 1
    assert low.warnings == ()


PLAIN_RAIL = integrator("rail", order=2, tol=1e-8, start_rank=None, widen=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "steps", "error"),
    [
        (PLAIN_RAIL, 16, 6.8e-4),
        (PLAIN_RAIL, 32, 1.4e-4),
        (PLAIN_RAIL, 64, 3.3e-5),
        (integrator("perk2", rank=8), 64, 7.7e-5),
        (integrator("perk2", rank=8), 180, 9.8e-6),
    ],
)
def test_the_rivals_reach_the_final_errors_of_their_authors_codes(method, steps, error):
    assert on_heat(method, steps).final_error == pytest.approx(error, rel=0.1)


@pytest.mark.slow
def test_neither_the_half_sweeps_nor_the_error_grow_with_the_grid():
    def figures(cells):
        heat, method = problem("heat", cells=cells), integrator("rapc-implicit", order=4, tol=1e-6)
        _, *states = iterate(heat, method, dt=1 / 32, t_end=1 / 4)
        error = (states[-1].solution - heat.exact(1 / 4)).norm()
        return sum(state.diagnostics["half_sweeps"] for state in states), error

    (coarse, coarse_error), (fine, fine_error) = figures(256), figures(4096)
    assert fine <= 1.1 * coarse <= 2.5 * 5 * 8
    assert fine_error == pytest.approx(coarse_error, rel=0.1)


@pytest.mark.slow
def test_riccati_meets_its_known_answer():
    ode = problem("riccati")
    truth = solve(ode, integrator("full-implicit", substeps=4), dt=1e-3, t_end=0.1).solution
    assert truth.norm() == pytest.approx(4.1496139, abs=1e-7)
    assert ode.observables["trace"](truth) == pytest.approx(6.7821963, abs=1e-7)
    for steps, error in ((25, 1.5e-5), (50, 2.0e-6), (100, 2.6e-7)):
        run = solve(ode, integrator("rapc-implicit", tol=1e-8), dt=0.1 / steps, t_end=0.1)
        assert within_a_factor_of_2((run.solution - truth).norm(), error)
        assert ode.observables["trace"](run.solution) == pytest.approx(6.7821963, abs=10 * error)
        assert abs(run.ranks.max() - 21) <= 2
    assert 47_400 <= 0.1 / ode.stable_dt(2) < 49_000


@pytest.mark.slow
@pytest.mark.parametrize(("order", "error"), [(2, 2.2e-5), (3, 1.3e-6)])
@pytest.mark.parametrize("name", ["rapc-implicit", "rail"])
def test_rotating_diffusion_meets_its_exact_solution(name, order, error):
    ode, method = (
        problem("rotating-diffusion"),
        integrator(name, order=order, tol=1e-8, start_rank=5),
    )
    run = solve(ode, method, dt=1 / 32, t_end=0.5, reference=ode.exact)
    assert within_a_factor_of_2(run.worst_error, error)


@pytest.mark.slow
@pytest.mark.parametrize(("epsilon", "norm", "rank"), [(1e-3, 0.504750, 12), (1e-5, 0.504701, 2)])
def test_relaxation_keeps_its_diffusive_limit(epsilon, norm, rank):
    method = integrator("rapc-implicit", order=2, tol=1e-6)
    run = solve(problem("relaxation", epsilon=epsilon), method, dt=0.0005, t_end=0.06)
    assert run.solution.norm() == pytest.approx(norm, abs=2e-6)
    assert abs(run.ranks.max() - rank) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 3])
def test_only_the_explicit_part_limits_the_step(order):
    noise = np.random.default_rng(0).standard_normal((64, 64))
    ode = problem("rotating-diffusion", cells=64).replace(initial=noise, source=None)
    method = integrator("full-implicit", order=order)
    limit = stable_step(ode, method, 0.5).dt
    safe, too_long = (solve(ode, method, dt=dt, t_end=0.5) for dt in (limit, 8 * limit))
    assert safe.solution.norm() < ode.initial.norm() < too_long.solution.norm()
    assert (safe.warnings, "past the stable limit" in f"{too_long.warnings}{too_long.message}") == (
        (),
        True,
    )
    assert stable_step(problem("heat"), method, 1).dt == math.inf


@pytest.mark.slow
def test_a_nonlinear_explicit_part_is_followed_through_the_stiffness():
    heat = problem("heat", cells=32, diffusivity=1, frequency=0)
    ode = heat.replace(
        source=np.full((32, 32), 2e3),
        rhs=lambda t, u: -(u.to_dense() ** 3),
        initial=np.zeros((32, 32)),
    )
    method = integrator("full-implicit", order=2)
    limit = stable_step(ode, method, 1).dt
    safe, too_long = (solve(ode, method, dt=dt, t_end=0.2) for dt in (limit, 16 * limit))
    assert safe.solution.to_dense().max() == pytest.approx(2e3 ** (1 / 3), rel=0.01)
    assert too_long.status == "diverged"


@pytest.mark.parametrize(
    ("method", "ode", "words"),
    [
        (integrator("rapc-implicit", tol=1), problem("landau", cells=8), "all of F is a function"),
        (integrator("full-implicit", order=4), problem("riccati", cells=8), "order is at most 3"),
        (integrator("rail", tol=1), problem("relaxation", cells=4), "acts on both sides at once"),
        (integrator("perk2", rank=2), manufactured("coefficients"), "may not depend on t"),
    ],
)
def test_a_method_that_does_not_suit_says_why_before_any_work(method, ode, words):
    with pytest.raises(ValueError, match=f"{method.name} does not suit {ode.name}: .*{words}"):
        iterate(ode, method, dt=1, t_end=1)


def test_perk2_needs_neither_a_forcing_nor_an_invertible_operator():
    ends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(40, 40)).toarray()
    ends[0, 0] = ends[-1, -1] = -1
    wave = np.cos(np.pi * (np.arange(40) + 0.5) / 40)
    ode = MatrixODE(
        terms=[(ends, np.eye(40)), (np.eye(40), ends)], initial=1 + np.outer(wave, wave)
    )
    run = solve(ode, integrator("perk2", rank=2), dt=50, t_end=100)
    decay = math.exp(-800 * math.sin(math.pi / 80) ** 2)
    assert run.solution.to_dense() == pytest.approx(1 + decay * np.outer(wave, wave), abs=1e-9)


def test_a_users_method_can_use_the_split_and_its_solve():
    class ForwardBackwardEuler:
        explicit = False

        def step(self, ode, u, t, h, context):
            stiff, rest = ode.split()
            return stiff.solve(t + h, h, u + h * rest.rhs(t, u), tol=1e-10, rng=context.rng)

    ode = manufactured("explicit part")
    ours, full = (
        solve(ode, m, dt=1 / 8, t_end=0.5)
        for m in (ForwardBackwardEuler(), integrator("full-implicit", order=1))
    )
    assert (ours.solution - full.solution).norm() < 1e-9
    tight = integrator("rapc-implicit", tol=1e-300)
    stiff = problem("relaxation", cells=64, epsilon=1e-6).split()[0]

    class Hopeless:
        def step(self, ode, u, t, h, context):
            return stiff.solve(t, h, u, tol=tight.tol)

    assert solve(problem("relaxation", cells=64), Hopeless(), dt=1, t_end=1).status == "unconverged"


def test_a_relative_tolerance_can_leave_a_zero_start():
    run = solve(
        problem("riccati", cells=100), integrator("rapc-implicit", rtol=1e-6), dt=0.02, t_end=0.1
    )
    assert (run.status, run.solution.norm()) == ("finished", pytest.approx(2.82, rel=0.3))
    assert run.ranks.max() < 25


def test_a_problem_can_be_pickled_after_an_implicit_run():
    ode = problem("relaxation", cells=4)
    first = solve(ode, integrator("full-implicit"), dt=0.1, t_end=0.2)
    second = solve(pickle.loads(pickle.dumps(ode)), integrator("full-implicit"), dt=0.1, t_end=0.2)
    assert np.array_equal(first.solution.to_dense(), second.solution.to_dense())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name"),
    [
        (integrator("rapc-implicit", tol=1e-4, order=2), "heat"),
        (integrator("rail", tol=1e-4, order=2), "heat"),
        (integrator("perk2", rank=4), "heat"),
        (integrator("rapc-implicit", tol=1e-2, order=1), "relaxation"),
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_no_implicit_step_forms_the_full_grid(method, name, kind):
    ode = problem(
        name, cells=16384, **({"degree": 0, "epsilon": 1e-3} if name == "relaxation" else {})
    )
    if kind is complex and name == "heat":
        ode = ode.replace(terms=[((1 + 0.05j) * A, B, c) for A, B, c in ode.parts.terms])
    elif kind is complex:  # its operators are not all matrices
        ode = ode.replace(terms=[(A, B, lambda t: 1 + 0.05j) for A, B, _ in ode.parts.terms])
    tracemalloc.start()
    try:
        run = solve(ode, method, dt=1e-4, t_end=1e-4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert run.status == "finished"
    assert peak < 16384**2  # one byte for each entry
