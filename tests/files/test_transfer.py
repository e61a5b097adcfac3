import dataclasses
import io
import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy import sparse
from scipy.io import mmwrite, savemat

from dlra_app.core import MatrixODE
from dlra_app.core.space.pictures import values_at
from dlra_app.experiment import propose, run_experiment
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files.exports import EXPORTS
from dlra_app.files.recipe import Recipe
from dlra_app.files.transfer import DroppedFiles, UploadedFields, download

A1, A2, B1, B2 = (np.random.default_rng(k).random((n, n)) for k, n in enumerate((3, 3, 2, 2)))
U0, G = np.arange(6.0).reshape(3, 2), np.ones((3, 2))


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def png(pixels):
    return saved(Image.fromarray(np.uint8(pixels)).save, "PNG")


def open_uploads(files, current, limits):
    """What Open gives with the roles that the names suggest, in the current experiment."""
    content = DroppedFiles(files, limits).open()
    if isinstance(content, MatrixODE):
        return propose(content, lanes=current.lanes)
    return content.put_into(current) if isinstance(content, UploadedFields) else content


def cells(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


def mtx(matrix):
    return saved(mmwrite, sparse.coo_array(matrix))


@pytest.mark.parametrize(
    "files",
    [
        {"m.npz": saved(np.savez, A1=A1, B1=B1, A2=A2, B2=B2, U0=U0, G=G, dt=0.1)},
        {"m.mat": saved(savemat, {"A": cells([A1, A2]), "B": cells([B1, B2]), "u0": U0, "G": G})},
        {"m.mat": saved(savemat, {"terms": cells([A1, B1], [A2, B2]), "start": U0, "source": G})},
        {
            **{"heat_A1.mtx": mtx(A1), "heat_B1.mtx": mtx(B1), "a_2.MTX": mtx(A2)},
            **{"b2.npy": saved(np.save, B2), "G.mtx": mtx(G), "field.csv": saved(np.savetxt, U0)},
        },
    ],
    ids=["npz", "cells", "pairs", "files"],
)
def test_operators_pair_up(files, small):
    ode = open_uploads(files, small, PAGE_LIMITS).ode
    expected = A1 @ U0 @ B1.T + A2 @ U0 @ B2.T + G
    np.testing.assert_allclose(ode.rhs(0, ode.initial).to_dense(), expected)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ([], "no file"),
        (["A1.mtx"], "A1.mtx has no partner: add B1"),
        (["A.mtx", "B.mtx"], "need a start"),
        (["A1.mtx", "a_1.mtx"], "both named as A1"),
        (["stiffness.mtx", "mass.mtx"], "name the operators A1"),
        (["one.toml", "two.toml"], "keep one"),
    ],
)
def test_unclear_uploads(names, cause, small):
    with pytest.raises(ValueError, match=cause):
        open_uploads(dict.fromkeys(names, mtx(A1)), small, PAGE_LIMITS)


def test_an_upload_of_unknown_type(small):
    with pytest.raises(ValueError, match="not read"):
        open_uploads({"notes.docx": b"notes"}, small, PAGE_LIMITS)


def test_every_matrix_can_be_given_a_role_and_the_last_picture_is_the_start():
    files = {"m.npz": saved(np.savez, K=A1, M=B1), "b.png": png(U0), "a.png": png(U0)}
    dropped = DroppedFiles(files, PAGE_LIMITS)
    assert dropped.matrices == ["m.npz:K", "m.npz:M", "b.png", "a.png"]
    assert (dropped.roles, bool(dropped.doubt)) == (Recipe(initial="a.png"), True)
    ode = dropped.open(dropped.roles.replace(terms=(("m.npz:K", "I"), ("I", "m.npz:M"))))
    start = ode.initial.to_dense()
    np.testing.assert_allclose(ode.rhs(0, ode.initial).to_dense(), A1 @ start + start @ B1.T)
    with pytest.raises(ValueError, match="no file has a role"):
        dropped.open(Recipe())


