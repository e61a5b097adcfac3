import json
import os
import socket
import subprocess
import sys

import pytest

from dlra_app.cli import main
from dlra_app.cli.terminal import print_table
from dlra_app.experiment import description, preset, run_experiment
from dlra_app.files import load_run

SMALL = ["run", "--cells", "16", "--t-end", "pi/16"]


@pytest.mark.slow
def test_json_and_the_table_hold_the_runs_figures(capsys):
    assert main([*SMALL, "--json"]) == 0
    output = json.loads(capsys.readouterr().out)
    experiment = preset("quick").replace(options={"cells": 16}, t_end=preset("quick").t_end / 16)
    expected = run_experiment(experiment).summary()
    assert output["version"] == 1
    for key in ("method", "tol", "final_error", "worst_error", "max_rank", "max_memory"):
        assert [lane[key] for lane in output["lanes"]] == [row[key] for row in expected]
    assert main(SMALL) == 0
    table = capsys.readouterr().out
    assert f"{expected[0]['worst_error']:.2e}".replace("e-0", "e-") in table
    assert "against full-rk3" in table


def test_tolerances_follow_dt_and_methods_can_be_chosen(capsys):
    main([*SMALL, "--json", "--dt", "1/1024", "--methods", "rast, uc"])
    lanes = json.loads(capsys.readouterr().out)["lanes"]
    assert [(lane["method"], lane["tol"]) for lane in lanes] == [
        ("rast", 60 / 1024**2),
        ("uc", None),
    ]


def test_divergence_is_reported_in_the_exit_status(capsys):
    assert main(["run", "--dt", "1/16", "--methods", "rast", "--tol", "1e-4"]) == 1
    assert "rast diverged at" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--preset", "quik"], "Did you mean 'quick'"),
        (["run", "--methods", "rapc"], "unknown integrator"),
        (["run", "--dt", "1/0"], "--dt"),
        (["run", "--tol=-1"], "tol"),
        (["run", "--cells", "100000000"], "limit"),
        (["serve", "--port", "70000"], "--port"),
    ],
)
def test_bad_input_gets_one_line(arguments, words, capsys):
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert words in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("localhost", 0)) as taken:
        assert main(["serve", "--port", str(taken.getsockname()[1])]) == 2
    assert "Try another --port" in capsys.readouterr().err


@pytest.mark.parametrize("command", [[], ["run"], ["serve"], ["tune"], ["reproduce"]])
def test_help_has_examples_and_imports_nothing_heavy(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "dlra_app", *command, "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True, errors="replace")
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "examples" in result.stdout
    assert "argparse" in imported
    assert not imported & {"panel", "scipy", "numpy"}


FINE = ["run", "--cells", "2048", "--methods", "rapc-proj", "--t-end", "0.03", "--json"]


@pytest.mark.slow
def test_a_step_that_was_not_given_shrinks_to_be_stable(capsys, tmp_path):
    assert main([*FINE, "--save", str(tmp_path / "run.npz")]) == 0
    captured = capsys.readouterr()
    output = json.loads(captured.out)
    assert (output["experiment"]["dt"], output["warnings"]) == ("1/2048", [])
    assert "Δt = 1/512 would be unstable, so it is 1/2048" in captured.err
    solution = load_run(tmp_path / "run.npz").frames[-1].lanes[0].solution
    assert solution.norm() == pytest.approx(1, abs=0.01)


def test_the_lesson_on_blow_up_keeps_its_unstable_step(capsys):
    assert main(["run", "--preset", "lesson-stiff", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["experiment"]["dt"] == "1/64"


@pytest.mark.parametrize("given", [True, False])
def test_a_step_in_a_file_counts_as_given(given, capsys, tmp_path):
    file = tmp_path / "race.toml"
    file.write_text(f'{"dt = 0.002" * given}\nt_end = 0.5\n[problem]\nname = "heat"\ncells = 8')
    main(["run", str(file), "--cells", "128", "--t-end", "0.01", "--methods", "rast", "--json"])
    output = json.loads(capsys.readouterr().out)
    assert (output["experiment"]["dt"] == "1/500") == given
    assert any("past the stable limit" in warning for warning in output["warnings"]) == given


@pytest.mark.slow
def test_a_step_that_was_given_stays_with_a_warning(capsys):
    assert main([*FINE, "--dt", "1/512"]) == 0
    output = json.loads(capsys.readouterr().out)
    assert output["experiment"]["dt"] == "1/512"
    assert "past the stable limit of 1/2048" in output["warnings"][0]
    assert output["lanes"][0]["warnings"] == output["warnings"]


def test_the_best_methods_and_a_growth_limit_can_be_asked_for(capsys):
    arguments = ["run", "--problem", "landau", "--t-end", "1/2", "--dt", "1/32", "--json"]
    assert main([*arguments, "--methods", "best", "--max-growth", "0.5"]) == 1
    lanes = json.loads(capsys.readouterr().out)["lanes"]
    assert [lane["method"] for lane in lanes] == ["rapc-rk3", "prk3"]
    assert "max_growth=0.5" in lanes[0]["message"]


@pytest.mark.parametrize("problem", [[], ["--problem", "landau"]])
def test_a_full_grid_is_refused_before_the_problem_is_set_up(problem, capsys, monkeypatch):
    monkeypatch.setattr(description, "problem", lambda *_, **__: pytest.fail("it was set up"))
    assert main(["run", *problem, "--cells", "2097152", "--methods", "full-euler"]) == 2
    assert "the grid of full-euler" in capsys.readouterr().err


def test_running_out_of_memory_has_its_own_status(capsys, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError("Unable to allocate 8 TiB")

    monkeypatch.setattr("dlra_app.experiment.run_experiment", exhausted)
    assert main(SMALL) == 3
    assert capsys.readouterr().err.startswith("dlra run: out of memory (Unable to allocate 8 TiB)")


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe as an invalid argument")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_is_no_bad_input_and_costs_no_run(unbuffered, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "dlra_app", *SMALL, "--save", tmp_path / "run.npz"]
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    result = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, env=environment)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")
    assert (tmp_path / "run.npz").exists()


@pytest.mark.slow
def test_known_answers_are_printed_and_in_the_json(capsys, tmp_path):
    arguments = ["run", "--preset", "plane-source", "--cells", "200", "--methods", "rapc-rk2"]
    assert main([*arguments, "--json", "--save", str(tmp_path / "run.npz")]) == 0
    flux, mass = json.loads(capsys.readouterr().out)["known"]
    found = load_run(tmp_path / "run.npz").frames[-1].lanes[0].observables["central flux"][-1]
    assert (flux["kind"], flux["value"], flux["source"]) == ("value", 0.41181, "Ganapol")
    assert flux["lanes"][0]["value"] == found
    assert flux["lanes"][0]["deviation"] == pytest.approx(abs(found / 0.41181 - 1))
    assert mass["reference"]["deviation"] < 1e-3
    assert main(["run", str(tmp_path / "run.npz")]) == 0
    table = capsys.readouterr().out
    assert all(words in table for words in ("0.41181", f"{found:#.6g}", "Ganapol", "mass at t = 2"))


def test_the_drift_of_an_invariant_is_printed(capsys):
    assert main(["run", "--preset", "lesson-conserve", "--t-end", "0.2"]) == 0
    assert "drift of mass" in capsys.readouterr().out


def test_a_heading_is_text_and_not_markup(capsys):
    print_table(["flux [red] in [/m]"], [])
    assert "flux [red] in [/m]" in capsys.readouterr().out
