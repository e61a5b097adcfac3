"""With its default options, each rival follows a source that lies outside the start's bases."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dlra_app.core import LowRank, MatrixODE, integrator, pde, problem, solve

# Relative errors at Δt = 1/50 that the order in time explains.
ADAPTIVE = {"rauc": 1e-2, "parallel-bug": 1e-2, "midpoint-bug": 1e-4, "rail": 1e-6}
FIXED = {"ksl": 1e-2, "uc": 1e-2, "proj": 1e-2, "tan": 1e-2, "prk2": 1e-4, "prk3": 1e-6}


def relative_error(method, shape=(20, 20), start=1.0, switch=lambda t: 1.0):
    """U′ = AU + UBᵀ + switch(t) G, from the first sine mode, with G in another."""
    A, B = (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n) for n in shape)
    first, other = (
        np.outer(*(np.sin(min(k, n) * np.pi * np.arange(1, n + 1) / (n + 1)) for n in shape))
        for k in (1, 4)
    )
    if min(shape) < 4:
        A, B = A / 8, B / 8

    def slope(t, y):
        return (A @ y.reshape(shape) + y.reshape(shape) @ B.T + switch(t) * other).ravel()

    truth = solve_ivp(slope, (0, 1), start * first.ravel(), rtol=1e-11, atol=1e-12).y[:, -1]
    terms, source = [(A, np.eye(shape[1])), (np.eye(shape[0]), B)], LowRank.from_dense(other)
    ode = MatrixODE(initial=start * first, terms=terms, source=lambda t: switch(t) * source)
    found = solve(ode, method, dt=1 / 50, t_end=1).solution.to_dense().ravel()
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


CASES = {"rank 1": {}, "zero start": {"start": 0.0}, "3×2": {"shape": (3, 2)}}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.parametrize(("name", "bound"), (ADAPTIVE | FIXED).items())
def test_the_source_is_followed(name, bound, case):
    size = {"rank": 4} if name in FIXED else {"tol": 1e-8}
    assert relative_error(integrator(name, **size), **case) < bound


@pytest.mark.parametrize("options", [{"rtol": 1e-9}, {"tol": 1e-8, "max_rank": 3}], ids=str)
@pytest.mark.parametrize(("name", "bound"), ADAPTIVE.items())
def test_a_relative_tolerance_or_a_cap_below_the_start_rank(name, bound, options):
    assert relative_error(integrator(name, **options)) < bound


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rauc", "parallel-bug"])
def test_the_box_turns_as_well_as_under_step_truncation(name):
    box, clock = problem("rotating-box", cells=32), {"dt": 1 / 256, "t_end": 0.5}
    truth = solve(box, integrator("full-rk3"), **clock).solution
    rast, strong, plain = (
        (solve(box, integrator(method, tol=1e-3, **options), **clock).solution - truth).norm()
        for method, options in (("rast", {}), (name, {}), (name, {"start_rank": None}))
    )
    assert strong < 1.2 * rast < plain / 5


@pytest.mark.slow
def test_rail_follows_a_source_that_sets_in_after_its_padding_is_cut():
    strong, plain = (
        relative_error(
            integrator("rail", tol=1e-8, widen=on), switch=lambda t: max(t - 0.3, 0) ** 2
        )
        for on in (True, False)
    )
    assert strong < 1e-6
    assert plain > 0.05


def test_rail_follows_a_typed_source():
    ode = pde(
        "u_t = 0.01*laplace(u) + sin(2pi x)*sin(2pi y)", initial="sin(pi x)*sin(pi y)", cells=32
    )
    truth = solve(ode, integrator("full-rk3"), dt=1 / 256, t_end=1).solution
    assert (
        solve(ode, integrator("rail", tol=1e-6), dt=1 / 32, t_end=1).solution - truth
    ).norm() < 1e-5
