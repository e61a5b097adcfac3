"""Matrices from files. A reference is a file's name, or "model.mat:A" for one of its variables."""

import math
import os
import re
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.experiment.limits import Limits
from dlra_app.files.inputs import (
    Disk,
    FilePath,
    Inputs,
    as_damage,
    base_name,
    named_errors,
    suffix_of,
)
from dlra_app.files.readers.drawn import is_drawing, read_drawing
from dlra_app.files.readers.image import read_image
from dlra_app.files.readers.reading import ReadContext, Unreadable
from dlra_app.files.readers.recognition import READERS, reader_for, unpacked
from dlra_app.files.readers.roles import START, is_reserved, role_of, side_in_terms

_IN_ARCHIVE = re.compile(r"(.+\.(?:mat|npz)):(.+)", re.IGNORECASE)
_IN_ANY_FILE = re.compile(r"(.{2,}):([A-Za-z_][\w.,(){}]*)")  # one letter would be a drive


def read_matrix(path: FilePath) -> Any:
    """Read one matrix: a SciPy CSR array if the file is sparse, and else a NumPy array.

    It is complex if any entry has an imaginary part other than zero.
    Where a file holds several, name one: `"model.mat:A"`. A picture gives its brightness, with
    rows as x and columns as y. Any fault is a `ValueError` with the cause, and a file that may
    mean something else than was read gives a `UserWarning`.
    """
    matrices = Matrices(Disk())
    matrix = matrices.read(os.fspath(path))
    for warning in matrices.warnings:
        warnings.warn(warning, UserWarning, stacklevel=2)
    return matrix


class _Content(NamedTuple):
    variables: dict[str, Any]  # None for one that is no array of numbers
    is_picture: bool
    unreadable: dict[str, str]  # the cause, for those among them that might have been one


class Matrices:
    """The matrices in some inputs. Each file is read once.

    Attributes:
        warnings: What was ignored or may have been misread, as sentences that name the file.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.warnings: list[str] = []
        self._files: dict[str, _Content] = {}

    def warn(self, file: str, sentence: str) -> None:
        """Add a warning about this file, unless it is there already. Pages get it: no folders."""
        if (warning := f"{base_name(file)}: {sentence}") not in self.warnings:
            self.warnings.append(warning)

    def shapes(self, file: str) -> dict[str, tuple[int, ...] | None]:
        """The shape of each of the file's variables, or None where it is no array of numbers."""
        variables = self._content(file).variables
        return {name: getattr(value, "shape", None) for name, value in variables.items()}

    def names(self, file: str) -> list[str]:
        """The file's matrices, without the scalars and vectors that were saved along with them."""
        shapes = {name: shape for name, shape in self.shapes(file).items() if shape is not None}
        return [name for name, shape in shapes.items() if is_matrix(shape)] or list(shapes)

    def pass_over_unreadable(self, file: str) -> None:
        """Before choosing variables by name: refuse one that may be meant, and warn of others."""
        unreadable = self._content(file).unreadable
        with named_errors(file):
            _refuse(unreadable, filter(is_reserved, unreadable))
        if unreadable:
            self.warn(file, f"{', '.join(list(unreadable)[:12])} cannot be read, and is ignored.")

    def is_picture(self, reference: str) -> bool:
        """Whether the file is a picture, whatever its extension."""
        return self._content(split_reference(reference)[0]).is_picture

    def read(self, reference: str) -> Any:
        """The checked matrix that `reference` names."""
        file, name = split_reference(reference)
        variables, names = self._content(file).variables, self.names(file)
        if not name:
            self.pass_over_unreadable(file)
        with named_errors(reference):
            _refuse(self._content(file).unreadable, [name])
            if name and list(variables) == [""]:
                raise ValueError(f"the file has no named variables: give {file} alone")
            if name:
                checks.one_of("variable", name, variables)
            elif len(names) > 1:
                raise ValueError(
                    f"it holds {len(names)} matrices ({', '.join(names[:12])}): "
                    f"name one, as in {file}:{names[0]}"
                )
            if variables[name or names[0]] is None:
                raise ValueError("it is not an array of numbers")
            matrix = checked_matrix(variables[name or names[0]], self.inputs.limits)
            if matrix.shape == (1, 1) and (size := self.identity_size(file, name)) > 1:
                self.inputs.limits.require("its longer side", size, self.inputs.limits.side)
                return matrix[0, 0] * sparse.eye_array(size, format="csr")
            return matrix

    def identity_size(self, file: str, name: str) -> int:
        """The size of the I of which a scalar in `terms` is a multiple, or 0 if nothing tells."""
        side = side_in_terms(name)
        if side is None:
            return 0
        operators, starts = [], []
        for other, shape in self.shapes(file).items():
            role = role_of(other)
            if role and shape and len(shape) == 2:
                if role == START and (is_matrix(shape) or other in self.names(file)):
                    starts.append(shape[side])
                elif role[0] == "AB"[side] and is_matrix(shape):
                    operators.append(shape[0])
        return [*operators, *starts, 0][0]

    def _content(self, file: str) -> _Content:
        if is_drawing(file):
            return _Content({"": read_drawing(file)}, is_picture=True, unreadable={})
        if file not in self._files:
            reading = ReadContext(self.inputs.limits)
            with self.inputs.open(file) as stream:
                plain = unpacked(stream, reading)
                reader = reader_for(plain, file)
                content = reader(plain, reading)
                variables = content if isinstance(content, dict) else {"": content}
                unreadable = {k: v.cause for k, v in variables.items() if isinstance(v, Unreadable)}
                variables |= dict.fromkeys(unreadable)
                if all(value is None for value in variables.values()):
                    _refuse(unreadable, unreadable)
                    raise ValueError("it holds no numeric array")
            self._files[file] = _Content(variables, reader is read_image, unreadable)
            for doubt in reading.doubts:
                self.warn(file, doubt)
        return self._files[file]


