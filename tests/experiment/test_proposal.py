import math
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from dlra_app.core import LowRank, MatrixODE, integrator, pde, solve
from dlra_app.core.driver.plan import PAPER_METHODS
from dlra_app.experiment import propose, run_experiment

EULER = [integrator("full-euler")]


class Grid:
    """Periodic differences on [−1, 1], whose eigenvalues an FFT gives."""

    def __init__(self, n):
        dx, shift = 2 / n, sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
        self.x, self.eye = (np.arange(n) + 0.5) * dx - 1, sparse.eye_array(n)
        self.central = (shift - shift.T) / (2 * dx)
        self.upwind = (self.eye - shift.T) / dx
        self.second = (shift + shift.T - 2 * self.eye) / dx**2
        self.third_order = self.central + dx**3 / 12 * self.second @ self.second
        bump = np.exp(-20 * (self.x[:, None] - 0.3) ** 2)
        self.bump = LowRank(bump, [[1.0]], bump)

    def sum_of(self, A, B, **parts):
        return MatrixODE(terms=[(A, self.eye), (self.eye, B)], **{"initial": self.bump, **parts})


LINEAR = {
    "upwind": lambda g: (-g.upwind, -g.upwind),
    "central": lambda g: (-g.central, g.central),
    "diffusion": lambda g: (0.1 * g.second, 0.1 * g.second),
    "central, a little diffusion": lambda g: (g.central + 1e-4 * g.second, g.central),
    "central in x, diffusion in y": lambda g: (10 * g.central, 0.1 * g.second),
    "third-order upwind": lambda g: (-g.third_order, -g.third_order),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LINEAR)
def test_no_mode_grows_much_and_the_step_is_not_needlessly_short(name):
    grid = Grid(200)
    A, B = LINEAR[name](grid)
    spectrum = np.add.outer(*(np.fft.fft(M @ np.eye(200, 1), axis=0).ravel() for M in (A, B)))
    ode = grid.sum_of(A, B)
    for t_end in (0.5, 8):
        dt = propose(ode, lanes=EULER, t_end=t_end).dt
        proposed, longer = (np.log(abs(1 + h * spectrum).max()) * t_end / h for h in (dt, 32 * dt))
        assert proposed < 1 < longer


GRID = Grid(24)
SPOT = GRID.bump.to_dense()


def laplacian(u):
    return GRID.second @ u + u @ GRID.second.T


