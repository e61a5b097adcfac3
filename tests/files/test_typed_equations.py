"""A typed equation travels wherever a built-in problem does."""

import json
import math

import numpy as np
import pytest

from dlra_app.cli import main
from dlra_app.core import integrator, pde
from dlra_app.experiment import Experiment, propose, run_experiment
from dlra_app.experiment.codec import experiment_from_data, experiment_to_data
from dlra_app.experiment.limits import PAGE_LIMITS, typed_problem
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.files import load_run, read_experiment, save_run, write_experiment
from dlra_app.files.readers.drawn import SIDE, reference_of_drawing
from dlra_app.files.script import python_script
from dlra_app.live.drawn_start import with_drawing, without_drawing
from dlra_app.live.link import choices_from_link, link_of
from dlra_app.live.opening import choices_behind
from dlra_app.studies import SweepRow, sweep
from dlra_app.studies.figures.sweep_axes import arrange

TEXT = "u_t + u*u_x = ν*u_xx - 1e-4*u_yy + cos(t)*y*u_x"


@pytest.fixture(scope="module")
def experiment():
    ode = pde(
        TEXT,
        initial="sin(x + y)",
        x=(0, 2 * math.pi),
        boundary=("periodic", "reflecting"),
        cells=(16, 12),
        parameters={"nu": 0.1},
    )
    return Experiment(ode, [integrator("rapc-rk2", tol=1e-6)], dt=1 / 64, t_end=1 / 16)


@pytest.fixture(scope="module")
def recording(experiment):
    return run_experiment(experiment)


def final(recording):
    return recording.frames[-1].lanes[0].solution.to_dense()


def test_it_travels_in_a_link(experiment):
    link = link_of(choices_behind(experiment))
    assert choices_from_link(link, PAGE_LIMITS).experiment == experiment


def test_it_travels_in_toml(experiment, tmp_path):
    write_experiment(experiment, tmp_path / "typed.toml")
    assert read_experiment(tmp_path / "typed.toml") == experiment


def test_a_saved_run_keeps_its_warning_and_runs_again(recording, tmp_path):
    save_run(recording, tmp_path / "run.npz")
    opened = load_run(tmp_path / "run.npz")
    assert opened.experiment == recording.experiment
    assert ["runs backward" in warning for warning in opened.warnings] == [True]
    assert np.array_equal(final(run_experiment(opened.experiment)), final(recording))


def test_its_script_repeats_it(experiment, capsys):
    names = {}
    exec(python_script(experiment), names)
    assert names["experiment"] == experiment
    assert "runs backward" in capsys.readouterr().out


def test_a_train_with_an_interval_travels_too(tmp_path, capsys):
    toml, run = str(tmp_path / "typed.toml"), str(tmp_path / "run.npz")
    flags = ["--pde", "u_t = k*u_zz", "--parameter", "k=[1/10, 1]", "--cells", "x=8,y=9,z=10,k=11"]
    flags += ["--domain", "[0,1]x[0,2]x[0,3]", "--dt", "1/256", "--t-end", "1/128"]
    assert main(["run", *flags, "--methods", "rapc-rk2", "--export", toml, "--save", run]) == 0
    experiment, names = read_experiment(toml), {}
    assert (experiment.ode.shape, experiment.ode.uncertain) == ((8, 9, 10, 11), ("k",))
    assert [axis.interval[1] for axis in experiment.ode.axes] == [1, 2, 3, 1]
    assert load_run(run).experiment == experiment
    link = link_of(choices_behind(experiment))
    assert choices_from_link(link, PAGE_LIMITS).experiment == experiment
    exec(python_script(experiment), names)
    assert names["experiment"] == experiment
    for change, shape in [
        (["--parameter", "k=0.1"], "8×9×10,"),
        (["--cells", "k=8"], "8×9×10×8,"),
        (["--cells", "12"], "12×12×12×11,"),
    ]:
        capsys.readouterr()
        assert main(["run", toml, *change]) == 0
        assert shape in capsys.readouterr().out
    for other in (["--problem", "heat"], ["--preset", "quick"]):
        assert main(["run", *other, "--cells", "x=8"]) != 0
        assert "with names is for a typed equation" in capsys.readouterr().err


