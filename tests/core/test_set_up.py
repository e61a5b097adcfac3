"""What precedes a run's steps: it takes few calls of F, reports, and can be cancelled."""

import re

import numpy as np
import pytest

from benchmarks import users
from dlra_app.core import MatrixODE, integrator, pde, solve
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.reference_run import checked_resolution
from dlra_app.core.driver.step import Growth
from dlra_app.core.driver.tolerance import tolerance_cap
from dlra_app.core.equation.stability import stable_dt_for


def counted(ode):
    """The problem, and a list that gets an entry at each call of its function."""
    calls, function = [], ode.parts.function
    return ode.replace(rhs=lambda _, u: calls.append(1) or function(0.0, u)), calls


@pytest.mark.parametrize("after", [1, 40, 200])
@pytest.mark.parametrize(
    "how",
    [
        {"error": 1e-3},
        {"error": 1e-3, "integrator": "rapc-implicit"},
        {"integrator": integrator("rapc-rk3", tol=1e-6), "dt": 1e-3, "reference": "auto"},
    ],
    ids=["chosen", "named", "for a reference"],
)
def test_it_is_cancelled_at_the_next_call_of_f(how, after):
    ode, calls = counted(users.cahn_hilliard(12).ode)
    run = solve(ode, t_end=1, cancel=lambda: len(calls) >= after, **how)
    assert (run.status, run.times[-1]) == ("cancelled", 0)
    assert after <= len(calls) <= after + 3


def test_a_cancelled_estimate_is_not_kept():
    ode, calls = counted(users.cahn_hilliard(12).ode)
    solve(ode, t_end=1, error=1e-3, cancel=lambda: len(calls) >= 100)
    fresh, _ = counted(users.cahn_hilliard(12).ode)
    assert ode.step_limit.until(1, 3) == fresh.step_limit.until(1, 3)


def test_the_rough_probe_behind_an_estimated_reference_reports_and_is_cancelled():
    ode, seen = pde("u_t = u_xx + 9*u - u^3", initial="x/100", cells=8), []
    run = solve(
        ode,
        integrator("rapc-rk3", tol=1e-6),
        dt=1e-2,
        t_end=1,
        reference="estimate",
        on_progress=lambda words, _: seen.append(words),
        cancel=lambda: "probing for parts that grow" in seen,
    )
    assert (run.status, run.times[-1]) == ("cancelled", 0)
    assert "following the solution roughly" in seen
    assert seen.count("probing for parts that grow") == 1


def test_an_error_in_on_progress_is_not_taken_for_one_in_f():
    with pytest.raises(ZeroDivisionError):
        solve(
            users.wave(4).ode, t_end=1, error=1, on_progress=lambda words, _: 1 / ("run" in words)
        )


def test_it_reports_its_progress_and_takes_few_calls():
    (ode, calls), seen = counted(users.gray_scott(24).ode), []
    solve(
        ode,
        t_end=100,
        error=1e-2,
        on_progress=lambda words, share: seen.append((words, share, len(calls))),
        cancel=lambda: bool(seen) and seen[-1][0].startswith("run"),
    )
    words, shares, counts = zip(*seen, strict=True)
    assert list(dict.fromkeys(own.split(",")[0] for own in words)) == [
        "taking a first look at the solution",
        "estimating the stable step",
        "run 1",
    ]
    assert 0 <= min(shares) < max(shares) <= 1
    assert np.diff(counts).max() < 100
    assert counts[-1] < 600  # the whole outline takes over 2,000


@pytest.mark.slow
def test_the_stiff_terms_alone_show_that_an_implicit_method_pays():
    ode, asked = users.cahn_hilliard(32).ode, []
    needed = 1 / (0.8 * users.cahn_hilliard(32).ode.step_limit.until(1, 3))
    whole = ode.step_limit.eigenvalues
    ode.step_limit.eigenvalues = lambda *a, **k: asked.append(1) or whole(*a, **k)
    message = solve(ode, t_end=1, error=1e-2).message
    said = re.search(r"would need ([\d,]+) steps", message)[1].replace(",", "")
    assert int(said) == pytest.approx(needed, rel=0.2)
    assert not asked


