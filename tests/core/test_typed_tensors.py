"""Typed equations with three or more axes, and uncertain parameters."""

import itertools
import math
import pickle
import re
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import expm

from dlra_app.core import MatrixODE, TensorODE, integrator, pde, solve
from dlra_app.core.checks import NotFiniteError
from dlra_app.core.problems.cube import moment
from dlra_app.core.trains.train import full_tensor
from dlra_app.core.typed.ode import built
from dlra_app.core.typed.table import statement_in
from dlra_app.experiment.typed_examples import EXAMPLES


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
    for cells in (12, 24):
        ode = manufactured(*MANUFACTURED[case], cells)
        run = solve(ode, integrator("rapc-implicit", tol=1e-6, order=3), dt=1 / 100, t_end=0.05)
        errors.append(
            relative(run.solution.to_dense(), values_of(MANUFACTURED[case][1], ode, 0.05))
        )
    print(f"{case}: errors {errors}, order {math.log2(errors[0] / errors[1]):.2f}")
    assert math.log2(errors[0] / errors[1]) > 1.85
    assert errors[1] < 1e-3


@pytest.mark.parametrize(
    ("text", "boundary"),
    [
        ("u_t = ((2 + sin(x*y))*u_x)_x + u_yy + u_xy/3 + (x - y)*u_x - u^3", "u = x*y + t"),
        ("u_t = laplace(u, x, y) + ((x + y)*u)_y + mean(u, x)*u_y + (u^2*u_x)_x", "reflecting"),
        ("u_t = v_x + cos(t)*u_y; v_t = u_x + u*v + mean(v, x, y)", "periodic"),
        ("i*u_t = -u_xx + abs(u)^2*u + y*conj(u)", {"x": "u_x = y*u + 1", "y": "zero"}),
        ("u_t = p_y*u_x + q; laplace(p, x, y) = u^2; q - q_xx = u", "p = x*y; q = y; zero"),
        ("u_t = u*p_x; laplace(p, x, y) = u", {"x": "neumann", "y": "periodic"}),
        ("u_t = -u_xxxx + (u^3)_yy + ((1 + (x > 0.4))*u_x)_x", "neumann"),
    ],
)
@pytest.mark.parametrize("variables", ["zxy", "yxz"])
@pytest.mark.slow
def test_an_idle_variable_leaves_the_slope_of_the_matrix(text, boundary, variables):
    start = "1 + sin(3*x + y) + x*y^2"
    start = {"u": start, "v": "cos(x*y)"} if "v_t" in text else start
    walls = boundary if isinstance(boundary, dict) else dict.fromkeys("xy", boundary)
    plane = variables.replace("z", "")
    matrix, tensor = (
        pde(text, initial=start, domain=dict.fromkeys(own, (0, 1)), boundary=walls, cells=8)
        for own in (plane, variables)
    )
    assert isinstance(tensor, TensorODE)
    for u in (tensor.initial, full_tensor(tensor.initial.to_dense())):
        slope, expected = tensor.rhs(0.3, u), matrix.rhs(0.3, matrix.initial)
        for field in tensor.fields:
            found = np.moveaxis(tensor.field(slope, field).to_dense(), variables.index("z"), 0)
            each = np.array([matrix.field(expected, field).to_dense() / math.sqrt(8)] * 8)
            assert relative(found, each) < 1e-7


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-(x - y)^2 - (y - w)^2)",
        "exp(8*(x*y + y*z + z*w - x^2 - y^2 - z^2 - w^2))",  # its factors reach exp(72)
        "exp(8*x*z)*exp(-8*x^2 - 8*z^2)*tanh(y - w)/(2 + cos(x*y))",
        "sin(x*y + z*w) - (tanh(x*z) + y*w)^3 + 1e-7*x",
        "sqrt(x^2 + y^2 + z^2)*w + (x^2 + w^2 < 4)",
    ],
)
def test_a_start_is_built_from_its_form(formula, monkeypatch):
    monkeypatch.setattr("dlra_app.core.typed.train_separation._MOST_ENTRIES", 12**4 - 1)
    ode = pde("u_t = 0", initial=formula, domain=dict.fromkeys("xyzw", (-3, 3)), cells=12)
    assert relative(ode.initial.to_dense(), values_of(formula, ode)) < 1e-8


