import dataclasses
import zlib
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse

from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files import read_matrix
from dlra_app.files.inputs import Disk, Uploads
from dlra_app.files.readers import Matrices

M = np.array([[1.0, 0, 3], [0, 5, 6]])


@contextmanager
def mat_file(version="7.3"):
    with h5py.File("m.mat", "w", userblock_size=512) as file:
        yield file
    with Path("m.mat").open("r+b") as file:
        file.write(f"MATLAB {version} MAT-file".encode().ljust(124) + b"\0\2IM")


def classed(node, kind="double"):
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def dense(group, name, value, kind="double", **options):
    return classed(group.create_dataset(name, data=np.transpose(value), **options), kind)


def columns(group, name, value, kind="double"):
    matrix, node = sparse.csc_array(value), classed(group.create_group(name), kind)
    node.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
    node["jc"] = matrix.indptr.astype(np.uint64)
    if matrix.nnz:
        node["data"], node["ir"] = matrix.data, matrix.indices.astype(np.uint64)
    return node


def references(group, name, rows):
    table = np.array([[node.ref for node in row] for row in rows], h5py.ref_dtype)
    return group.create_dataset(name, data=table.T, dtype=h5py.ref_dtype)


@pytest.mark.parametrize("version", ["7.3", "7.0"])  # the first releases wrote the second
@pytest.mark.parametrize("options", [{}, {"compression": "gzip", "chunks": (2, 2)}])
def test_dense(version, options):
    with mat_file(version) as file:
        dense(file, "M", M, **options)
        dense(file, "dt", [[0.1]])
        dense(file, "note", np.full((2, 2), 97, np.uint16), "char")
        dense(file, "nothing", np.uint64([0, 0])).attrs["MATLAB_empty"] = 1
    assert (read_matrix("m.mat") == M).all()
    assert Matrices(Disk()).shapes("m.mat")["nothing"] == (0, 0)


@pytest.mark.parametrize("store", [dense, columns])
@pytest.mark.parametrize(
    ("value", "kind"),
    [(M, "double"), (0 * M, "double"), (np.uint8(M > 0), "logical"), (np.int16(M), "int16")],
)
def test_types(store, value, kind):
    with mat_file() as file:
        store(file, "M", value, kind)
    matrix = read_matrix("m.mat")
    assert sparse.issparse(matrix) == (store is columns)
    assert sparse.csr_array(matrix).toarray().tolist() == value.tolist()


def test_cells_and_structs():
    with mat_file() as file:
        hidden = file.create_group("#refs#")
        a, b, c, d = (dense(hidden, str(k), k * M) for k in range(1, 5))
        classed(references(file, "c", [[a, b], [c, d]]), "cell")
        one = classed(file.create_group("one"), "struct")
        dense(one, "B", 5 * M)
        classed(references(one, "list", [[a, d]]), "cell")
        references(classed(file.create_group("two"), "struct"), "A", [[b, c]])
    expected = {"c{1,1}": 1, "c{1,2}": 2, "c{2,1}": 3, "c{2,2}": 4, "one.B": 5}
    expected |= {"one.list{1}": 1, "one.list{2}": 4, "two(1).A": 2, "two(2).A": 3}
    matrices = Matrices(Disk())
    assert {k: matrices.read(f"m.mat:{k}")[0, 0] for k in matrices.names("m.mat")} == expected


def in_parts(values, dtype=float):
    stored = np.empty(values.shape, [("real", dtype), ("imag", dtype)])
    stored["real"], stored["imag"] = values.real, values.imag
    return stored


@pytest.mark.parametrize(
    ("dtype", "kind"), [(float, "double"), (np.float32, "single"), (np.int16, "int16")]
)
def test_complex_numbers(dtype, kind):
    Z = M - 2j * M[::-1]
    with mat_file() as file:
        dense(file, "Z", in_parts(Z, dtype), kind, compression="gzip")
        node = columns(file, "S", Z)
        node["data"] = in_parts(node.pop("data")[...])
    assert (
        read_matrix("m.mat:Z").tolist() == read_matrix("m.mat:S").toarray().tolist() == Z.tolist()
    )


