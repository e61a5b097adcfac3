"""Complex numbers in tables, Matrix Market, NumPy's files and MATLAB's older ones."""

import csv
import dataclasses
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files import read_matrix
from dlra_app.files.inputs import Uploads
from dlra_app.files.readers import Matrices

pytestmark = pytest.mark.filterwarnings("error")

TABLE = [[1.5 + 2j, -1j, 3000], [1j, 4 - 0.25j, -6 + 1j]]
Z = np.random.default_rng(0).standard_normal((4, 8)).view(complex)


def write_csv(name, values):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(values.tolist())


WRITERS = {
    "z.npy": np.save,
    "z.npz": np.savez_compressed,
    "sparse.npz": lambda name, z: sparse.save_npz(name, sparse.csr_array(z)),
    "z.mat": lambda name, z: io.savemat(name, {"Z": z}, do_compression=True),
    "sparse.mat": lambda name, z: io.savemat(name, {"Z": sparse.csc_array(z)}),
    "version-4.mat": lambda name, z: io.savemat(name, {"Z": z}, format="4"),
    "z.mtx": io.mmwrite,
    "sparse.mtx": lambda name, z: io.mmwrite(name, sparse.coo_array(z)),
    "z.txt": np.savetxt,
    "z.csv": lambda name, z: np.savetxt(name, z, delimiter=","),
    "python.csv": write_csv,
}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def read(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return dense(read_matrix(name)).tolist()


@pytest.mark.parametrize("name", WRITERS)
def test_every_bit_is_read_and_no_imaginary_part_gives_a_real_matrix(name):
    tiny = Z.real + 1e-300j
    for values, dtype in ((Z[:3], complex), (tiny, complex), (Z.real + 0j, float)):
        WRITERS[name](name, values)
        matrix = read_matrix(name)
        assert (matrix.dtype, sparse.issparse(matrix)) == (dtype, name.startswith("sparse"))
        np.testing.assert_array_equal(dense(matrix), values)


def test_single_precision_is_widened():
    np.save("z.npy", Z.astype(np.complex64))
    assert read_matrix("z.npy").dtype == np.complex128


@pytest.mark.parametrize("name", [n for n in WRITERS if n not in ("sparse.mat", "version-4.mat")])
def test_a_complex_entry_counts_twice_toward_the_limit(name):
    limits = dataclasses.replace(PAGE_LIMITS, dense_entries=2 * Z.size - 1)

    def upload(values):
        WRITERS[name](name, values)
        return Matrices(Uploads({name: Path(name).read_bytes()}, limits)).read(name)

    assert upload(Z.real).shape == (4, 4)
    with pytest.raises(ValueError, match="complex entries is 16, above the limit of 15"):
        upload(Z)


@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i,-i,3000\ni,4-0.25i,-6+i",
        "1.5+2j,-j,3E+03\nj,4-2.5E-01j,-6+j",
        "1.5 + 2i, 0 - 1i, 3000 + 0i\n0 + 1i, 4 - 0.25i, -6 + 1i",
        "1.5 +2i,0 -1i,3000\n0 +1i,4 -0.25i,-6 +1i",
        "   1.5000 + 2.0000i   0.0000 - 1.0000i   3000\n   1i   4.0000 - 0.2500i  -6 + i",
        "1.5 + 2i\t-1i\t3000\n1i\t4 -.25i\t-6 + 1i",
        "1.5+ 2i 0- 1i 3000+ 0i\n0+ 1i 4-0.25i -6+ 1i",
        "1.5+2i -1i 3000\n1i 4-0.25i -6+1i",
        "(1.5+2j),(-0-1j),(3000+0j)\n1j,(4+-0.25j),( -6+1j )",
        "1.5 + 2.0im\t0.0 - 1.0im\t3000\n1im\t4 - 0.25im\t-6 + 1im",
        "1.5+2*i,-1*i,3.0D+03\n1*i,4-2.5D-01*I,-6+I",
        "1,5+2i;−i;3000\ni;4 − 0,25i;−6+i",
        "1,5\xa0+\xa02i\t-i\t3000\ni\t4-0,25i\t-6+i",
        "1,5 + 2i  -1i  3000\n1i  4 - 0,25i  -6+1i",
        '"1,5+2i","-i","3000"\n"i","4-0,25i","-6+i"',
        "Wave function\ni,j,k\n1.5+2i,-i,3000\ni,4-0.25i,-6+i",
        "i,1.5+2i,-i,3000\nj,i,4-0.25i,-6+i",
        ",0,1,2\n0,(1.5+2j),-1j,(3000+0j)\n1,1j,(4-0.25j),(-6+1j)",
        '"V1" "V2" "V3"\n"1" 1.5+2i 0-1i 3000+0i\n"2" 0+1i 4-0.25i -6+1i',
    ],
)
def test_tables_as_people_save_them(text):
    assert read("u.csv", text) == TABLE


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0 -1j\n1j 0", [[0, -1j], [1j, 0]]),
        ("i,-i\n1,2", [[1j, -1j], [1, 2]]),
        ("i,1\n1,i", [[1j, 1], [1, 1j]]),
        ("1+i,2\n1-i,3", [[1 + 1j, 2], [1 - 1j, 3]]),
        ("1.5-100i,1.5-100*i\n1,2", [[1.5 - 100j] * 2, [1, 2]]),
        ("i,j\n1,2\n3,4", [[1, 2], [3, 4]]),
        ("i\n1\n2", [[1], [2]]),
        ("10 J,20 J\n1,2", [[1, 2]]),
    ],
)
def test_what_the_rest_of_the_table_settles(text, values):
    assert read("u.csv", text) == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 +2i 3 -4i\n5 +6i 7 -8i", r"line 1: '1 \+2i' could be one complex number or two"),
        ("i,i\n1,2", "line 1, i could be a label or the imaginary unit"),
        ("j,1\nj,2", "first column, j could be a label.*write 1j"),
        ("i\n2i\n3", "a label or the imaginary unit"),
        ("i,1,2\n1,0.5,0.6", "first cell of line 1, i could be a label"),
        ("i,2\n1,2,3\n4,5,6", "line 2 has 3 values, but line 1 has 2"),
        ("1,234+5,678i\t2\n3\t4", "decimals or thousands"),
        ("1,5+2.5i;2\n3;4", "one decimal mark"),
        ("0,1\n(1+2j),(3+4j)", "values or column numbers"),
        ("(nan+nanj),(nan+nanj)\n1,2", "line 1, column 1: .*not a finite number"),
        ("1 + Infi,2\n1 - NaNi,4", "not a finite number"),
        ("1+1e999i,2\n3,4", "NaN or infinity"),
        ("(1,5);(2,5)\n(1,5);(2,5)", r"write a complex one as 1\.5\+2i"),
        ("(1,2i);3\n4;5", "write a complex one as"),
        ("(1,2) (3,4)\n(5,6) (7,8)", "write a complex one as"),
        ("1+j2,3\n2+j1,4", "write a complex one as"),
        ("5J,1\n6J,2", "write a complex one as"),
        ("(1+2j,3\n4,5", "write a complex one as"),
        ("2i+3,1\n4i+1,5", "line 1, column 1: .*write a complex one as"),
    ],
)
def test_doubtful_tables_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=rf"^u\.csv: .*{cause}"):
        read("u.csv", text)


