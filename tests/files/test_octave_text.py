import dataclasses
import gzip
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files import read_matrix, read_problem
from dlra_app.files.inputs import Disk, Uploads
from dlra_app.files.readers import Matrices

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def variable(name, kind, body="", **keywords):
    lines = "".join(f"# {key}: {value}\n" for key, value in keywords.items())
    return f"# name: {name}\n# type: {kind}\n{lines}{body}\n\n\n"


def matrix(name, body=" 1 2\n 3 4"):
    return variable(name, "matrix", body, rows=2, columns=2)


def complex_matrix(body, kind="complex matrix", **keywords):
    return variable("x", kind, body, **keywords, rows=2, columns=2)


def cell(name, rows, *values):
    body = "".join(variable("<cell-element>", "scalar", value) for value in values)
    return variable(name, "cell", body, rows=rows, columns=len(values) // rows)


def struct(name, kind, shape, *fields):
    return variable(name, kind, f" {shape}\n# length: {len(fields)}\n{''.join(fields)}", ndims=2)


def span(name, numbers, kind="double_range"):
    return variable(name, kind, f"# base, limit, increment\n{numbers}")


def save(*variables, name="o.txt"):
    Path(name).write_text("# Created by Octave 9.2.0\n" + "".join(variables), encoding="utf-8")


def read(reference):
    return sparse.csr_array(read_matrix(reference)).toarray().tolist()


SPARSE = variable("x", "sparse matrix", "1 1 -2\n2 2 -2\n3 3 -2", nnz=3, rows=3, columns=3)


@pytest.mark.parametrize("name", ["o.txt", "o.mat", "workspace"])
@pytest.mark.parametrize(
    ("text", "values"),
    [
        (matrix("x"), [[1, 2], [3, 4]]),
        (SPARSE, (-2 * np.eye(3)).tolist()),
        (variable("x", "sparse bool matrix", "1 2 1", nnz=1, rows=1, columns=2), [[0, 1]]),
        (variable("x", "sparse matrix", nnz=0, rows=1, columns=2), [[0, 0]]),
        (variable("x", "diagonal matrix", "2\n5", rows=2, columns=3), [[2, 0, 0], [0, 5, 0]]),
        (variable("x", "global float matrix", " 1 2", rows=1, columns=2), [[1, 2]]),
        (variable("x", "bool matrix", " 2 2\n 0\n 1\n 0\n 0", ndims=2), [[0, 0], [1, 0]]),
        (variable("x", "int8 matrix", " 2 2\n 1\n 3\n 2\n 4", ndims=2), [[1, 2], [3, 4]]),
        (
            variable("x", "permutation matrix", "2\n3\n1", size=3, orient="c"),
            [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
        ),
        (
            variable("x", "permutation matrix", "2\n3\n1", size=3, orient="r"),
            [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        ),
        (variable("x", "scalar", "2.5"), [[2.5]]),
        (variable("x", "bool", "1"), [[1]]),
        (variable("x", "float complex scalar", "(1e-3,-2.5e+10)"), [[1e-3 - 2.5e10j]]),
        (complex_matrix(" (1,2) (0,-1)\n (3, +4) 5"), [[1 + 2j, -1j], [3 + 4j, 5]]),
        (variable("x", "complex matrix", " 1 2\n (1,2)\n (3,4)", ndims=2), [[1 + 2j, 3 + 4j]]),
        (complex_matrix("(1,2)\n(0,-3)", "complex diagonal matrix"), [[1 + 2j, 0], [0, -3j]]),
        (complex_matrix("2 1 (1,-2)", "sparse complex matrix", nnz=1), [[0, 0], [1 - 2j, 0]]),
        (span("x", "5 0 -2", "range"), [[5, 3, 1]]),
        (span("x", "0 0.29999999999999999 0.10000000000000001"), [[0, 0.1, 0.2, 0.3]]),
        (variable("x", "lazy_index", matrix("index_value")), [[1, 2], [3, 4]]),
    ],
)
def test_each_type(text, values, name):
    save(text, name=name)
    assert read(name) == read(f"{name}:x") == values


def test_as_windows_and_save_zip_write_it():
    text = "\ufeff" + SPARSE.replace("\n", "\r\n")
    Path("o.mat").write_bytes(gzip.compress(text.encode()))
    assert sparse.issparse(read_matrix("o.mat"))
    assert read("o.mat") == (-2 * np.eye(3)).tolist()


def test_two_variables_stay_apart():
    save(matrix("U0"), matrix("G", " 5 6\n 7 8"))
    assert (read("o.txt:U0"), read("o.txt:G")) == ([[1, 2], [3, 4]], [[5, 6], [7, 8]])
    with pytest.raises(ValueError, match=r"2 matrices \(U0, G\): name one, as in o\.txt:U0"):
        read_matrix("o.txt")


def test_a_whole_problem():
    save(matrix("A"), matrix("B", " 0 1\n 1 0"), matrix("U0", " 1 0\n 0 1"))
    ode = read_problem("o.txt")
    np.testing.assert_allclose(ode.rhs(0, ode.initial).to_dense(), [[2, 1], [4, 3]])
    assert ode.origin.paths() == [Path("o.txt").resolve()] * 3


def test_cells_and_structs():
    inner = struct("inner", "scalar struct", "1 1", matrix("B"))
    save(
        cell("c", 2, 1, 2, 3, 4),
        struct("one", "scalar struct", "1 1", inner, variable("k", "scalar", 5)),
        struct("two", "struct", "1 2", cell("A", 1, 6, 7), cell("B", 1, 8, 9)),
    )
    scalars = {"c{2,1}": 2, "c{1,2}": 3, "one.k": 5, "two(2).A": 7, "two(1).B": 8}
    assert {name: read(f"o.txt:{name}")[0][0] for name in scalars} == scalars
    assert read("o.txt:one.inner.B") == [[1, 2], [3, 4]]


def test_the_rest_of_a_workspace_is_passed_over():
    note = "é\n" + matrix("quoted")
    save(
        matrix("U0"),
        variable("note", "string", note, elements=1, length=len(note.encode())),
        variable("f", "function handle", "@<anonymous>\n@(t) U0 * t\n# length: 1"),
        matrix("U0", " 0 0\n 0 0"),  # as the function captured it
        variable("z", "complex scalar", "(1,2)"),
        variable("gaps", "matrix", " NA -Inf NaN", rows=1, columns=3),
        variable("nothing", "null_matrix", rows=0, columns=0),
    )
    assert list(Matrices(Disk()).shapes("o.txt")) == ["U0", "note", "f", "z", "gaps", "nothing"]
    assert read("o.txt") == [[1, 2], [3, 4]]
    assert read("o.txt:z") == [[1 + 2j]]
    for name, cause in {"gaps": "NaN", "f": "not an array of numbers"}.items():
        with pytest.raises(ValueError, match=cause):
            read_matrix(f"o.txt:{name}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (matrix("x", " 1 2"), "matrix x should have 4 numbers, but has 2"),
        (matrix("x", " 1 2\n 3"), "matrix x is damaged or cut short"),
        (matrix("x", " 1,5 2\n 3 4"), "'1,5' has a comma"),
        (matrix("x", " (1,2) 2\n 3 4"), r"'\(1,2\)' is not a number"),
        (complex_matrix(" (1,2) (3,4)"), "should have 4 numbers, but has 2"),
        (complex_matrix(" (1,2) (3,4)\n (5,6) (7,"), "is not a number"),
        (complex_matrix(" (1,2) (3,4)\n (5,6) (7,-Inf)"), "NaN or infinity"),
        (complex_matrix("1 (1,2) 3", "sparse complex matrix", nnz=1), "in place of an index"),
        (variable("x", "complex matrix", rows=2**14, columns=2**14), "complex entries.*limit"),
        (variable("x", "matrix", rows=-1, columns=2), "no valid size"),
        (SPARSE.replace("3 3 -2", "4 3 -2"), "no place in a 3×3"),
        (variable("x", "cell", matrix("y"), rows=1, columns=1), "cell x is damaged"),
        (variable("x", "cell", rows=10**9, columns=10**9), "cell x is damaged"),
        (struct("x", "struct", "1 1", matrix("y")), "struct x is damaged"),
        (variable("<cell-element>", "cell", rows=1, columns=1) * 2000, "nested too deeply"),
        (variable("x", "matrix", rows=10**6, columns=10**6), "above the limit"),
        (variable("x", "sparse matrix", nnz=0, rows=10**12, columns=1), "above the limit"),
        (span("x", "1 1e15 1"), "above the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_files_name_the_cause(text, cause):
    save(text)
    with pytest.raises(ValueError, match=rf"^o\.txt: .*{cause}"):
        read_matrix("o.txt")


def test_ranges_count_together_toward_the_unpacked_size():
    limits = dataclasses.replace(PAGE_LIMITS, unpacked_bytes=10**4)
    text = span("x", "1 1000 1") + span("y", "1 1000 1")
    with pytest.raises(ValueError, match="unpacked size"):
        Matrices(Uploads({"o.txt": text.encode()}, limits)).read("o.txt:x")
