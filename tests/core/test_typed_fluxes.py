"""Typed fluxes: shocks, jumps, and the mass."""

import math

import numpy as np
import pytest
from scipy import optimize, special

from dlra_app.core import integrator, pde, solve
from dlra_app.core.matrices.dense import FullRank

LINE = {"x": (-1, 1)}


def values(ode, U):
    return U.to_dense().squeeze() / math.sqrt(math.prod(axis.cell_width for axis in ode.axes))


def mass_of(ode, U):
    return ode.observables["mass"](U)


def at_the_end(ode, t_end, dt=None):
    """The solution at full rank, by default at 0.8 of the stable step."""
    dt = dt or 0.8 * ode.step_limit.until(t_end, 3)
    run = solve(ode, integrator("full-rk3"), dt=dt, t_end=t_end)
    assert run.status == "finished"
    return run.solution


def on_a_ring(text, start, t_end, speed):
    """256 cells, at a Courant number of ½."""
    ode = pde(text, initial=start, domain=LINE, boundary="periodic", cells=256)
    U = at_the_end(ode, t_end, dt=1 / 256 / speed)
    assert abs(mass_of(ode, U) - mass_of(ode, ode.initial)) < 1e-13
    return ode.axes[0].centres(), values(ode, U)


def steepest_fall(x, u):
    k = np.argmin(np.diff(u))
    return (x[k] + x[k + 1]) / 2


@pytest.mark.slow
@pytest.mark.parametrize("flux", ["(u^2/2)_x", "u*u_x", "(u^2)_x/2", "(u + 1)*u_x - u_x"])
def test_burgers_makes_its_shock(flux):
    x, u = on_a_ring(f"u_t + {flux} = 0", "0.5 + sin(pi*x)", 0.6, 1.5)
    assert steepest_fall(x, u) == pytest.approx(-0.7, abs=1 / 128)
    assert (u.min(), u.max()) == pytest.approx((-0.456, 1.459), abs=2e-3)


@pytest.mark.slow
def test_a_box_under_burgers_hardly_overshoots():
    _, u = on_a_ring("u_t + (u^2/2)_x = 0", "abs(x) < 0.3", 0.5, 1)
    assert u.min() > -1e-3
    assert u.max() < 1 + 1e-3


@pytest.mark.slow
def test_a_cubic_flux_keeps_the_mass():
    _, u = on_a_ring("u_t + (u^3)_x = 0", "exp(-20*x^2)", 1, 3)
    assert u.max() == pytest.approx(0.547, abs=2e-3)


@pytest.mark.slow
def test_buckley_leverett_moves_its_front():
    x, u = on_a_ring("u_t + (u^2/(u^2 + (1 - u)^2/2))_x = 0", "(-0.5 < x)*(x < 0)", 0.4, 2.1)
    assert steepest_fall(x, u) == pytest.approx(0.4 * (1 + math.sqrt(3)) / 2, abs=1 / 128)


@pytest.mark.parametrize(
    ("speed", "shock"), [("sqrt(abs(u))", 2 / 3), ("abs(u)", 1 / 2), ("1 + u + u^2", 11 / 6)]
)
@pytest.mark.slow
def test_a_speed_that_depends_on_u_gives_the_shock_of_its_flux(speed, shock):
    walls = {"x": ("u = 1", "zero")}
    ode = pde(f"u_t + ({speed})*u_x = 0", initial="x < -0.5", domain=LINE, boundary=walls)
    u = values(ode, at_the_end(ode, 0.5))
    assert steepest_fall(ode.axes[0].centres(), u) == pytest.approx(shock / 2 - 0.5, abs=1 / 64)


@pytest.mark.parametrize(
    ("text", "boundary"),
    [
        ("u_t = ((3 + 2*tanh(x/0.002))*u_x)_x", "reflecting"),
        ("u_t = ((3 + 2*tanh(x/0.002))*u_x)_x", "neumann"),
        ("u_t = ((1 + 4*(x > 0))*u_x)_x", "reflecting"),
        ("u_t + ((2 + x)*u)_x = 0", "periodic"),
    ],
)
def test_a_linear_flux_keeps_the_mass(text, boundary):
    ode = pde(text, domain=LINE, boundary=boundary)
    end = at_the_end(ode, 1 if boundary == "periodic" else 0.02)
    assert abs(mass_of(ode, end) - mass_of(ode, ode.initial)) < 1e-12


@pytest.mark.slow
def test_a_long_conductivity_with_jumps_is_taken():
    k = "+".join(f"(x>{j / 50})" for j in range(-40, 40))
    ode = pde(f"u_t = ((1+{k})*u_x)_x", domain=LINE, boundary="periodic", cells=16)
    assert abs(mass_of(ode, ode.rhs(0, ode.initial))) < 1e-10 < ode.rhs(0, ode.initial).norm()


