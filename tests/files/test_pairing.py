import gzip
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import sparse
from scipy.io import mmwrite, savemat

from dlra_app.files.inputs import Disk
from dlra_app.files.pairing import recipe_by_names, recipe_of_uploads
from dlra_app.files.problems import problem_from_data
from dlra_app.files.readers import Matrices

A, B, U0 = (np.random.default_rng(0).random(shape) for shape in [(3, 3), (2, 2), (3, 2)])
PROBLEM = {"A1": A, "B1": B, "U0": U0}


def cells(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


def opened(variables, **more):
    """The slope at the start, and the warnings."""
    savemat("m.mat", variables)
    matrices = Matrices(Disk())
    ode = problem_from_data({"file": "m.mat", **more}, matrices)
    return ode.rhs(0, ode.initial).to_dense(), matrices.warnings


def warnings_of(*files):
    matrices = Matrices(Disk())
    for _ in range(2):
        recipe_by_names(files, matrices)
    return matrices.warnings


def test_other_scalars_vectors_and_text_pass_in_silence():
    slope, warnings = opened({**PROBLEM, "dt": 0.1, "nodes": np.arange(3), "note": "text"})
    np.testing.assert_allclose(slope, A @ U0 @ B.T)
    assert warnings == []


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"G": 5}, "G (1×1) is ignored"),
        ({"A2": -0.5, "B2": 1}, "A2 (1×1) and B2 (1×1) are ignored"),
        ({"source": np.ones(3)}, "source (1×3) is ignored"),
        ({"G": np.empty((0, 0))}, "G (0×0) is ignored"),
        ({"G": "g.csv"}, "G (no array of numbers) is ignored"),
        ({"G": {"height": 2}}, "G.height (1×1) is ignored"),
        ({"terms": 2}, "terms (1×1) is ignored"),
        ({"initial": cells([U0])}, "initial{1} (3×2) is ignored"),
        ({"K": A}, "K (3×3) is ignored"),
    ],
)
def test_what_is_ignored_is_named(extra, words):
    slope, warnings = opened(PROBLEM | extra)
    np.testing.assert_allclose(slope, A @ U0 @ B.T)
    assert len(warnings) == 1
    assert warnings[0].startswith(f"m.mat: {words}")


def test_reserved_names_in_any_kind_of_file():
    np.savez("m.npz", **PROBLEM, g=9.81, source="text")
    (warning,) = warnings_of("m.npz")
    assert "g (1×1) and source (no array of numbers) are ignored" in warning
    savemat("field.mat", {"K": U0, "G": 5})
    (warning,) = warnings_of("field.mat")
    assert warning.startswith("field.mat: G (1×1) is ignored")


def test_a_matlab_object_with_a_reserved_name():
    def element(kind, body):
        return struct.pack("=II", kind, len(body)) + body + bytes(-len(body) % 8)

    flags = element(6, struct.pack("=II", 17, 0))
    texts = b"".join(element(1, text) for text in (b"G", b"MCOS", b"string"))
    savemat("m.mat", PROBLEM)
    with Path("m.mat").open("ab") as file:
        file.write(element(14, flags + texts + element(14, b"")))
    (warning,) = warnings_of("m.mat")
    assert warning.startswith("m.mat: G (no array of numbers) is ignored")


def test_a_start_that_a_picture_replaces_is_named():
    savemat("m.mat", PROBLEM)
    Image.new("L", (2, 2)).save("cat.dat", "PNG")
    assert warnings_of("m.mat", "cat.dat") == ["m.mat: U0 (3×2) is ignored."]


def test_a_long_list_is_cut_but_keeps_the_reserved_names():
    savemat("m.mat", {**{f"K{k}": A for k in range(20)}, **PROBLEM})
    Image.new("L", (2, 2)).save("cat.png")
    (warning,) = warnings_of("m.mat", "cat.png")
    assert warning.endswith("K11 (3×3), U0 (3×2) and 8 more are ignored.")


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (cells([A, B], [-0.5, 1]), A @ U0 @ B.T - 0.5 * U0),
        (cells([A, 1], [2, B]), A @ U0 + 2 * U0 @ B.T),
        (cells([A, 3]), 3 * A @ U0),
        (cells([2, 3]), 6 * U0),
        (cells([cells([A, 1]), cells([1, B])]), A @ U0 + U0 @ B.T),
    ],
)
def test_a_scalar_in_terms_is_a_multiple_of_the_identity(terms, expected):
    slope, warnings = opened({"terms": terms, "U0": U0})
    np.testing.assert_allclose(slope, expected)
    assert warnings == []


