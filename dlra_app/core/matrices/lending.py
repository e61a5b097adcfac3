"""Hand a solution to a user's function, which must not be able to change it."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from dlra_app.core.kernels.threads import stop_if_abandoned
from dlra_app.core.matrices.conversions import Kind, from_arrays, tagged_arrays
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank

Result = TypeVar("Result")


def lend(u: Kind, borrower: str, call: Callable[[Kind], Result]) -> Result:
    """`call(u)`, with `u` read-only meanwhile. A write to it is an error that names `borrower`."""
    stop_if_abandoned()
    if type(u) not in (LowRank, FullRank):  # a lazy matrix may make its factors anew on each use
        u = from_arrays(tagged_arrays(u), is_orthonormal=u.is_orthonormal)
    locked = [array for array in u.to_arrays().values() if array.flags.writeable]
    for array in locked:
        array.setflags(write=False)
    try:
        return call(u)
    except ValueError as error:
        if "read-only" not in str(error):
            raise
        new = "LowRank(u.left, 2 * u.core, u.right)" if isinstance(u, LowRank) else "one, as 2 * u"
        raise ValueError(
            f"{borrower} wrote to a read-only array. The factors of u belong to the run: "
            f"make a new {new}, say, in place of changing them"
        ) from error
    finally:
        for array in locked:
            with suppress(ValueError):  # a view of an array that has been frozen stays so
                array.setflags(write=True)