@pytest.mark.slow
def test_a_start_needs_no_grid_that_could_be_formed():
    names = [f"x{k}" for k in range(10)]
    exponent = " - ".join(f"({a} - {b})^2" for a, b in itertools.pairwise(names))
    ode = pde(
        "u_t = 0", initial=f"exp(-{exponent})", domain=dict.fromkeys(names, (0, 2)), cells=500
    )
    cells, x = np.random.default_rng(0).integers(150, 400, size=10), ode.axes[0].centres()
    value = ode.initial.contract({k: np.eye(500)[i] for k, i in enumerate(cells)}) * 250**5
    assert value == pytest.approx(np.exp(-np.sum(np.diff(x[cells]) ** 2)), rel=1e-7)


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("u_t = u_zz + tanh(u)", {}, "character 14: .* must be a polynomial"),
        ("u_t = u_xx + u^k", {"parameters": {"k": (1, 2)}}, "here x, y and k, it must be a poly"),
        ("u_t = (u^1.5*u_z)_z", {}, "must be a polynomial"),
        ("u_t = u_zz + 1/u", {}, "must be a polynomial"),
        ("u_t + u*u_z = 0", {}, "may form a shock along z"),
        ("u_t + u*v*u_z = 0; v_t = 0", {}, "may form a shock along z"),
        ("h_t + p_z = 0; p_t + (h^2 + p^2)_z = 0", {}, "h may form a shock along z"),
        ("u_t + u*u_z = u_zz/100", {"initial": "2*(x > 0)"}, "of 50.* Take 200 cells along z"),
        ("u_t = u_zz", {"initial": "tanh(x*y*z)", "cells": 300}, "x, y and z .* at most 256 cells"),
        ("u_t = u_zz", {"initial": "log(x*y - z)"}, "no number at x = "),
        ("u_t = k*u_xx", {"parameters": {"k": (1, 0.1)}}, "upper end of the parameter 'k'"),
        ("u_t = u_k", {"parameters": {"k": (0, 1)}}, "in x, y and t only"),
        ("u_t = u_x", {"domain": dict.fromkeys(["x", "v", "vx"], (0, 1))}, "in vx would read as"),
    ],
)
def test_what_cannot_be_made_right_is_refused(text, arguments, words):
    with pytest.raises(ValueError, match=words):
        pde(text, **{"cells": 8} | arguments)


def test_a_front_that_outgrows_the_grid_ends_the_run():
    ode = pde("u_t + u*u_z = u_zz/4", initial="1", cells=8)
    with pytest.raises(NotFiniteError, match="thinner than a cell"):
        ode.rhs(0.0, 5 * ode.initial)


def test_a_poisson_equation_in_three_variables_is_solved_at_second_order():
    errors = []
    for cells in (8, 16):
        walls = "p = exp(x)*sin(y + z)"
        ode = pde(
            "u_t = p; p_xx + p_yy + p_zz = u",
            initial="-exp(x)*sin(y + z)",
            boundary=walls,
            cells=cells,
        )
        errors.append(relative(ode.rhs(0, ode.initial).to_dense(), values_of(walls[4:], ode)))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_backward_diffusion_and_thin_layers_are_warned_of():
    assert "runs backward" in pde("u_t = u_xx + u_yy + u_zz + 3*u_xz", cells=8).warnings[0]
    assert pde("u_t = u_xx + u_yy + u_zz + 1.9*u_xz", cells=8).warnings == ()
    assert "along z gathers" in pde("u_t = u_z + u_zz/99", boundary="no-flux", cells=8).warnings[0]