# Each is far stiffer later than at the start.
NONLINEAR = {
    "Allen–Cahn": (1e-3, lambda t, u: 0.002 * laplacian(u) + 200 * (u - u**3)),
    "Burgers": (0, lambda t, u: -GRID.upwind @ (u * u) - (u * u) @ GRID.upwind.T + 100 * SPOT),
    "porous medium": (0, lambda t, u: 0.1 * laplacian(u * u) + 10 * SPOT),
    "pulsing diffusion": (1, lambda t, u: math.sin(4 * math.pi * t) ** 2 * laplacian(u)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NONLINEAR)
def test_a_changing_jacobian_is_followed(name):
    scale, rhs = NONLINEAR[name]
    ode = MatrixODE(rhs=lambda t, u: rhs(t, u.to_dense()), initial=scale * SPOT)
    dt = propose(ode, lanes=EULER, t_end=1).dt
    euler, finer, longer = (
        solve(ode, integrator("full-euler"), dt=h, t_end=1) for h in (dt, dt / 2, 8 * dt)
    )
    assert (euler.solution - finer.solution).norm() < 0.01 * finer.solution.norm()
    assert longer.status == "diverged" or (longer.solution - finer.solution).norm() > 0.1


def test_an_equation_that_blows_up_still_gets_a_step():
    ode = MatrixODE(rhs=lambda t, u: u.to_dense() ** 2, initial=3 * np.ones((2, 2)))
    assert 1e-5 < propose(ode, t_end=1).dt < 1e-2


def test_an_equation_that_cannot_be_probed_asks_for_its_limit():
    ode = MatrixODE(rhs=lambda t, u: np.sqrt(u.to_dense()), initial=np.eye(3))
    with pytest.raises(ValueError, match="stable_dt="):
        propose(ode)


def test_nothing_happens():
    experiment = propose(MatrixODE(terms=[], initial=np.zeros((3, 2))))
    assert (experiment.steps, experiment.t_end) == (256, 1)
    assert experiment.lanes[0].tol > 0


def test_a_stiff_problem_ends_sooner():
    experiment = propose(GRID.sum_of(1e9 * GRID.second, GRID.second), lanes=EULER)
    assert 2048 <= experiment.steps <= 4096


@pytest.mark.slow
def test_a_large_grid_is_never_formed():
    grid = Grid(4096)
    linear = grid.sum_of(-grid.upwind, -grid.upwind)
    ode = MatrixODE(rhs=lambda t, u: linear.rhs(t, u), initial=grid.bump)
    tracemalloc.start()
    try:
        dt = propose(ode, t_end=1).dt
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 1 / 16 <= dt * 4096 <= 1
    assert peak < 2 * 4096**2  # a quarter of one array


WIND = sparse.diags_array(GRID.x)
BOX = np.outer(*[abs(GRID.x) < 0.5] * 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "ode",
    [
        MatrixODE(terms=[(GRID.central, WIND), (-WIND, GRID.central)], initial=1e-30 * SPOT),
        GRID.sum_of(0.1 * GRID.second, 0.1 * GRID.second, initial=1e9 * (BOX + SPOT)),
        GRID.sum_of(
            GRID.second - 200 * GRID.eye,
            0.1 * GRID.second,
            initial=0 * SPOT,
            source=lambda t: math.sin(3 * t) * (BOX + SPOT),
        ),
    ],
    ids=["tiny rotation", "rough diffusion", "stiff, driven from zero"],
)
def test_the_tolerance_gives_a_sensible_error(ode):
    experiment = propose(ode, t_end=0.25)
    lanes = experiment.lanes
    recording = run_experiment(experiment.replace(lanes=lanes[1::3] if len(lanes) == 5 else lanes))
    size = max(frame.reference.solution.norm() for frame in recording.frames)
    for row in recording.summary():
        assert row["worst_error"] < 0.02 * size
        assert row["max_rank"] <= 16


@pytest.mark.slow
@pytest.mark.parametrize(
    "pulse",
    [lambda t: math.exp(-(((t - 0.55) / 0.02) ** 2)), lambda t: float(0.1 < t < 0.12)],
    ids=["smooth", "switched"],
)
@pytest.mark.parametrize("as_rhs", [False, True])
def test_a_short_source_sets_the_tolerance(pulse, as_rhs):
    parts = (
        {"rhs": lambda t, u: pulse(t) * SPOT} if as_rhs else {"source": lambda t: pulse(t) * SPOT}
    )
    ode = GRID.sum_of(0.01 * GRID.second, 0.01 * GRID.second, initial=0 * SPOT, **parts)
    experiment = propose(ode, t_end=1)
    size = solve(ode, integrator("full-rk3"), dt=experiment.dt, t_end=1).solution.norm()
    assert 1e-5 * size < experiment.lanes[0].tol < 1e-3 * size


@pytest.mark.slow
def test_the_proposed_lanes_do_not_crawl():
    proposed = propose("landau", t_end=60)
    assert min(lane.order for lane in proposed.lanes) > 1
    assert proposed.steps <= 245_760 / 16  # which the paper's five need
    assert run_experiment(propose("landau", t_end=2)).warnings == ()
    riccati = propose("riccati", t_end=1)
    assert ([lane.method for lane in riccati.lanes], riccati.steps) == (
        ["rapc-implicit", "rail"],
        64,
    )


def test_the_best_lanes_are_the_papers_where_those_do_well():
    default = propose("rotating-box")
    assert default == propose("rotating-box", lanes="best") == propose("rotating-box", lanes=None)
    assert tuple(lane.method for lane in default.lanes) == PAPER_METHODS
    assert default.lanes[0].integrator == integrator("rauc", tol=default.lanes[0].tol)
    assert [lane.order for lane in propose("landau", dt=1 / 32).lanes] == [3, 3]
    with pytest.raises(ValueError, match="Did you mean 'best'"):
        propose("landau", lanes="bset")


@pytest.mark.slow
def test_memory_grows_no_faster_than_the_number_of_terms():
    def peak_bytes(count):
        terms = [(GRID.second / count, sparse.diags_array(GRID.x**k)) for k in range(count)]
        ode = MatrixODE(terms=terms, initial=BOX + SPOT + np.eye(24), source=SPOT, stable_dt=1e-3)
        tracemalloc.start()
        try:
            propose(ode)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(256) < 5 * peak_bytes(64)


@pytest.mark.slow
def test_the_race_proposed_for_a_wave_of_high_rank_does_not_blow_up():
    wave = pde("u_tt = laplace(u)", initial="exp(-150*(x - y)^2 - 9*(x + y - 0.3)^2)", cells=40)
    last = run_experiment(propose(wave, t_end=2)).frames[-1]
    size = last.reference.solution.norm()
    assert max(lane.worst_error for lane in last.lanes) < 0.05 * size