def test_a_nonlinear_flux_sees_its_layers_too():
    """u² is steady if it falls by 10 parts in the left layer and by 1 in the right."""
    start = "sqrt(3 - 10*min(x + 1, 1)/11 - max(x, 0)/11)"
    ode = pde("u_t = ((1 + 9*(x > 0))*u*u_x)_x", initial=start, domain=LINE, cells=32)
    assert np.abs(values(ode, ode.rhs(0, ode.initial))[1:-1]).max() < 1e-9


@pytest.mark.parametrize("jump", [0, 1 / 32, 0.3])
def test_layers_in_series_conduct_as_they_should(jump):
    walls = {"x": ("u = 1", "u = 0")}
    ode = pde(f"u_t = ((1 + 99*(x > {jump}))*u_x)_x", domain=LINE, boundary=walls, cells=32)
    u = values(ode, solve(ode, integrator("full-implicit"), dt=10, t_end=100).solution)
    x = ode.axes[0].centres()
    exact = np.interp(x, [-1, jump, 1], [1, (1 - jump) / (100 * (1 + jump) + 1 - jump), 0])
    # A jump on a face or a centre is exact. Any other is placed to a sixteenth of a cell.
    assert np.abs(u - exact).max() < (1e-9 if jump < 0.1 else 1 / 256 / (1 + jump))


def random_flux(rng, z, other):
    def coefficient():
        a, b, c, d = rng.uniform(0.1, 0.9, 4).round(3)
        shapes = [
            f"{a}*({z} > {b - 0.5})",
            f"{a}*sin({3 * b}*{z} + {other})^2",
            f"{a}*({z} < {c - 0.5})*({other} > {d - 0.5})",
            f"{a}*({z}^2 + {other}^2 < {b})",
            f"{a}*cos({z} - t)^2",
            f"{a}*(1 + t)*abs({z} - {d})",
        ]
        return f"({c} + {rng.choice(shapes)})"

    choices = ["u", "u^2", "u^3", f"u^2*u_{z}/9", f"u_{other}/99", "sin(u)", "1", f"(u^3)_{z}/9"]
    parts = [f"{coefficient()}*{part}" for part in rng.choice(choices, rng.integers(1, 4), False)]
    return f"({coefficient()}*u_{z}/9 + {' + '.join(parts)} + ({coefficient()}*u)_{z}/9)_{z}"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_equations_in_flux_form_keep_the_mass(seed):
    rng = np.random.default_rng(seed)
    text = f"u_t = {random_flux(rng, 'x', 'y')} + {random_flux(rng, 'y', 'x')}"
    boundary = tuple(("periodic", "reflecting")[seed >> bit & 1] for bit in (0, 1))
    ode = pde(text, initial="0.2 + (x + y/2 < 0.3)/2", boundary=boundary, cells=(20, 16))
    end = at_the_end(ode, 0.05)
    assert (end - ode.initial).norm() > 0.01
    assert abs(mass_of(ode, end) - mass_of(ode, ode.initial)) < 1e-12


@pytest.mark.parametrize(
    "right",
    [
        "-(u^2/2)_x - (x*y*u^3)_y",
        "-u*u_x - u*u_y + laplace(u)",
        "div((1 + u^2)*grad(u)) + (u*u_y)_x",
        "(x^2*u^2)_x/(3 + x) + sin(u)*(u*u_y)_y",
        "laplace(u^2) + ((1 + (x > 0)*(y > 0))*u_x)_x + (sin(x - t)*u)_y + (u*mean(u))_x",
    ],
)
@pytest.mark.slow
def test_low_rank_gives_the_slope_of_full_rank(right):
    walls = {"x": ("u = sin(y + t)", "u_x = (1 + y^2)*(1 - u)"), "y": ("neumann", "u = x*t")}
    ode = pde(f"u_t = {right}", initial="cos(x + y^2)", boundary=walls, cells=(400, 360))
    dense = ode.rhs(0.5, FullRank(ode.initial.to_dense())).to_dense()
    thin = ode.rhs(0.5, ode.initial)
    assert not thin.is_dense
    assert np.linalg.norm(thin.to_dense() - dense) < 1e-5 * np.linalg.norm(dense)


@pytest.mark.slow
def test_a_slanted_shock_is_the_same_at_low_rank():
    ode = pde("u_t + u*u_x + u*u_y/2 = 0", initial="exp(-10*(x^2 + y^2))", cells=48)
    dt = ode.stable_dt(3) / 2
    full = at_the_end(ode, 0.7, dt)
    thin = solve(ode, integrator("rapc-rk3", tol=1e-5), dt=dt, t_end=0.7).solution
    assert (thin - full).norm() < 1e-3 * full.norm()
    assert -5e-3 < values(ode, thin).min() < values(ode, thin).max() < 1


