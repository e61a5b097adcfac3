"""The Poisson solve, against a sparse direct solve and against formulas."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dlra_app.core import LowRank
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.typed.poisson import Poisson
from dlra_app.core.typed.statement import statement_of

GHOSTS = {"zero": -1, "neumann": 1, "periodic": 0}


def solver(equation, boundary, cells, **domain):
    domain = domain or {"x": (0, 1), "y": (0, 2)}
    statement = statement_of(f"u_t = p; {equation}", domain=domain, boundary=boundary, cells=cells)
    return Poisson(statement, *statement.potentials)


def second_difference(n, length, walls):
    matrix = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)
    matrix[[0, -1], [0, -1]] += [GHOSTS[wall] for wall in walls]
    matrix[[0, -1], [-1, 0]] = "periodic" in walls
    return sparse.csr_array(matrix * (n / length) ** 2)


@pytest.mark.parametrize("route", ["dense", "small", "large"])
@pytest.mark.parametrize(
    ("x", "y", "a", "b", "c"),
    [
        ("zero zero", "periodic periodic", 1, 1, 0),
        ("neumann neumann", "periodic periodic", 1, 3, 0),
        ("zero neumann", "neumann zero", 0.01, 1, 0),
        ("neumann neumann", "neumann neumann", 1, 1, 5),
        ("zero zero", "zero zero", 1, 0, 0),
        ("zero zero", "periodic periodic", 0, 1, 2),
    ],
)
def test_it_agrees_with_a_direct_solve(x, y, a, b, c, route, monkeypatch):
    (m, n), x, y, rng = (48, 41), x.split(), y.split(), np.random.default_rng(0)
    C, D = rng.normal(size=(m, 2)) + 1j * rng.normal(size=(m, 2)), rng.normal(size=(n, 2))
    G, is_singular = C @ D.T, not c and "zero" not in x + y
    matrix = sparse.kronsum(b * second_difference(n, 2, y), a * second_difference(m, 1, x))
    matrix = matrix - sparse.diags_array(c + is_singular * np.eye(1, m * n)[0])
    expected = spsolve(matrix.tocsc() + 0j, (G - is_singular * G.mean()).ravel()).reshape(m, n)
    expected -= is_singular * expected.mean()
    monkeypatch.setattr("dlra_app.core.typed.poisson.TINY_GRID", m * n * (route != "large"))
    poisson = solver(f"{a}*p_xx + {b}*p_yy - {c}*p = u", {"x": x, "y": y}, (m, n))
    psi = poisson.solve(FullRank(G) if route == "dense" else LowRank(C, np.eye(2), D))
    assert psi.is_dense == (route == "dense")
    assert np.linalg.norm(psi.as_array() - expected) < 1e-9 * np.linalg.norm(expected)


def test_wall_data_converge_at_second_order():
    def error(n):  # of the harmonic p = t eˣ sin y
        value, p_x, p_y = (
            "p = t*exp(x)*sin(y)",
            "2*p_x = 2*t*exp(x)*sin(y)",
            "p_y = t*exp(x)*cos(y)",
        )
        poisson = solver("laplace(p) = u", {"x": (value, p_x), "y": (p_y, value)}, n)
        x = (np.arange(n) + 0.5) / n
        psi = poisson.solve(LowRank.from_dense(np.zeros((n, n))), 3).as_array()
        return np.abs(psi - 3 * np.outer(np.exp(x), np.sin(2 * x))).max()

    assert error(16) / error(32) == pytest.approx(4, rel=0.1)


def test_one_variable():
    x = (np.arange(200)[:, None] + 0.5) / 200
    psi = solver("p_xx = u", "zero", 200, x=(0, 1)).solve(LowRank.from_dense(2 + 0 * x))
    assert psi.as_array() == pytest.approx(x * (x - 1), abs=1e-5)


def test_a_mixture_of_value_and_slope_is_refused():
    with pytest.raises(ValueError, match="give p or p_x"):
        solver("laplace(p) = u", {"x": "p_x = p", "y": "zero"}, 8)


@pytest.mark.slow
def test_a_large_grid_is_never_formed():
    n = 4096
    x = (np.arange(n)[:, None] + 0.5) / n
    spot = np.exp(-200 * (x - 0.4) ** 2)
    bend = np.diff(spot, 2, axis=0, prepend=-spot[:1], append=-spot[-1:]) * n**2
    G = LowRank(np.hstack([bend, spot]), np.diag([1, 0.25]), np.hstack([spot, bend]))
    poisson = solver("laplace(p) = u", "zero", n)
    tracemalloc.start()
    psi = poisson.solve(G)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (psi - LowRank(spot, [[1]], spot)).norm() < 1e-9 * psi.norm()
    assert peak < 8 * n * n / 3