def _refuse(unreadable: dict[str, str], wanted: Iterable[str]) -> None:
    for name in wanted:
        if name in unreadable:
            raise ValueError(f"{name} {unreadable[name]}")


def without_folders(warning: str) -> str:
    """A warning from a saved run of version 1 or 2, which began with its file's whole path."""
    file, colon, sentence = warning.partition(": ")
    return base_name(file) + colon + sentence if suffix_of(file) in READERS else warning


def is_matrix(shape: tuple[int, ...] | None) -> bool:
    """Whether this is the shape of more than a scalar or a vector."""
    return shape is not None and math.prod(shape) > max((1, *shape))


def split_reference(reference: str) -> tuple[str, str]:
    """The file, and the variable or else ""."""
    match = _IN_ARCHIVE.fullmatch(reference)
    if not match and suffix_of(reference) not in READERS:  # a file's own name may have a colon
        match = _IN_ANY_FILE.fullmatch(reference)
    return (match[1], match[2]) if match else (reference, "")


def checked_matrix(value: Any, limits: Limits) -> Any:
    """A finite, two-dimensional matrix of floats, which is complex only if it has to be."""
    if value.ndim == 2:
        limits.require("its longer side", max(value.shape), limits.side)
    if not sparse.issparse(value):
        if value.dtype.kind not in "biufc":
            raise ValueError(f"it must hold numbers, not {value.dtype}")
        array = checks.finite_array("the matrix", value)
        return np.ascontiguousarray(array if _has_imaginary_part(array) else array.real)
    if hasattr(value, "check_format"):
        with as_damage("a sparse matrix"):  # an index out of range would crash a product
            value.check_format(full_check=True)
            if (np.diff(value.indptr) < 0).any():  # which that skips if the last pointer is 0
                raise ValueError("its index pointers decrease")
    if 0 in value.shape:
        raise ValueError(f"the matrix is empty: it has shape {value.shape}")
    if value.data.size:
        checks.finite_array("the matrix", value.data.ravel(), ndim=1)
    if _has_imaginary_part(value.data):
        return sparse.csr_array(value.astype(np.complex128))
    return sparse.csr_array((value.real if np.iscomplexobj(value) else value).astype(np.float64))


def _has_imaginary_part(array: np.ndarray) -> bool:
    return np.iscomplexobj(array) and bool(array.imag.any())
