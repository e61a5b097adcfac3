from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

from dlra_app.files import read_matrix

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = [[1.5, -2, 3000], [4, 0.25, 6]]
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def read(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    matrix = read_matrix(name)
    return (matrix.toarray() if sparse.issparse(matrix) else matrix).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,3e3\n4,.25,6",
        "\ufeff1.5,-2,3000\r\n4,0.25,6\r\n",
        "1.5, -2, 3000\r4, 0.25, 6\r",
        "1,5;-2;3000\n4;0,25;6\n",
        "sep=;\n1,5;−2;3,0E+03\n;;\n\n4;0,25;6\n;;\n",
        "1.5\t-2\t3000\n4\t0.25\t6\n",
        "1,5\t-2\t3000\n4\t0,25\t6\n",
        "  1.5D+00  -2.0d0  3.0D+03\n  4.0  2.5D-01  6.0\n",
        '"1,5","-2","3000"\n"4","0,25","6"\n',
        "Start field, 2024\n\na,b,c\n1.5,-2,3000,\n4,0.25,6,\n",
        "The start of my run\n1.5 -2 3000\n4 0.25 6\n",
        "Run 3 of 7\n1.5 -2 3000\n4 0.25 6\n",
        "# from savetxt\n1.5 -2 3000\n4 0.25 6\n",
        ",0,1,2\n0,1.5,-2,3000\n1,4,0.25,6\n",
        '"","V1","V2","V3"\n"1",1.5,-2,3000\n"2",4,0.25,6\n',
        "row,a,b,c\ntop,1.5,-2,3000\nbottom,4,0.25,6\n",
        ",,,\n,1.5,-2,3000\n,4,0.25,6\n",
        '"V1" "V2" "V3"\n"1" 1.5 -2 3000\n"2" 4 0.25 6\n',
        'A title\n"a b" "c" "d"\n"7" 1.5 -2 3000\n"row 3" 4 0.25 6\n',
        '"10"\t"20"\t"30"\n"1"\t1.5\t-2\t3000\n"2"\t4\t0.25\t6\n',
        '"V1";"V2";"V3"\n"1";1,5;-2;3000\n"2";4;0,25;6\n',
        "V1 V2 V3\n4 1.5 -2 3000\n9 4 0.25 6\n",
        "a b c\ntop 1.5 -2 3000\nbottom 4 0.25 6\n",
        "Start field\n1.5 -2 3000\n4 0.25 6\n",
        '"Start","field"\n"1.5","-2","3000"\n"4","0.25","6"\n',
        '"1.5 -2 3000"\n"4 0.25 6"\n',
    ],
)
def test_tables_as_people_save_them(text):
    assert read("U.CSV", text) == TABLE


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32", "cp1252"])
def test_encodings(encoding):
    assert read("u.txt", "Température\n1.5\t-2\t3000\n4\t0.25\t6\n", encoding) == TABLE


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("T °C\n-1\n", "cp1252"), ("T °C\n−1\n", "utf-8"), ("温度、高さ\n-1\n", "shift_jis")],
)
def test_a_short_file_with_a_heading_that_is_not_ascii(text, encoding):
    assert read("u.csv", text, encoding) == [[-1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b\nc,d\n", "no numbers"),
        ("1,2\n3\n5,6\n7,8", "line 2 has 1 values, but line 1 has 2"),
        ("a,b,c\n1,2,\n3,4,", "line 2 has no value under 'c'"),
        ("1,,3\n4,5,6", "line 1, column 2: a value is missing"),
        (",2,3\n4,5,6", "line 1, column 1: a value is missing"),
        ("l,2,3\n4,5,6", "line 1, column 1: 'l' is not a number"),
        ("nan,nan\n1,2", "not a finite number"),
        ("#DIV/0!,1\n1,2", "not a finite number"),
        ("1e999,1\n1,2", "NaN or infinity"),
        ("1_0,2\n3,4", "'1_0' is not a number"),
        ("2024-101,2\n3,4", "'2024-101' is not a number"),
        ("0.5-10 2\n3 4", "'0.5-10' is not a number"),
        ("0.5-101.5 2\n3 4", "'0.5-101.5' is not a number"),
        ("1.234,5;2\n3;4", "one decimal mark"),
        ("1,234\t2\n3\t4", "decimals or thousands"),
        ("0,1\n0.5,0.7\n0.1,0.2", "values or column numbers"),
    ],
)
def test_bad_tables_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=rf"^u\.csv: .*{cause}"):
        read("u.csv", text)


@pytest.mark.parametrize("store", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("symmetry", "sign"), [("general", 0), ("symmetric", 1), ("skew-symmetric", -1)]
)
def test_matrix_market_as_scipy_writes_it(store, symmetry, sign):
    matrix = np.random.default_rng(0).standard_normal((4, 4 if sign else 3))
    matrix = matrix + sign * matrix.T if sign else matrix
    io.mmwrite("a.mtx", store(matrix), symmetry=symmetry)
    text = "\ufeff" + Path("a.mtx").read_text().replace("\n", "\r\n\r\n")
    assert read("A.MTX", text) == matrix.tolist()