def test_a_scalar_in_terms_with_the_start_in_another_file():
    np.save("u.npy", U0)
    slope, _ = opened({"terms": cells([A, 1])}, initial="u.npy")
    np.testing.assert_allclose(slope, A @ U0)
    with pytest.raises(ValueError, match=r"terms\{2\} is a multiple of I, but nothing"):
        opened({"terms": cells([A, 2])}, initial="u.npy")


def test_a_partner_that_is_there_but_no_matrix():
    with pytest.raises(ValueError, match="A1 has no partner: B1 is 1×1, so make it a square"):
        opened({**PROBLEM, "B1": 1})


@pytest.mark.parametrize("inputs", [1, 2])
def test_a_state_space_model_is_pointed_to_its_example(inputs):
    with pytest.raises(ValueError, match="looks like a state-space model") as refusal:
        opened({"A": A, "B": np.ones((3, inputs)), "C": np.ones((1, 3))})
    heading, page = re.search(r'see "(.+)" in (\S+)', str(refusal.value)).groups()
    assert f"# {heading}\n" in (Path(__file__).parents[2] / page).read_text(encoding="utf-8")


def test_a_state_space_model_in_several_files():
    for name, matrix in {"A": A, "B": U0, "C": U0.T, "E": A}.items():
        np.save(name, matrix)
    with pytest.raises(ValueError, match="looks like a state-space model"):
        warnings_of("A.npy", "B.npy", "C.npy", "E.npy")


@pytest.mark.parametrize("outputs", [1, 3])
def test_a_state_space_model_with_a_square_b_runs_with_a_warning(outputs):
    slope, (warning,) = opened({"A": A, "B": A, "C": A[:outputs], "E": A, "U0": A})
    np.testing.assert_allclose(slope, A @ A @ A.T)
    assert warning.startswith(f"m.mat: C ({outputs}×3) and E (3×3) are ignored. It looks like a")


def test_a_compressed_file_goes_by_its_inner_name():
    for name in ("A1.mtx.gz", "B1.mtx.gz"):
        with gzip.open(name, "wb") as file:
            mmwrite(file, sparse.coo_array(A))
    recipe = recipe_by_names(["A1.mtx.gz", "B1.mtx.gz"], Matrices(Disk()))
    assert recipe.terms == (("A1.mtx.gz", "B1.mtx.gz"),)


def test_a_reader_s_warning_is_collected_once():
    Path("u.csv").write_text("0,1\n5,7\n4,0")
    _, (warning,) = opened({"A1": A, "B1": B}, initial="u.csv", source="u.csv")
    assert warning.startswith("u.csv: its first row")


def test_one_uploaded_matrix_is_the_start_and_the_rest_is_named():
    savemat("m.mat", {"A": A, "b": np.ones((3, 1)), "G": 5})
    matrices = Matrices(Disk())
    assert recipe_of_uploads(["m.mat"], matrices).initial == "m.mat"
    (warning,) = matrices.warnings
    assert warning.startswith("m.mat: b (3×1) and G (1×1) are ignored")


def test_one_uploaded_matrix_is_no_start_in_a_model_or_in_terms():
    savemat("model.mat", {"A": A, "B": np.ones((3, 1)), "C": np.ones((1, 3))})
    with pytest.raises(ValueError, match="looks like a state-space model"):
        recipe_of_uploads(["model.mat"], Matrices(Disk()))
    savemat("m.mat", {"terms": cells([A, 1])})
    assert recipe_of_uploads(["m.mat"], Matrices(Disk())).terms == (("m.mat:terms{1}", "I"),)