def test_a_start_from_a_file_goes_on_top_of_it(experiment, tmp_path):
    np.savetxt(tmp_path / "start.csv", np.full((16, 12), 3.0), delimiter=",")
    (tmp_path / "typed.toml").write_text(
        '[problem]\nname = "pde"\nequation = "u_t = -u_xx"\ncells = [16, 12]\ninitial = "start.csv"'
    )
    short = read_experiment(tmp_path / "typed.toml").replace(dt=1e-3, t_end=2e-3)
    assert short.ode.initial.norm() == pytest.approx(3 * 2)
    save_run(first := run_experiment(short), tmp_path / "run.npz")
    again = run_experiment(load_run(tmp_path / "run.npz").experiment)
    assert np.array_equal(final(again), final(first))
    assert "runs backward" in again.warnings[0]


def test_a_drawn_start_goes_on_top_of_it_and_comes_off_again(experiment, tmp_path):
    drawn = with_drawing(
        choices_behind(experiment), reference_of_drawing(np.eye(SIDE)), PAGE_LIMITS
    )
    linked = choices_from_link(link_of(drawn), PAGE_LIMITS)
    assert (linked.experiment.ode.initial - drawn.experiment.ode.initial).norm() < 1e-12
    save_run(run_experiment(drawn.experiment), tmp_path / "run.npz")
    opened = choices_behind(load_run(tmp_path / "run.npz").experiment)
    assert without_drawing(opened).experiment.problem == experiment.problem


def test_a_sweeps_figure_has_a_parameter_as_its_axis(experiment):
    odes = [pde("u_t = -k*u", cells=8, parameters={"k": k}) for k in (1, 2)]
    rows = [SweepRow(experiment=experiment.replace(problem=ode), status="finished") for ode in odes]
    assert arrange(rows).key == "k"


@pytest.mark.slow
def test_a_sweep_runs_it_in_other_processes_and_caches_it(experiment, recording, tmp_path):
    other = experiment.replace(problem=pde("u_t = -u", cells=8))
    rows = sweep([experiment, other], workers=2, cache=tmp_path)
    assert rows[0].final_error == pytest.approx(recording.summary()[0]["final_error"], rel=1e-6)
    assert [row.reused for row in sweep([experiment, other], cache=tmp_path)] == [True, True]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cells": 16384}, "cells is 16,384, above the limit of 8,192"),
        ({"cells": 8192, "equation": "u_t = (tan(x*y*u)_xx + tan(x*y*u)_yy)^2"}, "operations"),
        ({"equation": ["u_t = u"]}, "must be text"),
        ({"parameters": {"d": [1]}}, "must be a pair"),
        ({"bondary": "zero"}, "Did you mean 'boundary'"),
        ({"equation": "u_t = sinn(u)"}, "at character 7"),
    ],
)
def test_a_table_from_a_link_is_checked(changes, words):
    with pytest.raises(ValueError, match=words):
        experiment_from_data(
            {"problem": {"name": "pde", "equation": "u_t = u"} | changes}, PAGE_LIMITS
        )


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("u_t = laplace(u)", "rapc-implicit"),
        ("u_t = y*u_x - x*u_y", "rapc-rk2"),
        ("u_t = -y*u_x + 1e6*(mean(u) - u)", "rauc"),
        ("u_t = 0", "rauc"),
    ],
)
def test_the_proposed_race_suits_the_equation(text, method):
    proposed = propose(pde(text))
    assert proposed.lanes[0].method == method
    assert (50 if method == "rapc-implicit" else 200) <= proposed.steps <= 8192
    assert (
        experiment_from_data({"problem": experiment_to_data(proposed)["problem"]}, PAGE_LIMITS)
        == proposed
    )


def test_the_proposed_end_time_follows_the_equations_speed():
    slow, fast = (propose(pde(f"u_t = {speed}*u_x")) for speed in (1, 1024))
    assert slow.t_end == 1024 * fast.t_end


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES.values(), ids=list(EXAMPLES))
def test_each_example_starts_well(example):
    race = propose(typed_problem(example.table | {"cells": 32}, PAGE_LIMITS), t_end=example.t_end)
    recording = run_experiment(race.replace(t_end=8 * race.dt))
    assert recording.warnings == ()
    assert max(row["worst_error"] for row in recording.summary()) < 1e-2 * race.ode.initial.norm()


