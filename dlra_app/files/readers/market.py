"""Matrix Market.

`scipy.io.mmread` is not used. In SciPy 1.17 it takes 1.5D+03 for 1.5 and 1,5 for 1, refuses +5, and
crashes the process if the file ends in a blank. Checking the entries first already reads them.
"""

import io
import re
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.files.readers.reading import ReadContext
from dlra_app.files.readers.text import (
    PLAIN_NUMBERS,
    complaint,
    is_number,
    read_text,
    with_exponent_letters,
)

# How an entry gives the one across the diagonal.
_MIRRORS = {"symmetric": np.positive, "hermitian": np.conjugate, "skew-symmetric": np.negative}
_ROUNDING = 1e-12
_NOT_PLAIN = re.compile(r"[^0-9eE+\-.\s]")
_COMMENT = re.compile(r"%.*")
_SIGNATURE = re.compile(r"\s*%{0,2}MatrixMarket\s+matrix\s+(?:coordinate|array)\b", re.I)
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern", "complex")


def is_market(head: str) -> bool:
    """Whether the text begins with the banner."""
    return _SIGNATURE.match(head) is not None


def read_market(file: BinaryIO, reading: ReadContext) -> Any:
    """A sparse matrix from the coordinate layout, or an array from the array layout."""
    text, limits = read_text(file), reading.limits
    layout, field, symmetry = _banner(text.lstrip()[:200].partition("\n")[0])
    text = _COMMENT.sub("", text)
    size_line, _, body = text.lstrip().partition("\n")
    sizes = size_line[:200].split()
    names = ["rows", "columns", "entries"][: 3 if layout == "coordinate" else 2]
    if len(sizes) != len(names) or not all(size.isdecimal() for size in sizes):
        raise ValueError(f"the size line must give the {', '.join(names)}, not {size_line[:60]!r}")
    m, n = int(sizes[0]), int(sizes[1])
    limits.require("its longer side", max(m, n), limits.side)
    mirror, is_skew = _MIRRORS.get(symmetry), symmetry == "skew-symmetric"
    if mirror and m != n:
        raise ValueError(f"it is declared {symmetry}, but is {m}×{n}")
    is_complex = field == "complex"
    if layout == "coordinate":
        count, width = int(sizes[2]), 2 if field == "pattern" else 3
    else:
        count, width = n * (n - 1 if is_skew else n + 1) // 2 if mirror else m * n, 1
    reading.allow_array((count,), is_complex)
    first_line = text.count("\n", 0, len(text) - len(body)) + 1
    entries = _entries(with_exponent_letters(body), width + is_complex, count, first_line)
    if is_complex:  # the last two columns are the real and the imaginary part
        entries = np.hstack([entries[:, :-2], entries[:, -2:].copy().view(complex)])
    if layout == "coordinate":
        return from_coordinates(entries, (m, n), symmetry)
    if not mirror:
        return entries.reshape(n, m).T
    upper = np.zeros((n, n), entries.dtype)
    upper[np.triu_indices(n, k=int(is_skew))] = entries.ravel()
    _check_diagonal(upper.diagonal(), entries, symmetry)
    return upper.T + mirror(np.triu(upper, k=1))


def _banner(line: str) -> tuple[str, str, str]:
    words = line.lower().split()
    if len(words) != 5 or words[0].lstrip("%") != "matrixmarket" or words[1] != "matrix":
        raise ValueError('it must begin like "%%MatrixMarket matrix coordinate real general"')
    layout = checks.one_of("layout", words[2], ["coordinate", "array"])
    field = checks.one_of("field", words[3], _FIELDS)
    return layout, field, checks.one_of("symmetry", words[4], ["general", *_MIRRORS])


def _entries(body: str, width: int, count: int, first_line: int) -> Array:
    plain = body.translate(PLAIN_NUMBERS)
    entries = np.empty((0, width))
    try:
        if _NOT_PLAIN.search(plain):
            raise ValueError
        if plain.strip():
            entries = np.loadtxt(io.StringIO(plain), ndmin=2)
        if entries.shape[1] != width:
            raise ValueError
    except ValueError:
        raise ValueError(_first_fault(body, width, first_line)) from None
    if len(entries) != count:
        raise ValueError(f"its size line promises {count:,} entries, but it has {len(entries):,}")
    return entries


def _first_fault(body: str, width: int, first_line: int) -> str:
    for number, line in enumerate(io.StringIO(body), start=first_line):
        cells = line.split(maxsplit=8)
        for cell in cells[:8]:
            if not is_number(cell):
                return f"line {number}: {complaint(cell)}"
        if cells and len(cells) != width:
            return f"line {number} has {len(cells)} values, but an entry has {width}"
    return "its entries cannot be read as numbers"


def _check_diagonal(diagonal: Array, values: Array, symmetry: str) -> None:
    if symmetry == "skew-symmetric" and diagonal.any():
        raise ValueError("it is declared skew-symmetric, but has an entry on the diagonal")
    if (
        symmetry == "hermitian"
        and (abs(diagonal.imag) > _ROUNDING * abs(values).max(initial=0)).any()
    ):
        raise ValueError(
            "it is declared hermitian, but its diagonal is not real: "
            "declare it symmetric if it equals its plain transpose"
        )


def from_coordinates(
    entries: Array, shape: tuple[int, int], symmetry: str = "general"
) -> sparse.coo_array:
    """A matrix from rows of i, j and a value, which is 1 if left out. Indices start at 1."""
    places, mirror = entries[:, :2].real, _MIRRORS.get(symmetry)
    if np.iscomplex(entries[:, :2]).any():
        raise ValueError("it has a complex number in place of an index")
    outside = ((places < 1) | (places > shape) | (places != np.floor(places))).any(axis=1)
    if outside.any():
        i, j = places[outside.argmax()]
        raise ValueError(
            f"({i:g}, {j:g}) is no place in a {shape[0]}×{shape[1]} matrix; indices start at 1"
        )
    rows, columns = places.T.astype(np.int64) - 1
    pattern = entries.shape[1] == 2
    values = np.ones(len(entries)) if pattern else entries[:, 2]
    # Repeats add up, as in assembly. In a pattern, or across the diagonal, that would be a slip.
    if pattern and len(np.unique(rows * shape[1] + columns)) < len(rows):
        raise ValueError("it gives an entry twice, which in a pattern may mean 1 or 2")
    if mirror:
        _check_diagonal(values[rows == columns], values, symmetry)
        off = rows != columns
        if np.isin((rows * shape[1] + columns)[off], (columns * shape[1] + rows)[off]).any():
            raise ValueError(f"it gives an entry twice: a {symmetry} file lists one triangle only")
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, mirror(values[off]))
    return sparse.coo_array((values, (rows, columns)), shape=shape)
