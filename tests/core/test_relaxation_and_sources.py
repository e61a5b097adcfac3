"""The paper's Tests 2 and 3, their inflow data and their mass."""

from functools import cache

import numpy as np
import pytest
from numpy.polynomial import legendre

from dlra_app.core import DGSpace, LowRank, integrator, problem, solve
from dlra_app.core.space.pictures import picture, values_at
from dlra_app.experiment import preset, run_experiment

RK3 = integrator("full-rk3")

# The final error and the largest rank of an independent implementation, at the paper's size.
# Test 2's other methods would take minutes more: `dlra reproduce test2` runs them.
INDEPENDENT = {
    ("test2", "full-euler"): (8.96e-6, None),
    ("test2", "rapc-proj"): (2.01e-3, 31),
    ("test3", "full-euler"): (4.57e-5, None),
    ("test3", "rauc"): (1.29e-3, 27),
    ("test3", "rast"): (1.09e-3, 28),
    ("test3", "rapc-uc"): (1.11e-3, 28),
    ("test3", "rapc-tan"): (1.53e-3, None),  # its rank spikes
    ("test3", "rapc-proj"): (1.10e-3, 28),
}
# From rank 1, rauc depends on how the QR fills a deficient basis.
RATIOS = {"full-euler": (0.995, 1.005), "rauc": (0.5, 2)}


@cache
def reference(name):
    """RK3's own error is negligible here with far longer steps than Euler needs."""
    experiment = preset(name)
    dt = experiment.dt * {"test2": 10, "test3": 2}[name]
    return solve(experiment.ode, RK3, dt=dt, t_end=experiment.t_end).solution


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method"), INDEPENDENT)
def test_full_size_agrees_with_an_independent_implementation(name, method):
    experiment = preset(name)
    lanes = {lane.method: lane.integrator for lane in experiment.lanes}
    chosen = lanes.get(method) or integrator(method)
    run = solve(experiment.ode, chosen, dt=experiment.dt, t_end=experiment.t_end)
    error, rank = INDEPENDENT[name, method]
    low, high = RATIOS.get(method, (0.85, 1.15))
    assert low <= (run.solution - reference(name)).norm() / error <= high
    assert rank is None or abs(run.ranks.max() - rank) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["quick-relaxation", "quick-sources"])
def test_quick_presets_are_fair_races(name):
    experiment = preset(name)
    assert experiment.dt < experiment.ode.stable_dt()
    worst = [row["worst_error"] for row in run_experiment(experiment).summary()]
    assert len(worst) == 5
    assert max(worst) < 1.5 * min(worst)


# A manufactured solution, u = a(t) f(x) g(y), which is not zero on any edge.
EPSILON = 0.8


def a(t):
    return 1 + np.sin(2 * t)


def f(x):
    return 2 + np.sin(2 * x + 0.3)


def df(x):
    return 2 * np.cos(2 * x + 0.3)


def g(y):
    return np.exp(y / 2)


def fluctuation(y):
    return g(y) - 2 * np.sinh(0.5)


def scattered(x):
    return np.where((abs(x) > 0.25) & (abs(x) < 0.75), 0.02, 1) * f(x) / EPSILON**2


ROTATION = [(lambda x: -df(x), lambda y: y * g(y)), (lambda x: x * f(x), lambda y: g(y) / 2)]
# What each equation adds to uₜ, as products of a function of x and one of y.
SPATIAL_TERMS = {
    "rotating-box": ROTATION,
    "sources": [*ROTATION, (lambda x: f(x) / EPSILON, fluctuation)],
    "relaxation": [(lambda x: df(x) / EPSILON, lambda y: y * g(y)), (scattered, fluctuation)],
}


def manufactured(name, cells, degree, inflow=lambda t, x, y: a(t) * f(x) * g(y)):
    x, y = (DGSpace(count, degree) for count in cells)

    def product(in_x, in_y):
        left = x.project(in_x, breaks=[-0.75, -0.25, 0.25, 0.75])
        return LowRank(left[:, None], [[1.0]], y.project(in_y)[:, None])

    shape = product(f, g)
    first, *others = (product(*term) for term in SPATIAL_TERMS[name])
    spatial = sum(others, first)
    return problem(
        name,
        cells=cells,
        degree=degree,
        initial=a(0) * shape,
        source=lambda t: 2 * np.cos(2 * t) * shape + a(t) * spatial,
        inflow=inflow,
        **({} if name == "rotating-box" else {"epsilon": EPSILON}),
    )


def distance_to_exact(run):
    """In L², by Gauss quadrature of the polynomials themselves."""
    nodes, weights = legendre.leggauss(5)
    (x, wx), (y, wy) = (
        (
            (axis.centres()[:, None] + axis.cell_width / 2 * nodes).ravel(),
            np.tile(axis.cell_width / 2 * weights, axis.cells),
        )
        for axis in run.ode.axes
    )
    exact = a(run.times[-1]) * np.outer(f(x), g(y))
    return np.sqrt(wx @ (values_at(run.solution, run.ode.axes, x, y) - exact) ** 2 @ wy)


@cache
def manufactured_error(name, cells, degree):
    run = solve(manufactured(name, cells, degree), RK3, dt=0.1 / cells[0], t_end=0.25)
    return distance_to_exact(run)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("name", SPATIAL_TERMS)
