"""How an implicit solve fails."""

from dlra_app.display.notices import Notice


class SolveError(ArithmeticError):
    """A solve did not converge. The message gives the cause, and what to try."""


def singular() -> SolveError:
    """The error for a matrix that LAPACK or SuperLU could not factor."""
    return SolveError(
        "the implicit system is singular, since F has a mode that grows as fast as 1/Δt. "
        + Notice("Try a smaller {dt}.")
    )
