import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

from dlra_app.core import Axis, DGSpace, MatrixODE, integrator, solve
from dlra_app.core.space.pictures import values_at
from dlra_app.experiment import preset, preset_names, run_experiment
from dlra_app.experiment.limits import SCRIPT_LIMITS
from dlra_app.files import read_experiment, read_matrix, read_problem, write_experiment
from dlra_app.files.fields import resampled
from dlra_app.files.script import python_script


def run_script(experiment, **names):
    exec(python_script(experiment), names)
    return names["recording"]


@pytest.mark.slow
@pytest.mark.parametrize("name", preset_names())
def test_presets_survive_toml(name):
    write_experiment(preset(name), "e.toml")
    assert read_experiment("e.toml") == preset(name)


def test_toml_from_notepad():
    text = 'problem = "rotating-box"\r\ndt = "1/2048"\r\nt_end = "π"\r\n'
    Path("E.TOML").write_bytes(text.encode("utf-16"))
    experiment = read_experiment("E.TOML")
    assert (experiment.dt, experiment.t_end, len(experiment.lanes)) == (1 / 2048, math.pi, 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dt = 1/2048", "not valid TOML.*line 1.*quotes"),
        ('tend = 1\nproblem = "heat"', "Did you mean 't_end'"),
        ('[problem]\nname = "heat"\nintial = "a.png"', "Did you mean 'initial'"),
        ('[problem]\nterm = [["a.mtx", "I"]]', "Did you mean 'terms'"),
        ('[problem]\nterms = ["a.mtx", "I"]', "list of pairs"),
        ('[problem]\nname = "heat"\ninitial = 3', "name of a file"),
        ('[problem]\nname = "heat"\ninitial = "a.png"', "a.png: there is no such file"),
        ('version = 4\n[problem]\nterms = "new"', "upgrade"),
        ("a = " + "[" * 5000, "nested|not valid"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_toml_names_the_cause(text, cause):
    Path("e.toml").write_text(text)
    with pytest.raises(ValueError, match=rf"e\.toml: .*({cause})"):
        read_experiment("e.toml")


def test_own_operators_give_the_exact_solution(samples):
    A, B = (read_matrix(samples / name).toarray() for name in ("drift.mtx", "spread.mtx"))
    exact = linalg.expm(A / 4) @ read_matrix(samples / "spots.csv") @ linalg.expm(B / 4).T
    for ode in (read_experiment(samples / "plume.toml").ode, read_problem(samples / "plume.mat")):
        run = solve(ode, integrator("full-rk3"), dt=1 / 512, t_end=1 / 4)
        np.testing.assert_allclose(run.solution.to_dense(), exact, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plume.toml", "arrow.toml"])
def test_files_are_found_from_another_folder(name, samples, assert_same_numbers):
    shutil.copytree(samples, "in put")
    Path("out").mkdir()
    experiment = read_experiment(f"in put/{name}")
    experiment = experiment.replace(t_end=2 * experiment.dt, lanes=experiment.lanes[-2:])
    write_experiment(experiment, "out/e.toml")
    assert '"../in put/' in Path("out/e.toml").read_text()
    recording = run_experiment(experiment)
    assert_same_numbers(run_experiment(read_experiment("out/e.toml")), recording)
    assert_same_numbers(run_script(experiment), recording)


def test_script_repeats_the_run(small, assert_same_numbers):
    experiment = small.replace(t_end=math.pi / 32, seed=5, substeps=2)
    assert_same_numbers(run_script(experiment), run_experiment(experiment))


def test_python_code_goes_in_a_script_but_not_in_toml(small, own_integrator, assert_same_numbers):
    ode = MatrixODE(rhs=lambda t, u: -u, initial=np.eye(3), name="two\nlines")
    own = small.replace(problem=ode, options=None, lanes=[own_integrator])
    repeated = run_script(own, ode=ode, own={"my-euler": own_integrator})
    assert_same_numbers(repeated, run_experiment(own))
    for experiment in (own, small.replace(lanes=[own_integrator])):
        with pytest.raises(ValueError, match="made in Python"):
            write_experiment(experiment, "e.toml")
    assert not Path("e.toml").exists()


def test_a_table_s_rows_are_x():
    Path("u.csv").write_text("1,2\n3,4\n5,6\n")
    ode = read_problem("rotating-box", cells=(6, 8), degree=1, initial="u.csv")
    values = values_at(ode.initial, ode.axes, [-0.9, 0, 0.9], [-0.5, 0.5])
    np.testing.assert_allclose(values, [[1, 2], [3, 4], [5, 6]])


@pytest.mark.parametrize("tiles", [(3, 2), (41, 29)])
def test_resampling_is_the_l2_projection(tiles):
    x, y = DGSpace(4, 2, interval=(0, 3)), Axis(5)
    in_x, in_y = (np.random.default_rng(count).random(count) for count in tiles)
    field = resampled(np.outer(in_x, in_y), (x, y), SCRIPT_LIMITS)
    projected = x.project(
        lambda z: in_x[(z / 3 * tiles[0]).astype(int)], np.linspace(0, 3, tiles[0] + 1)
    )
    means = in_y.repeat(5).reshape(5, -1).mean(axis=1)
    np.testing.assert_allclose(field.to_dense(), np.outer(projected, means), atol=1e-12)


def test_sizes_that_do_not_fit(samples):
    np.save("turned.npy", np.ones((32, 48)))
    A, B = samples / "drift.mtx", samples / "spread.mtx"
    for terms, cause in [
        ([(A, B)], "32×48, but the operators need 48×32: transpose it"),
        ([(A, B), (B, B)], "every A must have the same size"),
        ([("turned.npy", B)], "must be square"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_problem(terms=terms, initial="turned.npy")
