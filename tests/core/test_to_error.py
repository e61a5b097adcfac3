"""`solve(error=…)`: the target is met and the estimate is honest, or the status says why not."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from true_solutions import true_solution, with_pulse

from dlra_app.core import MatrixODE, integrator, problem, solve
from dlra_app.core.driver.control import EstimatingContext
from dlra_app.core.kernels.implicit.failure import SolveError

BOX = problem("rotating-box", cells=16)
DECAY = MatrixODE(initial=[[1.0]], terms=[([[-1.0]], [[1.0]])], stable_dt=2)


def checked(ode, t_end, error, method=None, jumps=(), **options):
    """The run, once its target and its estimate have been held against the true solution."""
    times = np.linspace(0, t_end, 21)
    truth = true_solution(ode, times, jumps)
    run = solve(ode, method, t_end=t_end, error=error, reference=truth, **options)
    assert run.status == "finished", run.message
    assert run.snapshot_times.tolist() == times.tolist()
    assert run.worst_error <= error
    assert run.worst_error / 2 <= run.estimated_error <= error == run.target_error
    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "t_end", "error", "method"),
    [
        ("rotating-box", {"cells": 32}, 1, 1e-5, "rapc-rk4"),
        ("heat", {"cells": 96}, 1, 1e-6, "rapc-implicit"),
        ("riccati", {"cells": 48}, 0.1, 1e-3, "rapc-implicit"),  # from a zero start
        ("two-stream", {"cells": 32}, 30, 1e-2, "rapc-rk4"),  # a perturbation far below the target
        ("schroedinger", {"cells": 40}, 2, 1e-2, "rapc-rk4"),  # complex
        ("rotating-diffusion", {"cells": 48}, 0.5, 1e-4, "rapc-rk3"),  # all runs keep rank 1
    ],
)
def test_built_in_problems(name, options, t_end, error, method):
    run = checked(problem(name, **options), t_end, error)
    assert run.integrator.name == method
    assert method in run.message
    assert run.warnings == ()


@pytest.mark.parametrize(("name", "order"), [("heat", 3), ("heat", 4), ("allen-cahn", 3)])
def test_the_order_of_an_implicit_estimate(name, order):
    ode, method = problem(name, cells=12), integrator("rapc-implicit", tol=1e-13, order=order)
    contexts = {h: EstimatingContext(0, 1) for h in (0.002, 0.001)}
    for h, context in contexts.items():
        method.step(ode, ode.initial, 0.1, h, context)
    long, short = (context.error for context in contexts.values())
    assert math.log2(long / short) == pytest.approx(order, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "start"),
    [
        ("rapc-rk3", 0.603),
        ("rapc-implicit", 0.6005),  # in a step's first quarter, where it has no stage
        (integrator("rapc-implicit", tol=1, order=3), 0.6005),
        ("rapc-rk2", 0.627),
    ],
)
def test_a_source_that_is_on_for_a_fiftieth_of_the_run(method, start):
    ode, jumps = with_pulse("heat", 12, start)
    checked(ode, 1, 1e-4, method, jumps)


def test_a_pulse_that_only_rhs_knows_of():
    ode = MatrixODE(initial=[[0.0]], rhs=lambda t, u: [[50.0 * (0.603 <= t < 0.623)]], stable_dt=1)
    assert solve(ode, t_end=1, error=1e-4).solution.norm() == pytest.approx(1, abs=1e-4)


class PlainEuler:
    def step(self, ode, u, t, h, context):
        return (u + h * ode.rhs(t, u)).truncate(1e-7)


@dataclass(frozen=True)
class CutEuler:
    tol: float = 1.0
    sees_all_of_f = True

    def step(self, ode, u, t, h, context):
        return (u + h * ode.rhs(t, u)).truncate(self.tol)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    ["full-rk3", "rast", "midpoint-bug", integrator("prk3", rank=14), PlainEuler(), CutEuler()],
    ids=str.split("full named blind fixed plain dataclass"),
)
def test_any_method(method):
    checked(BOX, 0.25, 3e-3, method)


def test_it_lands_exactly_on_the_times_to_save():
    times = [1.0, 1.1234, 1.1234 + 1e-12, 1.3, 2.0]
    run = solve(
        DECAY, t_start=1, t_end=2, error=1e-6, save_at=times, observe={"n": lambda u: u.norm()}
    )
    assert run.snapshot_times.tolist() == times
    assert set(times) <= set(run.times)
    assert [u.norm() for u in run.snapshots] == pytest.approx(np.exp(1 - np.array(times)), abs=1e-6)
    assert run.series["n"] == pytest.approx(np.exp(1 - run.times), abs=1e-6)


@pytest.mark.slow
def test_no_step_passes_the_stable_limit_or_dt():
    ode = problem("heat", cells=24)
    run = solve(ode, "rapc-rk3", t_end=40 * ode.stable_dt(3), error=0.1)
    assert np.diff(run.times).max() <= ode.stable_dt(3)
    assert np.diff(solve(DECAY, t_end=1, error=0.1, dt=0.004).times).max() <= 0.004


def test_the_same_call_gives_the_same_run():
    first, second = (solve(BOX, t_end=0.1, error=1e-3, seed=3).solution for _ in range(2))
    assert np.array_equal(first.to_dense(), second.to_dense())


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        (integrator("prk3", rank=2), {}, "fixed rank of 2"),
        (integrator("rapc-rk3", tol=1, max_rank=2), {}, "max_rank"),
        (None, {"max_steps": 40}, "max_steps=40"),
    ],
)
def test_a_target_that_is_not_met_leaves_the_best_run(method, options, cause):
    run = solve(BOX, method, t_end=0.25, error=1e-3, **options)
    assert run.status == "unmet"
    assert cause in run.message
    assert run.times[-1] == 0.25
    assert not run.estimated_error <= 1e-3


@pytest.mark.slow
def test_a_target_below_rounding():
    run = solve(DECAY, t_end=1, error=1e-20, reference=lambda t: [[math.exp(-t)]])
    assert run.status == "unmet"
    assert "rounding" in run.message
    assert run.worst_error / 2 <= run.estimated_error < 1e-6


def test_a_blow_up():
    ode = MatrixODE(initial=[[1.0]], rhs=lambda t, u: u.to_dense() ** 2, stable_dt=1)
    run = solve(ode, t_end=2, error=1e-2, max_growth=100)
    assert (run.status, run.times[-1]) == ("diverged", pytest.approx(0.99, abs=0.01))
    assert math.isnan(run.estimated_error)


def test_an_f_that_becomes_undefined():
    ode = MatrixODE(initial=[[1.0]], rhs=lambda t, u: [[np.sqrt(0.52 - t)]], stable_dt=1)
    run = solve(ode, t_end=1, error=1e-2)
    assert (run.status, run.times[-1]) == ("diverged", pytest.approx(0.52))


@pytest.mark.parametrize(("longest", "status"), [(0.01, "finished"), (0, "unconverged")])
def test_a_failed_solve_is_tried_again_with_a_shorter_step(longest, status):
    class Fussy(CutEuler):
        def step(self, ode, u, t, h, context):
            if h > longest:
                raise SolveError("too long")
            return super().step(ode, u, t, h, context)

    assert solve(DECAY, Fussy(), t_end=0.2, error=1e-2).status == status


def test_progress_and_cancelling():
    seen, asked = [], itertools.count()
    run = solve(
        DECAY,
        t_end=1,
        error=1e-3,
        cancel=lambda: next(asked) > 40,
        on_progress=lambda *report: seen.append(report),
    )
    assert (run.status, run.times[-1]) == ("cancelled", 1)  # the first run is whole, and is kept
    assert ("run 1, with rapc-rk3", 1) in seen
    assert seen[-1][0] == "run 2, with rapc-rk3"
    assert 0 < seen[-1][1] < 1


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("driven", [False, True], ids=["decaying", "driven from zero"])
def test_a_relative_error(scale, driven):
    def truth(t):
        return [[scale * (-math.expm1(-t) if driven else math.exp(-t))]]

    parts = {"initial": [[0.0]], "source": [[scale]]} if driven else {"initial": [[scale]]}
    run = solve(DECAY.replace(**parts), t_end=9, relative_error=1e-4, reference=truth)
    assert run.status == "finished"
    assert run.target_error == pytest.approx(1e-4 * scale, rel=1e-3)
    assert run.worst_error <= run.target_error
    assert len(run.times) < 200


def test_both_errors_add_up_and_nothing_meets_a_relative_one():
    assert solve(DECAY, t_end=1, error=1e-3, relative_error=2e-3).target_error == 3e-3
    assert solve(DECAY.replace(initial=[[0.0]]), t_end=1, relative_error=1e-3).status == "finished"


@pytest.mark.parametrize("kind", ["integrator", "run"])
def test_other_kinds_of_reference(kind):
    reference = integrator("full-rk3")
    if kind == "run":
        reference = solve(DECAY, reference, dt=1 / 64, t_end=1, save_at=[0.125, 1])
    run = solve(DECAY, t_end=1, error=1e-4, reference=reference)
    true = [
        abs(u.norm() - math.exp(-t)) for u, t in zip(run.snapshots, run.snapshot_times, strict=True)
    ]
    assert len(true) == (2 if kind == "run" else 21)
    assert run.errors == pytest.approx(true, abs=1e-6)


def test_it_shows_itself():
    run = solve(DECAY, t_end=1, error=1e-3)
    assert "estimated error" in repr(run)
    assert all(words in run._repr_html_() for words in ("Estimated error", "Chose the explicit"))
    assert math.isnan(solve(DECAY, integrator("full-rk3"), dt=0.5, t_end=1).estimated_error)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"error": None}, "give error="),
        ({"error": 0}, "error must be greater"),
        ({"error": math.nan}, "error must be finite"),
        ({"relative_error": 0}, "relative_error must be greater"),
        ({"relative_error": 5}, "below 1"),
        ({"t_end": 0}, "t_end must be greater"),
        ({"integrator": "rapc-rk5"}, "Did you mean"),
        ({"integrator": "ksl"}, "rank="),
        ({"integrator": "rail"}, "does not suit"),
        ({"save_at": [2]}, "save_at must lie"),
        ({"max_steps": 0}, "max_steps"),
        ({"dt": -1}, "dt must"),
        ({"seed": -1}, "seed"),
        ({"on_progress": 1}, "on_progress"),
        ({"reference": 3}, "reference must"),
        ({"reference": "exact"}, "no exact solution"),
        ({"ode": "heat"}, "MatrixODE"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(**{"ode": BOX, "t_end": 1, "error": 1e-3, **arguments})
