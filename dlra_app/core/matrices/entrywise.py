"""A function of every entry, from some rows and columns: a cross approximation.

Sampled columns of f(U) give a left basis Q, and sampled rows give the R of f(U) ≈ Q Rᵀ by least
squares. New columns test that, and join the samples if it fails. Sampling is no proof: a feature
that shows neither in the bases of U nor in any sample is missed.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.products import combine
from dlra_app.core.kernels.sampling import pivots, pseudo_inverse
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.kernels.truncation import Triplets
from dlra_app.core.matrices.base import Factored

_RANDOM = 8  # rows or columns in each draw
_WORST_FITTED = 2  # columns in each test
_ROUNDS = 16
_MOST_COLUMNS = 768
_MOST_SAMPLES = 2**26  # entries in those columns
_TINY_GRID = 2**14  # entries: an SVD of them all is quicker than sampling
_SMALL_GRID = 2**18  # entries: that SVD is still affordable, where sampling fails


class NotLowRankError(NotFiniteError):
    """A result of too high a rank. Like NaN, it ends a run as diverged: noise may be the cause."""


def mapped(
    function: Callable[..., Any], matrices: Sequence[Factored], rtol: float
) -> Triplets | Array:
    """`function` of the matching entries of `matrices`, to `rtol` times the result's norm.

    It checks all three arguments. It knows nothing of `LowRank`, which wraps what it returns:
    a new m×n array if any of the matrices is dense, and otherwise the triplets of an SVD.
    """
    rtol = checks.number("rtol", rtol, least=1e-12, most=1)
    check_arguments(function, matrices)
    if any(matrix.is_dense for matrix in matrices):
        return _evaluate(function, [_own_array(matrix) for matrix in matrices])
    (m, n), rank = matrices[0].shape, sum(matrix.rank for matrix in matrices)
    at_least = 2 * (rank + _RANDOM)  # columns for a first basis and its test
    most = max(4 * at_least, min(_MOST_COLUMNS, _MOST_SAMPLES // max(m, n)))
    if m * n > _TINY_GRID and 2 * at_least < min(m, n):
        most = min(most, min(m, n) // 2)
        with one_blas_thread():  # also outside a run, as when a start is set up
            result = _cross(_Samples(function, matrices), rtol, most)
        if result is not None:
            return result
        if m * n > _SMALL_GRID and min(m, n) > 8 * at_least:
            raise NotLowRankError(
                f"the result of map is not of low rank: {most} of its {n:,} "
                f"columns do not give it to rtol={rtol:g}. Use a smoother function or a larger rtol"
            )
    # The grid is small, or the samples would be most of it.
    whole = _evaluate(function, [matrix.as_array() for matrix in matrices])
    return truncation.of_array(whole, rtol / 2 * linalg.norm(whole), None)


class _Samples:
    """Rows and columns of f(U₁, U₂, …), and those that matter most to the Uₖ themselves."""

    def __init__(self, function: Callable[..., Any], matrices: Sequence[Factored]) -> None:
        self._function = function
        self._factors = [_orthonormal_factors(matrix) for matrix in matrices]
        self.shape = matrices[0].shape
        self.pivot_rows = np.concatenate([pivots(C) for C, _, _ in self._factors])
        self.pivot_columns = np.concatenate([pivots(D) for _, _, D in self._factors])

    def columns(self, j: np.ndarray) -> Array:
        """These columns."""
        return _evaluate(self._function, self._arguments(j))

    def rows(self, i: np.ndarray) -> Array:
        """These rows, each as a column."""
        return _evaluate(self._function, [combine(D, (C[i] @ S).T) for C, S, D in self._factors])

    def rounding(self, j: np.ndarray) -> float:
        """How far rounding in the Uₖ moves these columns. It is all there is to u − u³ at u = 1."""
        arguments = self._arguments(j)
        at_a_jump = 1e-12 * sum(map(linalg.norm, arguments))
        nudged = _evaluate(self._function, [(1 + linalg.NOISE) * values for values in arguments])
        return min(linalg.norm(nudged - _evaluate(self._function, arguments)), at_a_jump)

    def _arguments(self, j: np.ndarray) -> list[Array]:
        return [combine(C, S @ D[j].T) for C, S, D in self._factors]


def _cross(samples: _Samples, rtol: float, most: int) -> Triplets | None:
    """The result, or None if `most` columns are too few."""
    m, n = samples.shape
    rng = np.random.default_rng(0)  # always the same, so that F stays a function
    taken = np.union1d(samples.pivot_columns, rng.choice(n, _RANDOM, replace=False))
    columns = samples.columns(taken)
    for attempt in range(_ROUNDS):
        # Each attempt keeps more of the samples, in case the cut was why the last one failed.
        cut = rtol / (30 * 2**attempt) * linalg.norm(columns)
        Q = truncation.of_thin(columns, cut, None)[0]
        R, misfit = _fit(samples, Q, rng.choice(m, _RANDOM, replace=False))
        D, sigma, mixing = truncation.of_thin(R, 0.0, None)
        tests = _test_columns(np.setdiff1d(np.arange(n), taken), D, misfit, rng)
        new = samples.columns(tests)
        to_all_columns = math.sqrt(n / tests.size)
        error = math.hypot(
            linalg.norm(columns - combine(Q, R[taken].T)),
            linalg.norm(new - combine(Q, R[tests].T)) * to_all_columns,
        )
        allowed = rtol / 2 * linalg.norm(sigma)  # the other half is for the truncation
        if error > allowed:
            allowed = max(allowed, samples.rounding(tests[-_RANDOM:]) * math.sqrt(n / _RANDOM))
        if error <= allowed:
            rank = linalg.rank_within(sigma, allowed)
            return combine(Q, mixing[:, :rank]), sigma[:rank], D[:, :rank].copy()
        if taken.size >= most:
            break
        room = most - taken.size
        taken, columns = np.append(taken, tests[:room]), np.hstack([columns, new[:, :room]])
    return None


def _fit(samples: _Samples, Q: Array, random_rows: np.ndarray) -> tuple[Array, Array]:
    """The R for which Q Rᵀ best fits some rows, and its largest misfit in each column."""
    i = np.unique(np.concatenate([samples.pivot_rows, pivots(Q), random_rows]))
    rows = samples.rows(i)
    R = combine(rows, pseudo_inverse(Q[i]).T)
    return R, np.abs(rows - combine(R, Q[i].T)).max(axis=1)


def _test_columns(
    free: np.ndarray, D: Array, misfit: Array, rng: np.random.Generator
) -> np.ndarray:
    """Among the `free` columns: the worst fitted, the pivots of D, and last some random ones."""
    worst = np.argpartition(misfit[free], -_WORST_FITTED)[-_WORST_FITTED:]
    chosen = np.union1d(worst, pivots(D[free])[: free.size - _RANDOM - _WORST_FITTED])
    return np.append(free[chosen], rng.choice(np.delete(free, chosen), _RANDOM, replace=False))


def _orthonormal_factors(matrix: Factored) -> tuple[Array, Array, Array]:
    if matrix.is_orthonormal:
        return matrix.factors
    C, sigma, D = matrix.triplets(None, None)
    return C, np.diag(sigma), D


def _own_array(matrix: Factored) -> Array:
    """The entries, in an array that the user's function may write to."""
    return matrix.as_array().copy() if matrix.is_dense else matrix.as_array()


