"""Keep a step's work arrays from going back to the system, to be faulted in again by the next."""

from functools import cache

import numpy as np


@cache
def keep_freed_memory() -> None:
    """Have glibc keep freed blocks of up to 30 MB for reuse. It lasts for the whole process.

    glibc raises that threshold to the size of the largest block that it has seen freed (see
    M_MMAP_THRESHOLD in `man mallopt`). The block is never written to, so it takes no memory,
    and other allocators ignore it.
    """
    np.empty(30 * 2**20, np.uint8)
