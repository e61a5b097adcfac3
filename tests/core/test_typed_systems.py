"""The scheme for several fields, u_tt, fourth derivatives and Poisson equations."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from typed_grids import matrix_of, scale_of, slope_of, values_of

from dlra_app.core import integrator, pde, solve
from dlra_app.core.equation.stability import stable_dt_for

BUMP = "exp(-9*(x^2 + y^2))"
SPOT = "exp(-36*(x^2 + y^2))"  # it meets any wall's condition, so F converges with the grid
ACOUSTICS = "p_t + u_x + v_y = 0; u_t + p_x = 0; v_t + p_y = 0"
SHALLOW_WATER = (
    "h_t + m_x + n_y = 0; m_t + (m^2/h + h^2/2)_x + (m*n/h)_y = 0;"
    "n_t + (m*n/h)_x + (n^2/h + h^2/2)_y = 0"
)
BASIN = {"x": "h_x = 0; m = 0; n_x = 0", "y": "h_y = 0; m_y = 0; n = 0"}
VORTICITY = "w_t + psi_y*w_x - psi_x*w_y = 0.01*laplace(w); laplace(psi) = -w"

# Odd at the walls of [−1, 1]², even there, and periodic. None is a product of x and y.
ODD = "cos(t)*sin(pi*x)*cos(pi*y/2) + t*cos(pi*x/2)*sin(pi*y)"
EVEN = "cos(t)*cos(pi*x)*sin(pi*y/2) + t*sin(pi*x/2)*cos(pi*y)"
ROUND = "cos(t)*sin(pi*(x + y)) + t*cos(pi*x)"
FREE = "1 + exp(x*y/2 - t)"
# The left sides, in which U and V stand for the fields; their exact solutions; and the walls.
MANUFACTURED = {
    "cross diffusion": (
        [
            "U_t - 0.1*laplace(U) - 0.05*div((2 + x)*grad(V)) + U*V^2 + y*V_x",
            "V_t - 0.2*laplace(V) + 0.05*div(V*grad(U)) - U",
        ],
        [FREE, EVEN],
        {"x": f"u = {FREE}; v_x = 0", "y": f"u = {FREE}; v_y = 0"},
    ),
    "waves": (
        ["U_t + (2 + y)*V_x + 0.3*U_x", "(2 + x)*V_t + U_x + V*U_y/4"],
        [EVEN, ODD],
        {"x": "u_x = 0; v = 0", "y": "u_y = 0; v = 0"},
    ),
    "shocks": (
        ["U_t + (U*V)_x/4 + V_y", "V_t + (V^2/8 + U^2/8)_x + U_y"],
        [f"3 + {ROUND}", "cos(pi*(x - y) + t)"],
        "periodic",
    ),
    "damped wave": (["U_tt + 0.5*U_t - (2 + x*y)*laplace(U) + sin(U)"], [FREE], f"u = {FREE}"),
    "plate": (["U_tt + 0.01*laplace(laplace(U))"], [ODD], "zero"),
    "cahn-hilliard": (["U_t - 0.01*laplace(U^2 - U - laplace(U)/4)"], [EVEN], "neumann"),
    "stiffness": (["U_t + 0.001*((2 + cos(pi*x))*U_xx)_xx + 0.001*(2 + x)*U_yyyy"], [ODD], "zero"),
    "dispersion": (["U_t + 0.01*laplace(U)_x + 0.002*U*U_xxy"], [ROUND], "periodic"),
}


def manufactured_error(name, cells):
    sides, solutions, boundary = MANUFACTURED[name]
    exact = dict(zip("uv", solutions, strict=False))
    in_place = {ord(field.upper()): f"({formula})" for field, formula in exact.items()}
    text = "; ".join(f"{side.lower()} = {side.translate(in_place)}" for side in sides)
    rates = {"u_t": f"({exact['u']})_t"} if "_tt" in text else {}
    ode = pde(text, initial=exact | rates, boundary=boundary, cells=(cells, cells + cells // 4))
    start, m = ode.initial.to_dense().ravel(), ode.axes[0].size
    run = solve_ivp(lambda t, U: slope_of(ode, t, U).ravel(), (0, 0.1), start, rtol=1e-6, atol=1e-8)
    end = run.y[:, -1].reshape(ode.shape)[: m * len(exact)]
    wanted = np.vstack([values_of(formula, ode, 0.1) for formula in solutions])
    return np.linalg.norm(end - scale_of(ode) * wanted)


@pytest.mark.slow
@pytest.mark.parametrize("name", MANUFACTURED)
def test_manufactured_solutions_converge_at_second_order(name):
    order = math.log2(manufactured_error(name, 20) / manufactured_error(name, 40))
    print(f"{name}: order {order:.2f}")
    assert order > 1.9


def at_rest(*fields, first=BUMP):
    return dict.fromkeys(fields, "0") | {fields[0]: first}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "fields", "boundary"),
    [
        ("u_tt + u_t/3 = (2 + x)*laplace(u) + 0.1*laplace(u_t)", "u", "neumann"),
        ("u_tt = -laplace(laplace(u))", "u", "zero"),
        ("u_t = -laplace(laplace(u)) - 2*laplace(u) - 2*u", "u", "reflecting"),
        ("u_t + u_x + laplace(u)_x = 0", "u", ("periodic", "zero")),
        ("u_t = laplace(u + v/2) - v; v_t = laplace(v)/2 + mean(u) - v", "uv", "zero"),
        ("u_t = -v_x; v_t = -u_x + 0.1*u_xxx", "uv", "periodic"),
        ("(2 + x)*p_t + u_x + y*p_x = 0; u_t + (2 + sin(3*y))*p_x + y*u_x = 0", "pu", "zero"),
        ("w_t = 30*psi_x + 50*psi; laplace(psi) = w", "w", "zero"),
        *((ACOUSTICS, "puv", walls) for walls in ("zero", "neumann", "periodic")),
        (ACOUSTICS, "puv", {"x": "p_x = 0; u = 0; v_x = 0", "y": "p_y = 0; u_y = 0; v = 0"}),
    ],
)
def test_no_mode_grows_and_the_stable_step_is_near_the_true_one(text, fields, boundary):
    ode = pde(text, initial=at_rest(*fields), boundary=boundary, cells=(9, 8))
    eigenvalues = np.linalg.eigvals(matrix_of(ode))
    assert eigenvalues.real.max() < 1e-7 * abs(eigenvalues).max()
    assert 0.15 < ode.stable_dt(3) / stable_dt_for(eigenvalues, 3, 1.0) < 1.05
    assert ode.warnings == ()


@pytest.mark.parametrize(
    ("text", "fields", "is_stiff", "is_explicit"),
    [
        ("u_tt = laplace(u)", "u", False, True),
        ("u_tt = laplace(u) + u_xy + laplace(u_t)", "u", True, True),
        ("u_tt = -laplace(laplace(u))", "u", True, False),
        ("v_t = -u_xxxx; u_t = v", "uv", True, False),
        ("u_t = -v_xx; v_t = u_xx", "uv", True, False),
        ("u_t = laplace(u + v); v_t = 2*laplace(v)", "uv", True, False),
    ],
)
def test_what_is_stiff(text, fields, is_stiff, is_explicit):
    parts = pde(text, initial=at_rest(*fields), cells=8).parts
    assert (bool(parts.stiff), bool(parts.terms)) == (is_stiff, is_explicit)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("u_t = v; v_t = -laplace(u)", "no real speed everywhere"),
        ("u_t = v_x; v_t = x*u_x", "no real speed in some places"),
        ("u_t = laplace(u + 3*v); v_t = laplace(u + v)", "backward everywhere"),
        ("u_t = u_xxxx; v_t = u", "backward everywhere"),
        ("u_t = -u_xxxx - u_yy; v_t = u", "backward everywhere"),
        ("u_t = laplace(u) + 50*u - 60*v; v_t = 40*laplace(v) + 60*u - 70*v", None),
        ("u_t = laplace(u^3 - u - 0.01*laplace(u)); v_t = u", None),
    ],
)
def test_an_ill_posed_system_is_warned_of(text, words):
    warnings = pde(text, initial=at_rest(*"uv"), cells=8).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])


@pytest.mark.parametrize(
    ("text", "boundary", "words"),
    [
        ("u_t = -laplace(laplace(u))", "u = 1", r"u_xxxx needs walls in x .* zero \(u = Δu = 0\)"),
        ("u_t = -u_yyyy", ("zero", "u_y = u"), "u_yyyy needs walls in y"),
        ("u_t = (u^2)_xxx", "zero", "u_xxx needs periodic walls in x"),
        ("u_t = laplace(u_xxx)", "periodic", "order is at most 4"),
        ("u_t = u_xxt", "zero", "a derivative in t may have no other"),
        ("u_t = v_t - u; v_t = u", "zero", "equation of u may not hold v_t"),
        (ACOUSTICS, "reflecting", "For a solid wall"),
    ],
)
def test_what_the_scheme_cannot_take_is_refused(text, boundary, words):
    with pytest.raises(ValueError, match=words):
        pde(text, boundary=boundary, cells=8)


def test_the_slope_and_the_observables_of_each_field():
    starts = {"u": "cos(x + y^2)", "v": "x*y + 1"}
    text = "u_t = 1 - u*v^2 + mean(v); v_t = 2*u*v^2 + t*x*u - v"
    ode = pickle.loads(pickle.dumps(pde(text, initial=starts, cells=(12, 10))))
    u, v, x = (values_of(formula, ode, 0) for formula in (*starts.values(), "x"))
    slopes = 1 - u * v**2 + v.mean(axis=1, keepdims=True), 2 * u * v**2 + x * u / 2 - v
    wanted = scale_of(ode) * np.vstack(slopes)
    for found in (ode.rhs(0.5, ode.initial).to_dense(), slope_of(ode, 0.5, ode.initial.to_dense())):
        assert np.linalg.norm(found - wanted) < 1e-7 * np.linalg.norm(wanted)
    assert ode.observables["mass of v"](ode.initial) == pytest.approx(4)


def test_a_potential_drives_the_field():
    # ψ = sin x sin y + cos(2x)/4 has ω = 2 sin x sin y + cos 2x.
    text, turn = VORTICITY.replace("0.01", "0"), (0, "2pi")
    ode = pde(text, initial="2*sin(x)*sin(y) + cos(2*x)", x=turn, y=turn, boundary="periodic")
    wanted = scale_of(ode) * values_of("sin(x)*cos(y)*sin(2*x)", ode, 0)
    found = ode.rhs(0, ode.initial).to_dense()
    assert np.linalg.norm(found - wanted) < 2e-3 * np.linalg.norm(wanted)


@pytest.mark.slow
def test_a_drum_keeps_its_frequency():
    ode = pde("u_tt = laplace(u)", initial="sin(x)*sin(2*y)", x=(0, "pi"), y=(0, "pi"), cells=48)
    t_end = 5.25 * 2 * math.pi / math.sqrt(5)  # where u passes 0, and so shows its phase
    run = solve(ode, integrator("rapc-rk3", tol=1e-8), dt=t_end / 600, t_end=t_end)
    u, rate = (ode.field(run.solution, name).norm() / ode.initial.norm() for name in ode.fields)
    assert u / (math.sqrt(5) * t_end) < 1e-3  # the relative error of the frequency
    assert rate == pytest.approx(math.sqrt(5), rel=5e-3)


@pytest.mark.slow
def test_shallow_water_keeps_its_mass_between_solid_walls():
    start = at_rest(*"hmn", first="1 + ((x - 0.5)^2 + (y - 0.4)^2 < 0.1)")
    ode = pde(SHALLOW_WATER, initial=start, boundary=BASIN, cells=20)
    mass = ode.observables["mass of h"]
    for method, most in ((integrator("full-rk3"), 1e-13), (integrator("rapc-rk3", tol=1e-6), 1e-5)):
        run = solve(ode, method, dt=0.025, t_end=0.6)
        assert abs(mass(run.solution) - mass(ode.initial)) < most
        assert ode.observables["mass of m"](run.solution) < -0.01  # the wall has pushed back
    assert ode.warnings == ()


@pytest.mark.slow
def test_sods_shock_tube_has_its_plateaus_and_no_ripples():
    ode = pde(
        "r_t + m_x = 0; m_t + (m^2/r + p)_x = 0; E_t + ((E + p)*m/r)_x = 0;p = 0.4*(E - m^2/(2*r))",
        initial={"r": "1 - 0.875*(x > 0.5)", "m": "0", "E": "2.5 - 2.25*(x > 0.5)"},
        domain={"x": (0, 1)},
        boundary="neumann",
        cells=200,
    )
    run = solve(ode, integrator("full-rk3"), dt=0.2 / 125, t_end=0.2)
    density = ode.field(run.solution, "r").to_dense().ravel() / scale_of(ode)
    assert density[[116, 154]] == pytest.approx([0.42632, 0.26557], rel=5e-3)
    assert np.argmax(density < 0.195) / 200 == pytest.approx(0.5 + 0.2 * 1.75216, abs=0.006)
    assert np.abs(np.diff(density)).sum() < 1.05 * 0.875


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_cahn_hilliard_keeps_its_mass_while_its_energy_falls(boundary):
    text, side = "u_t = laplace(mu); mu = u^3 - u - laplace(u)", (0, 24)
    ode = pde(text, initial="0.1 + noise(3)/4", x=side, y=side, boundary=boundary, cells=24)

    def energy(U):
        u = np.pad(U.to_dense(), (0, 1), "wrap" if boundary == "periodic" else "edge")  # Δx = 1
        slopes = np.diff(u[:, :-1], axis=0) ** 2 + np.diff(u[:-1], axis=1) ** 2
        return ((u[:-1, :-1] ** 2 - 1) ** 2 / 4 + slopes / 2).sum()

    method, times = integrator("rapc-implicit", tol=1e-8), np.linspace(0, 12, 13)
    run = solve(ode, method, dt=0.2, t_end=12, save_at=times)
    energies = np.array([energy(U) for U in run.snapshots])
    assert (np.diff(energies) < 0).all()
    assert energies[-1] < 0.9 * energies[0]
    assert np.ptp([ode.observables["mass"](U) for U in run.snapshots]) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "start", "boundary"),
    [
        (VORTICITY, f"x*{SPOT}", "zero"),
        ("u_t = laplace(u^3 - u - 0.01*laplace(u))", SPOT, "neumann"),
        (SHALLOW_WATER, {"h": f"1 + {SPOT}/9", "m": f"{SPOT}/9", "n": "0"}, BASIN),
    ],
    ids=["vorticity", "cahn-hilliard", "shallow water"],
)
def test_a_slope_on_8192_squared_needs_no_array_of_the_grid(text, start, boundary):
    tracemalloc.start()
    try:
        ode = pde(text, initial=start, boundary=boundary, cells=8192)
        size = ode.rhs(0, ode.initial).norm()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    coarse = pde(text, initial=start, boundary=boundary, cells=256)
    assert size == pytest.approx(coarse.rhs(0, coarse.initial).norm(), rel=0.05)
    assert peak < 8 * 8192**2 / 2
