import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps
from scipy import io, sparse

from dlra_app.files import read_matrix

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

M = np.array([[1.0, 0, 3], [0, 5, 6]])
# As it looks: bright at the top left, and dim at the bottom right.
PIXELS = np.array([[255, 0, 0], [0, 0, 51]], np.uint8)
FIELD = [[0, 1], [0, 0], [0.2, 0]]


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("value", [M, M.astype(np.int16), M > 0, sparse.csc_array(M)])
def test_matlab_types(value, options):
    io.savemat("M.MAT", {"M": value, "dt": 0.1, "note": "text"}, appendmat=False, **options)
    matrix = read_matrix("M.MAT")
    assert matrix.dtype == float
    assert sparse.issparse(matrix) == sparse.issparse(value)
    assert (matrix != value).sum() == 0


def test_matlab_cells_and_structs():
    cells = np.empty((1, 2), object)
    cells[0, 0], cells[0, 1] = M, sparse.csc_array(M > 0)
    io.savemat("m.mat", {"A": cells, "model": {"B": 2 * M}})
    assert read_matrix("m.mat:A{2}").sum() == 4
    assert (read_matrix("m.mat:model.B") == 2 * M).all()
    with pytest.raises(ValueError, match=r"3 matrices \(A\{1\}, A\{2\}, model.B\): name one"):
        read_matrix("m.mat")
    with pytest.raises(ValueError, match=r"Did you mean 'model\.B'"):
        read_matrix("m.mat:model.C")


@pytest.mark.parametrize("start", [b"MATLAB 5.0 MAT", b"Octave-1-L\0", b"\x89HDF\r\n\x1a\n"])
def test_other_matlab_formats_say_how_to_save(start):
    Path("m.mat").write_bytes(start.ljust(600))
    with pytest.raises(ValueError, match="'-v7'"):
        read_matrix("m.mat")


def test_matlab_type_code_that_crashes_scipy():
    io.savemat("m.mat", {"M": M})
    content = Path("m.mat").read_bytes()
    Path("m.mat").write_bytes(content.replace(struct.pack("II", 9, 48), struct.pack("II", 999, 48)))
    with pytest.raises(ValueError, match="damaged"):
        read_matrix("m.mat")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_sparse_npz(layout):
    sparse.save_npz("m.npz", sparse.csr_array(M).asformat(layout))
    assert (read_matrix("m.npz").toarray() == M).all()


@pytest.mark.parametrize(("index", "pointers"), [(7, [0, 1, 1]), (0, [0, 9, 0])])
def test_sparse_index_out_of_range(index, pointers):
    np.savez("m.npz", format="csr", shape=(2, 2), data=[1.0], indices=[index], indptr=pointers)
    with pytest.raises(ValueError, match="damaged"):
        read_matrix("m.npz")


def test_npy_in_any_order():
    np.save("m.npy", np.asfortranarray(M.astype(">f4")))
    assert (read_matrix("m.npy") == M).all()


SAVERS = {
    "m.npy": np.save,
    "m.npz": np.savez_compressed,
    "m.mat": lambda name, value: io.savemat(name, {"M": value}),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (M + complex(0, np.inf), "infinity"),
        (np.ones((2, 2, 2)), "2-dimensional"),
        (M * np.nan, "NaN"),
    ],
)
def test_unusable_arrays(name, value, cause):
    SAVERS[name](name, value)
    with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
        read_matrix(name)


def test_pickles_are_not_loaded():
    np.savez("m.npz", A=sparse.csr_array(M))
    with pytest.raises(ValueError, match=r"pickled.*save_npz"):
        read_matrix("m.npz")


@pytest.mark.parametrize("name", [*SAVERS, "m.png"])
def test_files_cut_short(name):
    noise = np.random.default_rng(0).integers(255, size=(20, 20), dtype=np.uint8)
    SAVERS.get(name, lambda name, value: Image.fromarray(value).save(name))(name, noise)
    content = Path(name).read_bytes()
    for length in range(1, len(content) - 40, 13):
        Path(name).write_bytes(content[:length])
        with pytest.raises(ValueError, match=name):
            read_matrix(name)


