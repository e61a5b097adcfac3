"""The reference's solutions, kept for all the runs of a study."""

import os
import tempfile
from collections.abc import Hashable
from contextlib import ExitStack
from typing import IO

import numpy as np

from dlra_app.core import LowRank
from dlra_app.core.matrices.conversions import from_arrays

MEMORY_BUDGET_BYTES = 256 * 2**20


class Shelf:
    """Solutions by key, bit for bit: in memory up to a budget, and then in a temporary file."""

    def __init__(self, files: ExitStack) -> None:
        self._files = files
        self._file: IO[bytes] | None = None
        self._room = MEMORY_BUDGET_BYTES
        self._held: dict[Hashable, LowRank] = {}
        self._places: dict[
            Hashable, tuple[int, list[str]]
        ] = {}  # the offset, and the arrays' names

    def __setitem__(self, key: Hashable, u: LowRank) -> None:
        """Put a solution on the shelf."""
        if u.nbytes <= self._room:
            self._held[key] = u
            self._room -= u.nbytes
            return
        if self._file is None:
            self._file = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        arrays = u.to_arrays()
        self._places[key] = self._file.seek(0, os.SEEK_END), list(arrays)
        for array in arrays.values():
            np.save(self._file, array)

    def __getitem__(self, key: Hashable) -> LowRank:
        """The solution that was kept under this key."""
        if key in self._held:
            return self._held[key]
        assert self._file is not None
        offset, names = self._places[key]
        self._file.seek(offset)
        return from_arrays({name: np.load(self._file) for name in names}, is_orthonormal=True)
