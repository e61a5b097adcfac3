"""How to unpack and read a file. Its signature decides, and only failing that its extension."""

import bz2
import gzip
import io
import re
import struct
from collections.abc import Callable
from typing import Any, BinaryIO

from dlra_app.files.inputs import as_damage, suffix_of
from dlra_app.files.readers.image import read_image
from dlra_app.files.readers.market import is_market, read_market
from dlra_app.files.readers.matlab import read_mat
from dlra_app.files.readers.matlab_hdf5 import read_hdf5_mat
from dlra_app.files.readers.numpy_files import read_npy, read_npz
from dlra_app.files.readers.octave import is_octave_text, read_octave_text
from dlra_app.files.readers.reading import ReadContext
from dlra_app.files.readers.table import read_table
from dlra_app.files.readers.text import decoded

Reader = Callable[[BinaryIO, ReadContext], Any]

COMPRESSED = (".gz", ".bz2")
_GZIP = re.compile(rb"\x1f\x8b\x08")
_BZIP2 = re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)")
_BLOCK_BYTES = 2**18

PICTURES = (".png", ".jpg", ".jpeg", ".webp", ".bmp")
_BY_EXTENSION: dict[str, Reader] = {
    ".mat": read_mat,
    ".npz": read_npz,
    ".npy": read_npy,
    **dict.fromkeys((".mtx", ".mm"), read_market),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat"), read_table),
    **dict.fromkeys(PICTURES, read_image),
}
READERS = (*_BY_EXTENSION, *COMPRESSED)  # the extensions that mark a name as a file of matrices

_BY_SIGNATURE: dict[bytes, Reader] = {
    rb"\x93NUMPY": read_npy,
    rb"\x89PNG\r\n\x1a\n": read_image,
    rb"\xff\xd8\xff": read_image,
    rb"RIFF.{4}WEBPVP8": read_image,
    rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0": read_image,  # a table may begin with "BM" too
    rb"MATLAB.{118}(?:\0\x01IM|\x01\0MI)": read_mat,
    rb"MATLAB.{118}(?:\0\x02IM|\x02\0MI)": read_hdf5_mat,
}
_SAVE_AGAIN = "in MATLAB or Octave, load it and then save('name.mat', '-v7')"
_REFUSED = {
    rb"Octave-1-[LB][\0-\4]": f"it is in Octave's binary format, which is not read: {_SAVE_AGAIN}",
    rb"\x89HDF\r\n\x1a\n": f"it is an HDF5 file, but not one of MATLAB's: {_SAVE_AGAIN}",
    rb".{257}ustar(?:  )?\0": "it is a tar archive: unpack it, and give the matrix's own file",
}
_HEAD_BYTES = 2**14


def unpacked(file: BinaryIO, reading: ReadContext) -> BinaryIO:
    """What the file holds if it is compressed, and else the file itself."""
    head = file.read(10)
    file.seek(0)
    if not _GZIP.match(head) and not _BZIP2.match(head):
        return file
    with (
        gzip.GzipFile(fileobj=file, mode="rb") if _GZIP.match(head) else bz2.BZ2File(file) as stream
    ):
        # Neither format states its size reliably, so a first pass counts and keeps nothing.
        while block := _read(stream, _BLOCK_BYTES):
            reading.unpack(len(block))
        if stream.tell() == 0:
            raise ValueError("the file is empty")
        stream.seek(0)
        return io.BytesIO(_read(stream, -1))


def reader_for(file: BinaryIO, name: str) -> Reader:
    """The reader for an unpacked file of this name."""
    head = _head(file)
    if reader := _by_signature(head):
        return reader
    for signature, cause in _REFUSED.items():
        if re.match(signature, head, re.DOTALL):
            raise ValueError(cause)
    suffix = suffix_of(name)
    if suffix in COMPRESSED:
        suffix = suffix_of(name[: -len(suffix)])
    if suffix == ".mat" and "\0" not in decoded(head) and not head.startswith(b"MATLAB"):
        return read_table  # from save -ascii
    if suffix not in _BY_EXTENSION:
        raise ValueError(f"this type of file is not read: use {', '.join(_BY_EXTENSION)}")
    return _BY_EXTENSION[suffix]


def is_npz(file: BinaryIO) -> bool:
    """Whether the file is a zip archive of NumPy arrays, whatever its name."""
    return _is_npz(_head(file))


def _read(stream: io.BufferedIOBase, size: int) -> bytes:
    with as_damage("a compressed file"):
        return stream.read(size)


def _head(file: BinaryIO) -> bytes:
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    return head


def _by_signature(head: bytes) -> Reader | None:
    for signature, reader in _BY_SIGNATURE.items():
        if re.match(signature, head, re.DOTALL):
            return reader
    if _is_npz(head):
        return read_npz
    if _is_mat_version_4(head):
        return read_mat
    text = decoded(head)
    if is_market(text):
        return read_market
    return read_octave_text if is_octave_text(text) else None


def _is_npz(head: bytes) -> bool:
    """Spreadsheets are zip archives too, so the first member's name counts."""
    name_length = int.from_bytes(head[26:28], "little")
    return head.startswith(b"PK\3\4") and head[30 : 30 + name_length].endswith(b".npy")


def _is_mat_version_4(head: bytes) -> bool:
    """That version has no magic number, so all of its first variable's header must fit."""
    for order, first_type in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, name_length = struct.unpack_from(f"{order}5I", head.ljust(20))
        named = re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + name_length])
        if 0 <= kind - first_type <= 52 and imaginary <= 1 and named:
            return True
    return False