def test_matrix_market_pattern_fortran_and_repeats():
    pattern = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n"
    assert read("a.mtx", pattern) == [[1, 1], [1, 0]]
    assert read("a.mtx", f"{BANNER}1 2 3\n1 1 1.5D+03\n1 2 1\n1 2 2\n") == [[1500, 3]]
    assert read("a.mtx", f"{BANNER}1 2 0\n") == [[0, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{BANNER}% note\n2 2 1\n1 1 1,5", "line 4: '1,5' has a comma"),
        (f"{BANNER}2 2 1\n1 1 nan", "not a finite number"),
        (f"{BANNER}2 2 2\n1 1 1", "promises 2 entries, but it has 1"),
        (f"{BANNER}2 2 1\n1 1 1\n2 2 1", "promises 1 entries, but it has 2"),
        (f"{BANNER}2 2 1\n1 1 1 2", "line 3 has 4 values"),
        (f"{BANNER}2 2 1\n0 1 1", "indices start at 1"),
        (f"{BANNER}2 2 1\n1.5 1 1", "no place"),
        (f"{BANNER}2 2\n1 1 1", "size line"),
        (f"{BANNER}{10**12} 2 1\n1 1 1", "above the limit"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 5\n2 1 5", "one triangle"),
        (BANNER.replace("general", "skew-symmetric") + "2 2 1\n1 1 5", "diagonal"),
        ("2 2 1\n1 1 1", "must begin"),
    ],
)
def test_bad_matrix_market_names_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        read("a.mtx", text)


def test_matrix_market_pasted_with_no_break_spaces():
    assert read("a.dat", f"{BANNER}1 2 1\n1 2 5".replace(" ", "\xa0")) == [[0, 5]]


def test_matrix_market_unsigned():
    matrix = np.arange(6, dtype=np.uint32).reshape(2, 3)
    io.mmwrite("a.mtx", sparse.coo_array(matrix))
    assert read_matrix("a.mtx").toarray().tolist() == [[0, 1, 2], [3, 4, 5]]
    assert read("b.mtx", BANNER.replace("real", "unsigned-integer") + "1 1 1\n1 1 7") == [[7]]


def test_fortran_drops_the_letter_from_long_exponents():
    text = " 0.50000E+00 0.25000-101\n-.10000+101 0.20000E+00\n"
    assert read("u.dat", text) == [[0.5, 2.5e-102], [-1e100, 0.2]]
    assert read("a.mtx", f"{BANNER}1 1 1\n1 1 0.25000-101") == [[2.5e-102]]


@pytest.mark.parametrize(
    ("text", "values", "doubt"),
    [
        ("0,1,2\n5,7,9\n4,0,3", [[0, 1, 2], [5, 7, 9], [4, 0, 3]], "first row.*may be a heading"),
        ("0,1\n5,0.5", [[0, 1], [5, 0.5]], "first row.*may be a heading"),
        ("1,2,3\n5,0.5,9", [[1, 2, 3], [5, 0.5, 9]], "first row.*may be a heading"),
        ("0,.5\n1,.5\n2,.5", [[0, 0.5], [1, 0.5], [2, 0.5]], "may only number the rows"),
        ("x y\n1 5 6\n2 7 8", [[5, 6], [7, 8]], "skipped as R's row names"),
        ("x y\n4 5 6\n2 7 8\n9 1 1", [[4, 5, 6], [2, 7, 8], [9, 1, 1]], "may be row names"),
        ("1.5-100 2\n3 4", [[1.5e-100, 2], [3, 4]], "as Fortran writes it"),
        (f"% mine\n{BANNER}2 2 1\n1 1 5", [[2, 2, 1], [1, 1, 5]], "Matrix Market or Octave"),
        ("Mine\n# name: U\n# type: matrix\n# rows: 1\n# columns: 2\n5 6", [[5, 6]], "or Octave"),
        ("# type: sparse matrix\n2 2 1\n1 1 5", [[2, 2, 1], [1, 1, 5]], "Market or Octave"),
    ],
)
def test_doubtful_tables_warn(text, values, doubt):
    with pytest.warns(UserWarning, match=rf"^u\.txt: .*{doubt}") as issued:
        assert read("u.txt", text) == values
    assert len(issued) == 1


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n2 4 6\n3 6 9",
        "Products\n1 2 3\n2 4 6\n3 6 9",
        "Table 2\n1 2 3\n2 4 6\n3 6 9",
        "a b c\n1 2 3\n2 4 6\n3 6 9",
    ],
)
def test_a_first_column_that_counts_is_not_enough_for_row_names(text):
    assert read("u.txt", text) == [[1, 2, 3], [2, 4, 6], [3, 6, 9]]
