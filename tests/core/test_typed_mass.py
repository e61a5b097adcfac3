"""A typed equation in flux form declares its mass, which `conserve=True` then keeps."""

import pytest

from dlra_app.core import integrator, pde, solve

WITH_MASS = [
    "u_t = (x*u)_x + (y*u)_y + laplace(u)",
    "u_t + u*u_x = 0.1*u_yy",
    "u_t + y*u_x = (1 + x^2)*(mean(u) - u)/0.3",
    "u_t = laplace(mu); mu = u^3 - u - 0.1*laplace(u)",
    "u_t = laplace(u) - div(u*grad(c)); c_t = laplace(c) + u - c",
]
WITHOUT = [
    "u_t = laplace(u) + u - u^3",
    "u_t = x*u_x",
    "u_t = laplace(u) - u",
    "u_t + y*u_x = 0.5*mean(u) - u",
    "u_t + y*u_x = y*(mean(u) - u)",
    "u_t = i*laplace(u)",
]


@pytest.mark.parametrize("text", WITHOUT)
def test_other_equations_declare_none(text):
    assert pde(text, cells=8).conserved is None


@pytest.mark.slow
@pytest.mark.parametrize("text", WITH_MASS)
def test_the_mass_stays_where_a_plain_lane_drifts(text):
    start = "exp(-4*(x - y/2 - 0.2)^2 - 3*y^2)"
    initial = {"u": start, "c": "cos(pi*x)"} if "c_t" in text else start
    ode = pde(text, initial=initial, cells=24, boundary="periodic")
    mass = {"mass": next(f for label, f in ode.observables.items() if "mass" in label)}
    dt = ode.stable_dt(3) / 2

    def drift(conserve):
        method = integrator("rapc-rk3", tol=1e-3, conserve=conserve)
        series = solve(ode, method, dt=dt, t_end=10 * dt, observe=mass).series["mass"]
        return abs(series / series[0] - 1).max()

    assert drift(True) < 1e-13 < 1e-10 < drift(False)
