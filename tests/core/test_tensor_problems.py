"""The built-in problems in three and more variables, against dense solutions written out here."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dlra_app.core import Invariant, integrator, problem, solve
from dlra_app.core.problems import grid_shape
from dlra_app.core.trains.train import full_tensor
from tests.support.tensor_data import random_train


def slope(u, axis, dx):
    near, far = (np.roll(u, -k, axis) - np.roll(u, k, axis) for k in (1, 2))
    return (8 * near - far) / (12 * dx)


def curvature(u, axis, dx):
    near, far = (np.roll(u, -k, axis) + np.roll(u, k, axis) for k in (1, 2))
    return (16 * near - far - 30 * u) / (12 * dx**2)


def grid(ode):
    return np.ix_(*(x.centres() for x in ode.axes)), [x.cell_width for x in ode.axes]


def rotating_cube(ode, t, u):
    (x, y, z), dx = grid(ode)
    winds = z - y, x - z, y - x
    return -sum(wind * slope(u, k, dx[k]) for k, wind in enumerate(winds)) / math.sqrt(3)


def fokker_planck(ode, t, u):
    x, dx = grid(ode)
    drifts = [-x[k] + (x[k - 1] / 2 if k else 0) for k in range(u.ndim)]
    return sum(curvature(u, k, dx[k]) / 2 - slope(b * u, k, dx[k]) for k, b in enumerate(drifts))


def heat(ode, t, u):
    total, source = 0, math.cos(3 * t)
    for k, x in enumerate(np.ix_(*(np.arange(1, n + 1) / (n + 1) for n in u.shape))):
        padded = np.pad(u, [(int(j == k),) * 2 for j in range(u.ndim)])
        g = np.exp(-30 * (x - 0.4) ** 2)
        total, source = (
            total + np.diff(padded, 2, k) * (x.size + 1) ** 2,
            source * g / np.linalg.norm(g),
        )
    return 0.1 / u.ndim * total + source


def landau(ode, t, u):
    (z, dz), labels = grid(ode), [axis.label for axis in ode.axes]
    xs, vs = ([labels.index(f"{kind}{j + 1}") for j in range(u.ndim // 2)] for kind in "xv")
    density = u.sum(tuple(vs), keepdims=True) * (dz[vs[0]] / dz[xs[0]]) ** (len(xs) / 2)
    waves = np.ix_(
        *(2 * np.pi * np.fft.fftfreq(n, d) for n, d in zip(density.shape, dz, strict=True))
    )
    squares = sum(k**2 for k in waves)
    potential = np.fft.fftn(1 - density) / np.where(squares, squares, np.inf)  # −Δφ = 1 − ρ
    fields = (-np.fft.ifftn(1j * waves[j] * potential).real for j in xs)
    return sum(
        E * slope(u, k, dz[k]) - z[k] * slope(u, j, dz[j])
        for E, j, k in zip(fields, xs, vs, strict=True)
    )


SMALL = {
    "rotating-cube": (rotating_cube, {"cells": (14, 12, 13)}),
    "fokker-planck": (fokker_planck, {"cells": (12, 10, 9, 11), "dimensions": 4}),
    "landau-4d": (landau, {"cells": (6, 12), "amplitude": 0.1}),
    "landau-6d": (landau, {"cells": (5, 6)}),
    "heat-nd": (heat, {"cells": (24, 1, 5, 30), "dimensions": 4}),
}


def dense_solutions(name, times):
    f, options = SMALL[name]
    ode = problem(name, **options)
    result = solve_ivp(
        lambda t, u: f(ode, t, u.reshape(ode.shape)).ravel(),
        (0, times[-1]),
        ode.initial.to_dense().ravel(),
        "DOP853",
        times,
        rtol=1e-10,
        atol=1e-12,
    )
    return ode, result.y.T.reshape(-1, *ode.shape)


@pytest.mark.parametrize("name", SMALL)
def test_f_is_the_stated_one_on_a_train_on_the_grid_and_after_pickling(name):
    f, options = SMALL[name]
    ode = problem(name, **options)
    assert grid_shape(name, options) == ode.shape
    u, copy = random_train(np.random.default_rng(0), ode.shape), pickle.loads(pickle.dumps(ode))
    whole, expected = full_tensor(u.to_dense()), f(ode, 0.3, u.to_dense())
    for found in (ode.rhs(0.3, u), copy.rhs(0.3, whole)):
        assert np.linalg.norm(found.to_dense() - expected) < 1e-10 * np.linalg.norm(expected)
    for key, observable in ode.observables.items():
        assert copy.observables[key](whole) == pytest.approx(observable(u))


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_a_target_is_met_against_a_dense_solution(name):
    times = np.linspace(0, 0.5, 5)
    ode, dense = dense_solutions(name, times)
    run = solve(ode, t_end=0.5, error=1e-4, save_at=times)
    assert run.status == "finished"
    errors = [np.linalg.norm(u.to_dense() - v) for u, v in zip(run.snapshots, dense, strict=True)]
    assert max(errors) < 1e-4


@pytest.mark.slow
def test_the_exact_solution_of_heat_is_that_of_its_grid():
    times = [0, 1e-3, 1, 2.5]
    ode, dense = dense_solutions("heat-nd", times)
    for t, u in zip(times, dense, strict=True):
        assert np.linalg.norm(ode.exact(t).to_dense() - u) < 1e-9
    volume = math.prod(1 / (n + 1) for n in ode.shape)
    assert ode.known[0].value == pytest.approx(dense[2].sum() * math.sqrt(volume), rel=1e-8)


@pytest.mark.slow
def test_the_exact_cube_is_its_start_turned_and_is_never_formed():
    ode = problem("rotating-cube", cells=(20, 25, 30))
    r = np.stack(np.broadcast_arrays(*grid(ode)[0]), axis=-1)
    axis, c, s = np.ones(3) / math.sqrt(3), math.cos(0.7), math.sin(0.7)
    back = c * r - s * np.cross(axis, r) + (1 - c) * (r @ axis)[..., None] * axis  # Rodrigues
    values = np.exp(-((back / 0.4) ** 4).sum(axis=-1)) * math.sqrt(math.prod(grid(ode)[1]))
    assert np.linalg.norm(ode.exact(0.7).to_dense() - values) < 1e-7
    tracemalloc.start()
    large = problem("rotating-cube", cells=1024)
    assert large.exact(2 * math.pi / 3).distance(large.initial) < 1e-7
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (peak < 1e8, large.initial.norm()) == (True, pytest.approx(0.476135, abs=1e-6))


@pytest.mark.slow
def test_the_figures_of_the_prototypes():
    heat = problem("heat-nd", dimensions=3)
    run = solve(heat, integrator("rapc-implicit", order=4, tol=1e-6), dt=1 / 16, t_end=1)
    assert run.solution.distance(heat.exact(1.0)) == pytest.approx(3.6e-6, rel=0.1)
    assert run.solution.rank in (5, 6)

    cube = problem("rotating-cube")
    run = solve(cube, integrator("rapc-rk3", tol=6.7e-6), dt=1 / 120, t_end=0.5)
    assert run.solution.distance(cube.exact(0.5)) == pytest.approx(1.7e-4, rel=0.15)
    assert run.solution.rank == pytest.approx(13, abs=1)


@pytest.mark.parametrize("name", SMALL)
def test_another_start_drops_what_held_for_the_old_one(name):
    options = SMALL[name][1]
    start = random_train(np.random.default_rng(1), grid_shape(name, options))
    ode = problem(name, **options, initial=start)
    assert (ode.exact, ode.initial.distance(start) < 1e-12) == (None, True)
    assert all(isinstance(statement, Invariant) for statement in ode.known)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("heat-nd", {"dimensions": 21}, "dimensions must be .*20"),
        ("fokker-planck", {"dimensions": 1}, "dimensions must be .*2"),
        ("fokker-planck", {"cells": (8, 8)}, "one whole number or 6, one for each axis"),
        ("rotating-cube", {"cells": 4}, "cells must be .*5"),
        ("landau-6d", {"cells": 1000}, "cells must be .*256"),
        ("landau-4d", {"cells": (8, 8, 8)}, "one whole number or a pair"),
    ],
)
def test_a_wrong_size_is_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        problem(name, **options)
