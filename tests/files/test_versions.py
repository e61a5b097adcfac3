"""Files are written with every option spelled out, and every version opens as it was meant."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from dlra_app.core import integrator, pde, solve
from dlra_app.core.integrators import integrator_names, option_names, placeholder
from dlra_app.experiment import Experiment, propose, run_experiment
from dlra_app.files import (
    export,
    load_run,
    read_experiment,
    read_problem,
    save_run,
    write_experiment,
)
from dlra_app.files.script import python_script

DATA = Path(__file__).parent / "data"
PLAIN = [
    integrator("rauc", tol=1e-5, start_rank=None, rejection=None),
    integrator("parallel-bug", tol=1e-5, start_rank=None),
    integrator("midpoint-bug", tol=1e-5, start_rank=None),
    integrator("rail", tol=1e-5, start_rank=None, widen=False),
    integrator("ksl", rank=3, padding="random", increment=False),
    integrator("prk2", rank=3, padding="random"),
]
SETTINGS = {
    "ksl": {"lanes": [integrator("ksl", rank=3, increment=False, padding="random")]},
    "rauc": {"lanes": [integrator("rauc", tol=1e-3, start_rank=None, rejection=None)]},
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


def toml(text):
    Path("race.toml").write_text(text, encoding="utf-8")
    return read_experiment("race.toml")


@pytest.mark.parametrize("changes", SETTINGS.values(), ids=SETTINGS)
def test_settings_survive_in_version_3(changes, small):
    assert [data["version"] for data in written(small.replace(**changes))] == [3, 3]


def test_every_option_is_spelled_out():
    lanes = [placeholder(name) for name in integrator_names()]
    race = Experiment("heat", lanes, dt=1 / 64, t_end=1 / 64, options={"cells": 4})
    data, metadata = written(race)
    assert data == metadata["experiment"]
    assert data["max_growth"] == 1e6
    for lane in data["lanes"]:
        assert lane.keys() == {"method", *option_names(lane["method"])}


def test_the_files_of_version_3_open():
    recording = load_run(DATA / "version-3.npz")
    assert recording.experiment == read_experiment(DATA / "version-3.toml")
    lanes = [lane.options for lane in recording.experiment.lanes]
    assert [(lane["start_rank"], lane["rejection"]) for lane in lanes] == [(5, 1), (None, None)]


def test_the_rivals_of_version_2_keep_their_plain_forms_and_their_results():
    recording = load_run(DATA / "version-2-defaults.npz")
    experiment = read_experiment(DATA / "version-2-defaults.toml")
    assert recording.experiment == experiment
    assert ([lane.integrator for lane in experiment.lanes], experiment.substeps) == (PLAIN, 3)
    again = run_experiment(experiment).frames[-1]
    for then, now in list(zip(recording.frames[-1].lanes, again.lanes, strict=True))[3:]:
        assert (then.solution - now.solution).norm() < 1e-9  # the first three hang on rounding
    assert load_run(DATA / "version-2-single.npz").integrator == PLAIN[4]


@pytest.mark.parametrize(
    ("heading", "method"),
    [("version = 1", PLAIN[0]), ("version = 2", PLAIN[0]), ("", integrator("rauc", tol=1e-5))],
)
def test_toml_without_a_version_is_the_newest(heading, method):
    lanes = 'lanes = [{method = "rauc", tol = 1e-5}]'
    assert toml(f'{heading}\nproblem = "heat"\n{lanes}').lanes[0].integrator == method


def test_an_old_file_without_lanes_gets_those_that_were_proposed_then():
    old, new = (toml(f'version = {v}\nproblem = "landau"\nt_end = 2') for v in (2, 3))
    assert [lane.integrator for lane in old.lanes] == [
        integrator("rauc", tol=2.8e-8, start_rank=5, rejection=None),
        *(integrator(name, tol=2.8e-8) for name in ("rast", "rapc-uc", "rapc-tan", "rapc-proj")),
    ]
    assert old.dt == 1 / 4096
    assert min(lane.order for lane in new.lanes) > 1


def test_a_lane_may_leave_its_tolerance_to_be_proposed():
    lanes = 'lanes = [{method = "rast", tol = "auto"}, {method = "rast", tol = 0.5}]'
    tolerances = [lane.tol for lane in toml(f'problem = "rotating-box"\n{lanes}').lanes]
    assert tolerances == [propose("rotating-box").lanes[1].tol, 0.5]


def test_a_typed_run_of_version_2_keeps_its_meaning():
    recording = load_run(DATA / "version-2-typed.npz")
    meant = pde("u_t = (x*u)_x + 0.1*u_xx - e^(-2)*t*u", cells=8, boundary="neumann")
    ode = recording.experiment.ode
    assert (ode.rhs(0.5, meant.initial) - meant.rhs(0.5, meant.initial)).norm() < 1e-13


@pytest.mark.parametrize("equation", ["u_t = ((", "u_t = u_xx + unheard_of(u)"])
def test_a_typed_run_opens_whole_though_its_text_cannot_be_read(equation, assert_same_numbers):
    readable = load_run(DATA / "version-2-typed.npz")
    with np.load(save_run(readable, "run.npz")) as run:
        metadata = json.loads(run["metadata"].item())
        metadata["experiment"]["problem"]["equation"] = equation
        np.savez("other.npz", **{**run, "metadata": json.dumps(metadata)})
    recording = load_run("other.npz")
    assert_same_numbers(recording, readable)
    assert recording.experiment.ode.formula == readable.experiment.ode.formula
    export(recording, "series.csv")
    with np.load(save_run(recording, "again.npz")) as run:
        assert json.loads(run["metadata"].item())["experiment"] == metadata["experiment"]
    with pytest.raises(ValueError, match="replayed and exported, but its equation cannot be set"):
        run_experiment(recording.experiment)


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
    assert [lane.integrator for lane in experiment.lanes] == [PLAIN[4]]


def test_a_power_before_pi_in_an_old_file(tmp_path):
    text = 'version = 2\nproblem = "heat"\ndt = "2^-9pi"\nt_end = "2**-1 π"\n'
    (tmp_path / "old.toml").write_text(text, encoding="utf-8")
    experiment = read_experiment(tmp_path / "old.toml")
    assert (experiment.dt, experiment.t_end) == (math.pi / 512, math.pi / 2)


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
