"""Hand a solution to a user's function, which must not be able to change it."""

from collections.abc import Callable
from typing import TypeVar

from dlra_app.core.matrices.conversions import freeze, from_arrays
from dlra_app.core.matrices.lowrank import LowRank

Result = TypeVar("Result")


def lend(u: LowRank, borrower: str, call: Callable[[LowRank], Result]) -> Result:
    """`call` with a read-only view of `u`. A write to it is an error that names `borrower`."""
    views = {name: array.view() for name, array in u.to_arrays().items()}
    try:
        return call(freeze(from_arrays(views, is_orthonormal=u.is_orthonormal)))
    except ValueError as error:
        if "read-only" not in str(error):
            raise
        raise ValueError(
            f"{borrower} wrote to a read-only array. The factors of u belong to the run: "
            "make a new LowRank(u.left, 2 * u.core, u.right), say, in place of changing them"
        ) from error
