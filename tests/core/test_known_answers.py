"""The problems whose answers come from elsewhere: a table, linear theory and a formula."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, special

from dlra_app.core import integrator, problem, solve

# Ganapol's φ at t = 2, from rte_1D/PlaneSourceRawT2 in the GitHub repository
# JonasKu/publication-A-rank-adaptive-robust-integrator-for-dynamical-low-rank-approximation
GANAPOL = {0.0: 0.41181, 0.5: 0.36956, 1.0: 0.26256, 1.5: 0.13718}
SMALL = {
    "plane-source": {"cells": 40, "moments": 8},
    "landau": {"cells": 16},
    "heat": {"cells": 12},
}


@pytest.mark.slow
def test_plane_source_meets_ganapols_benchmark():
    ode = problem("plane-source", cells=300)
    run = solve(ode, integrator("rapc-rk2", tol=1e-3), dt=1 / 100, t_end=2)
    assert run.ranks.max() <= 0.6 * min(ode.shape)
    assert ode.observables["central flux"](run.solution) == pytest.approx(GANAPOL[0], rel=0.01)
    assert ode.observables["mass"](run.solution) == pytest.approx(2, rel=1e-4)
    x, mu = ode.axes
    flux = x.evaluate(run.solution @ mu.project(np.ones_like) / 2, list(GANAPOL))
    assert flux == pytest.approx(list(GANAPOL.values()), rel=0.01)


def test_plane_source_sends_positive_mu_to_the_right():
    ode = problem("plane-source", cells=50, moments=8)
    u = solve(ode, integrator("full-rk3"), dt=0.05, t_end=1).solution
    x, mu = ode.axes
    assert x.project(lambda z: z) @ (u @ mu.project(lambda z: z)) > 0.1


@pytest.mark.parametrize("cells", [1, 7, 500])
def test_the_pulse_has_unit_flux_on_any_grid(cells):
    ode = problem("plane-source", cells=cells, moments=2)
    assert ode.observables["mass"](ode.initial) == pytest.approx(2, rel=1e-9)


def landau_root(k=0.5):
    """ω with 1 + (1 + ζZ(ζ))/k² = 0, where ζ = ω/(k√2) and Z is the plasma dispersion function."""

    def dielectric(omega):
        zeta = omega / (k * math.sqrt(2))
        return 1 + (1 + zeta * 1j * math.sqrt(math.pi) * special.wofz(zeta)) / k**2

    return optimize.newton(dielectric, 1.4 - 0.1j)


@pytest.mark.slow
def test_landau_damps_as_linear_theory_says():
    ode = problem("landau")
    method = integrator("rapc-rk3", tol=1e-7)
    run = solve(ode, method, dt=1 / 32, t_end=30, observe=ode.observables)
    field, omega = run.series["electric field"], landau_root()
    peaks = np.flatnonzero((field[1:-1] > field[:-2]) & (field[1:-1] > field[2:])) + 1
    rate = np.polyfit(run.times[peaks], np.log(field[peaks]), 1)[0]
    assert omega.imag == pytest.approx(-0.153, abs=5e-4)
    assert rate == pytest.approx(omega.imag, rel=0.02)
    assert math.pi / np.diff(run.times[peaks]).mean() == pytest.approx(omega.real, rel=0.01)
    assert field[0] == pytest.approx(0.02 * math.sqrt(2 * math.pi))  # E = −0.02 sin(x/2)
    assert run.ranks.max() <= 10


def test_strong_landau_damping_keeps_energy_while_the_field_loses_it():
    ode = problem("landau", amplitude=0.5)
    series = solve(ode, integrator("full-rk3"), dt=1 / 64, t_end=4, observe=ode.observables).series
    assert np.ptp(series["electric field"] ** 2 / 2) > 3
    assert np.ptp(series["energy"]) < 1e-4
    assert np.ptp(series["mass"]) < 1e-12


@pytest.mark.parametrize(
    "options",
    [{}, {"cells": (70, 5), "frequency": 0.7}, {"cells": 1}, {"frequency": 0, "diffusivity": 2.0}],
)
def test_the_exact_solution_of_heat_solves_its_equation(options):
    ode, t, h = problem("heat", **options), 0.2, 1e-5
    slope = (ode.exact(t + h) - ode.exact(t - h)) / (2 * h)
    assert (ode.exact(0) - ode.initial).norm() < 1e-14
    assert (slope - ode.rhs(t, ode.exact(t))).norm() < 1e-6 * slope.norm()


@pytest.mark.slow
def test_a_low_rank_method_finds_the_exact_solution_of_heat():
    ode = problem("heat")
    run = solve(ode, integrator("rapc-rk3", tol=1e-8), dt=1 / 256, t_end=1, reference=ode.exact)
    assert run.worst_error < 1e-6
    assert run.ranks.max() <= 10


@pytest.mark.parametrize("name", SMALL)
def test_the_stable_step_is_safe_and_not_far_too_short(name):
    ode = problem(name, **SMALL[name])
    for factor, status in ((1, "finished"), (2, "diverged")):
        dt = factor * ode.stable_dt(3)
        run = solve(ode, integrator("full-rk3"), dt=dt, t_end=200 * dt, max_growth=10)
        assert run.status == status


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plane-source", {"moments": 512, "degree": 0}),
        *((name, {}) for name in ("landau", "heat", "two-stream", "schroedinger")),
        pytest.param("allen-cahn", {"cells": 2**13}, marks=pytest.mark.slow),
        pytest.param("swirl", {"cells": 2**13}, marks=pytest.mark.slow),
    ],
)
def test_a_large_grid_is_never_formed(name, options):
    tracemalloc.start()
    try:
        ode = problem(name, **{"cells": 2**15} | options)
        solve(ode, integrator("rapc-rk2", tol=1e-3), dt=1e-9, t_end=1e-9, observe=ode.observables)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < min(8 * math.prod(ode.shape) / 2, 200e6)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("plane-source", {"moments": 7}, "moments must be even"),
        ("plane-source", {"moments": 5000}, "moments must be at most"),
        ("landau", {"cells": 4}, "cells must be at least 5"),
        ("landau", {"amplitude": 2}, "amplitude must be at most 1"),
        ("two-stream", {"amplitude": -1}, "amplitude must be at least 0"),
        ("swirl", {"cells": 4}, "cells must be at least 5"),
        ("swirl", {"return_time": 0}, "return_time must be at least"),
        ("allen-cahn", {"diffusivity": -1}, "diffusivity must be at least"),
        ("schroedinger", {"cells": 0}, "cells must be at least 1"),
        ("heat", {"diffusivity": 0}, "diffusivity must be at least"),
        ("heat", {"frequency": math.nan}, "frequency must be finite"),
    ],
)
def test_bad_options_are_named(name, options, words):
    with pytest.raises(ValueError, match=words):
        problem(name, **options)