@pytest.mark.parametrize(("name", "cause"), [("no.csv", "no such file"), ("m.xlsx", r"use \.mat")])
def test_missing_and_unknown_files(name, cause):
    Path("m.xlsx").write_text("1")
    with pytest.raises(ValueError, match=cause):
        read_matrix(name)


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA", "LA", "16-bit", "transparent", "black"])
def test_pictures_have_x_to_the_right_and_y_upward(mode):
    if mode == "16-bit":
        image = Image.fromarray(PIXELS.astype(np.uint16) * 257)
    elif mode in ("transparent", "black"):
        ink = np.full_like(PIXELS, 255 if mode == "transparent" else 0)
        image = Image.fromarray(np.dstack([ink, ink, ink, PIXELS]))
    else:
        image = Image.fromarray(PIXELS).convert(mode)
    image.save("P.PNG")
    np.testing.assert_allclose(read_matrix("P.PNG"), FIELD)


def test_a_phone_s_rotation_tag_is_applied():
    exif = Image.Exif()
    exif[0x0112] = 6  # to be shown turned clockwise
    Image.fromarray(np.rot90(PIXELS)).save("p.png", exif=exif)
    np.testing.assert_allclose(read_matrix("p.png"), FIELD)


def tagged(orientation_type, orientation):
    """EXIF with an orientation, and a resolution that is text where a fraction belongs."""
    tags = struct.pack("<HHI4s", 0x0112, orientation_type, 1, orientation)
    tags += struct.pack("<HHI4s", 0x011A, 2, 3, b"72")
    return b"Exif\0\0II*\0" + struct.pack("<IH", 8, 2) + tags + bytes(4)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_mistyped_tag_does_not_hide_the_orientation(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    image = Image.fromarray(np.uint8(40 * np.arange(6).reshape(2, 3)))
    image.save("good.jpg", exif=exif)
    image.save("odd.jpg", exif=tagged(3, bytes([orientation])))
    with Image.open("good.jpg") as good:
        shown = np.asarray(ImageOps.exif_transpose(good))
    np.testing.assert_allclose(read_matrix("odd.jpg"), shown[::-1].T / 255)


def test_an_unreadable_orientation_is_a_warning():
    Image.fromarray(PIXELS).save("p.png", exif=tagged(2, b"6"))
    with pytest.warns(UserWarning, match=r"p\.png: its orientation tag"):
        np.testing.assert_allclose(read_matrix("p.png"), FIELD)


def drawing(ink, speck):
    """A square on a clear ground, with one pixel of another grey."""
    pixels = np.zeros((6, 6, 2), np.uint8)
    pixels[1:5, 1:5] = ink, 255
    pixels[1, 1, 0] = speck
    Image.fromarray(pixels).save("p.png")
    return pixels[::-1, :, 0].T / 255, pixels[::-1, :, 1].T / 255


@pytest.mark.parametrize("speck", [1, 8])
def test_a_nearly_black_drawing_gives_its_opacity(speck):
    _, opacity = drawing(0, speck)
    assert (read_matrix("p.png") == opacity).all()


def test_a_grey_drawing_keeps_its_brightness():
    brightness, _ = drawing(33, 60)
    np.testing.assert_allclose(read_matrix("p.png"), brightness)


def test_doubtful_drawings_warn():
    _, opacity = drawing(5, 5)
    with pytest.warns(UserWarning, match="its opacity is read"):
        assert (read_matrix("p.png") == opacity).all()
    _, opacity = drawing(0, 255)
    with pytest.warns(UserWarning, match="most of what is drawn is black"):
        assert (read_matrix("p.png") == opacity).all()


def test_dim_pictures_that_are_no_drawings_keep_their_levels():
    Image.fromarray(PIXELS // 51).save("opaque.png")
    np.testing.assert_allclose(read_matrix("opaque.png") * 51, FIELD)
    Image.fromarray(PIXELS.astype(np.uint16)).save("deep.png", transparency=0)
    np.testing.assert_allclose(read_matrix("deep.png") * 257, FIELD)
