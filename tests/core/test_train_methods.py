"""The explicit methods on tensor trains, against dense arithmetic and the matrix methods."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from tensor_data import dense_rhs, entries, normal, random_shape, random_terms, random_train

from dlra_app.core import (
    Context,
    LowRank,
    MatrixODE,
    Step,
    TensorODE,
    TensorTrain,
    integrator,
    integrator_names,
    iterate,
)
from dlra_app.core.driver.control import EstimatingContext
from dlra_app.core.integrators import placeholder
from dlra_app.core.integrators.suitability import unsuitable

norm = np.linalg.norm


def last(ode, method, dt, t_end, **options):
    *_, state = iterate(ode, method, dt=dt, t_end=t_end, **options)
    return state


def random_stage(seed, shape=None):
    """An equation with a source outside U's bases and a product, and its dense Euler step."""
    rng, is_complex = np.random.default_rng(seed), seed % 2 == 1
    shape = shape or random_shape(rng, most_axes=6)
    u, G = (random_train(rng, shape, rank, is_complex, decay=0.2) for rank in (4, 9))
    terms, U = random_terms(rng, shape, is_complex=is_complex), entries(u)
    ode = TensorODE(initial=u, terms=terms, source=G, rhs=lambda t, v: -v.multiply(v).multiply(v))
    return ode, U + 0.1 * (dense_rhs(terms, 0.3, U) + entries(G) - U**3)


@pytest.mark.parametrize("seed", range(16))
def test_a_stage_is_within_tau_at_about_the_rank_of_step_truncation(seed):
    ode, Z = random_stage(seed, (9, 8, 1, 7, 6) if seed < 4 else None)
    for tol in (1e-2, 1e-5, 1e-12):
        ours, rival = (
            integrator(name, tol=tol).step(ode, ode.initial, 0.3, 0.1, Context(seed)).solution
            for name in ("rapc-proj", "rast")
        )
        assert norm(entries(ours) - Z) < tol
        assert norm(entries(rival) - Z) < tol
        assert ours.rank <= rival.rank + 3


@pytest.mark.parametrize("scale", [0, 1e-170, 1e170])
def test_a_stage_takes_any_scale_and_a_tolerance_below_rounding(scale):
    rng = np.random.default_rng(0)
    u, terms = random_train(rng, (6, 5, 7, 4)), random_terms(rng, (6, 5, 7, 4))
    ode, Z = TensorODE(initial=scale * u, terms=terms), entries(u) + dense_rhs(terms, 0, entries(u))
    for name in ("rapc-proj", "rast"):
        state = last(ode, integrator(name, rtol=1e-30), 1, 1)
        assert_allclose(entries(state.solution), scale * Z, atol=1e-13 * scale, rtol=0)


def driven(shape=(5, 1, 4, 3)):
    """Complex, nonlinear and changing with t, with its solution at t = 1/2."""
    rng = np.random.default_rng(5)
    u, G = (random_train(rng, shape, 2, is_complex=True) for _ in range(2))
    terms = [*random_terms(rng, shape, 4, True), ({0: normal(rng, (shape[0],) * 2)}, np.sin)]
    ode = TensorODE(
        initial=u, terms=terms, source=lambda t: np.exp(t) * G, rhs=lambda t, v: v.multiply(v)
    )

    def slope(t, y):
        Y = y.reshape(shape)
        return (dense_rhs(terms, t, Y) + np.exp(t) * entries(G) + Y * Y).ravel()

    run = solve_ivp(slope, (0, 0.5), entries(u).ravel(), "DOP853", rtol=1e-11, atol=1e-12)
    return ode, run.y[:, -1].reshape(shape)


