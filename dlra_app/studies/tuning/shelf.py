"""The reference's solutions, kept for all the trials of a search."""

import tempfile
from contextlib import ExitStack
from typing import IO

import numpy as np

from dlra_app.core import LowRank
from dlra_app.core.matrices.conversions import from_arrays

MEMORY_BUDGET_BYTES = 256 * 2**20


class Shelf:
    """Solutions by step, bit for bit: in memory up to a budget, and then in a temporary file."""

    def __init__(self, files: ExitStack) -> None:
        self._files = files
        self._file: IO[bytes] | None = None
        self._room = MEMORY_BUDGET_BYTES
        self._held: dict[int, LowRank] = {}
        self._places: dict[int, tuple[int, list[str]]] = {}  # the offset, and the arrays' names

    def keep(self, step: int, u: LowRank) -> None:
        """All solutions are kept before the first is read."""
        if u.nbytes <= self._room:
            self._held[step] = u
            self._room -= u.nbytes
            return
        if self._file is None:
            self._file = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        arrays = u.to_arrays()
        self._places[step] = self._file.tell(), list(arrays)
        for array in arrays.values():
            np.save(self._file, array)

    def at(self, step: int) -> LowRank:
        """The solution that was kept for this step."""
        if step in self._held:
            return self._held[step]
        assert self._file is not None
        offset, names = self._places[step]
        self._file.seek(offset)
        return from_arrays({name: np.load(self._file) for name in names}, is_orthonormal=True)