def test_an_interval_is_a_last_axis_that_no_operator_includes():
    arguments = {"initial": "k + a*x", "boundary": "periodic", "cells": {"x": 8, "y": 9, "a": 10}}
    ode = pde("u_t = k*laplace(mean(u))", parameters={"a": "[0, pi]", "k": (1, 2)}, **arguments)
    assert (ode.shape, ode.uncertain) == ((8, 9, 32, 10), ("k", "a"))
    assert [axis.interval for axis in ode.axes[2:]] == [(1, 2), (0, math.pi)]
    assert ode.observables["mass"](ode.initial) == pytest.approx(4 * 1.5)
    assert pickle.loads(pickle.dumps(ode)) == ode
    assert ode.replace(initial=2 * ode.initial).uncertain == ode.uncertain


@pytest.mark.parametrize(
    ("text", "boundary"),
    [
        ("u_t = k*u_xx + exp(-k*u) + k*mean(u)", "u_x = k*(u - k)"),
        ("u_t = u_xx + c_x*u; c - c_xx = k*u", "u = k; c = k^2"),
    ],
)
def test_one_variable_and_an_interval_make_a_matrix(text, boundary):
    def line(k):
        arguments = {"domain": {"x": (0, 1)}, "boundary": boundary, "cells": 16}
        return pde(text, initial="sin(k*x)", parameters={"k": k}, **arguments)

    ode = line((1, 33))
    assert isinstance(ode, MatrixODE)
    slope, single = ode.rhs(0, ode.initial).to_dense()[:, -1:], line(32.5)
    assert relative(slope, single.rhs(0, single.initial).to_dense()) < 1e-6


@pytest.mark.slow
def test_statistics_over_a_diffusivity_agree_with_separate_runs():
    def heat(k):
        arguments = {"initial": "exp(-9*(x - y/2)^2 - 4*y^2)", "boundary": "u = k*t"}
        cells = {"x": 16, "y": 16} | ({"k": 8} if isinstance(k, tuple) else {})
        return pde("u_t = k*laplace(u)", parameters={"k": k}, cells=cells, **arguments)

    def alone(k):
        return solve(heat(k), integrator("full-rk3"), dt=1 / 1000, t_end=0.1).solution.to_dense()

    ode = heat((0.1, 1))
    solution = solve(ode, integrator("rapc-rk3", tol=1e-7), dt=1 / 500, t_end=0.1).solution
    runs = np.array([alone(k) * 8 for k in ode.axes[-1].centres()])
    mean, deviation = ode.statistics(solution)
    errors = relative(mean, runs.mean(axis=0)), relative(deviation, runs.std(axis=0))
    print("errors of the mean and the deviation:", errors)
    assert max(errors) < 1e-4


@pytest.mark.slow
def test_fokker_planck_in_six_variables_gives_its_covariance_to_the_grids_error():
    B = np.eye(6, k=-1) / 2 - np.eye(6)
    lyapunov = np.kron(B, np.eye(6)) + np.kron(np.eye(6), B)
    steady = np.linalg.solve(lyapunov, -np.eye(6).ravel())
    exact = (steady + expm(lyapunov) @ (0.3 * np.eye(6).ravel() - steady)).reshape(6, 6)
    table, errors = EXAMPLES["fokker-planck-6d"].table, []
    for cells in (32, 64):
        ode = built(statement_in(table | {"cells": cells}))
        method = integrator("rapc-implicit", order=4, tol=1e-5 * ode.initial.norm())
        u = solve(ode, method, dt=1 / 16, t_end=1).solution

        def mean(*axes, ode=ode, u=u):
            return moment(ode.axes, Counter(axes), u) / moment(ode.axes, {}, u)

        found = [[mean(i, j) - mean(i) * mean(j) for j in range(6)] for i in range(6)]
        errors.append(np.abs(found - exact).max())
        print(f"{cells} cells: C56 = {found[4][5]:.6f}, largest error {errors[-1]:.2g}")
        assert errors[-1] < ode.axes[0].cell_width ** 2 / 12  # the variance of one cell
