import math

import numpy as np
import pytest

from dlra_app.core import MatrixODE, integrator, problem, solve
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control import Control
from dlra_app.core.driver.step import State, Stepper
from dlra_app.core.driver.step_size import stable_step
from dlra_app.experiment import Lane

EULER = integrator("full-euler")


def decay(**options):
    return MatrixODE(initial=[[1.0]], terms=[([[-10.0]], [[1.0]])], **options)


def test_a_stated_step_is_taken_as_it_is():
    limit = stable_step(decay(stable_dt=0.125), EULER, 1)
    assert (limit.dt, limit.source, limit.safe) == (0.125, "stated", 0.125)
    assert (limit.substeps(0.125), limit.substeps(0.25)) == (1, 3)


def test_an_estimated_step_has_a_margin():
    limit = stable_step(decay(), EULER, 1000)
    assert limit.source == "estimated"
    assert (limit.dt, limit.safe) == pytest.approx((0.2, 0.16), rel=1e-3)


def test_an_unknown_step_limits_nothing_and_keeps_its_cause():
    def refusing(t, u):
        raise KeyError("far from the solution")

    limit = stable_step(MatrixODE(initial=[[1.0]], rhs=refusing), EULER, 1)
    assert (limit.dt, limit.source, limit.substeps(1e9)) == (math.inf, "unknown", 1)
    assert isinstance(limit.failure, KeyError)


@pytest.mark.parametrize("control", [None, Control(1e-3)])
def test_a_run_goes_on_from_its_state_without_the_diagnostics(control):
    box, method = problem("rotating-box", cells=8), integrator("rapc-rk3", tol=1e-4)
    whole = Stepper(box, method, Clock(0.02, 0.04), control)
    half, end = whole.advance(), whole.advance()
    assert (half.t, end.t, half.controller is None) == (0.02, 0.04, control is None)
    resume = State(half.step, half.t, half.solution, {}, half.controller)
    again = Stepper(box, method, whole.clock, control, resume=resume).advance()
    assert np.array_equal(again.solution.to_dense(), end.solution.to_dense())
    assert again.controller == end.controller


def test_a_lane_under_step_control_needs_only_a_name():
    lane = Lane("rapc-rk3", local_tol=1e-5)
    assert (lane.method, lane.tol, lane.local_tol) == ("rapc-rk3", None, 1e-5)
    with pytest.raises(TypeError, match="give it tol="):
        Lane("rapc-rk3")
    with pytest.raises(TypeError, match="give it rank="):
        Lane("ksl", local_tol=1e-5)


class Still:
    def step(self, ode, u, t, h, context):
        return u


def test_an_integrator_may_make_its_own_start():
    class Doubled(Still):
        def starting_point(self, ode, t, context):
            return 2 * ode.initial

    assert solve(decay(), Doubled(), dt=0.1, t_end=0.1).solution.norm() == 2


def test_an_integrator_is_refused_a_kind_that_it_does_not_declare():
    class ForTrains(Still):
        kinds = ("train",)

    with pytest.raises(ValueError, match="it takes a train, not this matrix"):
        solve(decay(), ForTrains(), dt=0.1, t_end=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [{"dt": 0.01}, {"error": 1e-3}])
def test_a_reference_may_be_named(steps):
    heat, method = problem("heat", cells=8), integrator("rapc-rk2", tol=1e-6)

    def errors(reference):
        return solve(heat, method, t_end=0.02, save_at=0.02, reference=reference, **steps).errors

    assert errors("exact") == pytest.approx(errors(heat.exact), rel=1e-9)
    assert errors("none").size == 0
    assert errors("auto") == pytest.approx(errors("exact"), rel=0.1)
