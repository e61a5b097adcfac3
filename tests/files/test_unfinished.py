"""Nothing good is lost to a cancelled run, a read-only file's writer or a killed save."""

import dataclasses
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dlra_app.cli import main
from dlra_app.core import integrator, problem, solve
from dlra_app.experiment import Experiment, Recording, run_experiment
from dlra_app.experiment.race import Race
from dlra_app.files import export, load_run, save_run, write_experiment
from dlra_app.files.atomic import atomic_write, check_writable
from dlra_app.studies.tuning.trials import Trials

SMALL = ["--cells", "8", "--dt", "1/64", "--t-end", "1/8", "--methods", "rapc-proj"]
WRITERS = [(save_run, "run.npz"), (export, "run.csv"), (export, "run.mat")]


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture(scope="module")
def run():
    return solve(problem("rotating-box", cells=8), integrator("uc", rank=2), dt=0.01, t_end=0.03)


@pytest.mark.parametrize(("write", "name"), WRITERS)
@pytest.mark.parametrize("status", ["cancelled", "diverged", "unconverged", "unmet", "partial"])
def test_an_unfinished_result_goes_beside_a_good_file(write, name, status, run, recording):
    partial = Recording(recording.frames[:2])
    bad = partial if status == "partial" else dataclasses.replace(run, status=status)
    assert write(run, name) == Path(name)
    good, beside = folder(), name.replace(".", ".unfinished.")
    for _ in range(2):
        with pytest.warns(UserWarning, match=f"{name} is kept.* goes to {beside}"):
            assert write(bad, name) == Path(beside)
    assert write(bad, beside) == Path(beside)
    assert folder().keys() == {name, beside}
    assert folder()[name] == good[name]


def test_an_unfinished_result_takes_a_name_that_is_free(recording):
    assert save_run(Recording(recording.frames[:2]), "run.npz") == Path("run.npz")
    assert len(load_run("run.npz").frames) == 2


def test_a_race_with_a_diverged_lane_is_finished():
    lanes = [integrator("full-rk3"), integrator("rail", tol=1e-3)]
    race = Experiment("heat", lanes, dt=0.5, t_end=10, options={"cells": 8}, reference="none")
    recording = run_experiment(race)
    assert [row["status"] for row in recording.summary()] == ["diverged", "finished"]
    Path("run.npz").write_text("earlier")
    save_run(recording, "run.npz")
    assert folder().keys() == {"run.npz"}
    assert load_run("run.npz").summary() == recording.summary()


def interrupt_at(monkeypatch, owner, method, call):
    original, calls = getattr(owner, method), iter(range(10**6))

    def interrupting(*arguments, **options):
        if next(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return original(*arguments, **options)

    monkeypatch.setattr(owner, method, interrupting)


def test_ctrl_c_keeps_the_race_so_far_and_the_earlier_files(monkeypatch, capsys):
    command = ["run", *SMALL, "--save", "run.npz", "--export", "run.csv"]
    assert main(command) == 0
    good = folder()
    interrupt_at(monkeypatch, Race, "advance", 4)
    assert main(command) == 130
    assert "goes to run.unfinished.npz" in capsys.readouterr().err
    assert folder().keys() == {*good, "run.unfinished.npz", "run.unfinished.csv"}
    assert good.items() <= folder().items()
    whole, part = (load_run(name).frames for name in ("run.npz", "run.unfinished.npz"))
    assert part[-1].step == 3
    assert part[-1].lanes[0].error == whole[3].lanes[0].error


def test_ctrl_c_before_the_first_step_writes_nothing(monkeypatch):
    interrupt_at(monkeypatch, Race, "advance", 0)
    assert main(["run", *SMALL, "--save", "run.npz"]) == 130
    assert folder() == {}


def test_a_cancelled_tuning_keeps_the_earlier_tolerances(monkeypatch):
    Path("tuned.toml").write_text("earlier")
    interrupt_at(monkeypatch, Trials, "run", 0)
    assert main(["tune", *SMALL, "--error", "1e-2", "--export", "tuned.toml"]) == 130
    assert folder().keys() == {"tuned.toml", "tuned.unfinished.toml"}
    assert folder()["tuned.toml"] == b"earlier"


def read_only(name):
    Path(name).write_text("earlier")
    Path(name).chmod(0o444)


@pytest.mark.parametrize(("write", "name"), [*WRITERS, (write_experiment, "run.toml")])
def test_a_read_only_file_stays(write, name, recording):
    read_only(name)
    with pytest.raises(PermissionError, match=f"it is read-only: '{name}'"):
        write(recording.experiment if write is write_experiment else recording, name)
    assert folder() == {name: b"earlier"}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("run --save run.npz", "run.npz"),
        ("run --error 1e-3 --export run.csv", "run.csv"),
        ("tune --error 1e-3 --export tuned.toml", "tuned.toml"),
        ("reproduce test1 --quick --out .", "report.html"),
        ("reproduce test1 --quick --out .", "test1-runs.csv"),
    ],
)
def test_a_command_refuses_a_read_only_file_before_any_work(command, name, monkeypatch, capsys):
    for work in ("run._run", "run.solved", "tune.experiment_from", "reproduce._run"):
        monkeypatch.setattr(f"dlra_app.cli.{work}", None)
    read_only(name)
    assert main(command.split()) == 2
    assert f"cannot write {name}: it is read-only" in capsys.readouterr().err


@pytest.mark.slow
def test_the_next_save_clears_what_a_killed_one_left(recording):
    killed = (
        "import os; from dlra_app.files.atomic import atomic_write\n"
        "with atomic_write(os.sys.argv[1]) as file: os._exit(9)"
    )
    Path("run.npz").write_text("earlier")
    Path("run.npz.part").write_text("a browser's")
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", killed, Path("run.npz").absolute()], cwd=root)
    assert len(folder()) == 3
    assert folder()["run.npz"] == b"earlier"
    save_run(recording, "run.npz")
    assert folder().keys() == {"run.npz", "run.npz.part"}


def test_a_save_in_progress_is_left_alone():
    with atomic_write("run.npz") as slow:
        slow.write(b"slow")
        check_writable("run.npz")
        with atomic_write("run.npz") as quick:
            quick.write(b"quick")
    assert folder() == {"run.npz": b"slow"}
