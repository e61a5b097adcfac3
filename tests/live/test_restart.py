"""A restart never shows an old result as a new one."""

import numpy as np
import pytest

from dlra_app.core import MatrixODE, integrator
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.live import Runner


class Plain:
    def __init__(self, tol):
        self.tol, self.steps = tol, 0

    def step(self, ode, u, t, h, context):
        self.steps += 1
        return (u + h * ode.rhs(t, u)).truncate(self.tol)


def box(lane):
    return Experiment("rotating-box", [lane], dt=1 / 32, t_end=0.5, options={"cells": 16})


def figures(runner):
    assert runner.wait(60)
    (row,) = runner.recording.summary()
    return row["tol"], row["worst_error"]


@pytest.mark.parametrize("again", [False, True], ids=["restart()", "restart(experiment)"])
def test_a_changed_tolerance_is_run_afresh(again):
    method = Plain(1e-1)
    runner = Runner(box(method)).start()
    loose = figures(runner)
    method.tol = 1e-6
    assert figures(runner) == loose
    runner.restart(runner.experiment if again else None)
    (fresh,) = run_experiment(box(Plain(1e-6))).summary()
    assert figures(runner) == (1e-6, fresh["worst_error"]) != (1e-6, loose[1])


@pytest.mark.parametrize("again", [False, True], ids=["restart()", "restart(experiment)"])
def test_a_changed_global_is_run_afresh(again):
    rates = [1.0]
    ode = MatrixODE(rhs=lambda t, u: -rates[0] * u, initial=np.eye(3, 1))
    runner = Runner(Experiment(ode, [integrator("rast", tol=1e-9)], dt=1 / 8, t_end=1)).start()
    assert runner.wait(60)
    rates[0] = 20.0
    runner.restart(runner.experiment if again else None)
    assert runner.wait(60)
    assert runner.bus.frame.lanes[0].solution.norm() == pytest.approx(1.5**8)
    assert "past the stable limit" in runner.recording.warnings[0]


def test_a_slider_still_replays_the_lanes_that_it_leaves_alone():
    method = Plain(1e-3)
    runner = Runner(box(method)).start()
    assert runner.wait(60)
    runner.follow(runner.experiment.replace(lanes=[method, integrator("uc", rank=2)]))
    assert runner.wait(60)
    assert (len(runner.bus.frame.lanes), method.steps) == (2, 16)


def test_no_watcher_gets_the_old_frame_after_the_marker():
    first, second = box(integrator("uc", rank=2)), box(integrator("uc", rank=3))
    runner, ranks = Runner(first), []

    def restart_midway(event):
        if event.new is not None and event.new.experiment is first and event.new.step == 5:
            runner.restart(second)

    runner.bus.param.watch(restart_midway, "frame")
    runner.bus.param.watch(lambda e: ranks.append(e.new and e.new.lanes[0].rank), "frame")
    assert runner.start().wait(60)
    assert ranks == [2] * 5 + [None] + [3] * 17
