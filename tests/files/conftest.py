from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from dlra_app.core import Step, integrator
from dlra_app.experiment import Experiment, Lane, run_experiment
from dlra_app.experiment.frame import with_reference


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def samples():
    return Path(__file__).parents[2] / "assets" / "samples"


@pytest.fixture(scope="session")
def small():
    lanes = [integrator("rapc-proj", tol=1e-3), Lane(integrator("uc", rank=3), name="=$x^$ <b>é")]
    return Experiment("rotating-box", lanes, dt=1 / 64, t_end=0.1, options={"cells": (16, 12)})


@pytest.fixture(scope="session")
def recording(small):
    return run_experiment(small)


@pytest.fixture
def own_integrator():
    @dataclass(frozen=True)
    class TruncatedEuler:
        tol: float = 1e-6
        name: str = "my-euler"

        def step(self, ode, u, t, h, context):
            return Step((u + h * ode.rhs(t, u)).truncate(self.tol))

    return TruncatedEuler()


@pytest.fixture
def assert_same_numbers():
    def check(ours, theirs):
        np.testing.assert_equal(_numbers(ours), _numbers(theirs))

    return check


def _numbers(recording):
    return [
        [
            *(frame.step, frame.t, frame.times, frame.sample_times),
            *(lane.lane.name, lane.lane.method, lane.lane.tol, lane.status),
            lane.message[:],  # as plain text, which NumPy would not take a Notice for
            *(lane.error, lane.capped, lane.ranks, lane.memory, lane.decisions, lane.errors),
            *(lane.observables, lane.solution.to_dense()),
        ]
        for frame in recording.frames
        for lane in with_reference(frame)
    ]