def _evaluate(function: Callable[..., Any], arguments: list[Array]) -> Array:
    """The function's values, as finite floats or complex numbers."""
    with np.errstate(all="ignore"):  # the error below says more than NumPy's warning
        result = function(*arguments)
    values = np.asarray(np.ma.filled(result, np.nan) if np.ma.is_masked(result) else result)
    if values.dtype.kind not in "fiubc":
        raise TypeError(f"the function of map must return numbers, not {type(result).__name__}")
    if values.shape != arguments[0].shape:
        raise ValueError(
            "the function of map must return one value for each entry, but for an array of shape "
            f"{arguments[0].shape} it returned the shape {values.shape}"
        )
    if not np.isfinite(values).all():
        first = np.argmin(np.isfinite(values))
        entries = ", ".join(f"{array.flat[first]:.3g}" for array in arguments)
        raise NotFiniteError(f"the function of map gave NaN or infinity at {entries}")
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def check_arguments(function: Any, matrices: Sequence[Any]) -> None:
    """Refuse anything but a function and `LowRank`s of one shape."""
    if not callable(function):
        raise TypeError(f"map needs a function, not {type(function).__name__}")
    for matrix in matrices:
        if not isinstance(matrix, Factored):
            raise TypeError(
                f"the matrices of map must be LowRank, not {type(matrix).__name__}: "
                "see LowRank.from_dense()"
            )
        if matrix.shape != matrices[0].shape:
            raise ValueError(
                f"cannot map matrices of shapes {matrices[0].shape} and {matrix.shape}"
            )