def test_space_converges_at_order_degree_plus_one(name, degree):
    # An odd number of cells puts the change of wind, and the jumps of σ, inside cells.
    coarse, fine = (manufactured_error(name, cells, degree) for cells in [(15, 11), (30, 22)])
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("name", SPATIAL_TERMS)
def test_the_manufactured_solution_needs_its_inflow(name):
    run = solve(manufactured(name, (15, 11), 1, inflow=None), RK3, dt=0.1 / 15, t_end=0.25)
    assert distance_to_exact(run) > 20 * manufactured_error(name, (15, 11), 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", SPATIAL_TERMS)
def test_a_low_rank_method_follows_the_source_and_the_inflow(name):
    ode = manufactured(name, (24, 20), 1)
    clock = {"dt": 1 / 400, "t_end": 0.25}
    euler = solve(ode, integrator("full-euler"), **clock, save_at=np.linspace(0, 0.25, 101))
    run = solve(ode, integrator("rapc-proj", tol=1e-6), **clock, reference=euler)
    assert run.worst_error < 100 * 1e-6  # τ in each of 100 steps
    assert run.ranks.max() < min(ode.shape) / 2


@pytest.mark.parametrize(("name", "edges"), [("rotating-box", 4), ("relaxation", 2)])
def test_a_constant_that_flows_in_is_steady_and_adds_a_rank_per_edge(name, edges):
    one = DGSpace(7, 2).project(np.ones_like)
    grid = {"cells": 7, "degree": 2, "initial": np.outer(one, one)}
    closed, fed = problem(name, **grid), problem(name, **grid, inflow=lambda t, x, y: 1.0)
    assert fed.rhs(0.0, fed.initial).norm() < 1e-11 < 1 < closed.rhs(0.0, fed.initial).norm()
    assert fed.rhs(0.0, fed.initial).rank == closed.rhs(0.0, fed.initial).rank + edges


def test_inflow_adds_to_the_sinks_and_to_a_dense_source():
    def slope(**options):
        ode = problem("sources", cells=6, **options)
        return ode.rhs(0.5, ode.initial).to_dense()

    inflow, dense = (lambda t, x, y: t + x * y), np.arange(36.0).reshape(6, 6)
    entering = slope(inflow=inflow) - slope()
    assert np.abs(entering).max() > 0.1
    np.testing.assert_allclose(
        slope(inflow=inflow, source=dense) - slope(source=dense), entering, atol=1e-11
    )


@pytest.mark.slow
def test_full_rank_keeps_the_mass_and_low_rank_does_not():
    experiment = preset("test2")
    ode = experiment.ode

    def drift(method):
        run = solve(ode, method, dt=experiment.dt, t_end=0.1, observe=ode.observables)
        assert run.series["mass"][0] == pytest.approx(0.8)
        return np.abs(run.series["mass"] - run.series["mass"][0]).max()

    assert drift(integrator("full-euler")) < 1e-9
    assert drift(experiment.lanes[-1].integrator) > 1e-7


def test_the_sinks_drain_their_area():
    ode = problem("sources", cells=(23, 17), degree=1)
    assert ode.observables["mass"](ode.rhs(0.0, ode.initial)) == pytest.approx(-25 * 0.1**2)


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.02, 0.2, 5])
@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("name", ["relaxation", "sources"])
def test_the_stated_time_step_is_stable(name, degree, epsilon):
    noise = np.random.default_rng(0).standard_normal((12 * (degree + 1),) * 2)
    ode = problem(name, cells=12, degree=degree, epsilon=epsilon, initial=noise)
    for order, method in ((1, integrator("full-euler")), (3, RK3)):
        dt = ode.stable_dt(order)
        run = solve(ode, method, dt=dt, t_end=200 * dt, max_growth=3)
        assert run.status == "finished"
    assert solve(ode, RK3, dt=3 * dt, t_end=600 * dt).status == "diverged"


def test_pictures_of_degree_one_evaluate_the_polynomials():
    space = DGSpace(2, 1)
    ode = problem("relaxation", cells=2, initial=np.outer(*[space.project(lambda z: z)] * 2))
    points = space.centres(16)
    image = picture(ode.initial, ode.axes, pixels=16)
    np.testing.assert_allclose(image, np.outer(points, points), atol=1e-13)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"epsilon": 0}, ValueError, "epsilon"),
        ({"inflow": 1.0}, TypeError, "inflow must be a function"),
        ({"inflow": lambda t, x, y: np.nan}, ValueError, "inflow contains NaN"),
        ({"inflow": lambda t, x, y: None}, TypeError, "inflow must be an array of numbers"),
        ({"inflow": lambda t, x, y: [1, 2, 3]}, ValueError, "inflow must be one number or"),
        ({"inflow": lambda t, x, y: x, "source": np.ones((2, 2))}, ValueError, "source has shape"),
    ],
)
@pytest.mark.parametrize("name", ["relaxation", "sources"])
def test_bad_options_are_named(name, options, error, words):
    def first_slope():
        ode = problem(name, cells=4, **options)
        return ode.rhs(0.0, ode.initial)

    with pytest.raises(error, match=words):
        first_slope()
