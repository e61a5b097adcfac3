"""Systems, waves and high derivatives from textbooks, typed and solved to an error."""

import numpy as np
import pytest
from scipy.linalg import expm
from typed_grids import scale_of, values_of

from dlra_app.core import pde, solve

pytestmark = pytest.mark.slow

TURN = {"x": (0, "2pi"), "y": (0, "2pi")}
TURING = expm(2 * (np.array([[1, -1], [3, -2]]) - 2 * np.diag([0.05, 2])))[:, 0]
# The equations, the starts, the domain, the walls, the cells, the end time and the first field.
CASES = {
    "sine-Gordon breather": (
        "u_tt = u_xx - sin(u)",
        {"u": "0", "u_t": "3.2*sech(0.8*x)"},
        *({"x": (-14, 14)}, "neumann", 256, 4),
        "4*arctan(4/3*sin(0.6*t)/cosh(0.8*x))",
    ),
    "Korteweg–de Vries soliton": (
        "u_t + 6*u*u_x + u_xxx = 0",
        "sech(x/2)^2/2",
        *({"x": (-16, 16)}, "periodic", 256, 1),
        "0.5/cosh((x - t)/2)^2",
    ),
    "Taylor–Green vortex": (
        "w_t + psi_y*w_x - psi_x*w_y = 0.1*laplace(w); laplace(psi) = -w",
        "2*sin(x)*sin(y)",
        *(TURN, "periodic", 48, 1),
        "2*sin(x)*sin(y)*exp(-0.2*t)",
    ),
    "Maxwell's cavity": (
        "E_t = Hy_x - Hx_y; Hx_t = -E_y; Hy_t = E_x",
        {"E": "sin(x)*sin(y/2)"},
        TURN,
        {"x": "E = 0; Hx = 0; Hy_x = 0", "y": "E = 0; Hx_y = 0; Hy = 0"},
        *(48, 2.5),
        "sin(x)*sin(y/2)*cos(sqrt(1.25)*t)",
    ),
    "Navier's plate": (
        "w_tt + ∇⁴w = 0",
        "sin(x/2)*sin(y)",
        *(TURN, "zero", 32, 2.3),
        "sin(x/2)*sin(y)*cos(1.25*t)",
    ),
    "Turing's instability": (
        "a_t = 0.05*laplace(a) + a - h; h_t = 2*laplace(h) + 3*a - 2*h",
        {"a": "cos(x)*cos(y)"},
        *(TURN, "neumann", 64, 2),
        f"{TURING[0]}*cos(x)*cos(y)",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_meets_the_known_solution_within_the_grids_error(name):
    text, start, domain, walls, cells, t_end, exact = CASES[name]
    ode = pde(text, initial=start, domain=domain, boundary=walls, cells=cells)
    run = solve(ode, t_end=t_end, relative_error=1e-3)
    found = ode.field(run.solution, ode.fields[0]).to_dense() / scale_of(ode)
    wanted = values_of(exact, ode, t_end)
    error = np.linalg.norm(found - wanted) / np.linalg.norm(wanted)
    print(f"{name}: {error:.1e}")
    assert (run.status, run.warnings) == ("finished", ())
    assert error < 5e-3