def test_the_command_line_takes_it_and_changes_it_in_a_file(tmp_path, capsys):
    toml, clock = str(tmp_path / "typed.toml"), ["--dt", "1/256", "--t-end", "1/128"]
    flags = ["--start", "sin(k*x)", "--domain", "[-pi,pi]x[0,1]", "--boundary", "periodic,zero"]
    flags += ["--cells", "12", "--parameter", "d=1/10", "--parameter", "k=2"]
    assert main(["run", "--pde", "u_t = d*u_xx", *flags, *clock, "--export", toml]) == 0
    assert "u_xx: stiff" in capsys.readouterr().out
    assert main(["run", toml, "--parameter", "d=0.2", "--start", "cos(x)", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["experiment"]["problem"] == {
        "name": "pde",
        "equation": "u_t = d*u_xx",
        "start": "cos(x)",
        "x": [-math.pi, math.pi],
        "y": [0, 1],
        "boundary": ["periodic", "zero"],
        "cells": 12,
        "parameters": {"d": 0.2},
    }


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--pde", "u_t = d*u"], "If d is a parameter, give it a value"),
        (["--pde", "burger"], "Did you mean 'burgers'"),
        (["--pde", "heat", "--domain", "0,1"], "--domain must be like"),
        (["--pde", "heat", "--parameter", "d"], "--parameter must be like"),
        (["--pde", "heat", "--preset", "quick"], "give one of them"),
        (["--start", "x"], "--start is for a typed equation"),
    ],
)
def test_the_command_line_refuses_slips(flags, words, capsys):
    assert main(["run", *flags]) == 2
    assert words in capsys.readouterr().err


KINETIC = r"\partial_t f + v \partial_x f = \nu \partial_v^2 f"
WALLS = {"x": ["f = max(a, v)", "neumann"], "v": "reflecting"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {
            "text": KINETIC,
            "domain": {"x": (0, 1), "v": (-2, 2)},  # not in the order of the alphabet
            "cells": {"x": 12, "v": 8},
            "boundary": WALLS,
            "parameters": {"ν": 0.1, "a": 1},
        },
        {
            "text": "∂T/∂t = Δθ T_θθ",
            "domain": {"θ": (0, 1)},
            "cells": 8,
            "boundary": {"θ": ("T = t", "T_θ = -T")},
            "parameters": {"Δθ": 0.1},
        },
    ],
)
def test_any_names_and_walls_travel(arguments, tmp_path):
    race = Experiment(pde(**arguments), [integrator("rapc-rk2", tol=1e-6)], dt=1e-3, t_end=2e-3)
    write_experiment(race, tmp_path / "typed.toml")
    save_run(run_experiment(race), tmp_path / "run.npz")
    names = {}
    exec(python_script(race), names)
    assert race == read_experiment(tmp_path / "typed.toml") == names["experiment"]
    assert race == load_run(tmp_path / "run.npz").experiment
    assert race == choices_from_link(link_of(choices_behind(race)), PAGE_LIMITS).experiment


@pytest.mark.slow
def test_the_command_line_takes_any_names_and_changes_one_wall(tmp_path, capsys):
    toml, clock = str(tmp_path / "typed.toml"), ["--dt", "1/1024", "--t-end", "1/512"]
    flags = ["--domain", "x=[0,1], v=[-2,2]", "--cells", "12x8", "--parameter", "nu=0.1"]
    flags += ["--boundary", "x: f = max(a, v), neumann; v: reflecting", "--parameter", "a=1"]
    assert main(["run", "--pde", KINETIC, *flags, *clock, "--export", toml]) == 0
    assert experiment_to_data(read_experiment(toml))["problem"]["boundary"] == WALLS
    capsys.readouterr()
    assert main(["run", toml, "--boundary", "x: periodic", "--domain", "[0,3]", "--json"]) == 0
    problem = json.loads(capsys.readouterr().out)["experiment"]["problem"]
    assert problem["domain"] == {"x": [0, 3], "v": [0, 3]}
    assert problem["boundary"] == ["periodic", "reflecting"]
    assert (problem["cells"], problem["parameters"]) == ([12, 8], {"nu": 0.1})
