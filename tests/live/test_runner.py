import subprocess
import sys
import threading
from dataclasses import dataclass

import pytest
from numpy.testing import assert_array_equal

from dlra_app.core import MatrixODE, Step, integrator, solve
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.files import load_run, save_run
from dlra_app.live import Runner

RAPC = integrator("rapc-proj", tol=1e-3)
BOX = Experiment("rotating-box", [RAPC], dt=1 / 512, t_end=2, options={"cells": 12})


def frames_of(runner):
    frames = []
    runner.bus.param.watch(lambda event: event.new and frames.append(event.new), "frame")
    return frames


def finish(runner):
    assert runner.wait(120)
    return runner.bus.frame


class Gated:
    """Counts its steps, and holds the worker inside one of them."""

    def __init__(self, hold_at=None):
        self.steps, self.hold_at = 0, hold_at
        self.reached, self.release = threading.Event(), threading.Event()

    def step(self, ode, u, t, h, context):
        self.steps += 1
        if self.steps == self.hold_at:
            self.reached.set()
            assert self.release.wait(120)
        return Step(u)


@pytest.mark.slow
def test_a_watched_run_equals_a_bare_solve():
    runner = Runner(BOX.replace(lanes=[integrator("rapc-uc", tol=1e-2), RAPC], seed=3))
    frames = frames_of(runner)
    lane = finish(runner.start()).lanes[1]
    run = solve(BOX.ode, RAPC, dt=BOX.dt, t_end=2, seed=3, reference=integrator("full-rk3"))
    assert (runner.bus.status, runner.bus.progress) == ("finished", 1)
    assert_array_equal(lane.solution.to_dense(), run.solution.to_dense())
    assert_array_equal(lane.ranks, run.ranks)
    assert_array_equal(lane.memory, run.memory)
    assert_array_equal(lane.errors, run.errors)
    assert [frame.step for frame in frames] == sorted({frame.step for frame in frames})
    assert all(len(lane.ranks) == frame.step + 1 for frame in frames for lane in frame.lanes)
    with pytest.raises(ValueError, match="read-only"):
        lane.solution.left[0, 0] = 1


