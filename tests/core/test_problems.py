"""What holds for every built-in problem."""

import pickle

import numpy as np
import pytest

from dlra_app.core import Invariant, LowRank, integrator, problem, problem_names, solve
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.problems import grid_shape

KINETIC = {"relaxation": 1, "plane-source": 1, "landau": 3, "two-stream": 3}  # their moments
MATRICES = [name for name in problem_names() if len(grid_shape(name, {})) == 2]


def small(name, **options):
    return problem(name, cells=16, **options, **({"moments": 8} if name == "plane-source" else {}))


def random_field(shape):
    draw = np.random.default_rng(0).standard_normal
    return LowRank(draw((shape[0], 2)), np.eye(2) / 20, draw((shape[1], 2)))


@pytest.mark.parametrize("name", problem_names())
def test_it_states_its_equation_and_a_known_answer(name):
    ode = problem(name)
    assert (ode.name, "=" in ode.formula) == (name, True)
    assert not all(isinstance(statement, Invariant) for statement in ode.known)


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize("name", MATRICES)
def test_another_start_keeps_f_and_drops_what_held_for_the_old_one(name, as_array):
    own = problem(name)
    start = random_field(own.shape)
    ode = problem(name, initial=start.to_dense() if as_array else start)
    assert (ode.initial - start).norm() < 1e-12 * start.norm()
    assert (ode.exact, ode.formula) == (None, own.formula)
    assert list(ode.known) == [known for known in own.known if isinstance(known, Invariant)]
    assert np.array_equal(ode.conserved, own.conserved)
    slope = own.rhs(0.1, start)
    assert (ode.rhs(0.1, start) - slope).norm() < 1e-12 * slope.norm()


@pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize("name", sorted({*MATRICES} - {"landau", "two-stream", "schroedinger"}))
def test_an_observable_of_complex_data_is_its_modulus(name):
    ode = small(name)
    u = random_field(ode.shape)
    turned = LowRank(1j * u.left, u.core, (0.6 + 0.8j) * u.right)
    for key, observable in ode.observables.items():
        if not key.startswith("distance"):
            assert observable(turned) == pytest.approx(abs(observable(u))), key


@pytest.mark.parametrize("name", MATRICES)
def test_a_start_of_another_shape_is_refused(name):
    with pytest.raises(ValueError, match=r"initial has shape \(3, 2\)"):
        small(name, initial=np.ones((3, 2)))


@pytest.mark.parametrize("name", MATRICES)
def test_f_is_the_same_factored_dense_and_after_pickling(name):
    ode = small(name)
    copy, u = pickle.loads(pickle.dumps(ode)), random_field(ode.shape)
    dense, F = FullRank(u.to_dense()), ode.rhs(0.3, u)
    uses_map = name in ("allen-cahn", "schroedinger")
    assert (copy.rhs(0.3, dense) - F).norm() < (1e-8 if uses_map else 1e-13) * F.norm()
    assert copy.stable_dt(2) == ode.stable_dt(2)
    for key, observable in ode.observables.items():
        assert copy.observables[key](dense) == pytest.approx(observable(u))


@pytest.mark.parametrize(("name", "count"), KINETIC.items())
def test_a_kinetic_problem_conserves_the_lowest_moments_of_velocity(name, count):
    ode = small(name)
    v = ode.axes[1]
    points = v.centres(v.cells)
    moments = v.evaluate(ode.conserved, points)
    assert np.allclose(moments / moments[0, 0], np.vander(points, count, increasing=True))


@pytest.mark.parametrize("cells", [(16, 24), (75, 500), (5, 20_000)])
def test_vlasov_has_one_slope_on_the_whole_grid_and_on_factors(cells):
    ode = problem("landau", cells=cells)
    rng = np.random.default_rng(0)
    u = LowRank(rng.normal(size=(cells[0], 3)), np.eye(3), rng.normal(size=(cells[1], 3)))
    on_factors = ode.rhs(0, u).to_dense()
    on_grid = ode.rhs(0, FullRank(u.to_dense())).to_dense()
    assert np.linalg.norm(on_grid - on_factors) < 1e-12 * np.linalg.norm(on_factors)


@pytest.mark.parametrize("name", ["landau", "two-stream", "schroedinger", "swirl"])
def test_full_rank_keeps_the_invariants(name):
    ode = problem(name, cells=48)
    run = solve(ode, integrator("full-rk3"), dt=1 / 400, t_end=0.25, observe=ode.observables)
    kept = [run.series[known.observable] for known in ode.known if isinstance(known, Invariant)]
    assert 0 <= max(np.ptp(series) / series[0] for series in kept) < 1e-7


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("allen-cahn", {"cells": 128}),
        ("allen-cahn", {"diffusivity": 0.02}),
        ("schroedinger", {"cells": 60}),
        ("two-stream", {"amplitude": 0.01}),
        ("landau", {"amplitude": 0.5}),
        ("riccati", {"cells": 100}),
    ],
)
def test_an_answer_is_not_claimed_for_other_options(name, options):
    assert all(isinstance(known, Invariant) for known in problem(name, **options).known)