def parts_of_text(file):
    dense(file, "M", np.zeros((2, 2), [("real", "S4"), ("imag", "S4")]))


def complex_rows(file):
    node = columns(file, "M", M)
    node["ir"] = in_parts(node.pop("ir")[...] + 1j)


def external_link(file):
    file["M"] = h5py.ExternalLink("other.h5", "M")


def soft_link(file):
    classed(file.create_group("model"), "struct")["M"] = h5py.SoftLink("/elsewhere")


def external_storage(file):
    classed(file.create_dataset("M", (3, 2), float, external=[("other.bin", 0, 48)]))


def virtual_storage(file):
    layout = h5py.VirtualLayout((3, 2), float)
    layout[:] = h5py.VirtualSource("other.h5", "M", (3, 2))
    classed(file.create_virtual_dataset("M", layout))


def cell_in_itself(file):
    cell = classed(file.create_dataset("c", (1, 1), h5py.ref_dtype), "cell")
    cell[0, 0] = cell.ref


def row_out_of_range(file):
    columns(file, "M", M)["ir"][0] = 9


def no_pointers(file):
    del columns(file, "M", M)["jc"]


def other_filter(file):
    dense(file, "M", M, compression="lzf")


def overlong_chunk(file):
    node = dense(file, "M", M, compression="gzip", chunks=(3, 2))
    node.id.write_direct_chunk((0, 0), zlib.compress(bytes(10**5)))


@pytest.mark.parametrize(
    ("fill", "cause"),
    [
        (parts_of_text, "damaged"),
        (complex_rows, "damaged"),
        (external_link, "links are not followed"),
        (soft_link, "links are not followed"),
        (external_storage, "in another file"),
        (virtual_storage, "in another file"),
        (cell_in_itself, "damaged"),
        (row_out_of_range, "damaged"),
        (no_pointers, "damaged"),
        (other_filter, "that MATLAB does not use"),
        (overlong_chunk, "damaged"),
    ],
)
def test_bad_files_name_the_cause(fill, cause):
    M.tofile("other.bin")
    with h5py.File("other.h5", "w") as other:
        dense(other, "M", M)
    with mat_file() as file:
        fill(file)
    with pytest.raises(ValueError, match=rf"^m\.mat: .*{cause}"):
        read_matrix("m.mat")


@pytest.mark.parametrize(
    ("kind", "layout", "what"),
    [
        ("double", {"shape": (10**6, 10**6)}, "number of entries"),
        ("double", {"shape": (4096, 4096), "dtype": in_parts(M).dtype}, "complex entries"),
        ("double", {"shape": (300, 300)}, "unpacked size"),
        ("double", {"shape": (2, 2), "maxshape": (None, 2), "chunks": (10**6, 2)}, "unpacked size"),
        ("double", {"shape": (300, 300), "chunks": (1, 1)}, "number of an array's chunks"),
        ("cell", {"shape": (300, 300), "dtype": "u1"}, "damaged"),
    ],
)
def test_sizes_are_checked_before_anything_is_read(kind, layout, what, monkeypatch):
    with mat_file() as file:
        classed(file.create_dataset("M", **{"dtype": float, **layout}), kind)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *_: pytest.fail("it was read"))
    limits = dataclasses.replace(PAGE_LIMITS, unpacked_bytes=10**5)
    with pytest.raises(ValueError, match=what):
        Matrices(Uploads({"m.mat": Path("m.mat").read_bytes()}, limits)).read("m.mat")


def test_files_cut_short():
    with mat_file() as file:
        dense(file, "M", M)
    content = Path("m.mat").read_bytes()
    for length in range(128, len(content), 97):
        Path("m.mat").write_bytes(content[:length])
        with pytest.raises(ValueError, match=r"m\.mat: it is damaged"):
            read_matrix("m.mat")
