"""The checked contents of a saved run's archive. Nothing in the file is trusted."""

import json
from typing import Any

import numpy as np

from dlra_app.core import Axis, DGSpace, LowRank, checks
from dlra_app.core.matrices.conversions import freeze, from_arrays
from dlra_app.experiment.codec import check_version
from dlra_app.experiment.limits import Limits
from dlra_app.files.inputs import as_damage
from dlra_app.files.readers.numpy_files import Archive
from dlra_app.files.runs import FORMAT


class Contents:
    """The metadata, the grid and the arrays."""

    def __init__(self, archive: Archive, limits: Limits) -> None:
        self.archive, self.limits = archive, limits
        if "metadata" not in archive.members:
            raise ValueError("it is not a saved run: it has no metadata")
        text = archive["metadata"]
        with as_damage("a saved run"):
            self.metadata = json.loads(text.item())
        if not isinstance(self.metadata, dict) or self.metadata.get("format") != FORMAT:
            raise ValueError("it is not a saved run: its metadata is another program's")
        self.version = self.metadata["version"]
        check_version(self.version)
        rows, columns = map(self._axis, self.metadata["problem"]["axes"])
        self.axes, self.shape = (rows, columns), (rows.size, columns.size)
        self.observables = [str(name) for name in self.metadata["problem"]["observables"]]

    def matrix(self, key: str) -> LowRank:
        """The solution that is stored under this key."""
        m, n = self.shape
        shapes: dict[str, tuple[int, ...]] = {"dense": (m, n)}
        if f"{key}/dense" not in self.archive.members:
            rows, columns = self.array(f"{key}/core", "fc", None, None).shape
            shapes = {"left": (m, rows), "core": (rows, columns), "right": (n, columns)}
        arrays = {
            name: checks.finite_array(key, self.array(f"{key}/{name}", "fc", *shape))
            for name, shape in shapes.items()
        }
        return freeze(from_arrays(arrays, is_orthonormal=True))

    def array(self, key: str, kinds: str, *shape: int | None) -> np.ndarray:
        """The read-only array of such a kind and shape, in which None is any length but 0."""
        array = self.archive[key]
        expect(key, array.dtype.kind in kinds and array.ndim == len(shape))
        sides = zip(array.shape, shape, strict=True)
        expect(key, all(side > 0 if wanted is None else side == wanted for side, wanted in sides))
        array.setflags(write=False)
        return array

    def _axis(self, data: dict[str, Any]) -> Axis:
        axis = (DGSpace if "degree" in data else Axis)(**data)
        self.limits.require("the grid's side", axis.size, self.limits.side)
        return axis


def expect(key: str, condition: Any) -> None:
    """Refuse the file unless the condition holds for this part of it."""
    if not condition:
        raise ValueError(f"it is damaged: {key} does not fit the rest")
