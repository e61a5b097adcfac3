"""What is handed on does not tell where the problem's files lie."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from dlra_app.cli import main
from dlra_app.core import integrator
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files import export, load_run, read_experiment, read_problem, save_run
from dlra_app.files import write_experiment as write_toml
from dlra_app.files.script import python_script
from dlra_app.files.transfer import DroppedFiles, download


def race_of(ode):
    return Experiment(ode, [integrator("uc", rank=2)], dt=0.01, t_end=0.02)


@pytest.fixture
def secret():
    """A race from absolute paths, with a warning that names its file."""
    Path("secret").mkdir()
    model = Path("secret/model.mat").absolute()
    savemat(model, {"A1": -np.eye(4), "B1": np.eye(4), "U0": np.tri(4), "spare": np.eye(4)})
    with pytest.warns(UserWarning, match="^model.mat: spare"):
        return run_experiment(race_of(read_problem(model)))


def text_of(content):
    """With the text of a .npz, which is UTF-32."""
    return content.replace(b"\0", b"").decode("latin-1")


@pytest.mark.slow
def test_a_page_holds_bare_names(secret):
    for recording in (secret, load_run(save_run(secret, "run.npz"))):
        page = export(recording, "race.html").read_text()
        assert "model.mat:A1" in page
        assert "model.mat: spare" in page
        assert "secret" not in page


@pytest.mark.parametrize("suffix", [".toml", ".npz"])
def test_a_download_holds_bare_names(secret, suffix):
    text = text_of(download(secret, suffix))
    assert '"model.mat:A1"' in text
    assert "secret" not in text


def test_files_on_disk_name_others_relative_to_themselves(secret, tmp_path, monkeypatch):
    Path("out").mkdir()
    save_run(secret, "out/run.npz")
    assert tmp_path.name not in text_of(Path("out/run.npz").read_bytes())
    monkeypatch.chdir("secret")
    for experiment in (secret.experiment, load_run("../out/run.npz").experiment):
        write_toml(experiment, "../e.toml")
        assert tomllib.loads(Path("../e.toml").read_text())["problem"] == {
            "terms": [["secret/model.mat:A1", "secret/model.mat:B1"]],
            "initial": "secret/model.mat:U0",
        }
        assert "'model.mat:A1'" in python_script(experiment)


def test_an_upload_s_folders_are_dropped(secret):
    toml = b'[problem]\nfile = "C:/Users/secret/model.mat"'
    files = {"e.toml": toml, "model.mat": Path("secret/model.mat").read_bytes()}
    experiment = DroppedFiles(files, PAGE_LIMITS).open()
    write_toml(experiment, "e.toml")
    for text in (Path("e.toml").read_text(), python_script(experiment), *experiment.ode.warnings):
        assert "model.mat" in text
        assert "secret" not in text


def test_files_of_one_name_stay_apart():
    for name in ("x/A.npy", "y/A.npy", "y/u.npy"):
        Path("secret", name).parent.mkdir(parents=True, exist_ok=True)
        np.save(Path("secret", name), np.eye(3))
    ode = read_problem(terms=[("secret/x/A.npy", "secret/y/A.npy")], initial="secret/y/u.npy")
    assert description_of(race_of(ode)).to_data() == {
        "terms": [["x/A.npy", "y/A.npy"]],
        "initial": "u.npy",
    }


@pytest.mark.slow
def test_a_saved_run_finds_its_picture_for_another_grid(samples, tmp_path, monkeypatch, capsys):
    Path("pictures").mkdir()
    picture = shutil.copy(next(samples.glob("*.png")), tmp_path / "pictures" / "start.png")
    small = ["--pde", "u_t = a*u_x", "--parameter", "a=1", "--cells", "8", "--t-end", "0.01"]
    assert main(["run", *small, "--initial", str(picture), "--save", "run.npz"]) == 0
    monkeypatch.chdir(Path("pictures"))
    capsys.readouterr()
    assert main(["run", "../run.npz", "--cells", "12", "--parameter", "a=2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["experiment"]["problem"]["initial"] == "start.png"
    monkeypatch.chdir(tmp_path)
    assert main(["run", "run.npz", "--parameter", "a=2", "--export", "e.toml"]) == 0
    assert read_experiment("e.toml").ode.name == "typed equation from start.png"


def test_an_older_run_s_warnings_lose_their_folders(secret):
    with np.load(save_run(secret, "run.npz")) as run:
        arrays = dict(run)
    text = arrays["metadata"].item().replace("model.mat: spare", "/home/secret/model.mat: spare")
    assert "/home/secret" in text
    np.savez("run.npz", **arrays | {"metadata": text})
    assert load_run("run.npz").warnings == secret.warnings
