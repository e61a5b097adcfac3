import errno
import json
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from dlra_app.core import Axis, DGSpace, LowRank, MatrixODE, integrator
from dlra_app.core.equation.known import Invariant, KnownPeak, KnownRate, KnownValue
from dlra_app.experiment import Experiment, Recording, inspect_step, run_experiment
from dlra_app.files import export, load_run, read_experiment, read_problem, save_run

DATA = Path(__file__).parent / "data"


def reopened(recording):
    return load_run(save_run(recording, "run.npz"))


def test_a_run_reopens_whole(recording, assert_same_numbers):
    loaded = reopened(recording)
    assert_same_numbers(loaded, recording)
    assert loaded.experiment == recording.experiment
    assert loaded.summary() == recording.summary()
    assert inspect_step(loaded, 0, 3).estimate == inspect_step(recording, 0, 3).estimate


@pytest.mark.slow
def test_diverged_unfinished_and_unmeasured_runs(small, assert_same_numbers):
    diverged = run_experiment(small.replace(dt=1, t_end=40))
    assert diverged.summary()[0]["status"] == "diverged"
    unmeasured = run_experiment(small.replace(reference="none"))
    for recording in (diverged, unmeasured, Recording(diverged.frames[:1])):
        assert_same_numbers(reopened(recording), recording)
        for name in ("a.csv", "a.mat", "a.svg"):
            export(recording, name)
        export(Recording(recording.frames[-2:]), "a.gif")


@pytest.mark.parametrize("name", ["plume.toml", "arrow.toml"])
def test_a_problem_from_files_runs_again_without_them(name, samples, assert_same_numbers):
    experiment = read_experiment(samples / name)
    recording = run_experiment(experiment.replace(t_end=0.01, lanes=experiment.lanes[-2:]))
    assert_same_numbers(run_experiment(reopened(recording).experiment), recording)


def test_python_code_replays_but_does_not_step(small, own_integrator, assert_same_numbers):
    axes = DGSpace(2, 1, interval=(0, 3), periodic=True), Axis(3, label="v")
    observables = {"norm/2": lambda u: u.norm() / 2}
    ode = MatrixODE(rhs=lambda t, u: -u, initial=np.eye(4, 3), axes=axes, observables=observables)
    for changes in ({"problem": ode, "options": None}, {"lanes": [own_integrator]}):
        recording = run_experiment(small.replace(**changes))
        loaded = reopened(reopened(recording))
        assert_same_numbers(loaded, recording)
        assert loaded.experiment.ode.axes == recording.experiment.ode.axes
        with pytest.raises(ValueError, match="not stepped again"):
            run_experiment(loaded.experiment)
        with pytest.raises(ValueError, match="not stepped again"):
            inspect_step(loaded, 0, 1)


@pytest.mark.parametrize(
    "lane",
    [
        integrator("rapc-implicit", tol=1e-6, order=4),
        integrator("perk2", rank=2),
        integrator("full-implicit"),
    ],
    ids=lambda lane: lane.name,
)
def test_python_code_reopens_whatever_its_lanes_asked_of_it(lane, assert_same_numbers):
    ode = MatrixODE(
        stiff=[(-np.diag([1, 2, 3]), np.eye(3))], initial=np.eye(3), conserved=np.ones((3, 1))
    )
    recording = run_experiment(Experiment(ode, [lane], dt=0.1, t_end=0.2, reference="none"))
    loaded = reopened(recording)
    assert_same_numbers(loaded, recording)
    with pytest.raises(ValueError, match="not stepped again"):
        run_experiment(loaded.experiment)


def stating(**statements):
    ode = MatrixODE(
        rhs=lambda t, u: -u, initial=np.eye(2), observables={"n": LowRank.norm}, **statements
    )
    return run_experiment(Experiment(ode, [integrator("full-euler")], dt=0.1, t_end=0.1))


def test_python_code_keeps_its_formula_and_known_answers_in_version_1():
    known = (
        KnownValue("n", np.float32(0.5), t=np.int64(1), source="<b>Ørsted</b>"),
        KnownRate("n", -1, between=(0, 2), of_peaks=np.True_),
        KnownPeak("n", 1.5, between=(0, 1)),
        Invariant("n"),
    )
    ode = reopened(reopened(stating(formula=r"\dot U = -U", known=known))).experiment.ode
    assert (ode.formula, ode.known) == (r"\dot U = -U", known)


def with_statements(**statements):
    save_run(stating(), "run.npz")
    with np.load("run.npz") as file:
        content = dict(file)
    metadata = json.loads(content["metadata"].item())
    metadata["problem"] |= statements
    np.savez("run.npz", **{**content, "metadata": json.dumps(metadata)})
    return load_run("run.npz").experiment.ode


