"""SciPy's `solve_ivp` on our own F, at the loosest tolerance that meets an error."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from benchmarks.equal_error import Contender, Course, peak_bytes
from benchmarks.timing import Options
from dlra_app.core import MatrixODE
from dlra_app.core.checks import Array
from dlra_app.core.matrices.dense import FullRank


def by_scipy(
    course: Course, method: str, error: float, options: Options, most_seconds: float
) -> Contender | None:
    """The search goes by half decades. None if a run takes over `most_seconds`, or all miss."""
    ode = course.ode
    start, truth = ode.initial.to_dense().ravel(), course.dense_truth()
    jacobian = {"jac": _linear_part(ode)} if method == "BDF" else {}

    def run(tol: float, times: Array = course.times, deadline: float = math.inf) -> Any:
        def slope(t: float, u: Array) -> Array:
            if options.clock() > deadline:
                raise TimeoutError
            return ode.rhs(t, FullRank(u.reshape(ode.shape))).as_array().ravel()

        atol = tol / math.sqrt(start.size)  # SciPy's norm is a mean over the entries
        span = (0, times[-1])
        return solve_ivp(slope, span, start, method, times, rtol=1e-12, atol=atol, **jacobian)

    for exponent in range(-1, 8):
        tol, started = error / 10 ** (exponent / 2), options.clock()
        try:
            result = run(tol, deadline=started + most_seconds)
        except TimeoutError:
            return None
        seconds = options.clock() - started
        if result.success and np.linalg.norm(result.y.T - truth, axis=1).max() <= error:
            first_steps = partial(run, tol, course.times[:1] / 8)
            return Contender(
                method,
                seconds,
                time_again=partial(options.seconds, partial(run, tol)),
                peak_bytes=partial(peak_bytes, first_steps),
            )
    return None


def _linear_part(ode: MatrixODE) -> Any:
    terms = (*ode.parts.stiff, *ode.parts.terms)
    as_sparse = [[sparse.csr_array(X @ np.eye(X.shape[1])) for X in term[:2]] for term in terms]
    return sum(sparse.kron(A, B, format="csc") for A, B in as_sparse)
