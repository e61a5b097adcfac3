"""What `pde` makes of an equation: its order, its split, its stable step and its memory."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from typed_grids import matrix_of, scale_of, slope_of, values_of

from dlra_app.core import integrator, pde, solve
from dlra_app.core.equation.forcing import source_history
from dlra_app.core.equation.stability import stable_dt_for

# Each solution meets its boundary condition on [−1, 1]², and is no product of x and y.
SOLUTIONS = {
    "zero": "(1 - x^2)*sin(pi*y)*exp(x*y/2)*cos(t) + t*sin(pi*x)*cos(pi*y/2)",
    "periodic": "exp(sin(pi*x)*cos(pi*y)/2)*cos(t) + t*sin(pi*(x + y))",
    "neumann": "exp(cos(pi*x)*sin(pi*y/2)/2)*cos(t) + t*sin(pi*x/2)*cos(pi*y)",
    ("periodic", "zero"): "exp(sin(pi*x)*y/2)*(1 - y^2)*cos(t) + t*sin(pi*y)",
}
OPERATORS = {
    "wind": "(0.3 + sin(pi*x + sin(pi*y)))*W_x + cos(t)*cos(pi*y + cos(pi*x))*W_y",
    "diffusion": "((2 + sin(pi*x)*cos(pi*y))*W_x)_x/20 + (1 + t)*W_yy/10 + cos(pi*(x - y))*W_xy/20",
    "burgers": "-W*W_x - (W^2/2)_y + 0.1*laplace(W)",
    "schroedinger": "0.1*i*laplace(W) - i*cos(pi*x)*W + i*|W|^2*W",
}


def error_of(ode, exact, t_end):
    """The L² error at the end, with time steps whose own error is negligible."""
    start = ode.initial.to_dense().ravel()
    run = solve_ivp(
        lambda t, U: slope_of(ode, t, U).ravel(), (0, t_end), start, rtol=1e-6, atol=1e-9
    )
    end = run.y[:, -1].reshape(ode.shape)
    return np.linalg.norm(end - scale_of(ode) * values_of(exact, ode, t_end))


def manufactured(operator, boundary, cells, t_end):
    exact = SOLUTIONS[boundary]
    on_u, on_exact = operator.replace("W", "u"), operator.replace("W", f"({exact})")
    text = f"u_t - ({on_u}) = ({exact})_t - ({on_exact})"
    return error_of(pde(text, initial=exact, boundary=boundary, cells=cells), exact, t_end)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", SOLUTIONS, ids=str)
@pytest.mark.parametrize("kind", OPERATORS)
def test_manufactured_solutions_converge_at_second_order(kind, boundary):
    # At a zero wall, Burgers' errors of second and third order partly cancel on a coarse grid.
    sides, t_end = (
        ((96, 192), 0.02) if kind == "burgers" and "zero" in boundary else ((24, 48), 0.25)
    )
    coarse, fine = (manufactured(OPERATORS[kind], boundary, (n, n + n // 4), t_end) for n in sides)
    print(f"{kind}, {boundary}: order {math.log2(coarse / fine):.2f}")
    assert math.log2(coarse / fine) > (2.8 if kind == "wind" else 1.9)


@pytest.mark.parametrize("wind", ["1", "2 + sin(3*x*y)"])
def test_a_solution_flows_out_through_a_zero_wall(wind):
    exact = "sin(x + 1)*exp(y - t)"
    text = f"u_t + ({wind})*u_x = ({exact})_t + ({wind})*({exact})_x"
    coarse, fine = (error_of(pde(text, initial=exact, cells=n), exact, 0.5) for n in (16, 32))
    assert math.log2(coarse / fine) > 1.9


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["zero", "periodic", "neumann"])
@pytest.mark.parametrize(
    "right",
    [
        "y*u_x - x*u_y",
        "u_x - 2*u_y",
        "u_xx + 1.9*u_xy + u_yy",
        "(2 + x)*u_xx/50 - 5*u_y - 30*u",
        "i*laplace(u) - 40*i*x^2*u",
        "-y*u_x + 20*(mean(u) - u)",
        "-y*u_x - 300*y*mean(y*u)",
    ],
)
def test_no_mode_grows_and_the_stable_step_is_near_the_true_one(right, boundary):
    check_spectrum(pde(f"u_t = {right}", boundary=boundary, cells=(14, 12)))


def check_spectrum(ode):
    eigenvalues = np.linalg.eigvals(matrix_of(ode))
    assert eigenvalues.real.max() < 1e-3 * abs(eigenvalues).max()
    for order in (1, 2, 3):
        assert 0.15 < ode.stable_dt(order) / stable_dt_for(eigenvalues, order, 1.0) < 1.05


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["zero", "periodic", "neumann"])
def test_no_mode_grows_in_a_resolved_wind_that_does_not_separate(boundary):
    text = "u_t = sin(pi*x + 2*sin(pi*y))*u_x + cos(pi*(x - y))*u_y"
    check_spectrum(pde(text, boundary=boundary, cells=28))


@pytest.mark.parametrize("walls", ["reflecting", ("u_x = 3*u", "u_x = -1000*u")], ids=str)
@pytest.mark.parametrize(
    "text",
    [
        "u_t = (x^2*u_x)_x/x^2",
        "u_t = u_xx + 2*u_x/x",
        "(1 + 99*(x > 0.5))*u_t = ((1 + 99*(x > 0.5))*u_x)_x",
        "u_t = ((1 + 9*(x > 0.5))*u)_xx",
        "u_t = 0.02*u_xx + (x*u)_x",
    ],
)
def test_the_stable_step_holds_for_fluxes_and_walls(text, walls):
    check_spectrum(pde(text, domain={"x": (0, 1)}, boundary={"x": walls}, cells=40))


@pytest.mark.slow
def test_the_stable_step_sees_a_thin_layer_and_a_tensor():
    check_spectrum(
        pde("u_t = ((1 + 999*(|x - 0.3| < 0.004))*u_x)_x", domain={"x": (0, 1)}, cells=300)
    )
    check_spectrum(pde("u_t = u_xx + 1.9*u_xy + u_yy", boundary="reflecting", cells=(14, 12)))


def test_a_wind_that_moves_keeps_third_order_up_to_the_walls():
    exact = "sin(x + 1)*exp(-t)"
    text = f"u_t + ((2 + sin(x - t))*u)_x = ({exact})_t + ((2 + sin(x - t))*{exact})_x"
    odes = (pde(text, initial=exact, domain={"x": (-1, 1)}, cells=n) for n in (24, 48))
    coarse, fine = (error_of(ode, exact, 0.2) for ode in odes)
    assert math.log2(coarse / fine) > 2.8


@pytest.mark.parametrize(
    ("right", "is_implicit"),
    [
        ("(x*u)_x + (y*u)_y + laplace(u)", True),
        ("((2*x + y)*u)_x + ((x + 2*y)*u)_y + laplace(u)", True),
        ("u_x + u_xx - u^3", True),
        ("y*u_x - x*u_y + laplace(u)", False),
        ("(sin(x)*cos(y)*u)_x - (cos(x)*sin(y)*u)_y + laplace(u)", False),
        ("-y*u_x + u_yy", False),
    ],
)
def test_a_drift_is_implicit_where_that_is_less_work(right, is_implicit):
    ode = pde(f"u_t = {right}", cells=16)
    assert (not ode.parts.terms) == is_implicit
    assert ("upwinded and stiff" in " ".join(ode.account)) == is_implicit


def test_a_vanishing_rate_sets_no_limit():
    assert pde("u_t = -1e-320*u", cells=8).stable_dt() == math.inf


def test_the_stable_step_follows_a_solution_that_grows_from_nothing():
    ode = pde("u_t + u*u_x = 8*cos(pi*y)^2", initial="0", boundary="periodic", cells=32)
    cfl = ode.stable_dt(3) * 8 / ode.axes[0].cell_width  # u reaches 8 at t = 1
    assert 1 < cfl < 1.7


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("mean(u)", lambda u, x, y: u.mean(axis=1, keepdims=True) + 0 * u),
        ("x*y*t*mean(u)", lambda u, x, y: x * y / 2 * u.mean(axis=1, keepdims=True)),
        ("u*mean(y*u^2)", lambda u, x, y: u * (y * u**2).mean(axis=1, keepdims=True)),
        ("u*mean(x*y^2)", lambda u, x, y: u * (x * y**2).mean(axis=1, keepdims=True)),
        ("sin(x - t)*u", lambda u, x, y: np.sin(x - 0.5) * u),
        ("exp(-(x - t*y)^2) + u^2", lambda u, x, y: np.exp(-((x - y / 2) ** 2)) + u**2),
        ("(x + t)*(y - t)/(1 + t)*u", lambda u, x, y: (x + 0.5) * (y - 0.5) / 1.5 * u),
        ("(x^2 + y^2 < 0.9)*u", lambda u, x, y: (x**2 + y**2 < 0.9) * u),
        ("y*u + x*u + 3", lambda u, x, y: (x + y) * u + 3),
    ],
)
def test_the_slope_is_the_formula_at_each_point(right, expected):
    start = "cos(x + y^2)"
    ode = pde(f"u_t = {right}", initial=start, y=(-1, 2), cells=(200, 160))
    wanted = scale_of(ode) * expected(*(values_of(f, ode, 0) for f in (start, "x", "y")))
    for found in (ode.rhs(0.5, ode.initial).to_dense(), slope_of(ode, 0.5, ode.initial.to_dense())):
        assert np.linalg.norm(found - wanted) < 1e-7 * np.linalg.norm(wanted)


def test_it_finds_the_structure():
    ode = pde("u_t = y*u_x - x*u_y + d*(u_xx + u_yy) + u - u^3 + x", parameters={"d": 0.01})
    assert ode.account == (
        "u_xx and u_yy: stiff, so implicit where the method can be, with a constant coefficient.",
        "u_x and u_y: upwinded, with a coefficient of rank 1.",
        "u: linear, with a constant coefficient.",
        "The rest, a function of u: explicit, from its values.",
        "The source: of rank 1.",
    )
    assert (len(ode.parts.terms), len(ode.parts.stiff)) == (5, 2)
    assert pde("u_t = exp(-x^2 - y^2 )*cos(t)*u_xx + sin(x + y)*u").parts.is_linear
    assert solve(ode, integrator("rail", tol=1e-4), dt=0.005, t_end=0.01).status == "finished"


@pytest.mark.parametrize(
    ("right", "where"),
    [
        ("-u_xx", "everywhere"),
        ("u_xx + 3*u_xy + u_yy", "everywhere"),
        ("x*u_yy", "some places"),
        ("(0.5 - t)*u_xx", "some times"),
        ("-laplace(u^2)", "backward"),
        ("u_xx + 2*u_xy + u_yy", None),
        ("-i*laplace(u)", None),
        ("laplace(u^2)", None),
    ],
)
def test_backward_diffusion_is_warned_of(right, where):
    ode = pde(f"u_t = {right}", cells=16)
    run = solve(ode, integrator("full-rk3"), dt=1e-5, t_end=1e-5)
    assert [where in warning for warning in run.warnings] == ([True] if where else [])


@pytest.mark.slow
def test_equal_statements_are_one_problem_and_another_start_is_not():
    ode = pde("u_t + u*u_x = ν*cos(t)*u_yy + t", cells=16, parameters={"ν": 1})
    assert ode == pde("u_t + u*u_x = ν*cos(t)*u_yy + t", cells=[16, 16], parameters={"nu": 1.0})
    assert pickle.loads(pickle.dumps(ode)) == ode
    faster = pickle.loads(pickle.dumps(ode.replace(initial=1000 * ode.initial)))
    assert faster != ode
    assert faster.stable_dt(3) < ode.stable_dt(3) / 10


def test_a_small_feature_is_found_on_a_fine_grid():
    ode = pde("u_t = 0", initial="max(0, 1 - ((x - 0.3)^2 + y^2)/0.01^2)^4", cells=2048)
    assert ode.observables["mass"](ode.initial) == pytest.approx(math.pi * 0.01**2 / 5, rel=1e-4)


@pytest.mark.slow
def test_8192_squared_sets_up_and_steps_without_its_grid():
    tracemalloc.start()
    try:
        ode = pde(
            "u_t = sin(x*y)*u_x - x*u_y + d*laplace(u) + u - u^3 + exp(-9*(x - t*y)^2)",
            initial="exp(-20*((x - 0.3)^2 + x*y + y^2))",
            cells=8192,
            parameters={"d": 1e-5},
        )
        dt = ode.stable_dt(2) / 2
        run = solve(ode, integrator("rapc-rk2", tol=1e-8), dt=dt, t_end=2 * dt)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    change = (run.solution - ode.initial) / (2 * dt)
    assert (change - ode.rhs(dt, ode.initial)).norm() < 1e-2 * change.norm()
    assert peak < 8 * 8192**2 / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "texts", [("u_t = 0", "x > y"), ("u_t = |x - y|*u_x", "1")], ids=["start", "wind"]
)
def test_a_rough_formula_on_a_fine_grid_is_refused(texts):
    with pytest.raises(ValueError, match="not of low rank on this grid"):
        pde(texts[0], initial=texts[1], cells=1024)


@pytest.mark.slow
def test_a_moving_source_is_separated_at_each_time():
    ode = pde("u_t = (x^2 + y^2 < t)", initial="0", cells=512)
    mass = ode.observables["mass"](ode.parts.source_at(0.8))
    assert mass == pytest.approx(0.8 * math.pi, rel=1e-3)
    assert len(source_history(ode, t_end=1, steps=4000)[0]) < 10


def test_a_small_coefficient_of_a_nonlinear_term_is_found():
    spot = "((x - 0.31 + t)^2 + (y - 0.17)^2 < 0.004^2)"
    ode = pde(f"u_t = {spot}*u^2", initial="2", cells=2048)
    area = ode.observables["mass"](pde(f"u_t = {spot}", cells=2048).parts.source_at(0.1))
    assert area > 0
    assert ode.observables["mass"](ode.rhs(0.1, ode.initial)) == pytest.approx(4 * area)
