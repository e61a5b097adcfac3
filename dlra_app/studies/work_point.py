"""One run of a work–precision study."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class WorkPoint:
    """One lane at one Δt.

    Attributes:
        name, method: The lane's name, and its integrator's.
        tol: τ at this Δt; None for a method without one, and under step control.
        local_tol: That of its step control, if it has any.
        worst_error: The largest error at the times that all points share; NaN if it is unknown.
        seconds: The CPU time of the steps, without that of measuring the error.
        max_memory: The paper's model, in vectors; None if the method reports none.
        status: "finished", "diverged" or "unconverged".
        reference: A sentence on what the error is measured against.
        warnings: Sentences on why its figures may mislead.
        reference_error: An estimate of the reference's own error, with rounding. NaN for one
            with given substeps, in a study of too few levels for an order.
        solution_norm: The reference's largest norm.
        best_error: Where its rank was fixed or capped, the least worst error that any solution
            of that rank could have, and else 0.
        estimated: Whether the reference is only a tighter low-rank run.
        cancelled: Whether its study was stopped before its other runs were done.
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
    local_tol: float | None = None
    best_error: float = 0.0
    estimated: bool = False
    cancelled: bool = False