def test_loaded_statements_are_bounded_and_later_kinds_are_passed_over():
    value = {"kind": "value", "observable": "n", "value": 1, "t": 0, "source": "x" * 10**4}
    ode = with_statements(formula="x" * 10**4, known=[{"kind": "later"}, *[value] * 200])
    assert (ode.formula, len(ode.known), len(ode.known[0].source)) == ("", 99, 2000)


@pytest.mark.parametrize(
    "statements",
    [
        {"formula": ["x"]},
        {"known": "text"},
        {"known": [{"kind": "invariant", "observable": "other"}]},
        {"known": [{"kind": "value", "observable": "n", "value": "1", "t": 0}]},
        {"known": [{"kind": "peak", "observable": "n", "value": 1, "between": [1]}]},
    ],
)
def test_damaged_statements_are_refused(statements):
    with pytest.raises(ValueError, match=r"run\.npz: .*(damaged|unknown observable)"):
        with_statements(**statements)


@pytest.mark.parametrize("name", ["version-1", "version-1-own-operators"])
def test_version_1_opens_for_good(name):
    """Never write these files again: they stand for the ones that users hold."""
    stored = load_run(DATA / f"{name}.npz")
    again = run_experiment(stored.experiment.replace(substeps=1))  # as that release had them
    for old, new in zip(stored.frames, again.frames, strict=True):
        assert (old.reference.solution - new.reference.solution).norm() < 1e-12
        assert (old.lanes[0].solution - old.reference.solution).norm() == pytest.approx(
            old.lanes[0].error
        )


def test_version_1_of_python_code_opens_for_good():
    lane = load_run(DATA / "version-1-python.npz").frames[-1].lanes[0]
    np.testing.assert_allclose(lane.observables["norm"], np.sqrt(6) / [1, 2, 4])


@pytest.mark.parametrize(
    ("metadata", "arrays", "cause"),
    [
        ({"version": 4}, {}, "version 4.*upgrade"),
        ({"format": "other"}, {}, "not a saved run"),
        ({"lanes": []}, {}, "damaged|empty"),
        ({"problem": 3}, {}, "damaged"),
        ({}, {"metadata": "{"}, "damaged"),
        ({}, {"lane0/1/left": np.ones((3, 1))}, "lane0/1/left does not fit"),
        ({}, {"frame_steps": np.zeros(8, int)}, "frame_steps"),
        ({}, {"lane0/ranks": np.array([{}])}, "pickled"),
    ],
)
def test_newer_and_inconsistent_files(metadata, arrays, cause, recording):
    save_run(recording, "run.npz")
    with np.load("run.npz") as file:
        content = dict(file)
    content["metadata"] = json.dumps({**json.loads(content["metadata"].item()), **metadata})
    np.savez("run.npz", **{**content, **arrays})
    with pytest.raises(ValueError, match=rf"run\.npz: .*({cause})"):
        load_run("run.npz")


def test_a_flipped_bit_and_a_short_file(recording):
    save_run(recording, "run.npz")
    content = bytearray(Path("run.npz").read_bytes())
    content[content.index(recording.frames[3].reference.solution.to_dense().tobytes()) + 99] ^= 1
    for damaged in (content, content[: len(content) // 2]):
        Path("run.npz").write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            load_run("run.npz")


def test_a_full_disk_leaves_the_earlier_file(recording, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("run.npz").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*'run\.npz'"):
        save_run(recording, "run.npz")
    assert [path.read_text() for path in Path().iterdir()] == ["earlier"]


@pytest.mark.slow
def test_a_killed_save_leaves_the_earlier_file(recording):
    save_run(recording, "run.npz")
    earlier = Path("run.npz").read_bytes()
    script = """
import os, sys, numpy
from dlra_app.files import load_run, save_run
assert not {"matplotlib", "PIL", "scipy.io"} & sys.modules.keys()
numpy.savez = lambda file, **arrays: (file.write(b"half"), file.flush(), os._exit(9))
save_run(load_run("run.npz"), "run.npz")
"""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 9
    assert Path("run.npz").read_bytes() == earlier


@pytest.mark.slow
def test_a_large_grid_is_never_formed():
    Path("u.csv").write_text("1,0\n2,3\n")
    tracemalloc.start()
    try:
        ode = read_problem("rotating-box", cells=16384, initial="u.csv")
        lanes = [integrator("uc", rank=2)]
        loaded = reopened(run_experiment(Experiment(ode, lanes, dt=1e-5, t_end=1e-5)))
        for name in ("a.gif", "a.mat", "a.csv"):
            export(loaded, name)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert type(loaded.frames[-1].lanes[0].solution) is LowRank
    assert peak < 16384**2  # one byte for each entry
