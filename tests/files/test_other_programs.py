"""Files to and from Octave, MATLAB, NumPy and assembly codes, as they really are."""

import io
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, mmread, savemat

from dlra_app.core import integrator, problem, solve
from dlra_app.experiment import Lane, run_experiment
from dlra_app.files import export, read_matrix, read_problem
from dlra_app.files.exports.factors import write_records

HERE = Path(__file__).parent
MODEL = {"A1": -np.eye(3), "B1": np.eye(3), "U0": np.tri(3)}


def test_the_manual_s_formula_gives_a_complex_solution():
    manual = (HERE.parents[1] / "docs" / "formats.md").read_text(encoding="utf-8")
    (transpose,) = re.findall(r"lanes\(k\)\.C \* lanes\(k\)\.S \* lanes\(k\)\.D(\.?')", manual)
    run = solve(problem("schroedinger", cells=16), integrator("uc", rank=3), dt=0.01, t_end=0.05)
    lane = loadmat(export(run, "run.mat"), simplify_cells=True)["lanes"]
    right = lane["D"].T if transpose == ".'" else lane["D"].conj().T
    assert abs(right.imag).max() > 0.01
    np.testing.assert_allclose(lane["C"] @ lane["S"] @ right, run.solution.to_dense(), atol=1e-14)


@pytest.mark.parametrize(("name", "codec"), [("τ = 10⁻³", "utf-16-le"), ("small 𝜏", "utf-32-le")])
def test_a_name_has_one_unit_for_each_character(name, codec, small):
    """Octave reads as many units as the array has entries."""
    race = small.replace(lanes=[Lane(integrator("uc", rank=2), name=name)], reference="none")
    path = export(run_experiment(race), "run.mat")
    assert name.encode(codec) in path.read_bytes()
    assert loadmat(path, simplify_cells=True)["lanes"]["name"] == name


def test_a_greek_parameter_is_spelled_out_in_a_table():
    file = io.BytesIO()
    write_records([{"option_ν": 1, "option_θ": 2, "option_theta": 3}], file)
    runs = loadmat(file, simplify_cells=True)["runs"]
    assert runs == {"option_nu": 1, "option_theta_": 2, "option_theta": 3}


@pytest.mark.parametrize("name", ["mask", "s.mask"])
def test_octave_s_sparse_logical(name):
    """Octave 7.3 wrote the file:

    A = [1 2; 3 4]; mask = sparse(A > 1); s.mask = mask; s.note = "τ 😀";
    save -v7 octave-v7.mat A mask s
    """
    assert read_matrix(f"{HERE}/octave-v7.mat:{name}").toarray().tolist() == [[0, 1], [1, 1]]
    assert read_matrix(f"{HERE}/octave-v7.mat:A").tolist() == [[1, 2], [3, 4]]


def with_unreadable(name, suffix, variables):
    """A file that also has a variable of an unknown class, or a pickled one."""
    path = Path(f"model{suffix}")
    if suffix == ".npz":
        np.savez(path, **{name: sparse.eye_array(3)}, **variables)
    else:
        savemat(path, {name: np.eye(3), **variables})
        content = bytearray(path.read_bytes())
        struct.pack_into("<I", content, 144, 99)
        path.write_bytes(content)
    return path


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_an_unreadable_variable_leaves_the_others(suffix):
    path = with_unreadable("extra", suffix, MODEL)
    np.testing.assert_equal(read_matrix(f"{path}:U0"), MODEL["U0"])
    with pytest.warns(UserWarning, match=f"{path}: extra cannot be read"):
        np.testing.assert_allclose(read_problem(path).initial.to_dense(), MODEL["U0"], atol=1e-14)
    with pytest.raises(ValueError, match=r"extra (is damaged|holds pickled)"):
        read_matrix(f"{path}:extra")


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("name", ["G", "A2", "terms"])
def test_an_unreadable_part_of_the_problem_is_never_left_out(name, suffix):
    with pytest.raises(ValueError, match=f"model{suffix}: {name} (is damaged|holds pickled)"):
        read_problem(with_unreadable(name, suffix, MODEL))


@pytest.mark.parametrize(
    ("kind", "entries", "expected"),
    [
        ("real symmetric", "1 1 1\n2 1 -1\n1 1 2\n2 1 -4", [[3, -5], [-5, 0]]),
        ("real symmetric", "1 2 1\n1 2 1\n2 2 3\n2 2 4", [[0, 2], [2, 7]]),
        ("integer skew-symmetric", "2 1 1\n2 1 2\n2 1 3\n2 1 4", [[0, -10], [10, 0]]),
        ("complex hermitian", "2 1 1 1\n2 1 0 2\n1 1 1 0\n1 1 1 0", [[2, 1 - 3j], [1 + 3j, 0]]),
    ],
)
def test_repeats_inside_one_triangle_add_up(kind, entries, expected):
    Path("A.mtx").write_text(f"%%MatrixMarket matrix coordinate {kind}\n2 2 4\n{entries}\n")
    assert read_matrix("A.mtx").toarray().tolist() == expected == mmread("A.mtx").toarray().tolist()