def test_a_picture_becomes_the_start_of_the_current_problem(small):
    upload = {"a.png": png([[255, 0], [0, 0]])}
    experiment = open_uploads(upload, small, PAGE_LIMITS)
    ode = experiment.ode
    values = values_at(ode.initial, ode.axes, [-0.5, 0.5], [-0.5, 0.5])
    np.testing.assert_allclose(values, [[0, 1], [0, 0]], atol=1e-12)
    assert (experiment.dt, experiment.t_end) == (small.dt, small.t_end)
    assert experiment.lanes[1] == small.lanes[1]
    brighter = open_uploads({"u.csv": b"0,1000\n0,0"}, experiment, PAGE_LIMITS)
    assert brighter.ode.initial.norm() == pytest.approx(1000 * ode.initial.norm())
    assert brighter.ode.name == "rotating-box from u.csv"
    own = small.replace(problem=MatrixODE(rhs=lambda t, u: -u, initial=np.eye(2)), options=None)
    ode = open_uploads(upload, own, PAGE_LIMITS).ode
    np.testing.assert_allclose(ode.rhs(0, ode.initial).to_dense(), [[0, -1], [0, 0]])


def test_upload_run_download_and_reopen(small, assert_same_numbers):
    files = {"A.mtx": mtx(-A1), "B.mtx": mtx(B1), "cat.png": png(40 * U0)}
    recording = run_experiment(open_uploads(files, small, PAGE_LIMITS).replace(t_end=0.02))
    reopened = open_uploads({**files, "r.npz": download(recording, ".npz")}, small, PAGE_LIMITS)
    assert_same_numbers(reopened, recording)
    assert_same_numbers(run_experiment(reopened.experiment), recording)
    again = open_uploads({**files, "e.toml": download(reopened, ".toml")}, small, PAGE_LIMITS)
    assert_same_numbers(run_experiment(again), recording)


@pytest.mark.slow
def test_every_export_downloads(recording):
    starts = {".csv": b"lane,", ".mat": b"MATLAB", ".svg": b"<?xml", ".pdf": b"%PDF"}
    starts |= {".png": b"PNG", ".gif": b"GIF89a", ".webp": b"WEBP", ".html": b"<!doctype html>"}
    for suffix in EXPORTS:
        assert starts[suffix] in download(recording, suffix)[:16]


def test_an_uploaded_toml_cannot_read_the_disk(small, tmp_path):
    (tmp_path / "u.csv").write_text("1,2\n3,4")
    for name in ("u.csv", (tmp_path / "u.csv").as_posix(), f"../{tmp_path.name}/u.csv"):
        toml = f'[problem]\nname = "rotating-box"\ninitial = "{name}"'.encode()
        with pytest.raises(ValueError, match="not among the uploaded files"):
            open_uploads({"e.toml": toml}, small, PAGE_LIMITS)


ZEROS = np.broadcast_to(np.uint8(0), (2000, 2000))


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("u.npz", lambda: saved(np.savez_compressed, ZEROS)),
        ("u.mat", lambda: saved(savemat, {"U": ZEROS}, do_compression=True)),
        ("u.png", lambda: png(ZEROS)),
        ("u.npy", lambda: saved(np.save, ZEROS)[:200]),
        ("u.npy", lambda: saved(np.save, ZEROS)),
        ("u.csv", lambda: (b"0," * 300 + b"\n") * 100),
        ("u.mtx", lambda: b"%%MatrixMarket matrix array real general\n900 900\n1"),
        ("e.toml", lambda: b'[problem]\nname = "heat"\ncells = 9999\ninitial = "u.png"'),
    ],
)
def test_limits_come_before_the_allocation(name, make, small):
    sizes = {"side": 1000, "dense_entries": 10**4, "file_bytes": 10**5, "unpacked_bytes": 10**6}
    limits, files = dataclasses.replace(PAGE_LIMITS, **sizes), {name: make()}
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="above the limit"):
            open_uploads(files, small, limits)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < ZEROS.size / 2


def test_a_picture_on_a_saved_run_of_python_code_is_refused():
    ode = MatrixODE(rhs=lambda t, u: -u, initial=U0)
    recording = run_experiment(propose(ode, lanes=["full-euler"], dt=0.5, t_end=1))
    stored = DroppedFiles({"run.npz": download(recording, ".npz")}, PAGE_LIMITS).open()
    with pytest.raises(ValueError, match="cannot take a start or a source from a file"):
        open_uploads({"start.png": png(U0)}, stored.experiment, PAGE_LIMITS)
