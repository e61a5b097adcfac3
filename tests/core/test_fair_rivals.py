"""The rivals' defaults reach the errors of their authors' versions: the 128² box to π/2."""

import math
from functools import cache

import numpy as np
import pytest

from dlra_app.core import Context, MatrixODE, integrator, iterate, problem, solve

BOX = problem("rotating-box", cells=128)


@cache
def reference():
    times = [*np.arange(0, math.pi / 2, 1 / 64), math.pi / 2]
    method = integrator("full-rk3", substeps=2)
    return solve(BOX, method, dt=1 / 256, t_end=math.pi / 2, save_at=times)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "dt", "plain", "expected", "gain"),
    [
        ("ksl", {"rank": 15}, 1 / 256, {"increment": False, "padding": "random"}, 1.3e-2, 2),
        ("rauc", {"tol": 2.7e-4}, 1 / 512, {"rejection": None, "start_rank": None}, 1.0e-2, 10),
        *(
            pytest.param(
                name,
                {"rank": 32},
                1 / 256,
                {"padding": "random"},
                error,
                10,
                marks=pytest.mark.slow,
            )
            for name, error in (("prk2", 2.1e-4), ("prk3", 2.7e-5))
        ),
    ],
)
def test_the_default_is_far_better_than_the_plain_form(name, options, dt, plain, expected, gain):
    strong, weak = (
        solve(BOX, method, dt=dt, t_end=math.pi / 2, reference=reference()).worst_error
        for method in (integrator(name, **options), integrator(name, **options, **plain))
    )
    assert strong == pytest.approx(expected, rel=0.2)
    assert weak > gain * strong


def test_the_increment_form_projects_the_euler_step():
    rng = np.random.default_rng(0)
    A, B, start = rng.standard_normal((3, 9, 9))
    ode = MatrixODE(terms=[(A, B)], initial=start)
    u = ode.initial.truncate(max_rank=3)
    Z = u.to_dense() + 0.1 * A @ u.to_dense() @ B.T
    C1 = np.linalg.qr(Z @ u.right)[0]
    step = integrator("ksl", rank=3, increment=True).step(ode, u, 0, 0.1, Context())
    assert step.solution.to_dense() == pytest.approx(C1 @ C1.T @ Z)


@pytest.mark.parametrize(
    "parts",
    [
        {"terms": []},
        {"terms": [(np.eye(9), np.eye(9, k=1))]},
        {"rhs": lambda t, u: np.log(u.to_dense())},
    ],
    ids=["no slope", "slopes on one side", "F undefined at its values"],
)
def test_padding_turns_random_when_the_slopes_run_out(parts):
    ode = MatrixODE(initial=np.full((9, 9), 0.5), **parts)
    u = next(iterate(ode, integrator("uc", rank=5, padding="slope"), dt=1, t_end=1)).solution
    assert u.to_dense() == pytest.approx(0.5)
    for basis in (u.left, u.right):
        assert basis.T @ basis == pytest.approx(np.eye(5))


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("ksl", {"rank": 2, "increment": "yes"}, "increment must be true or false"),
        ("uc", {"rank": 2, "padding": "slop"}, "Did you mean 'slope'"),
        ("rail", {"tol": 1, "widen": "no"}, "widen must be true or false"),
        ("rauc", {"tol": 1, "start_rank": 8, "max_rank": 4}, "max_rank must be at least 8"),
        ("rauc", {"tol": 1, "rejection": 0}, "rejection must be greater than 0"),
    ],
)
def test_bad_options_are_named(name, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        integrator(name, **options)
