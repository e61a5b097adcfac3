"""NumPy's .npy and .npz, never unpickled, and measured before they are unpacked."""

import math
import os
import zipfile
from collections.abc import Mapping
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from dlra_app.experiment.limits import Limits
from dlra_app.files.inputs import as_damage
from dlra_app.files.readers.reading import ReadContext, Unreadable, require_entries

_SPARSE_PARTS = {
    "csr": ("indices", "indptr"),
    "csc": ("indices", "indptr"),
    "bsr": ("indices", "indptr"),
    "dia": ("offsets",),
    "coo": ("row", "col"),
}
_PICKLED = (
    "holds pickled Python objects, which are never loaded: save plain arrays with "
    "numpy.savez, and each sparse matrix with scipy.sparse.save_npz"
)


class _PickledError(ValueError):
    pass


class Archive:
    """The arrays of a .npz file, each read when it is asked for."""

    def __init__(self, file: BinaryIO, limits: Limits) -> None:
        with as_damage("a .npz file"):
            self._zip = zipfile.ZipFile(file)
        members = self._zip.infolist()
        unpacked = sum(member.file_size for member in members)
        limits.require("its unpacked size in bytes", unpacked, limits.unpacked_bytes)
        self._limits = limits
        self.members = {m.filename[:-4]: m for m in members if m.filename.endswith(".npy")}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.members:
            raise ValueError(f"it is damaged: the array {name!r} is missing")
        with as_damage("a .npz file"):
            stream = self._zip.open(self.members[name])
        with stream:
            return _read_array(stream, self.members[name].file_size, self._limits)


def read_npy(file: BinaryIO, reading: ReadContext) -> np.ndarray:
    """The array in a .npy file."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return _read_array(file, size, reading.limits)


def read_npz(file: BinaryIO, reading: ReadContext) -> dict[str, Any]:
    """The arrays by name, with None for text, or the one matrix of `scipy.sparse.save_npz`."""
    archive = Archive(file, reading.limits)
    arrays, pickled = {}, {}
    for name in archive.members:
        try:
            arrays[name] = archive[name]
        except _PickledError:
            pickled[name] = Unreadable(_PICKLED)
    if {"format", "shape", "data"} <= arrays.keys():
        return {"": sparse_from_parts(arrays, reading.limits)}
    return {k: None if array.dtype.kind in "SU" else array for k, array in arrays.items()} | pickled


def sparse_from_parts(parts: Mapping[str, np.ndarray], limits: Limits) -> Any:
    """A sparse matrix from the arrays that `scipy.sparse.save_npz` stores."""
    with as_damage("a sparse matrix"):
        layout = parts["format"].astype(str).item()
        m, n = map(int, parts["shape"])
    limits.require("its longer side", max(m, n), limits.side)
    with as_damage("a sparse matrix"):
        indices = (
            parts["coords"] if "coords" in parts else [parts[k] for k in _SPARSE_PARTS[layout]]
        )
        arguments = [tuple(indices)] if layout == "coo" else indices
        return getattr(sparse, f"{layout}_array")((parts["data"], *arguments), shape=(m, n))


def _read_array(stream: IO[bytes], size: int, limits: Limits) -> np.ndarray:
    with as_damage("NumPy data"):
        first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise _PickledError(f"it {_PICKLED}")
    require_entries(limits, math.prod(shape), dtype.kind == "c")
    if math.prod(shape) * dtype.itemsize != size - stream.tell():
        raise ValueError(f"it is damaged: its length does not fit an array of shape {shape}")
    with as_damage("NumPy data"):
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
