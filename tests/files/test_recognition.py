import bz2
import dataclasses
import gzip
import io
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import sparse
from scipy.io import mmwrite, savemat

from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files import read_matrix
from dlra_app.files.inputs import Disk, Uploads
from dlra_app.files.readers import Matrices, split_reference
from dlra_app.files.readers.recognition import is_npz

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

M = np.array([[0, 1.0], [0, 0]])
PICTURE = Image.fromarray(np.uint8(255 * M.T[::-1]))
WRITERS = {
    "npy": lambda file: np.save(file, M),
    "npz": lambda file: np.savez(file, M=M),
    "mat": lambda file: savemat(file, {"M": M}),
    "mat4": lambda file: savemat(file, {"M": M}, format="4"),
    "mtx": lambda file: mmwrite(file, sparse.coo_array(M)),
    "png": lambda file: PICTURE.save(file, "PNG"),
    "bmp": lambda file: PICTURE.save(file, "BMP"),
    "webp": lambda file: PICTURE.save(file, "WEBP", lossless=True),
    "jpeg": lambda file: PICTURE.save(file, "JPEG", quality=100),
}


def written(kind):
    file = io.BytesIO()
    WRITERS[kind](file)
    return file.getvalue()


def read(name, content):
    Path(name).write_bytes(content)
    return sparse.csr_array(read_matrix(name)).toarray()


@pytest.mark.parametrize("name", ["m.dat", "m.mat", "m.npz", "m.png", "m"])
@pytest.mark.parametrize("kind", WRITERS)
def test_the_signature_comes_before_the_extension(kind, name):
    np.testing.assert_allclose(read(name, written(kind)), M, atol=0.01 * (kind == "jpeg"))
    assert Matrices(Disk()).is_picture(name) == (kind in ("png", "bmp", "webp", "jpeg"))
    assert is_npz(io.BytesIO(written(kind))) == (kind == "npz")


@pytest.mark.parametrize(
    "first_lines",
    [
        "BMI,age and a long heading",
        "BZh9,b",
        "PK,RIFF",
        "MATLAB 7.3 export".ljust(126) + "IM",
        "% converted from MatrixMarket matrix coordinate",
        "# Created by Octave 9.2.0",
        "# name: rod\n# type: measurement\n# rows: 2",
        "# name: rod\n# type: matrix",
        "# name: rod\n# type: scalar",
    ],
)
def test_a_table_that_begins_like_another_format_stays_a_table(first_lines):
    assert read("u.csv", f"{first_lines}\n5,6\n7,8".encode()).tolist() == [[5, 6], [7, 8]]


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_matlab_s_ascii_files_are_tables(encoding):
    text = "   1.0000000e+00   2.0000000e+00\n   3.0000000e+00   4.0000000e+00\n"
    assert read("m.mat", text.encode(encoding)).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(("compress", "suffix"), [(gzip.compress, "gz"), (bz2.compress, "BZ2")])
def test_compressed_files(compress, suffix):
    for name in (f"m.mtx.{suffix}", f"m.{suffix}", "m.mtx"):
        assert (read(name, compress(written("mtx"))) == M).all()
    assert read(f"u.csv.{suffix}", compress(b"5,6")).tolist() == [[5, 6]]
    for content, cause in [(compress(written("mtx"))[:-9], "damaged"), (compress(b""), "empty")]:
        with pytest.raises(ValueError, match=rf"m\.mtx: .*{cause}"):
            read("m.mtx", content)


def test_the_unpacked_size_is_limited_before_it_is_held():
    limits = dataclasses.replace(PAGE_LIMITS, unpacked_bytes=8 * 10**6)
    content = gzip.compress(written("mtx") + b" " * 10**7)
    matrices = Matrices(Uploads({"m.mtx.gz": content}, limits))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"unpacked size.*above the limit"):
            matrices.read("m.mtx.gz")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * 10**6


def test_other_archives_are_refused_by_name():
    Path("m.mtx").write_bytes(written("mtx"))
    with tarfile.open("m.tar.gz", "w:gz") as archive:
        archive.add("m.mtx")
    with pytest.raises(ValueError, match="tar archive: unpack it"):
        read_matrix("m.tar.gz")
    with zipfile.ZipFile("m.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "1")
    with pytest.raises(ValueError, match="this type of file is not read"):
        read_matrix("m.xlsx")


@pytest.mark.parametrize(
    ("reference", "parts"),
    [
        ("m.txt:U0", ("m.txt", "U0")),
        ("workspace:terms{1,2}", ("workspace", "terms{1,2}")),
        (r"C:\data\m.mat.gz:ops(2).A", (r"C:\data\m.mat.gz", "ops(2).A")),
        ("m.npz:a b", ("m.npz", "a b")),
        ("C:workspace", ("C:workspace", "")),
        ("run 12:30.csv", ("run 12:30.csv", "")),
        ("old.txt:new.csv", ("old.txt:new.csv", "")),
    ],
)
def test_references(reference, parts):
    assert split_reference(reference) == parts


def test_a_table_has_no_variables():
    Path("u.txt").write_text("5 6")
    with pytest.raises(ValueError, match="no named variables"):
        read_matrix("u.txt:U0")
