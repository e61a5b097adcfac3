"""Features a few cells wide, from the text through to the solution."""

import numpy as np
import pytest

from dlra_app.core import integrator, pde, solve

DISC = "((x - 0.6*cos(3*t))^2 + (y - 0.6*sin(3*t))^2 < 0.015^2)"


def disc(t, cells):
    z = (2 * np.arange(cells) + 1) / cells - 1
    return (z[:, None] - 0.6 * np.cos(3 * t)) ** 2 + (z - 0.6 * np.sin(3 * t)) ** 2 < 0.015**2


def mass(u):
    m, n = u.shape
    return np.ones(m) @ (u @ np.ones(n)) * 2 / np.sqrt(m * n)


@pytest.mark.slow
def test_a_small_square_on_a_fine_grid_spreads_and_keeps_its_mass():
    ode = pde("u_t = laplace(u)", initial="(abs(x)<0.001)*(abs(y)<0.001)", cells=4096)
    sixteen_cells = 16 * (2 / 4096) ** 2
    assert mass(ode.initial) == pytest.approx(sixteen_cells, rel=1e-12)
    u = solve(ode, t_end=1e-4, relative_error=1e-3).solution
    peak = u.rows([2048]).max() * 4096 / 2
    assert peak == pytest.approx(sixteen_cells / (4 * np.pi * 1e-4), rel=1e-2)
    assert mass(u) == pytest.approx(sixteen_cells, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("method", [integrator("full-rk3"), integrator("rapc-rk3", tol=1e-9)])
def test_a_small_moving_disc_deposits_its_whole_mass(method):
    ode = pde(f"u_t = {DISC}", initial="0", cells=256)
    u = solve(ode, method, dt=1 / 200, t_end=0.5).solution
    assert mass(u) == pytest.approx(0.5 * np.pi * 0.015**2, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [256, 1024])
@pytest.mark.parametrize("factor", ["u", "u^2"])
def test_a_small_moving_disc_is_seen_as_a_coefficient(factor, cells):
    ode = pde(f"u_t = {DISC}*{factor}", initial="1", cells=cells)
    for t in (0.1, 0.37, 0.9):
        values = ode.rhs(t, ode.initial).to_dense() * cells / 2
        assert np.abs(values - disc(t, cells)).max() < 1e-7
