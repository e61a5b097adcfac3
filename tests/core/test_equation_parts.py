"""F as a sum of parts: `stiff`, `terms` with coefficients, `rhs` and `source`; and `replace`."""

import math
import pickle

import numpy as np
import pytest
from methods import all_explicit
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import solve_ivp

from dlra_app.core import LowRank, MatrixODE, integrator, integrator_names, problem, solve
from dlra_app.core.integrators import option_names, placeholder, traits_by_name
from dlra_app.core.integrators.suitability import unsuitable
from dlra_app.core.kernels import stacks, stencil
from dlra_app.core.matrices.dense import FullRank

M, N = 9, 7
RNG = np.random.default_rng(0)
A1, A2, A3, C = (RNG.standard_normal((M, M)) / 3 for _ in range(4))
B1, B2, B3 = (RNG.standard_normal((N, N)) / 3 for _ in range(3))
START, G = RNG.standard_normal((2, M, N))
BAND_A, BAND_B = (sparse.eye_array(n, k=1) - sparse.eye_array(n) for n in (M, N))


def pulse(t):
    return 1 + math.sin(5 * t)


def everything():
    return MatrixODE(
        initial=START,
        stiff=[(A1, B1), (BAND_A, BAND_B, math.cos)],
        terms=[(A2, B2, pulse), (A3, B3, math.cos)],
        rhs=lambda t, u: LowRank(t * C @ u.left, u.core, u.right),
        source=lambda t: math.exp(-t) * G,
    )


def stiff_part(t, U):
    return A1 @ U @ B1.T + math.cos(t) * BAND_A @ U @ BAND_B.T + math.exp(-t) * G


def other_part(t, U):
    return pulse(t) * A2 @ U @ B2.T + math.cos(t) * A3 @ U @ B3.T + t * C @ U


def whole(t, U):
    return stiff_part(t, U) + other_part(t, U)


@pytest.mark.parametrize(
    "u", [LowRank.from_dense(START), FullRank(START)], ids=["factors", "dense"]
)
def test_f_is_the_sum_of_its_parts(u):
    ode = everything()
    assert_allclose(ode.rhs(0.3, u).to_dense(), whole(0.3, START), atol=1e-12)
    euler = u + 0.1 * ode.rhs(0.3, u)
    assert_allclose(euler @ np.eye(N), START + 0.1 * whole(0.3, START), atol=1e-12)
    implicit, explicit = ode.parts.split()
    assert_allclose(implicit.rhs(0.3, u).to_dense(), stiff_part(0.3, START), atol=1e-12)
    assert_allclose(explicit.rhs(0.3, u).to_dense(), other_part(0.3, START), atol=1e-12)


@pytest.mark.parametrize(
    "u", [LowRank.from_dense(START), FullRank(START)], ids=["factors", "dense"]
)
def test_coefficients_hold_on_the_paths_for_large_grids(u, monkeypatch):
    monkeypatch.setattr(stacks, "_MOST_ROWS_HELD", 0)
    monkeypatch.setattr(stencil, "_MOST_CELLS_HELD", 0)
    ode = MatrixODE(initial=START, terms=[(BAND_A, BAND_B, pulse), (BAND_A.T, BAND_B)])
    expected = START + 0.1 * (pulse(2) * BAND_A + BAND_A.T) @ START @ BAND_B.T
    assert_allclose((u + 0.1 * ode.rhs(2, u)).T @ np.eye(M), expected.T, atol=1e-12)


def test_without_stiff_all_terms_are_the_implicit_part():
    ode = MatrixODE(initial=START, terms=[(A2, B2)], rhs=lambda t, u: -u)
    implicit, explicit = (part.rhs(0, ode.initial).to_dense() for part in ode.parts.split())
    assert_allclose(implicit, A2 @ START @ B2.T, atol=1e-12)
    assert_allclose(explicit, -START, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", integrator_names())
def test_every_method_keeps_its_order_with_all_parts(name):
    exact = solve_ivp(
        lambda t, U: whole(t, U.reshape(M, N)).ravel(),
        (0, 0.5),
        START.ravel(),
        rtol=1e-12,
        atol=1e-12,
    ).y[:, -1]
    ode = everything()
    if unsuitable(placeholder(name), ode):
        ode = all_explicit(ode.replace(terms=[*ode.parts.stiff, *ode.parts.terms]), name)
    options = {k: v for k, v in {"rank": N, "tol": 1e-12}.items() if k in option_names(name)}
    runs = (solve(ode, integrator(name, **options), dt=dt, t_end=0.5) for dt in (1 / 40, 1 / 80))
    coarse, fine = (np.linalg.norm(run.solution.to_dense().ravel() - exact) for run in runs)
    assert math.log2(coarse / fine) == pytest.approx(traits_by_name(name).order, abs=0.25)


def test_the_stable_step_follows_the_peak_of_a_coefficient():
    def burst(t):
        return 1 + 99 * math.exp(-(((t - 0.43) / 0.01) ** 2))

    ode = MatrixODE(initial=START, stiff=[(-np.eye(M), np.eye(N), burst)])
    assert ode.stable_dt() == pytest.approx(2 / 100, rel=0.02)


def test_replace_drops_only_what_no_longer_holds():
    heat = problem("heat", cells=16)
    renamed, restarted = heat.replace(name="mine"), heat.replace(initial=np.ones((16, 16)))
    faster = heat.replace(stiff=[(-1000 * np.eye(16), np.eye(16))])
    assert (renamed.name, renamed.exact, renamed.axes) == ("mine", heat.exact, heat.axes)
    assert (restarted.exact, restarted.stable_dt()) == (None, heat.stable_dt())
    assert restarted.initial.norm() == pytest.approx(16)
    assert restarted.observables == heat.observables
    assert (faster.exact, heat.replace(source=None).exact) == (None, None)
    assert faster.stable_dt() == pytest.approx(2 / 1051, rel=0.05)
    assert heat.replace(source=None, exact=heat.exact, stable_dt=0.5).stable_dt() == 0.5


def test_a_replaced_problem_runs_to_the_same_bits_and_can_be_pickled():
    ode, method = problem("sources", cells=16), integrator("rapc-proj", tol=1e-4)
    copy = pickle.loads(pickle.dumps(ode.replace(name="copy")))
    first, second = (solve(o, method, dt=1 / 64, t_end=0.2).solution for o in (ode, copy))
    assert np.array_equal(first.to_dense(), second.to_dense())


def test_a_limit_that_rests_on_the_start_goes_with_it():
    weak, strong = (problem("landau", cells=8, amplitude=a) for a in (0.0, 1.0))
    assert weak.replace(initial=20 * strong.initial).stable_dt(3) < strong.stable_dt(3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"stiff": [(A1,)]}, r"stiff\[0\] must be a pair"),
        ({"stiff": [(B1, B1)]}, r"A in stiff\[0\] has shape"),
        ({"terms": [(A1, B1, 2.0)]}, "third entry of terms.0. must be a function of t"),
        ({"terms": [(A1, B1, lambda t: [1, 2])]}, "coefficient must be 0-dimensional"),
        ({"terms": [(A1, B1, lambda t: "1")]}, "coefficient must be an array of numbers"),
        ({"intial": START}, "Did you mean 'initial'"),
    ],
)
def test_bad_parts_are_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(everything().replace(**arguments), integrator("full-euler"), dt=0.1, t_end=0.1)
