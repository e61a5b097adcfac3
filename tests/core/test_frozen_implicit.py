"""An implicit lane says when its τ holds it back, and only then."""

import numpy as np
import pytest

from dlra_app.core import MatrixODE, integrator, problem, solve

N = 24
X = np.arange(1, N + 1) / (N + 1)
LAPLACE = (N + 1) ** 2 * (np.eye(N, k=1) + np.eye(N, k=-1) - 2 * np.eye(N))
FIRST, SECOND = (np.outer(*2 * [np.sin(k * np.pi * X)]) * 2 / (N + 1) for k in (1, 2))
ROUGH = 1 / (0.05 + np.add.outer(X, X)) / N


def heat(k, **parts):
    return MatrixODE(stiff=[(k * LAPLACE, np.eye(N)), (np.eye(N), k * LAPLACE)], **parts)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rapc-implicit", "rail"])
@pytest.mark.parametrize("explicit", [{}, {"rhs": lambda t, u: -1e-3 * u}], ids=["alone", "imex"])
def test_a_frozen_lane_says_so_and_its_cure_works(name, explicit):
    ode = heat(1e-5, initial=FIRST, source=SECOND, **explicit)
    run = solve(ode, integrator(name, tol=0.1, order=2), dt=1 / 32, t_end=1)
    assert run.solution.norm() == pytest.approx(1, abs=0.01)  # it is √2
    (warning,) = run.warnings
    assert warning.startswith("Nearly all of what F would have changed was discarded")
    tol = float(warning.split("τ = ")[1].split()[0].rstrip("."))
    cured = solve(ode, integrator("rapc-implicit", tol=tol, order=2), dt=1 / 32, t_end=1)
    assert (cured.solution.norm(), cured.warnings) == (pytest.approx(2**0.5, abs=0.01), ())


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-10])
@pytest.mark.parametrize(
    "ode",
    [
        heat(100, initial=FIRST, source=1e3 * ROUGH),
        heat(100, initial=ROUGH),
        heat(1, initial=FIRST, source=10 * ROUGH, rhs=lambda t, u: -5 * u),
        problem("riccati", cells=24),
    ],
    ids=["steady", "damped", "steady imex", "riccati"],
)
def test_a_lane_at_rest_is_not_frozen(ode, tol):
    run = solve(ode, integrator("rapc-implicit", tol=tol), dt=1 / 128, t_end=0.75)
    assert (run.status, run.warnings) == ("finished", ())
