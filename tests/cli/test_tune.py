import json
import signal

import pytest

from dlra_app.cli import main
from dlra_app.studies.tuning.trials import Trials

pytestmark = pytest.mark.slow

SMALL = ["--cells", "32", "--dt", "1/128", "--t-end", "0.5"]


def dlra(capsys, command, *arguments, methods="rast,rapc-proj"):
    status = main([command, *SMALL, "--methods", methods, *arguments])
    return status, capsys.readouterr()


def test_json_has_the_rows_of_run_and_run_confirms_them(capsys):
    status, output = dlra(capsys, "tune", "--error", "0.02", "--json")
    data = json.loads(output.out)
    assert (status, data["version"], data["estimated"]) == (0, 1, False)
    assert data["goal"] == {"error": 0.02, "measure": "worst"}
    for row, lane in zip(data["lanes"], data["experiment"]["lanes"], strict=True):
        assert row["tol"] == lane["tol"]
        assert row["tol"] in [trial["tol"] for trial in row["trials"] if trial["met"]]
        _, rerun = dlra(capsys, "run", "--tol", str(row["tol"]), "--json", methods=row["method"])
        (raced,) = json.loads(rerun.out)["lanes"]
        assert raced.keys() <= row.keys()
        assert raced["worst_error"] == row["worst_error"] <= 0.02


def test_the_table_names_the_goal_and_the_reference(capsys):
    status, output = dlra(capsys, "tune", "--rank", "8", methods="rapc-proj,uc")
    assert status == 0
    for words in ("within rank 8", "full-rk3", "uc: It has no τ", "on other seeds"):
        assert words in output.out


def test_an_exported_experiment_runs_at_the_found_tolerances(capsys, tmp_path):
    path = str(tmp_path / "tuned.toml")
    _, tuned = dlra(capsys, "tune", "--error", "0.02", "--json", "--export", path)
    assert main(["run", path, "--json"]) == 0
    found, raced = (json.loads(output.out)["lanes"] for output in (tuned, capsys.readouterr()))
    assert [row["worst_error"] for row in found] == [row["worst_error"] for row in raced]


@pytest.mark.parametrize("name", ["tuned.npz", "missing/tuned.toml", "mine.toml"])
def test_a_bad_export_is_refused_before_the_search(capsys, tmp_path, name):
    mine, text = tmp_path / "mine.toml", 'problem = "rotating-box"'
    mine.write_text(text)
    assert main(["tune", str(mine), "--rank", "3", "--export", str(tmp_path / name)]) == 2
    output = capsys.readouterr()
    assert name.split("/")[0] in output.err
    assert (output.out, mine.read_text()) == ("", text)


def test_the_search_options_reach_the_search(capsys):
    options = ["--measure", "final", "--max-tolerances", "4", "--confirmations", "1", "--json"]
    _, output = dlra(capsys, "tune", "--memory", "28", *options, methods="rapc-proj")
    (row,) = json.loads(output.out)["lanes"]
    assert row["max_memory"] <= 28
    assert len({trial["tol"] for trial in row["trials"]}) <= 4
    assert sum(trial["confirmation"] and trial["met"] for trial in row["trials"]) == 1
    assert all(trial["error"] == trial["final_error"] for trial in row["trials"])


def test_a_target_out_of_reach_fails_with_advice(capsys):
    status, output = dlra(capsys, "tune", "--error", "1e-4", methods="rast")
    assert status == 1
    assert "time-stepping error" in output.out


def test_ctrl_c_prints_the_answers_so_far(capsys, monkeypatch):
    run, handler = Trials.run, signal.getsignal(signal.SIGINT)

    def interrupted(bench, lane, *arguments, **options):
        if lane.name == "rapc-proj":
            signal.raise_signal(signal.SIGINT)
        return run(bench, lane, *arguments, **options)

    monkeypatch.setattr(Trials, "run", interrupted)
    status, output = dlra(capsys, "tune", "--error", "0.02", "--json")
    assert status == 130
    assert [row["status"] for row in json.loads(output.out)["lanes"]] == ["met", "cancelled"]
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("goal", [[], ["--error", "0.02", "--rank", "8"]])
def test_it_needs_exactly_one_goal(capsys, goal):
    with pytest.raises(SystemExit, match="2"):
        main(["tune", *goal])
    assert "--error" in capsys.readouterr().err.splitlines()[-1]


def test_a_bad_target_is_one_line(capsys):
    status, output = dlra(capsys, "tune", "--error", "0")
    assert (status, output.err) == (2, "dlra tune: error must be greater than 0, not 0\n")