def test_a_column_that_counts_beside_complex_numbers_warns():
    with pytest.warns(UserWarning, match="may only number the rows"):
        assert read("u.csv", "1,1+i\n2,2i\n3,5") == [[1, 1 + 1j], [2, 2j], [3, 5]]


@pytest.mark.parametrize("store", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("symmetry", "matrix"),
    [("symmetric", Z + Z.T), ("skew-symmetric", Z - Z.T), ("hermitian", Z + Z.conj().T)],
)
def test_matrix_market_stores_one_triangle(store, symmetry, matrix):
    io.mmwrite("a.mtx", store(matrix), symmetry=symmetry)
    np.testing.assert_array_equal(dense(read_matrix("a.mtx")), matrix)


def test_a_hermitian_diagonal_may_have_rounding_errors():
    text = "%%MatrixMarket matrix coordinate complex hermitian\n2 2 2\n1 1 3 1e-17\n1 2 1 2"
    assert read("a.mtx", text) == [[3 + 1e-17j, 1 + 2j], [1 - 2j, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("coordinate complex general\n2 2 1\n1 1 5", "line 3 has 3 values, but an entry has 4"),
        ("array complex general\n1 1\n5", "line 3 has 1 values, but an entry has 2"),
        ("array complex general\n1 1\n1+2i", "is complex, but a real number belongs here"),
        ("array complex symmetric\n2 2\n1 0\n1 1e999\n1 0", "NaN or infinity"),
        ("coordinate complex hermitian\n2 2 1\n1 1 5 1", "diagonal is not real"),
        ("array complex hermitian\n1 1\n5 1", "diagonal is not real"),
        ("array complex hermitian\n1 2\n5 0", "declared hermitian, but is 1×2"),
        ("coordinate complex hermitian\n2 2 2\n1 2 5 1\n2 1 5 -1", "one triangle"),
        ("coordinate complex skew-symmetric\n2 2 1\n1 1 0 1", "entry on the diagonal"),
    ],
)
def test_bad_matrix_market_names_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        read("a.mtx", f"%%MatrixMarket matrix {text}")
