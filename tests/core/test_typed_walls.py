"""The conditions at the walls of a typed equation, and its drift to a steady state."""

import itertools
import math

import numpy as np
import pytest
from scipy import special

from dlra_app.core import integrator, pde, solve
from dlra_app.core.driver.step_size import stable_step

UNIT = {"x": (0, 1)}
EXACT = "2 + sin(x + 2*y/3 - 2*t)/2"
SLOPES = {"x": "cos(x + 2*y/3 - 2*t)/2", "y": "cos(x + 2*y/3 - 2*t)/3"}
# W stands for the field or the exact solution, Z for the wall's variable, and S for outwards.
CONDITIONS = {
    "value": "W",
    "slope": "W_Z",
    "Robin": "S*W_Z + 3*W",
    "Robin in t": "S*W_Z + (2 + sin(3*t))*W",
    "Robin along the wall": "S*W_Z + (2 + x*y)*W",
}
ON_A_LINE = {
    "wind": "-((1 + x/2)*W)_x",
    "drift and diffusion": "((2 + x)*W_x)_x/19 - ((1 + x/2)*W)_x/4",
    "Itô": "((2 + sin(x))*W)_xx/39 + (W^2)_xx/99",
    "viscous flux": "-(W^2/8)_x + (0.02*W*W_x)_x + 0.05*W_xx",
    "inviscid flux": "-(W^2/2)_x",
}
IN_A_SQUARE = {
    "wind": "-(1 + y/3)*W_x + ((1.5 + x*y)*W)_y",
    "diffusion": "div((2 + x*y)*grad(W))/2 + (W_y)_x/4",
    "inviscid flux": "-(W^2/2)_x + (W^3/9)_y",
}


def values(ode, U):
    return U.to_dense().squeeze() / math.sqrt(math.prod(axis.cell_width for axis in ode.axes))


def order_of(text, boundary, grids, t_end=0.1):
    """That of the L² error. In one variable, y is 0."""
    is_line = "y" not in boundary
    domain, errors = dict.fromkeys(boundary, (-1, 1)), []
    for cells in grids:
        ode = pde(
            text.replace("W", f"({EXACT})"),
            initial=EXACT,
            domain=domain,
            boundary=boundary,
            cells=cells,
            parameters={"y": 0} if is_line else {},
        )
        dt = min(0.8 * ode.step_limit.until(t_end, 3), ode.axes[0].cell_width / 8)
        end = solve(ode, integrator("full-rk3"), dt=dt, t_end=t_end).solution
        x, y = np.meshgrid(*(axis.centres() for axis in ode.axes), indexing="ij")
        exact = eval(EXACT, vars(np) | {"x": x, "y": y * (not is_line), "t": t_end}).squeeze()
        errors.append(math.sqrt(np.mean((values(ode, end) - exact) ** 2)))
    return math.log2(errors[0] / errors[1])


def manufactured(operator, wall, variables, grids):
    def condition(z, outwards):
        left = CONDITIONS[wall].replace("S", f"({outwards})")
        data = left.replace("W_Z", f"({SLOPES[z]})").replace("W", f"({EXACT})")
        return f"{left.replace('W', 'u').replace('Z', z)} = {data}"

    text = f"u_t - ({operator.replace('W', 'u')}) = W_t - ({operator})"
    return order_of(text, {z: (condition(z, -1), condition(z, 1)) for z in variables}, grids)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "wall"),
    [
        *itertools.product(ON_A_LINE, ["value", "slope"]),
        ("wind", "Robin"),
        ("drift and diffusion", "Robin"),
        ("viscous flux", "Robin in t"),
        ("inviscid flux", "Robin in t"),
    ],
)
def test_manufactured_solutions_on_a_line(kind, wall):
    # On coarser grids, WENO's errors of third order at a wall partly cancel those of second.
    grids = (192, 384) if kind == "inviscid flux" else (96, 192)
    order = manufactured(ON_A_LINE[kind], wall, "x", grids)
    print(f"{kind}, {wall}: order {order:.2f}")
    assert order > 1.9


@pytest.mark.slow
@pytest.mark.parametrize("wall", ["value", "slope", "Robin along the wall"])
@pytest.mark.parametrize("kind", IN_A_SQUARE)
def test_manufactured_solutions_in_a_square(kind, wall):
    order = manufactured(IN_A_SQUARE[kind], wall, "xy", [(16, 20), (32, 40)])
    print(f"{kind}, {wall}: order {order:.2f}")
    assert order > 1.9


@pytest.mark.slow
@pytest.mark.parametrize(
    "fluxes",
    [
        {"x": "W_x/19 - (1 + x/2)*W/4"},
        {"x": "W_x/19 - W^2/8"},
        {"x": "W*W_x/39 + x*W/4"},
        {"x": "W_x/9 + W_y/20 - W", "y": "W_y/9 + W_x/20 - W"},
    ],
    ids=str,
)
def test_manufactured_solutions_with_no_flux(fluxes):
    """A source within the flux makes it vanish at the walls, where the slope does not."""
    right = " + ".join(f"({G.replace('W', 'u')} - ({G}))_{z}" for z, G in fluxes.items())
    grids = (24, 48) if "y" in fluxes else (96, 192)
    order = order_of(f"u_t = W_t + {right}", dict.fromkeys(fluxes, "reflecting"), grids)
    print(f"{fluxes}, reflecting: order {order:.2f}")
    assert order > 1.9


