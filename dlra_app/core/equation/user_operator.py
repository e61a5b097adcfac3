"""A user's `LinearOperator`, made safe to apply to many columns at once.

SciPy passes each column to `matvec` with the shape (n, 1), and joins the results without copying
them. So a `matvec` that expects a 1-D vector, or that reuses its output buffer, goes wrong there.
A real operator gets the two parts of complex columns separately, since it might drop one.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank


class _Guarded(LinearOperator):
    """Copies what goes in and what comes out, so that the operator may write to both."""

    def __init__(self, operator: LinearOperator, *, by_columns: bool) -> None:
        self._takes_complex = np.dtype(operator.dtype).kind == "c"
        super().__init__(np.complex128 if self._takes_complex else np.float64, operator.shape)
        self._operator, self._by_columns = operator, by_columns

    def _matmat(self, columns: Array) -> Array:
        if self._by_columns:
            return np.column_stack([self._applied(self._operator.matvec, c) for c in columns.T])
        return self._applied(self._operator.matmat, columns)

    def _rmatvec(self, vector: Array) -> Array:
        return self._applied(self._operator.rmatvec, vector)

    def _applied(self, product: Callable[[Array], Array], values: Array) -> Array:
        if self._takes_complex:
            return np.array(product(values.astype(np.complex128)))
        if values.dtype.kind == "c":
            return self._applied(product, values.real) + 1j * self._applied(product, values.imag)
        return np.array(product(values.copy(order="K")))


def guarded(name: str, operator: LinearOperator) -> LinearOperator:
    """The operator, applied to whole blocks only if a trial shows that to be right."""
    if isinstance(operator, _Guarded | SparsePlusLowRank):
        return operator
    trial = np.random.default_rng(0).standard_normal((operator.shape[0], 3))
    routes = [_Guarded(operator, by_columns=by_columns) for by_columns in (True, False)]
    results: list[tuple[_Guarded, Array]] = []
    for route in routes:
        try:
            result = route.matmat(trial)
        except Exception as error:  # the wrong shape shows as almost any kind of error
            cause = error
        else:
            if result.shape == trial.shape:
                results.append((route, checks.finite_array(name, result)))
                route.dtype = np.result_type(route.dtype, result)  # whatever it has declared
            cause = ValueError(f"it turns the shape {trial.shape} into {result.shape}")
    if not results:
        raise ValueError(f"{name} cannot be applied to a vector of length {len(trial)}: {cause}")
    (first, expected), (last, found) = results[0], results[-1]
    return last if linalg.norm(found - expected) <= 1e-5 * linalg.norm(expected) else first
