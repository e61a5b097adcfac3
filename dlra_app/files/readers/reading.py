"""What a reader needs besides the file: its limits, and somewhere to voice a doubt."""

import math
from dataclasses import dataclass

from dlra_app.experiment.limits import Limits


@dataclass(frozen=True)
class Unreadable:
    """Stands for one variable, so that the file's others can be used. `cause` follows its name."""

    cause: str


class ReadContext:
    """The reading of one file.

    Attributes:
        doubts: Where the file may mean something else than was read. Each follows the file's name.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.doubts: list[str] = []
        self._unpacked = self._parts = 0

    def unpack(self, size: int) -> None:
        """Count bytes that are about to be made from fewer in the file."""
        self._unpacked += size
        limits = self.limits
        limits.require("its unpacked size in bytes", self._unpacked, limits.unpacked_bytes)

    def add_parts(self, count: int) -> None:
        """Count variables, cells and fields that are about to be read."""
        self._parts += count
        self.limits.require("the number of its parts", self._parts, self.limits.side)

    def allow_array(self, shape: tuple[int, ...], is_complex: bool = False) -> None:
        """Refuse a dense array that would be too large."""
        require_entries(self.limits, math.prod(shape), is_complex)


def require_entries(limits: Limits, count: int, is_complex: bool) -> None:
    """Refuse too many entries. The limit is for 8 bytes each, and a complex one takes 16."""
    what = "the number of complex entries" if is_complex else "the number of entries"
    limits.require(what, count, limits.dense_entries // (2 if is_complex else 1))
