"""Several fields, stacked along the first axis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dlra_app.core import Axis, LowRank, MatrixODE, integrator, solve
from dlra_app.core.equation.problem import for_each_field, grid_in_words
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.fields import stacked
from dlra_app.core.space.pictures import Viewpoint, picture

RNG = np.random.default_rng(0)
U, V = (RNG.standard_normal((6, r)) @ RNG.standard_normal((r, 5)) for r in (2, 1))
STILL = [(np.zeros((12, 12)), np.eye(5))]


def pair(**options):
    return MatrixODE(**{"initial": {"u": U, "v": V}, "terms": STILL} | options)


def test_a_stack_is_its_fields_one_below_the_other():
    both, whole = stacked([LowRank.from_dense(U), 1j * LowRank.from_dense(V)]), np.r_[U, 1j * V]
    left, right = RNG.standard_normal((12, 3)) + 1j, RNG.standard_normal((5, 3)) + 2j
    assert_allclose(both.to_dense(), whole, atol=1e-13)
    assert_allclose(both @ right, whole @ right, atol=1e-13)
    assert_allclose(left.T @ both, left.T @ whole, atol=1e-13)
    assert_allclose(both.project(left, right), left.conj().T @ whole @ right.conj(), atol=1e-12)
    assert stacked([FullRank(U), LowRank.from_dense(V)]).is_dense


@pytest.mark.parametrize("kind", [LowRank.from_dense, FullRank])
def test_a_field_comes_back_as_it_was_given(kind):
    ode, both = pair(axes=(Axis(6), Axis(5))), kind(np.r_[U, V])
    assert (ode.fields, ode.shape, ode.initial.rank) == (("u", "v"), (12, 5), 3)
    assert_allclose(ode.field(both, "v").to_dense(), V, atol=1e-13)
    assert_allclose(picture(*ode.picture(both, Viewpoint("v"))), V, atol=1e-13)
    assert_allclose(picture(*ode.picture(both, Viewpoint("gone"))), U, atol=1e-13)
    assert ode.replace(initial={"v": U, "u": V}).field(both, "u").distance(kind(U)) < 1e-13


def test_the_grid_is_that_of_one_field():
    line = MatrixODE(initial=U[:, :1], terms=[(np.eye(6), [[1]])])
    assert [*map(grid_in_words, (pair(), line))] == ["2 fields on 6 × 5", "6 points"]


def test_each_field_has_its_observables():
    norms = for_each_field(("u", "v"), {"norm": LowRank.norm})
    values = {name: function(pair().initial) for name, function in norms.items()}
    assert values == pytest.approx({"norm of u": np.linalg.norm(U), "norm of v": np.linalg.norm(V)})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fields": "uv"}, "must list names"),
        ({"fields": ("u", "u")}, "different names"),
        ({"fields": ("u", "w")}, "must have"),
        ({"initial": {"u": U, "v": V.T}}, "one shape"),
        ({"initial": np.r_[U, V], "fields": list("abcde")}, "5 fields cannot share"),
        ({"axes": (Axis(12), Axis(5))}, "a field has shape"),
    ],
)
def test_fields_that_do_not_fit_are_refused(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pair(**options)


def turning(**options):
    """u′ = v and v′ = −u in each entry."""
    turn = np.kron([[0, 1], [-1, 0]], np.eye(6))
    return pair(terms=[(turn, np.eye(5))], **options)


def turned(t):
    return np.r_[np.cos(t) * U + np.sin(t) * V, np.cos(t) * V - np.sin(t) * U]


@pytest.mark.parametrize(
    "how", [{"dt": 0.1}, pytest.param({"error": 0.01}, marks=pytest.mark.slow)]
)
def test_a_run_has_the_error_of_each_field(how):
    times, method = [0.2, 0.4], integrator("rapc-rk2", tol=1e-9)
    run = solve(turning(), method, t_end=0.4, save_at=times, reference=turned, **how)
    differences = [u.to_dense() - turned(t) for u, t in zip(run.snapshots, times, strict=True)]
    for name, rows in (("u", slice(6)), ("v", slice(6, 12))):
        expected = [np.linalg.norm(own[rows]) for own in differences]
        assert_allclose(run.field_errors[name], expected)
        assert run.figures()[f"worst_error_{name}"] == pytest.approx(max(expected))
    assert solve(turning(), method, t_end=0.4, **how).field_errors == {}
