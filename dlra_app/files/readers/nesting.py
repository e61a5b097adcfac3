"""Cells and structs, flattened to the names that MATLAB would use: A{2}, model.B, terms(1).A."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.files.readers.reading import Unreadable

DEEPEST = 32


def flattened(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Every array by its full name. Text, functions and objects are None."""
    return dict(leaf for name, value in variables.items() for leaf in _leaves(name, value))


def cell_array(values: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    """A cell array as SciPy gives it, from its elements column by column."""
    return np.fromiter(values, object, len(values)).reshape(shape, order="F")


def struct_array(fields: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """A struct array as SciPy gives it, from a cell array for each field."""
    shapes = {cells.shape for cells in fields.values()}
    if len(shapes) > 1:
        raise ValueError("it is damaged: the fields of a struct array differ in size")
    if not shapes:
        return None
    structs = np.empty(shapes.pop(), [(field, object) for field in fields])
    for field, cells in fields.items():
        structs[field] = cells
    return structs


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc"):
        yield name, value
    elif type(value) is np.ndarray and value.size and (value.dtype.names or value.dtype == object):
        for index in np.ndindex(value.shape):
            is_list = max(value.shape) == value.size
            place = str(max(index) + 1) if is_list else ",".join(str(k + 1) for k in index)
            if value.dtype.names is None:
                yield from _leaves(f"{name}{{{place}}}", value[index])
            for field in value.dtype.names or ():
                owner = name if value.size == 1 else f"{name}({place})"
                yield from _leaves(f"{owner}.{field}", value[index][field])
    else:
        yield name, value if isinstance(value, Unreadable) else None
