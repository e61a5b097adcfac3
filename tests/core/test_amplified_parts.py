"""Parts that are small at first and matter later: seeds that grow, and waves that are fast."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm
from true_solutions import true_solution

from dlra_app.core import LowRank, MatrixODE, integrator, pde, problem, solve
from dlra_app.core.equation.linearised import rates_of_terms
from dlra_app.experiment import propose

slow = pytest.mark.slow


def from_matrix(A, diagonal, **options):
    """U′ = AU from a diagonal start, and its solution."""
    start = np.diag(diagonal)
    ode = MatrixODE(initial=start, terms=[(A, np.eye(len(start)))], **options)
    return ode, lambda t: expm(t * np.asarray(A)) @ start


def seeded(seed=1e-6, side=8):
    rates, start = np.zeros((2, side))
    rates[:2], start[:2] = (-0.1, math.log(1 / seed) / 20), (1, seed)
    return from_matrix(np.diag(rates), start)


def met(ode, truth, t_end, error, method=None):
    run = solve(ode, method, t_end=t_end, error=error, reference=truth)
    assert run.status == "finished", run.message
    assert run.worst_error <= error
    assert run.warnings == ()
    return run


@pytest.mark.parametrize(
    ("method", "seed"),
    [
        (None, 1e-6),
        pytest.param("rapc-implicit", 1e-10, marks=slow),
        pytest.param("rast", 1e-3, marks=slow),
        pytest.param("midpoint-bug", 1e-6, marks=slow),
    ],
)
def test_a_seed_that_grows(method, seed):
    run = met(*seeded(seed), 20, 0.1 if method == "rast" else 1e-2, method)
    assert run.solution.norm() > 0.9
    assert method or "amplifies small parts" in run.message


@slow
@pytest.mark.parametrize("where", ["start", "source"])
def test_a_seed_in_one_entry_of_a_large_grid(where):
    """Nothing else grows or decays, so a random probe sees next to nothing of it."""
    side, rate = 400, math.log(1e4)
    ones, spot = np.eye(side, 1), np.eye(side, 1, k=-7)
    there = sparse.diags_array(spot[:, 0])
    large, small = LowRank(ones, [[1.0]], ones), LowRank(spot, [[1e-5]], spot)
    parts = {"initial": large + small} if where == "start" else {"initial": large, "source": small}
    ode = MatrixODE(terms=[(rate * there, there)], **parts)
    gain = math.exp if where == "start" else lambda z: math.expm1(z) / rate
    met(ode, lambda t: large + gain(rate * t) * small, 1, 5e-3)


def spots(ode, seed):
    x, _ = ode.axes
    spot = [np.exp(-4 * (x.centres()[:, None] - c) ** 2) for c in (1.5, 4.7)]
    return x.cell_width * (0.5 * spot[0] @ spot[0].T - seed * spot[1] @ spot[1].T)


@slow
@pytest.mark.parametrize(("cells", "seed", "t_end"), [(48, 1e-6, 16), (72, 1e-10, 25)])
def test_allen_cahn(cells, seed, t_end):
    ode = problem("allen-cahn", cells=cells, diffusivity=1e-3)
    ode = ode.replace(initial=spots(ode, seed))
    times = np.linspace(0, t_end, 21)
    truth = solve(ode, integrator("full-rk3"), dt=t_end / 2000, t_end=t_end, save_at=times)
    assert truth.solution.to_dense().min() < -0.5 * ode.axes[0].cell_width
    met(ode, truth, t_end, 1e-2)


@slow
def test_two_stream():
    ode = problem("two-stream", cells=(32, 64), amplitude=0)
    x = ode.axes[0].centres()[:, None]
    ripples = 1 + 0.01 * np.cos(0.8 * x) + 1e-7 * np.cos(0.2 * x)
    start = ode.initial.to_dense() * ripples
    ode = ode.replace(initial=start)
    met(ode, true_solution(ode, np.linspace(0, 75, 21)), 75, 3e-2)


@slow
def test_a_front_whose_cuts_would_blow_up():
    ode = pde(
        "u_t = laplace(u) + u(1-u)",
        initial="exp(-((x-15)^2+(y-15)^2)/20)",
        x=(0, 80),
        y=(0, 80),
        cells=40,
        boundary="reflecting",
    )
    run = met(ode, true_solution(ode, np.linspace(0, 20, 21)), 20, 0.5)
    assert run.solution.norm() == pytest.approx(51.5, abs=0.5)


@slow
@pytest.mark.parametrize("method", [None, "rapc-implicit", "full-rk3"])
@pytest.mark.parametrize("stated", [None, 1 / 300])
def test_growth_that_oscillates(method, stated):
    A = [[-1, 0, 0], [0, 14, 400], [0, -400, 14]]
    met(*from_matrix(A, [1, 1e-7, 0], stable_dt=stated), 1, 1e-2, method)


def test_an_f_that_is_undefined_nearby_is_not_taken_for_growth():
    start = np.array([[1.0, 1e-5], [1e-5, 1e-5]])
    ode = MatrixODE(initial=start, rhs=lambda t, u: u.map(lambda v: -(v**1.5)), stable_dt=1)
    run = met(ode, lambda t: (start**-0.5 + t / 2) ** -2, 1, 1e-5)
    assert "amplifies" not in run.message


def fast_wave(w, size=0.03):
    return from_matrix([[-1, 0, 0], [0, -0.1, w], [0, -w, -0.1]], [1, size, 0])


@slow
@pytest.mark.parametrize("method", [None, "rapc-implicit", "rapc-rk3"])
def test_a_fast_wave_is_followed(method):
    met(*fast_wave(1e5), 0.003, 1e-2, method)


@slow
@pytest.mark.parametrize("w", np.geomspace(130, 520, 9).round())
def test_a_wave_just_above_the_target_is_not_lost(w):
    """Steps grow fourfold, so these frequencies meet them in every phase."""
    met(*fast_wave(w, 0.0115), 1, 1e-2, integrator("rapc-implicit", order=3, tol=1))


@pytest.mark.parametrize(
    ("decay", "w", "name"),
    [(1, 600, "rapc-rk4"), pytest.param(1e6, 200, "rapc-implicit", marks=slow)],
)
def test_a_lost_wave_is_followed_by_the_cheaper_method(decay, w, name):
    ode, truth = from_matrix([[-decay, 0, 0], [0, -1, w], [0, -w, -1]], [1, 0.015, 0])
    seen = []
    run = solve(
        ode, t_end=1, error=1e-2, reference=truth, on_progress=lambda words, _: seen.append(words)
    )
    assert "run 1, with rapc-implicit" in seen
    assert (run.status, run.integrator.name) == ("finished", name)
    assert run.worst_error <= 1e-2
    assert ("must follow a fast wave" in run.message) == (name == "rapc-rk4")


def test_a_wave_that_is_too_fast_to_follow_is_named():
    ode, truth = fast_wave(1e5)
    run = solve(ode, t_end=1, error=1e-2, reference=truth)
    assert run.status == "unmet"
    assert "wave of angular frequency 1e5" in run.message
    assert run.worst_error / 2 <= run.estimated_error


def test_a_fast_wave_within_the_target_is_left_alone():
    assert len(met(*fast_wave(1e5, 1e-3), 1, 1e-2).times) < 100


@slow
def test_the_wave_equation_gets_no_warning():
    side = 24
    second = side**2 * sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(side, side))
    up, down, eye = np.eye(2, k=1), np.eye(2, k=-1), sparse.eye_array(side)
    terms = [
        (sparse.kron(up, eye) + sparse.kron(down, second), eye),
        (sparse.kron(down, eye), second),
    ]
    bump = np.exp(-40 * np.linspace(-0.4, 0.6, side) ** 2) / side**0.5
    ode = MatrixODE(terms=terms, initial=np.outer([*bump, *0 * bump], bump))
    met(ode, true_solution(ode, np.linspace(0, 0.5, 21)), 0.5, 1e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [("rotating-box", {"degree": 1}), ("heat", {}), ("relaxation", {}), ("sources", {})],
)
def test_what_cannot_amplify_is_not_probed(name, options):
    seen = []
    ode = problem(name, cells=8, **options)
    solve(ode, t_end=ode.stable_dt(3), error=0.1, on_progress=lambda words, _: seen.append(words))
    assert {words.split(",")[0] for words in seen} == {"run 1", "run 2"}


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_hold_for_any_terms(seed):
    rng = np.random.default_rng(seed)

    def matrix(side):
        M = rng.standard_normal((side, side)) + 1j * (seed % 2) * rng.standard_normal((side, side))
        M = -M @ M.conj().T if seed % 3 == 0 else M
        return sparse.csr_array(M) if seed % 4 < 2 else M

    c = 0.3 - 2j * (seed % 2)
    terms = [(matrix(5), matrix(3)), (matrix(5), np.eye(3), lambda t: c)]
    ode = MatrixODE(initial=np.ones((5, 3)), terms=terms)
    dense = [[sparse.csr_array(M).toarray() for M in term[:2]] for term in terms]
    L = np.kron(*dense[0]) + c * np.kron(*dense[1])
    (growth,), (frequency,) = rates_of_terms(ode.parts.operator, np.zeros(1))
    assert np.linalg.eigvalsh((L + L.conj().T) / 2).max() <= growth + 1e-9
    assert np.abs(np.linalg.eigvalsh((L - L.conj().T) / 2j)).max() <= frequency + 1e-9


@slow
@pytest.mark.parametrize("kind", ["linear", "allen-cahn"])
def test_a_proposed_tolerance_keeps_a_seed(kind):
    ode, t_end = seeded(1e-8)[0], 20
    if kind == "allen-cahn":
        ode, t_end = problem(kind, cells=72, diffusivity=1e-3), 16
        ode = ode.replace(initial=spots(ode, 1e-6))
    race = propose(ode, lanes=["rapc-proj"], t_end=t_end)
    (lane,) = race.lanes
    low, full = (
        solve(ode, method, dt=race.dt, t_end=t_end).solution
        for method in (lane.integrator, integrator("full-euler"))
    )
    assert (low - full).norm() < 0.01 * full.norm()