@pytest.mark.parametrize(
    ("name", "options", "order"),
    [
        ("rapc-proj", {"tol": 1e-9}, 1),
        ("rapc-rk2", {"tol": 1e-9}, 2),
        ("rapc-rk3", {"tol": 1e-9}, 3),
        pytest.param("rapc-rk4", {"tol": 1e-11}, 4, marks=pytest.mark.slow),
        pytest.param("rapc-rk3", {"tol": 1e-10, "stages": 9}, 3, marks=pytest.mark.slow),
        ("rast", {"tol": 1e-9}, 1),
        ("ksl", {"rank": 9}, 1),
        ("full-euler", {}, 1),
        ("full-rk3", {}, 3),
    ],
)
def test_each_method_reaches_its_order(name, options, order):
    ode, true = driven()
    coarse, fine = (
        norm(last(ode, integrator(name, **options), dt, 0.5).solution.to_dense() - true)
        for dt in (1 / 16, 1 / 32)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(
    ("name", "options", "agreement"),
    [
        ("ksl", {"rank": 4}, 1e-9),
        ("rast", {"tol": 1e-3}, 1e-9),
        ("full-rk3", {}, 1e-7),
        ("rapc-proj", {"tol": 1e-4}, 0.05),
        ("rapc-rk2", {"tol": 1e-6}, 0.05),
        ("rapc-rk3", {"tol": 1e-7}, 0.05),
    ],
)
def test_with_two_axes_the_errors_are_those_of_the_matrix_method(name, options, agreement):
    rng = np.random.default_rng(3)
    A, B, C = (normal(rng, (n, n), True) / np.sqrt(2 * n) for n in (14, 11, 11))
    start = LowRank(
        normal(rng, (14, 4), True), np.diag(0.1 ** np.arange(1, 5)), normal(rng, (11, 4))
    )
    terms = [{0: A, 1: B}, {1: C}]
    true = solve_ivp(
        lambda t, y: dense_rhs(terms, t, y.reshape(14, 11)).ravel(),
        (0, 0.5),
        start.to_dense().ravel(),
        "DOP853",
        rtol=1e-11,
        atol=1e-12,
    ).y[:, -1]
    matrix, train = (
        norm(last(ode, integrator(name, **options), 1 / 16, 0.5).solution.to_dense().ravel() - true)
        for ode in (
            MatrixODE(initial=start, terms=[(A, B), (np.eye(14), C)]),
            TensorODE(initial=start, terms=terms),
        )
    )
    assert train == pytest.approx(matrix, rel=agreement)


def test_the_embedded_error_is_that_of_the_full_rank_step():
    ode, _ = driven()
    start, differences = next(iterate(ode, integrator("full-rk3"), dt=1, t_end=1)).solution, []
    context = EstimatingContext()
    context.offer_error = lambda difference: differences.append(difference().to_dense())
    integrator("rapc-rk3", tol=1e-11).step(ode, ode.initial, 0, 0.05, context)
    integrator("full-rk3").step(ode, start, 0, 0.05, context)
    assert norm(differences[0] - differences[1]) < 1e-10 < 1e-5 < norm(differences[1])


def test_projector_splitting_is_exact_at_the_true_rank_from_a_padded_start():
    rng = np.random.default_rng(4)
    u, G = random_train(rng, (6, 5, 7, 4), 1), random_train(rng, (6, 5, 7, 4), 2)
    ode = TensorODE(initial=u, terms=[], source=G)
    start, *_, end = iterate(ode, integrator("ksl", rank=5), dt=0.5, t_end=1)
    assert start.solution.ranks == end.solution.ranks == (5, 5, 4)
    assert_allclose(entries(start.solution), entries(u), atol=1e-14)
    assert_allclose(entries(end.solution), entries(u) + entries(G), atol=1e-13)


@pytest.mark.parametrize("name", ["rapc-proj", "rapc-rk3", "rast"])
def test_max_rank_overrules_tau_and_says_so(name):
    ode, _ = random_stage(0, (9, 8, 7, 6))
    capped, free = (last(ode, integrator(name, tol=1e-3, max_rank=r), 0.1, 0.1) for r in (2, 60))
    assert (capped.solution.rank, capped.diagnostics["capped"]) == (2, True)
    assert free.solution.rank > 2
    assert not free.diagnostics["capped"]


def test_the_notes_tell_each_bond_and_leave_the_step_as_it_is():
    class Notes(Context):
        def note(self, event, solution, **details):
            self.details = details

    ode, Z = random_stage(2, (9, 8, 7, 6))
    method, notes = integrator("rapc-proj", tol=1e-6, batch=1, oversampling=3), Notes()
    plain, noted = (method.step(ode, ode.initial, 0.3, 0.1, c) for c in (Context(), notes))
    assert_array_equal(entries(plain.solution), entries(noted.solution))
    bonds = notes.details["bonds"]
    assert tuple(bond.predicted for bond in bonds) == ode.initial.ranks
    assert tuple(bond.kept for bond in bonds) == plain.solution.ranks
    assert max(bond.sweeps for bond in bonds) == plain.diagnostics["sweeps"] - 1 > 0
    missed = norm(Z - entries(notes.details["predictor"]))
    assert notes.details["residual"].norm() == pytest.approx(missed, rel=1e-4)
    assert missed / 4 < plain.diagnostics["estimate"] < 4 * missed


def test_a_users_integrator_and_a_users_dense_rhs_work_as_for_matrices():
    @dataclass(frozen=True)
    class Midpoint:
        tol: float
        order = 2

        def step(self, ode, u, t, h, context):
            assert u.norm() == pytest.approx(norm(u.cores[0]))  # right-orthogonal
            half = (u + h / 2 * ode.rhs(t, u)).truncate(self.tol)
            return Step((u + h * ode.rhs(t + h / 2, half)).truncate(self.tol))

    u = random_train(np.random.default_rng(6), (4, 3, 5))
    ode = TensorODE(initial=entries(u), rhs=lambda t, v: np.sin(v.to_dense()))
    true = 2 * np.arctan(np.tan(entries(u) / 2) * np.e)
    for method in (Midpoint(1e-8), integrator("rapc-rk2", tol=1e-8)):
        assert 1e-4 < norm(last(ode, method, 1 / 16, 1).solution.to_dense() - true) < 4e-3


def test_what_trains_lack_says_that_it_takes_matrices():
    ode = TensorODE(initial=TensorTrain.product([[1.0, 2.0]] * 3), terms=[{0: np.eye(2)}])
    reasons = {name: unsuitable(placeholder(name), ode) for name in integrator_names()}
    assert {name for name, reason in reasons.items() if "takes matrices" not in reason} <= {
        *("rapc-proj", "rapc-rk2", "rapc-rk3", "rapc-rk4", "rapc-implicit", "rast", "ksl"),
        *("full-euler", "full-rk3", "full-rk4", "full-implicit"),
    }
    for name, options in [
        ("rapc-rk3", {"tol": 1, "predictor": "tan"}),
        ("rapc-proj", {"tol": 1, "estimator": "squares"}),
        ("rapc-proj", {"tol": 1, "power_iterations": 1}),
        ("rast", {"tol": 1, "conserve": True}),
        ("rapc-implicit", {"tol": 1, "conserve": True}),
        ("ksl", {"rank": 1, "inner": "rk4"}),
    ]:
        with pytest.raises(ValueError, match=f"with {list(options)[1]}=.* it takes matrices"):
            iterate(ode, integrator(name, **options), dt=1, t_end=1)


def test_a_full_rank_method_refuses_a_grid_that_does_not_fit():
    ode = TensorODE(initial=TensorTrain.product([np.ones(100)] * 6), terms=[])
    with pytest.raises(ValueError, match=r"full-rk3 does not suit.*1e\+12 entries"):
        iterate(ode, integrator("full-rk3"), dt=1, t_end=1)


def test_a_padded_start_holds_the_directions_that_the_first_steps_need():
    rng, shape = np.random.default_rng(7), (12, 11, 10, 9)
    terms = [{j: normal(rng, (shape[j],) * 2) / 3 for j in (k, k + 1)} for k in range(3)]
    ode = TensorODE(initial=random_train(rng, shape, 1), terms=terms)
    F = dense_rhs(terms, 0, entries(ode.initial)).reshape(-1, 90)

    def share_outside(padding):
        start = next(iterate(ode, integrator("ksl", rank=8, padding=padding), dt=1, t_end=1))
        rows = np.tensordot(*start.solution.cores[2:], 1).reshape(8, 90)
        return norm(F - F @ rows.T @ rows) / norm(F)

    assert share_outside("slope") < 0.1 * share_outside("random")


def test_a_cap_on_step_truncation_is_noted_apart_from_its_cut():
    class Notes(Context):
        def note(self, event, solution, **details):
            errors[event] = solution.distance(Z)

    (ode, Z), errors = random_stage(0, (9, 8, 7, 6)), {}
    integrator("rast", tol=1e-3, max_rank=2).step(ode, ode.initial, 0.3, 0.1, Notes())
    assert errors["cut"] < 1e-3 < errors["cap"]