def test_a_stiff_coefficient_need_not_be_defined_before_the_start():
    terms = [(-np.eye(3), np.eye(3), lambda t: 1 / float(t))]
    ode = MatrixODE(stiff=terms, rhs=lambda _, u: 0 * u, initial=np.eye(3))
    run = solve(ode, t_start=1, t_end=2, error=1e-4)
    assert np.linalg.norm(run.solution.to_dense() - np.eye(3) / 2) < 1e-4


def test_the_check_for_growth_takes_a_steady_source_once():
    steady, calls = counted(MatrixODE(rhs=lambda _, u: u, source=np.eye(2), initial=np.eye(2)))
    growth = Growth(steady, Clock(0.01, 1))
    assert [growth.exceeds(1, size * 2**0.5, 100) for size in (1.99, 2.01)] == [False, True]
    assert len(calls) == 3  # the samples of one step


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cahn_hilliard", "gray_scott", "burgers"])
def test_the_quick_outline_gives_the_stable_step_of_the_dense_jacobian(name):
    ode = getattr(users, name)(*((24, 8) if name == "burgers" else (14,))).ode
    u, t_end = ode.initial.to_dense(), 1e-3  # so short that F′ hardly changes

    def slope(entries):
        return ode.rhs(0, ode.as_solution("u", entries.reshape(u.shape))).to_dense().ravel()

    jacobian = [(slope(u.ravel() + 1e-7 * e) - slope(u.ravel())) / 1e-7 for e in np.eye(u.size)]
    expected = stable_dt_for(np.linalg.eigvals(jacobian), 3, t_end)
    assert ode.step_limit.until(t_end, 3) == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", users.PROBLEMS)
def test_the_users_problems_meet_their_target(name):
    sizes = {users.gramian: 7, users.lindblad: 30, users.toggle_switch: 40, users.burgers: 64}
    build = users.PROBLEMS[name]
    assert users.measured(build(sizes.get(build, 24)))["error"] < 1


@pytest.mark.slow
def test_the_cuts_of_many_steps_do_not_cost_a_third_run():
    ode, t_end, dense = users.lindblad()
    run = solve(ode, t_end=t_end, error=1e-3)
    assert run.message.endswith("in 2 runs.")
    assert np.linalg.norm(run.solution.to_dense() - dense(np.array([0, t_end]))[-1]) < 1e-3


@pytest.mark.slow
def test_the_method_is_chosen_again_for_the_steps_that_a_probe_asks_for():
    (ode, t_end, dense), seen = users.wave(), []
    run = solve(ode, t_end=t_end, error=0.1, on_progress=lambda words, _: seen.append(words))
    assert {"run 1, with rapc-rk4", "run 2, with rapc-rk3"} <= set(seen)
    assert "Chose the explicit rapc-rk3," in run.message
    assert np.linalg.norm(run.solution.to_dense() - dense(np.array([0, t_end]))[-1]) < 0.1
    assert solve(ode, "rapc-rk4", t_end=t_end, error=0.1).integrator.name == "rapc-rk4"


def test_forgetting_drops_the_amplification():
    rate = [0.0]
    ode = MatrixODE(rhs=lambda _, u: rate[0] * u, initial=np.eye(2))
    assert tolerance_cap(ode, Clock(0.1, 1)) == np.inf
    rate[0] = 6.0
    ode.step_limit.forget()
    assert tolerance_cap(ode, Clock(0.1, 1)) < 1e-3


def test_forgetting_drops_the_pulses():
    height = [0.0]
    ode = MatrixODE(
        terms=[(-np.eye(2), np.eye(2), lambda t: 1 + height[0] * (t > 0.3))], initial=np.eye(2)
    )
    arguments = ode, integrator("full-rk3"), Clock(0.1, 1), 1, None
    assert checked_resolution(*arguments).local_tol is None
    height[0] = 1.0
    ode.step_limit.forget()
    assert checked_resolution(*arguments).local_tol is not None
