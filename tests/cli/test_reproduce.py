import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from dlra_app.cli import main
from dlra_app.studies.paper import STUDIES
from dlra_app.studies.sweeps import dispatch


@pytest.mark.slow
def test_list_names_each_study_with_its_cost(capsys):
    assert main(["reproduce", "--list"]) == 0
    out = capsys.readouterr().out
    assert all(re.search(rf"^{name} .* [\d.]+ *$", out, re.MULTILINE) for name in STUDIES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["tets1"], "Did you mean 'test1'?"),
        (["--seeds", "0"], "--seeds must be at least 1"),
        (["--workers", "0"], "workers must be at least 1"),
        (["--out", __file__], "must be a folder"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(arguments, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", *arguments]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer(capsys, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("dlra_app.studies.sweeps.executors._CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main(["reproduce", "--scheduler", address, "--out", str(tmp_path)]) == 2
    assert f"cannot reach a Dask scheduler at {address}" in capsys.readouterr().err


def test_a_failed_run_is_told_and_the_report_is_written(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "source_version", lambda: "another")
    assert main(["reproduce", "numerical-rank", "--workers", "1", "--out", str(tmp_path)]) == 1
    assert "full-euler on rotating-box (Δt = 1/2048, seed 0) failed" in capsys.readouterr().err
    assert "not the paper’s size" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_it_resumes_after_an_interruption(how, tmp_path):
    if how == "ctrl-c" and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process group")
    command = [sys.executable, "-m", "dlra_app", "reproduce", "fixed-rank", "--quick"]
    command += ["--workers", "2", "--out", str(tmp_path)]
    options = {"cwd": Path(__file__).parents[2], "text": True, "errors": "replace"}
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, start_new_session=True, **options
    ) as first:
        assert any(line.startswith("6/26 finished") for line in first.stderr)
        if how == "kill":
            first.kill()
        else:
            os.killpg(first.pid, signal.SIGINT)  # as a terminal does: to the workers too
        # The workers hold the pipe as well, so this returns only once all of them have gone.
        try:
            _, rest = first.communicate(timeout=60)
        finally:
            first.kill()  # a hang must fail the test, and not hang it too
    assert not (tmp_path / "report.html").exists()
    if how == "ctrl-c":
        assert first.returncode == 130
        assert "Finished runs are saved" in rest
        assert "Traceback" not in rest

    second = subprocess.run(command, capture_output=True, check=True, **options)
    new, reused = map(int, re.search(r"(\d+) new, (\d+) reused, 0 failed", second.stdout).groups())
    assert 6 <= reused == 26 - new < 26
    assert all("finished" in line for line in second.stderr.splitlines() if "font" not in line)
    assert (tmp_path / "report.html").exists()