def test_reflecting_keeps_a_probability_and_neumann_does_not():
    def mass_at_3(boundary):
        text, start = "u_t = (x*u)_x + (y*u)_y + laplace(u)", "exp(-x^2 - y^2)/pi"
        ode = pde(text, initial=start, x=(-3, 3), y=(-3, 3), boundary=boundary, cells=32)
        run = solve(ode, integrator("full-implicit"), dt=0.1, t_end=3)
        return ode.observables["mass"](run.solution) / ode.observables["mass"](ode.initial)

    assert mass_at_3("reflecting") == pytest.approx(1, abs=1e-12)
    assert mass_at_3("neumann") > 5


@pytest.mark.parametrize("right", ["u_xx + u_x/x + 4", "(x*u_x)_x/x + 4", "(x^2*u_x)_x/x^2 + 6"])
def test_pipe_flow_keeps_its_parabola(right):
    ode = pde(f"u_t = {right}", initial="1 - x^2", domain=UNIT, boundary={"x": ("neumann", "zero")})
    run = solve(ode, integrator("full-implicit"), dt=0.1, t_end=2)
    assert np.abs(values(ode, run.solution) - values(ode, ode.initial)).max() < 3e-4


@pytest.mark.parametrize("flux", ["u_x", "(y*u)_x", "u*u_x", "(sin(x - t)*u)_x"])
def test_a_reflecting_wall_is_refused_where_only_a_wind_crosses_it(flux):
    with pytest.raises(ValueError, match=r"wall at x = -1.*neumann"):
        pde(f"u_t + {flux} = u_yy", boundary="reflecting", cells=8)


def test_a_wind_may_run_along_a_reflecting_wall():
    text = "u_t = (sin(pi*x)*cos(pi*y)*u)_x - (cos(pi*x)*sin(pi*y)*u)_y"
    ode = pde(text, boundary="reflecting", cells=16)
    assert abs(ode.observables["mass"](ode.rhs(0, ode.initial))) < 1e-14


@pytest.mark.parametrize(
    ("right", "is_thin"),
    [
        ("0.01*u_xx + u_x", True),
        ("0.001*u_xx + (x*u)_x", True),
        ("0.001*u_xx + x*u_x", False),
        ("0.1*u_xx + u_x", False),
        ("0.01*u_xx + (x*u)_x", False),
    ],
)
def test_a_layer_thinner_than_a_cell_is_warned_of(right, is_thin):
    ode = pde(f"u_t = {right}", domain={"x": (-1, 1)}, boundary="reflecting", cells=32)
    assert ["thinner than a cell" in warning for warning in ode.warnings] == [True] * is_thin


@pytest.mark.slow
@pytest.mark.parametrize("coupling", [0, 0.5])
def test_a_double_well_reaches_its_gibbs_density_in_few_steps(coupling):
    V = f"((x^2 - 1)^2 + y^2 + {coupling}*x*y)"
    ode = pde(
        f"u_t = div(u*grad({V})) + 0.5*laplace(u)",
        initial="exp(-8*((x - 0.5)^2 + (y - 0.5)^2))*8/pi",
        x=(-2.5, 2.5),
        y=(-2.5, 2.5),
        boundary="reflecting",
        cells=256,
    )
    run = solve(ode, t_end=60, error=1e-3)
    x, y = np.meshgrid(*(axis.centres() for axis in ode.axes), indexing="ij")
    gibbs = np.exp(-2 * eval(V.replace("^", "**"), {"x": x, "y": y}))
    width = ode.axes[0].cell_width
    gibbs /= gibbs.sum() * width**2
    assert (run.status, run.warnings) == ("finished", ())
    assert len(run.times) - 1 <= 300
    assert np.linalg.norm(values(ode, run.solution) - gibbs) * width < 1e-3


def test_a_coefficient_need_not_be_finite_before_the_run_starts():
    ode = pde("u_t = u_xx/t", initial="sin(pi*x)", domain=UNIT, cells=32)
    longest = stable_step(ode, integrator("full-euler"), 2, 1).dt
    assert longest == pytest.approx(0.5 / 32**2, rel=0.01)
    run = solve(ode, t_start=1, t_end=1.2, error=1e-5)
    assert run.solution.norm() / ode.initial.norm() == pytest.approx(1.2 ** -(np.pi**2), rel=3e-3)


def test_a_fault_in_the_data_names_its_wall():
    with pytest.raises(ValueError, match=r"condition at x = 1, .* no number at y = -0.875"):
        pde("u_t = u_xx", boundary={"x": ("zero", "u = log(y)")}, cells=8)


# Cases from the textbooks, against their known solutions.


@pytest.mark.slow
def test_graetz_flow_has_its_nusselt_number():
    """Time is the distance along the pipe."""
    walls = {"r": ("neumann", "zero")}
    ode = pde("(1 - r^2)*T_t = (r*T_r)_r/r", initial="1", domain={"r": (0, 1)}, boundary=walls)
    early, late = (solve(ode, t_end=t, error=1e-6).solution.norm() for t in (0.3, 0.5))
    assert math.log(early / late) / 0.2 / 2 == pytest.approx(3.6568, abs=1e-3)


@pytest.mark.slow
def test_a_call_has_the_price_of_black_and_scholes():
    ode = pde(
        "V_t = 0.02*S^2*V_SS + 0.05*S*V_S - 0.05*V",
        initial="max(S - 100, 0)",
        domain={"S": (0, 300)},
        boundary={"S": ("zero", "V = 300 - 100*exp(-0.05*t)")},
        cells=300,
    )
    S = ode.axes[0].centres()
    d = (np.log(S / 100) + 0.07) / 0.2
    exact = S * special.ndtr(d) - 100 * np.exp(-0.05) * special.ndtr(d - 0.2)
    assert np.abs(values(ode, solve(ode, t_end=1, error=1e-3).solution) - exact).max() < 3e-3