@pytest.mark.slow
def test_a_script_never_imports_panel():
    script = """
import sys
from dlra_app.experiment import preset
from dlra_app.live import Runner
runner = Runner(preset("quick").replace(t_end=0.01)).start()
runner.wait()
print(runner.bus.status, {"panel", "bokeh", "holoviews"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "finished set()\n"


@pytest.mark.parametrize(("control", "status"), [("pause", "paused"), ("cancel", "cancelled")])
def test_the_worker_stops_within_one_step(control, status):
    gate = Gated(hold_at=13)
    runner = Runner(BOX.replace(lanes=[gate])).start()
    assert gate.reached.wait(120)
    getattr(runner, control)()
    gate.release.set()
    finish(runner)
    assert (runner.bus.status, gate.steps) == (status, 13)
    runner.resume()
    finish(runner)
    assert gate.steps == (BOX.steps if control == "pause" else 13)


@pytest.mark.slow
def test_a_change_reruns_only_what_it_touches_and_shows_no_old_frame():
    gate, others = Gated(hold_at=13), set(threading.enumerate())
    runner = Runner(BOX.replace(lanes=[gate, RAPC])).start()
    assert gate.reached.wait(120)
    for tol in range(1, 51):
        last = BOX.replace(lanes=[gate, integrator("rast", tol=tol * 1e-4)])
        runner.follow(last)
    frames = frames_of(runner)
    assert [thread.name for thread in set(threading.enumerate()) - others] == ["dlra-worker"]
    gate.release.set()
    result = finish(runner)
    assert gate.steps == BOX.steps
    assert all(frame.experiment is last for frame in frames)
    assert_array_equal(result.lanes[1].errors, run_experiment(last).frames[-1].lanes[1].errors)


def test_a_watcher_that_raises_is_logged_and_silences_nobody(caplog):
    runner = Runner(BOX.replace(t_end=0.01))
    broken = runner.bus.param.watch(lambda *events: 1 / 0, ["frame", "progress"])
    frames = frames_of(runner)
    finish(runner.start())
    assert runner.bus.status == "finished"
    assert len(frames) == len(caplog.records) == 7
    runner.bus.param.unwatch(broken)
    runner.restart()
    finish(runner)
    assert (len(frames), len(caplog.records)) == (14, 7)


def test_a_watcher_may_use_the_controls():
    runner = Runner(BOX)
    runner.bus.param.watch(lambda event: event.new > 0.5 and runner.pause(), "progress")
    assert finish(runner.start()).t == pytest.approx(1, abs=0.011)
    assert runner.bus.status == "paused"


def test_a_users_error_fails_the_run_and_a_restart_recovers():
    failures = [KeyError("oops")]

    def rhs(t, u):
        if t > 0.3 and failures:
            raise failures[0]
        return -u

    runner = Runner(Experiment(MatrixODE(rhs=rhs, initial=[[1, 2]]), [RAPC], dt=0.1, t_end=1))
    finish(runner.start())
    assert (runner.bus.status, runner.bus.message) == ("failed", "KeyError: 'oops'")
    failures.clear()
    runner.restart()
    assert finish(runner).t == 1
    assert (runner.bus.status, runner.bus.message) == ("finished", "")


@pytest.mark.slow
def test_seeking_gives_the_exact_step_and_leaves_the_result_alone():
    runner = Runner(BOX)
    runner.restart(pause_at=0.5)
    assert finish(runner).t == pytest.approx(0.5, abs=0.011)
    for step in (13, 14, 702, 0):
        runner.seek(step)
        frame = finish(runner)
        alone = solve(BOX.ode, RAPC, dt=BOX.dt, t_end=step * BOX.dt).solution
        assert (frame.step, runner.bus.status) == (step, "paused")
        assert_array_equal(frame.lanes[0].solution.to_dense(), alone.to_dense())
    runner.resume()
    assert_array_equal(
        finish(runner).lanes[0].errors, run_experiment(BOX).frames[-1].lanes[0].errors
    )


def test_a_users_error_in_a_single_step_is_shown():
    @dataclass
    class Moody:
        refuses: bool = False

        def step(self, ode, u, t, h, context):
            if self.refuses:
                raise ValueError("not this step")
            return u

    method = Moody()
    runner = Runner(run_experiment(BOX.replace(lanes=[method])))
    method.refuses = True
    runner.seek(1)
    finish(runner)
    assert (runner.bus.status, runner.bus.message) == ("failed", "ValueError: not this step")


def test_a_saved_run_without_its_code_steps_from_frame_to_frame(tmp_path):
    save_run(run_experiment(BOX.replace(lanes=[Gated()])), tmp_path / "run.npz")
    recording = load_run(tmp_path / "run.npz")
    runner = Runner(recording)
    runner.seek(1)
    assert finish(runner).step == recording.frames[1].step > 1
    assert runner.bus.status == "paused"


def test_a_duration_holds_frames_back_until_it_is_lifted(monkeypatch):
    runner, sleeping = Runner(BOX, duration=1e9), threading.Event()
    sleep = runner._lock.wait
    monkeypatch.setattr(runner._lock, "wait", lambda delay=None: sleeping.set() or sleep(delay))
    runner.start()
    assert sleeping.wait(120)
    assert not runner.wait(0)
    assert runner.bus.progress == 0
    runner.duration = None
    assert finish(runner).t == 2


def test_a_recording_replays_without_computing():
    @dataclass  # mutable, so it cannot be hashed
    class Counting:
        steps: int = 0

        def step(self, ode, u, t, h, context):
            self.steps += 1
            return u

    method = Counting()
    recording = run_experiment(BOX.replace(lanes=[method]))
    runner = Runner(recording)
    frames = frames_of(runner)
    finish(runner.start())
    assert (tuple(frames), method.steps) == (recording.frames, BOX.steps)
