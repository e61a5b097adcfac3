"""Complex starts, sources and operators, from their files to a saved run and back."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from page_edits import small, typed, with_files
from scipy import io, linalg, sparse

from dlra_app.cli import main
from dlra_app.core import MatrixODE, integrator
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.experiment.frame import with_reference
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files import load_run, read_experiment, read_problem, save_run, write_experiment
from dlra_app.files.fields import compressed
from dlra_app.files.recipe import Recipe
from dlra_app.files.script import python_script
from dlra_app.files.transfer import download

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parent / "data"
LANES = [integrator("rapc-rk3", tol=1e-9), integrator("full-rk3")]
SHAPES = {"A1": (5, 5), "B1": (4, 4), "U0": (5, 4), "G": (5, 4)}


def model(*complex_parts):
    """Save a problem in which only these parts are complex, and return its matrices."""
    rng = np.random.default_rng(0)
    parts = {name: rng.standard_normal(shape) for name, shape in SHAPES.items()}
    parts |= {k: parts[k] + 1j * rng.standard_normal(SHAPES[k]) for k in complex_parts}
    io.savemat("model.mat", parts | {"A1": sparse.csc_array(parts["A1"])})
    return parts


def exact(t, A1, B1, U0, G):
    """By rows, vec(A U Bᵀ) = (A ⊗ B) vec(U), and a last entry of 1 carries G."""
    generator = np.block([[np.kron(A1, B1), G.reshape(-1, 1)], [np.zeros((1, U0.size + 1))]])
    return (linalg.expm(t * generator) @ np.append(U0, 1))[:-1].reshape(U0.shape)


def race(ode):
    return Experiment(ode, LANES, dt=0.005, t_end=0.02)


def bits(recording):
    return [
        {name: (array.dtype, array.tobytes()) for name, array in lane.solution.to_arrays().items()}
        for frame in recording.frames
        for lane in with_reference(frame)
    ]


@pytest.mark.parametrize("part", SHAPES)
def test_any_part_may_be_complex_in_a_run_and_in_its_file(part, assert_same_numbers):
    parts = model(part)
    recording = run_experiment(race(read_problem("model.mat")))
    for lane in recording.frames[-1].lanes:
        np.testing.assert_allclose(lane.solution.to_dense(), exact(0.02, **parts), atol=1e-5)
    save_run(recording, "run.npz")
    Path("model.mat").unlink()
    loaded = load_run("run.npz")
    assert_same_numbers(loaded, recording)
    assert bits(loaded) == bits(recording) == bits(run_experiment(loaded.experiment))


@pytest.mark.parametrize("parts", [(), ("B1",), ("U0", "G")])
def test_toml_and_the_script_repeat_the_run(parts):
    model(*parts)
    experiment, script = race(read_problem("model.mat")), {}
    recording = run_experiment(experiment)
    write_experiment(experiment, "race.toml")
    exec(python_script(experiment), script)
    assert bits(recording) == bits(script["recording"])
    assert bits(recording) == bits(run_experiment(read_experiment("race.toml")))


def test_a_real_start_under_a_complex_function_reopens_frame_by_frame():
    ode = MatrixODE(rhs=lambda t, u: 1j * u, initial=np.eye(4, 3))
    recording = run_experiment(race(ode))
    save_run(recording, "run.npz")
    loaded = load_run("run.npz")
    assert bits(loaded) == bits(recording)
    last = loaded.frames[-1].lanes[0].solution.to_dense()
    np.testing.assert_allclose(last, np.exp(0.02j) * np.eye(4, 3), atol=1e-8)


def test_a_complex_multiple_of_the_identity():
    terms = np.array([[2j, 1 - 1j]], object)
    io.savemat("model.mat", {"terms": terms, "U0": np.eye(3, 2)})
    ode = read_problem("model.mat")
    np.testing.assert_allclose(ode.rhs(0, ode.initial).to_dense(), (2 + 2j) * np.eye(3, 2))


@pytest.mark.parametrize("cells", [2, 9])  # coarser and finer than the table
@pytest.mark.parametrize("store", [np.array, sparse.coo_array])
def test_a_field_is_fitted_to_a_grid_as_its_two_parts_are(cells, store):
    values = np.random.default_rng(0).standard_normal((6, 10)).view(complex)
    values[2], values[:, 1] = 0, 0

    def fitted(field):
        io.mmwrite("u.mtx", store(field))
        ode = read_problem("rotating-box", cells=cells, degree=1, initial="u.mtx", source="u.mtx")
        return np.array([ode.initial.to_dense(), ode.parts.source_at(0).to_dense()])

    expected = fitted(values.real) + 1j * fitted(values.imag)
    np.testing.assert_allclose(fitted(values), expected, atol=1e-13)


@pytest.mark.parametrize("limit", [{"dense_entries": 9}, {"factor_entries": 18}])
def test_a_complex_field_counts_twice_toward_the_limits(limit):
    field, limits = sparse.eye_array(3, format="csr"), dataclasses.replace(PAGE_LIMITS, **limit)
    assert compressed(field, limits).rank == 3
    with pytest.raises(ValueError, match="above the limit"):
        compressed(1j * field, limits)


def test_uploads_keep_their_imaginary_parts():
    real = with_files(small("heat"), {"u.csv": b"1,2\n3,4"})
    turned = with_files(real, {"u.csv": b"1i,2i\n3i,4i"})
    forced = with_files(turned, {"g.csv": b"1i,2i\n3i,4i"}, Recipe(source="g.csv"))
    before, after = (typed(choices, cells=6).experiment.ode for choices in (real, forced))
    start = 1j * before.initial.to_dense()
    np.testing.assert_allclose(after.initial.to_dense(), start, atol=1e-13)
    added = after.parts.source_at(0.3).to_dense() - before.parts.source_at(0.3).to_dense()
    np.testing.assert_allclose(added, start, atol=1e-12)


def test_uploaded_operators_run_download_and_reopen():
    A1, B1, U0, G = model(*SHAPES).values()
    choices = with_files(small(), {"model.mat": Path("model.mat").read_bytes()})
    ode = choices.experiment.ode
    np.testing.assert_allclose(ode.rhs(0, ode.initial).to_dense(), A1 @ U0 @ B1.T + G)
    again = with_files(small(), {"run.npz": download(run_experiment(race(ode)), ".npz")})
    assert bits(run_experiment(again.experiment)) == bits(run_experiment(race(ode)))


def test_the_command_line_runs_saves_and_shows(capsys):
    parts = model("A1")
    arguments = "--problem model.mat --t-end 0.02 --dt 0.005 --methods full-rk3 --save run.npz"
    assert main(["run", "--json", *arguments.split()]) == 0
    first = json.loads(capsys.readouterr().out)
    assert main(["run", "--json", "run.npz"]) == 0
    assert json.loads(capsys.readouterr().out) == first
    last = load_run("run.npz").frames[-1].lanes[0].solution
    np.testing.assert_allclose(last.to_dense(), exact(0.02, **parts), atol=1e-5)


def test_complex_data_of_version_2_opens_for_good():
    """Never write this file again. It holds U′ = i diag(1, 2, 3) U from a real start of ones."""
    stored = load_run(DATA / "version-2-complex.npz")
    for recording in (stored, run_experiment(stored.experiment)):
        for frame in recording.frames:
            expected = np.outer(np.exp(1j * np.arange(1, 4) * frame.t), np.ones(2))
            for lane in with_reference(frame):
                np.testing.assert_allclose(lane.solution.to_dense(), expected, atol=1e-3)
    assert [frame.lanes[0].solution.is_complex for frame in stored.frames] == [False, True, True]
