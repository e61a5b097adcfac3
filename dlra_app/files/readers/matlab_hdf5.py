"""MATLAB's .mat files of version 7.3, which are HDF5. Nothing outside the file is opened."""

import math
import zlib
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from dlra_app.files.inputs import as_damage
from dlra_app.files.readers.matlab import DEEPEST, cell_array, flattened, struct_array
from dlra_app.files.readers.reading import ReadContext

_KIND = "a MATLAB file of version 7.3"
_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_DEFLATE, _SHUFFLE, _CHECKSUM = 1, 2, 3
_COMPLEX_PARTS = ("real", "imag")


def read_hdf5_mat(file: BinaryIO, reading: ReadContext) -> dict[str, Any]:
    """The variables. Those in cells and structs are named as in MATLAB: A{2}, model.B."""
    import h5py

    with as_damage(_KIND):
        root = h5py.File(file, "r")
    try:
        with root:
            return flattened(_Walk(root, reading).variables())
    # Not as_damage, which would also call a file damaged that is only above a limit.
    except (OSError, LookupError, RuntimeError, TypeError, OverflowError, zlib.error) as error:
        raise ValueError(f"it is damaged, or is not {_KIND} ({str(error)[:120]})") from None


class _Walk:
    """Turns HDF5's groups and datasets into what SciPy gives for the earlier versions."""

    def __init__(self, root: Any, reading: ReadContext) -> None:
        self._root, self._reading = root, reading
        self._containers: set[Any] = set()

    def variables(self) -> dict[str, Any]:
        members = self._members(self._root)
        return {name: self._value(node, 0) for name, node in members.items() if name[0] != "#"}

    def _members(self, group: Any) -> dict[str, Any]:
        import h5py

        _expect(isinstance(group, h5py.Group))
        self._reading.add_parts(len(group))
        for name in group:
            _expect(isinstance(name, str))
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise ValueError(f"{name} is a link, and links are not followed")
        return {name: group[name] for name in group}

    def _value(self, node: Any, depth: int) -> Any:
        kind = _matlab_class(node)
        if node.attrs.get("MATLAB_empty"):
            return np.empty((0, 0)) if kind in _NUMERIC else None
        if kind == "cell":
            return self._cells(node, depth)
        if kind == "struct":
            return self._structs(node, depth)
        if kind not in _NUMERIC:
            return None
        # HDF5 stores rows where MATLAB stores columns.
        return self._sparse(node) if "MATLAB_sparse" in node.attrs else self._numbers(node).T

    def _enter(self, container: Any, depth: int) -> None:
        """A container that is reached twice could make the walk endless."""
        _expect(depth < DEEPEST and container.id not in self._containers)
        self._containers.add(container.id)

    def _cells(self, node: Any, depth: int) -> np.ndarray:
        import h5py

        self._enter(node, depth)
        self._check_storage(node)
        _expect(h5py.check_ref_dtype(node.dtype) is h5py.Reference)
        self._reading.add_parts(node.size)
        with as_damage(_KIND):
            elements = [self._root[reference] for reference in node[...].ravel()]
        values = [self._value(element, depth + 1) for element in elements]
        return cell_array(values, node.shape[::-1])

    def _structs(self, group: Any, depth: int) -> np.ndarray | None:
        self._enter(group, depth)
        fields = {}
        for name, node in self._members(group).items():
            if _matlab_class(node):
                fields[name] = cell_array([self._value(node, depth + 1)], (1, 1))
            else:  # an array of structs keeps each field like a cell array, but with no class
                fields[name] = self._cells(node, depth + 1)
        return struct_array(fields)

    def _sparse(self, group: Any) -> sparse.csc_array:
        parts = {name: self._numbers(node).ravel() for name, node in self._members(group).items()}
        pointers = parts["jc"]
        shape = int(group.attrs["MATLAB_sparse"]), len(pointers) - 1
        values, rows = (parts.get(name, np.empty(0)) for name in ("data", "ir"))
        _expect(np.isrealobj(rows) and np.isrealobj(pointers))
        with as_damage("a sparse matrix"):
            indices = rows.astype(np.int64), pointers.astype(np.int64)
            return sparse.csc_array((values, *indices), shape=shape)

    def _numbers(self, node: Any) -> np.ndarray:
        self._check_storage(node)
        if node.dtype.names != _COMPLEX_PARTS:
            _expect(node.dtype.kind in "biufc")
            return node[...]
        _expect(all(node.dtype[part].kind in "iuf" for part in _COMPLEX_PARTS))
        stored, values = node[...], np.empty(node.shape, complex)
        values.real, values.imag = stored["real"], stored["imag"]
        return values

    def _check_storage(self, node: Any) -> None:
        import h5py

        _expect(isinstance(node, h5py.Dataset))
        if node.is_virtual or node.external:
            raise ValueError("it keeps an array in another file, which is not opened")
        _expect(node.shape is not None)
        self._reading.allow_array(
            node.shape, node.dtype.kind == "c" or node.dtype.names == _COMPLEX_PARTS
        )
        if node.chunks:
            self._check_chunks(node)
        else:
            self._reading.unpack(node.nbytes)

    def _check_chunks(self, node: Any) -> None:
        """HDF5 unpacks a chunk whole, and goes on past the size that the file declares."""
        count = math.prod(
            -(-side // step) for side, step in zip(node.shape, node.chunks, strict=True)
        )
        size = math.prod(node.chunks) * node.dtype.itemsize
        limits = self._reading.limits
        limits.require("the number of an array's chunks", count, limits.side)
        self._reading.unpack(count * size)
        settings = node.id.get_create_plist()
        filters = [settings.get_filter(k)[0] for k in range(settings.get_nfilters())]
        if filters != [known for known in (_SHUFFLE, _DEFLATE, _CHECKSUM) if known in filters]:
            raise ValueError("it is compressed in a way that MATLAB does not use: save it again")

        def check(chunk: Any) -> None:
            _expect(chunk.size <= 2 * size + 1024)
            if _DEFLATE in filters and not chunk.filter_mask >> filters.index(_DEFLATE) & 1:
                _, packed = node.id.read_direct_chunk(chunk.chunk_offset)
                _expect(len(zlib.decompressobj().decompress(packed, size + 1)) == size)

        node.id.chunk_iter(check)


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)


def _expect(condition: bool) -> None:
    if not condition:
        raise ValueError(f"it is damaged, or is not {_KIND}: save it again")
