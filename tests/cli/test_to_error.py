"""`dlra run --error`."""

import json
import signal

import pytest

from dlra_app.cli import main
from dlra_app.core.driver.step import Stepper

SMALL = ["run", "--cells", "12", "--t-end", "0.2", "--error", "1e-3"]


def test_it_is_saved_shown_again_and_exported(tmp_path, capsys):
    saved, table = str(tmp_path / "run.npz"), tmp_path / "run.csv"
    assert main([*SMALL, "--save", saved]) == 0
    text = capsys.readouterr().out
    assert "Estimated error" in text
    assert "Chose the explicit rapc-rk3" in text
    assert main(["run", saved, "--export", str(table)]) == 0
    assert capsys.readouterr().out == text
    assert table.read_text().splitlines()[-1].split(",")[3] == "0.2"
    assert main(["run", saved, "--dt", "0.1"]) == 2
    assert "no experiment" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("method", "error", "status"), [("uc", "3e-3", "finished"), ("full-rk3", "1e-20", "unmet")]
)
def test_a_named_method_as_json(method, error, status, capsys):
    code = main([*SMALL, "--error", error, "--methods", method, "--json"])
    data = json.loads(capsys.readouterr().out)
    assert (data["method"], data["status"], code) == (method, status, status == "unmet")
    assert (data["estimated_error"] <= data["target_error"]) == (status == "finished")


def test_ctrl_c_keeps_what_there_is(tmp_path, monkeypatch, capsys):
    attempt, usual = Stepper.attempt, signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(
        Stepper, "attempt", lambda *a: (attempt(*a), signal.raise_signal(signal.SIGINT))[0]
    )
    assert main([*SMALL, "--save", str(tmp_path / "run.npz")]) == 130
    assert "Cancelled" in capsys.readouterr().out
    assert (tmp_path / "run.npz").exists()
    assert signal.getsignal(signal.SIGINT) is usual


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--error", "0"], "--error must be greater"),
        (["--tol", "1e-3"], "no use for --tol"),
        (["--methods", "rast,rauc"], "one method"),
        (["--export", "x.toml"], "holds a race"),
        (["--export", "x.html"], "holds a race"),
    ],
)
def test_bad_flags(flags, words, capsys):
    assert main([*SMALL, *flags]) == 2
    assert words in capsys.readouterr().err
