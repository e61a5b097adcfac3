"""One run of a work–precision study."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class WorkPoint:
    """One lane at one Δt.

    Attributes:
        name, method: The lane's name, and its integrator's.
        tol: τ at this Δt; None for a method without one.
        worst_error: The largest error at the times that all points share; NaN if it is unknown.
        seconds: The CPU time of the steps, without that of measuring the error.
        max_memory: The paper's model, in vectors; None if the method reports none.
        status: "finished", "diverged" or "unconverged".
        reference: A sentence on what the error is measured against.
        warnings: Sentences on why its figures may mislead.
        reference_error: An estimate of the reference's own error, with rounding. NaN for one
            with given substeps, in a study of too few levels for an order.
        solution_norm: The reference's largest norm.
    """

    name: str
    method: str
    dt: float
    tol: float | None
    worst_error: float
    seconds: float
    max_rank: int
    max_memory: int | None
    status: str
    reference: str
    warnings: tuple[str, ...] = ()
    reference_error: float = 0.0
    solution_norm: float = math.inf