@pytest.mark.parametrize("flux", ["mean(x*y^2)*u^2", "mean(x^2, x)*u", "mean(y^2*u)*u"])
def test_a_mean_within_a_flux_is_taken_over_the_cells(flux):
    ode = pde(f"u_t = ({flux})_x", initial="x + 2", boundary="neumann", cells=(64, 16))
    x, y = (axis.centres() for axis in ode.axes)
    m, u = np.mean(y**2), x + 2
    slopes = {"x*y": m * (u**2 + 2 * x * u), "x^2": np.mean(x**2) + 0 * x, "y^2": 2 * m * u}
    found = values(ode, ode.rhs(0, ode.initial))[2:-2, 3]
    assert found == pytest.approx(slopes[flux[5:8]][2:-2], abs=1 / 32**2)


def test_another_start_brings_its_own_speed():
    def burgers(start):
        return pde("u_t + u*u_x = 0", initial=start, domain=LINE, cells=32)

    low = burgers("(x < 0)/100")
    replaced = burgers("x < 0").replace(initial=low.initial)
    assert (replaced.rhs(0, low.initial) - low.rhs(0, low.initial)).norm() < 1e-15
    assert replaced.stable_dt(3) == pytest.approx(low.stable_dt(3))


# Cases from the textbooks, against their known solutions.


@pytest.mark.slow
def test_traffic_leaves_a_green_light_in_a_fan():
    walls = {"x": "neumann"}
    ode = pde("r_t + (r*(1 - r))_x = 0", initial="x < 0", domain=LINE, boundary=walls, cells=200)
    exact = np.clip((1 - ode.axes[0].centres() / 0.5) / 2, 0, 1)
    assert np.abs(values(ode, at_the_end(ode, 0.5)) - exact).mean() < 3e-3


@pytest.mark.slow
def test_traffic_jams_at_a_red_light_without_overshoot():
    walls = {"x": ("r = 0.4", "r = 1")}
    ode = pde("r_t + (1 - 2*r)*r_x = 0", initial="0.4", domain=LINE, boundary=walls)
    run = solve(ode, integrator("full-rk3"), dt=0.01, t_end=1, save_at=np.arange(1, 21) / 100)
    assert max(values(ode, U).max() for U in run.snapshots) < 1.005
    tail = steepest_fall(ode.axes[0].centres(), -values(ode, run.solution))
    assert tail == pytest.approx(1 - 0.4, abs=1 / 64)


@pytest.mark.slow
def test_rain_on_a_dry_slope_reaches_mannings_profile():
    ode = pde("h_t + (h^(5/3))_x = 1", initial="0", domain={"x": (0, 1)}, cells=64)
    assert np.abs(values(ode, at_the_end(ode, 1.5)) - ode.axes[0].centres() ** 0.6).mean() < 2e-3
    with pytest.raises(ValueError, match="no number at h = -1"):
        pde("h_t + (h^(5/3))_x = 1", initial="-1", cells=8)


@pytest.mark.slow
@pytest.mark.parametrize("right", ["laplace(u^2)", "div(2*u*grad(u))"])
def test_the_porous_medium_follows_barenblatt(right):
    start = "max(0, 0.2 - (x^2 + y^2)/16)"
    ode = pde(f"u_t = {right}", initial=start, x=(-3, 3), y=(-3, 3), cells=48)
    x, y = np.meshgrid(*(axis.centres() for axis in ode.axes), indexing="ij")
    exact = np.maximum(0, 0.2 - (x**2 + y**2) / 16 / math.sqrt(3)) / math.sqrt(3)
    assert np.abs(values(ode, at_the_end(ode, 2)) - exact).sum() < 0.01 * exact.sum()


@pytest.mark.slow
def test_ice_melts_at_neumanns_rate():
    """Stefan's problem for the enthalpy, with a latent heat of 1."""
    walls = {"x": ("h = 2", "neumann")}
    ode = pde(
        "h_t = (max(h - 1, 0))_xx", initial="0", domain={"x": (0, 1)}, boundary=walls, cells=40
    )
    melted = values(ode, at_the_end(ode, 0.2)).clip(0, 1).mean()
    rate = optimize.brentq(lambda z: z * np.exp(z**2) * special.erf(z) - np.pi**-0.5, 0, 1)
    assert melted == pytest.approx(2 * rate * math.sqrt(0.2), abs=3e-3)
