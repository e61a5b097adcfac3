"""Typed equations with three or more axes, and uncertain parameters."""

import math
import re

import numpy as np
import pytest

from dlra_app.core import integrator, pde, solve

CUBE = {"x": (0, 1), "y": (0, 1), "z": (0, 1)}


def values_of(formula, ode, t=0.0):
    """A formula on the grid, by NumPy alone, and scaled as U is."""
    lines = np.meshgrid(*(axis.centres() for axis in ode.axes), indexing="ij", sparse=True)
    names = vars(np) | {axis.label: z for axis, z in zip(ode.axes, lines, strict=True)} | {"t": t}
    scale = math.sqrt(math.prod(axis.cell_width for axis in ode.axes))
    return scale * eval(formula.replace("^", "**"), names) + 0 * sum(lines)


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def manufactured(right, exact, walls, cells):
    """u_t = `right`, with the source and the walls' data that make `exact` its solution."""
    source = "(G)_t - (" + re.sub(r"\bu(?=\b|_)", "(G)", right) + ")"
    return pde(
        f"u_t = {right} + {source}; G = {exact}",
        initial=re.sub(r"\bt\b", "0", exact),
        domain=dict.fromkeys(walls, (0, 1)),
        boundary=walls,
        cells=cells,
    )


G3 = "exp(-t)*sin(x + 2*y)*cos(z) + x*y*z*t"
G4 = "cos(t)*sin(x + y)*exp(z*w/2)"
MANUFACTURED = {
    "three": (
        "div((1 + x*y*z)*grad(u))/5 + (y - z)*u_x - ((1 + x + z)*u)_y - u^3",
        G3,
        {
            "x": "u = G",
            "y": ("u_y = 2*exp(-t)*cos(x)*cos(z) + x*z*t", "u = G"),
            "z": ("u = G", "u_z + (1 + x*y)*u = (1 + x*y)*G - exp(-t)*sin(x + 2*y)*sin(1) + x*y*t"),
        },
    ),
    "four": (
        "(1 + w*x)*laplace(u)/5 + u_xw/10 + cos(t)*z*u_y - u^3",
        G4,
        {"x": "u = G", "y": "u = G", "z": ("u_z = w*G/2", "u = G"), "w": "u = G"},
    ),
    "nonlinear fluxes": (
        "laplace(u)/2 + (u^2*u_z)_z/4 - u*u_x + u_y^2/2 + exp(-(x - t*y)^2)*u",
        G3,
        dict.fromkeys("xyz", "u = G"),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", MANUFACTURED)
def test_manufactured_solutions_converge_at_second_order(case):
    errors = []
    for cells in (8, 16):
        ode = manufactured(*MANUFACTURED[case], cells)
        run = solve(ode, integrator("rapc-implicit", tol=1e-6, order=3), dt=1 / 160, t_end=0.05)
        errors.append(
            relative(run.solution.to_dense(), values_of(MANUFACTURED[case][1], ode, 0.05))
        )
    print(f"{case}: errors {errors}, order {math.log2(errors[0] / errors[1]):.2f}")
    assert math.log2(errors[0] / errors[1]) > 1.85
    assert errors[1] < 1e-3
