"""Each format is written in the oldest version that holds it, and every version opens."""

import dataclasses
import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from dlra_app.core import integrator, problem_names, solve
from dlra_app.core.integrators import placeholder
from dlra_app.experiment import Experiment, propose, run_experiment
from dlra_app.experiment.codec import version_for
from dlra_app.files import (
    load_run,
    read_experiment,
    read_problem,
    save_run,
    write_experiment,
)
from dlra_app.files.script import python_script

DATA = Path(__file__).parent / "data"
FIRST_RELEASE = json.loads((DATA.parents[1] / "release" / "0.1.0.json").read_text(encoding="utf-8"))
NEWER = {
    "increment": {"lanes": [integrator("ksl", rank=3, increment=True)]},
    "padding": {"lanes": [integrator("uc", rank=3, padding="slope")]},
    "rejection": {"lanes": [integrator("rauc", tol=1e-3, rejection=1)]},
    "inner": {"lanes": [integrator("midpoint-bug", tol=1e-3, inner="rk4")]},
    "max_growth": {"max_growth": 1e9},
    "no max_growth": {"max_growth": math.inf},
}


def written(experiment):
    """The TOML file's data and the saved run's metadata. Each must reopen as the experiment."""
    write_experiment(experiment, "race.toml")
    save_run(run_experiment(experiment), "run.npz")
    script = {}
    exec(python_script(experiment), script)
    assert read_experiment("race.toml") == load_run("run.npz").experiment == experiment
    assert script["experiment"] == experiment
    with np.load("run.npz") as run:
        return tomllib.loads(Path("race.toml").read_text()), json.loads(run["metadata"].item())


def test_default_options_leave_files_that_the_first_release_reads(small):
    lanes = [
        integrator("ksl", rank=3),
        integrator("rauc", tol=1e-3),
        integrator("parallel-bug", tol=1e-3, rejection=2),
    ]
    toml, metadata = written(small.replace(lanes=lanes))
    assert toml["version"] == metadata["version"] == 1
    assert "max_growth" not in metadata["experiment"]
    assert metadata["experiment"]["lanes"][:2] == [
        {"method": "ksl", "rank": 3},
        {"method": "rauc", "tol": 1e-3, "rtol": 0.0},
    ]


@pytest.mark.parametrize("changes", NEWER.values(), ids=NEWER)
def test_a_newer_setting_makes_version_2(changes, small):
    assert [data["version"] for data in written(small.replace(**changes))] == [2, 2]


@pytest.mark.parametrize(("conserve", "version"), [(False, 1), (True, 2)])
def test_conserve_makes_version_2_only_when_it_is_on(conserve, version):
    lanes = [integrator("rapc-rk3", tol=1e-3, conserve=conserve)]
    toml, metadata = written(Experiment("landau", lanes, dt=0.1, t_end=0.2, options={"cells": 12}))
    assert toml["version"] == metadata["version"] == version
    assert ("conserve" in toml["lanes"][0]) == conserve


@pytest.mark.parametrize("name", problem_names())
def test_only_the_problems_of_the_first_release_are_version_1(name):
    experiment = Experiment(name, [integrator("rast", tol=1e-3)], dt=0.1, t_end=1)
    assert version_for(experiment) == (1 if name in FIRST_RELEASE["problems"] else 2)


@pytest.mark.parametrize("name", FIRST_RELEASE["integrators"])
def test_every_later_option_of_an_old_method_is_marked(name):
    for field in dataclasses.fields(placeholder(name)):
        is_old = field.name in FIRST_RELEASE["integrators"][name]
        assert field.metadata.get("version", 1) == (1 if is_old else 2), field.name


def test_the_files_of_version_2_open():
    recording = load_run(DATA / "version-2.npz")
    assert recording.experiment == read_experiment(DATA / "version-2.toml")
    assert recording.experiment.max_growth == 1e9
    assert "past the stable limit" in recording.warnings[0]
    for stored, again in zip(
        recording.summary(), run_experiment(recording.experiment).summary(), strict=True
    ):
        assert stored["worst_error"] == pytest.approx(again["worst_error"], rel=0.2)


def test_a_toml_file_of_version_1_opens():
    experiment = read_experiment(DATA / "version-1.toml")
    assert (experiment.dt, experiment.max_growth, experiment.ode.shape) == (1 / 4, 1e6, (12, 12))
    assert [lane.integrator for lane in experiment.lanes] == [integrator("ksl", rank=3)]


def test_an_old_run_with_an_unstable_reference_says_so():
    recording = load_run(DATA / "version-1-unstable-reference.npz")
    assert "against full-rk3 with the same Δt" in recording.frames[-1].measured_against
    assert "cannot be trusted" in recording.warnings[0]
    assert load_run(DATA / "version-1.npz").warnings == ()


def test_the_warnings_of_a_file_stay_with_its_runs():
    savemat("model.mat", {"A1": -np.eye(3), "B1": np.eye(3), "U0": np.ones((3, 3)), "G": 5})
    with pytest.warns(UserWarning, match="G .1×1. is ignored") as caught:
        ode = read_problem("model.mat")
    expected = (str(caught[0].message),)
    assert solve(ode, integrator("full-euler"), dt=0.1, t_end=1).warnings == expected
    save_run(run_experiment(propose(ode, t_end=0.1, dt=0.05)), "run.npz")
    assert load_run("run.npz").warnings == expected


def test_numpy_scalars_can_be_saved(small, own_integrator):
    tol = np.float32(1e-3)
    lanes = [
        integrator("rapc-proj", tol=tol, batch=np.int8(2), cull=np.float16(0.5)),
        integrator("full-rk3", substeps=np.int64(2)),
        type(own_integrator)(tol=tol),
    ]
    save_run(run_experiment(small.replace(lanes=lanes)), "run.npz")
    assert [row["tol"] for row in load_run("run.npz").summary()] == [float(tol), None, float(tol)]


def test_an_experiment_that_has_not_been_run_is_refused_with_advice(small):
    with pytest.raises(TypeError, match="not Experiment: make one with run_experiment"):
        save_run(small, "a.npz")
    assert not Path("a.npz").exists()
