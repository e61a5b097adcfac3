"""A function of every entry: from all of them where that costs little, else by cross approximation.

Sampled columns of f(U) give a left basis Q, and sampled rows give the R of f(U) ≈ Q Rᵀ by least
squares. New columns test that, and join the samples if it fails. A lattice of entries has the last
word, and any sign of a small patch sends the work to the whole grid.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.kernels import linalg, range_finder, truncation
from dlra_app.core.kernels.products import combine
from dlra_app.core.kernels.range_finder import MOST_ENTRIES
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.kernels.truncation import Triplets
from dlra_app.core.matrices.base import Factored, Factors

_RANDOM = 8  # rows or columns in each draw
_WORST_FITTED = 2  # columns in each test
_ROUNDS = 16
_MOST_COLUMNS = 768
_THIN = 64  # rows or columns: an SVD of the whole is the quickest
TINY_GRID = 2**17  # entries: compressing them all costs about as much as sampling
_SMALL_GRID = 2**18  # entries: any rank is still affordable
_WHOLE_COSTS = 2  # a grid of up to so many times the samples' entries is taken whole
_SEARCHED = 128  # points a side from which the search for an extreme starts
_CLIMBS = 8
_LEAST_LATTICE = 2**14  # entries
_LATTICE_SHARE = 6  # entries in rows and columns for each in the lattice
_PATCH = 10  # times the tolerance: a miss that is more than bad luck in the test columns
_NARROW = 1 / 32  # of a side
_WALL = 4  # rows
_RTOL_LIMIT = ContextVar("rtol_limit", default=1.0)
# While it is set, it wraps all entries of a result on a tiny grid, which is then not compressed.
WHOLE: ContextVar[Callable[[Array], Any] | None] = ContextVar("whole", default=None)


class NotLowRankError(NotFiniteError):
    """A result of too high a rank. Like NaN, it ends a run as diverged: noise may be the cause."""


@contextmanager
def rtol_at_most(limit: float) -> Iterator[None]:
    """Tighten every `map` within, as far as its result's rank allows."""
    token = _RTOL_LIMIT.set(limit)
    try:
        yield
    finally:
        _RTOL_LIMIT.reset(token)


def mapped(
    function: Callable[..., Any], matrices: Sequence[Factored], rtol: float
) -> Triplets | Array:
    """`function` of the matching entries of `matrices`, to `rtol` times the result's norm.

    It checks all three arguments. It knows nothing of `LowRank`, which wraps what it returns:
    a new m×n array if any of the matrices is dense, and as a rule the triplets of an SVD.
    """
    rtol = checks.number("rtol", rtol, least=1e-12, most=1)
    check_arguments(function, matrices)
    is_kept_whole = WHOLE.get() is not None and math.prod(matrices[0].shape) <= TINY_GRID
    if is_kept_whole or any(matrix.is_dense for matrix in matrices):
        return _evaluate(function, [_own_array(matrix) for matrix in matrices])
    if (limit := _RTOL_LIMIT.get()) < rtol:
        with suppress(NotLowRankError):
            return _compressed(function, matrices, limit)
    return _compressed(function, matrices, rtol)


def _compressed(
    function: Callable[..., Any], matrices: Sequence[Factored], rtol: float
) -> Triplets:
    m, n = matrices[0].shape
    if min(m, n) <= _THIN:
        whole = _evaluate(function, [matrix.as_array() for matrix in matrices])
        return truncation.of_array(whole, rtol / 2 * linalg.norm(whole), None)
    entries, rank = _Entries(function, matrices), sum(matrix.rank for matrix in matrices)
    at_least = 2 * (rank + _RANDOM)  # columns for a first basis and its test
    most = min(max(4 * at_least, min(_MOST_COLUMNS, MOST_ENTRIES // max(m, n))), min(m, n) // 2)
    any_rank = m * n <= _SMALL_GRID or min(m, n) <= 8 * at_least
    result = None
    with one_blas_thread():  # also outside a run, as when a start is set up
        if m * n > TINY_GRID and at_least < most:
            result = _cross(entries, rtol, most)
        if result is None and (any_rank or m * n <= MOST_ENTRIES):
            highest = min(m, n) if any_rank else most
            result = range_finder.of_columns(entries.block, (m, n), rtol, entries.floor, highest)
    if result is None:
        raise NotLowRankError(
            f"the result of map is not of low rank: {most} of its {n:,} "
            f"columns do not give it to rtol={rtol:g}. Use a smoother function or a larger rtol"
        )
    return result


class _Entries:
    """Parts of f(U₁, U₂, …).

    Attributes:
        count: The entries evaluated so far in rows and columns.
    """

    def __init__(self, function: Callable[..., Any], matrices: Sequence[Factored]) -> None:
        self._function, self._matrices = function, matrices
        self.shape, self.count = matrices[0].shape, 0

    @cached_property
    def factors(self) -> list[Factors]:
        """Those of each Uₖ, orthonormal."""
        return [_orthonormal_factors(matrix) for matrix in self._matrices]

    def columns(self, j: np.ndarray) -> Array:
        """These columns."""
        self.count += j.size * self.shape[0]
        return _evaluate(self._function, [combine(C, S @ D[j].T) for C, S, D in self.factors])

    def rows(self, i: np.ndarray) -> Array:
        """These rows, each as a column."""
        self.count += i.size * self.shape[1]
        return _evaluate(self._function, [combine(D, (C[i] @ S).T) for C, S, D in self.factors])

    def crossings(self, i: np.ndarray, j: np.ndarray) -> Array:
        """The entries where these rows and columns cross."""
        return _evaluate(self._function, [C[i] @ S @ D[j].T for C, S, D in self.factors])

    def block(self, columns: slice) -> Array:
        """These columns, without the cost of orthonormal factors."""
        j = np.arange(self.shape[1])[columns]
        return _evaluate(self._function, [matrix.columns_at(j) for matrix in self._matrices])

    def floor(self, tol: float) -> float:
        """`tol`, or how far rounding in the Uₖ moves the result: all there is to u − u³ at 1."""
        return max(tol, self._rounding) if 0 < tol < self._most_rounding else tol

    @cached_property
    def _few_columns(self) -> list[Array]:
        j = _evenly(self.shape[1], _RANDOM)
        return [matrix.columns_at(j) for matrix in self._matrices]

    @cached_property
    def _most_rounding(self) -> float:
        """More than this is a jump in f."""
        return 1e-12 * sum(map(linalg.norm, self._few_columns)) * math.sqrt(self.shape[1] / _RANDOM)

    @cached_property
    def _rounding(self) -> float:
        # Each Uₖ has its own rounding: one nudge for all would cancel in their differences.
        scales = 1 + linalg.NOISE * np.cos(2 * np.arange(len(self._matrices)))
        plain = _evaluate(self._function, [values.copy() for values in self._few_columns])
        nudged = _evaluate(self._function, list(map(np.multiply, scales, self._few_columns)))
        moved = linalg.norm(nudged - plain) * math.sqrt(self.shape[1] / _RANDOM)
        return min(moved, self._most_rounding)


def _cross(entries: _Entries, rtol: float, most: int) -> Triplets | None:
    """The result from at most `most` columns, or None where the whole grid is the better way."""
    m, n = entries.shape
    can_see_whole = m * n <= MOST_ENTRIES
    rng = np.random.default_rng(0)  # always the same, so that F stays a function
    telling = [_telling_lines(*factors) for factors in entries.factors]
    rows, taken = (np.unique(np.concatenate(side)) for side in zip(*telling, strict=True))
    taken = np.union1d(taken, rng.choice(n, _RANDOM, replace=False))
    if _WHOLE_COSTS * 2 * (taken.size * m + rows.size * n) > m * n and can_see_whole:
        return None
    columns = entries.columns(taken)
    for attempt in range(_ROUNDS):
        # Each attempt keeps more of the samples, in case the cut was why the last one failed.
        cut = rtol / (30 * 2**attempt) * linalg.norm(columns)
        Q = truncation.of_thin(columns, cut, None)[0]
        R, misfit = _fit(entries, Q, np.append(rows, rng.choice(m, _RANDOM, replace=False)))
        D, sigma, mixing = truncation.of_thin(R, 0.0, None)
        free = np.setdiff1d(np.arange(n), taken)
        tests = _test_columns(free, D, misfit, rng)
        new = entries.columns(tests)
        error = math.hypot(
            linalg.norm(columns - combine(Q, R[taken].T)),
            linalg.norm(new - combine(Q, R[tests].T)) * math.sqrt(n / tests.size),
        )
        allowed = entries.floor(rtol / 2 * linalg.norm(sigma))  # the other half is for the cut
        if _WHOLE_COSTS * entries.count > m * n and can_see_whole:
            return None
        if error <= allowed:
            rank = linalg.rank_within(sigma, allowed)
            C, D = combine(Q, mixing[:, :rank]), D[:, :rank].copy()
            error, worst = _lattice_error(entries, Q, R)
            if can_see_whole and (error > _PATCH * allowed or _makes_a_patch(entries, C, D)):
                return None  # where there is one patch, there may be others, and smaller
            if error <= allowed:
                return C, sigma[:rank], D
            tests, new = worst, entries.columns(worst)
            missed = np.abs(new - combine(Q, R[tests].T)).max(axis=1)
            rows = np.append(rows, rng.choice(m, _RANDOM, p=missed / missed.sum()))
        if taken.size >= most:
            break
        room = most - taken.size
        taken, columns = np.append(taken, tests[:room]), np.hstack([columns, new[:, :room]])
    return None


def _telling_lines(C: Array, S: Array, D: Array) -> tuple[np.ndarray, np.ndarray]:
    """The pivots of C S Dᵀ, and the rows and columns in which it is largest and least."""
    i, j = linalg.pivots(C), linalg.pivots(D)
    rows, columns = list(i), list(j)
    i, j = np.append(i, _evenly(len(C), _SEARCHED)), np.append(j, _evenly(len(D), _SEARCHED))
    coarse = C[i] @ S @ D[j].T
    for part in (np.real, np.imag, np.abs) if np.iscomplexobj(coarse) else (np.real,):
        for best in (np.argmax, np.argmin):
            column = j[best(part(coarse)) % j.size]
            for _ in range(_CLIMBS):  # along a column and a row in turn
                row = best(part(C @ (S @ D[column])))
                last, column = column, best(part(D @ (C[row] @ S)))
                if column == last:
                    break
            rows.append(row)
            columns.append(column)
    return np.array(rows), np.array(columns)


def _lattice_error(entries: _Entries, Q: Array, R: Array) -> tuple[float, np.ndarray]:
    """The error of Q Rᵀ, judged at evenly spread entries, and the worst columns.

    A patch can lie between whole rows and columns far more easily than between these.
    """
    m, n = entries.shape
    size = max(_LEAST_LATTICE, entries.count // _LATTICE_SHARE)
    i = _evenly(m, max(math.isqrt(size), size // n))
    j = _evenly(n, size // i.size)
    misfit = entries.crossings(i, j) - Q[i] @ R[j].T
    error = linalg.norm(misfit) * math.sqrt(m * n / misfit.size)
    return error, j[np.argsort(np.abs(misfit).max(axis=0))[-_RANDOM:]]


def _makes_a_patch(entries: _Entries, C: Array, D: Array) -> bool:
    """Whether these bases have a narrow feature, though the Uₖ have neither one nor a jump."""
    return any(
        _is_narrow(basis)
        and not any(_is_narrow(np.diff(factors[side], axis=0)) for factors in entries.factors)
        for side, basis in ((0, C), (2, D))
    )


def _is_narrow(basis: Array) -> bool:
    """A column c fills about (Σ|c|²)²/Σ|c|⁴ rows. Stencils change by a wall: that is no feature."""
    squares = np.abs(basis) ** 2
    peaks = np.square(squares[_WALL:-_WALL]).sum(axis=0)
    return bool((squares.sum(axis=0) ** 2 < _NARROW * len(basis) * peaks).any())


def _evenly(side: int, count: int) -> np.ndarray:
    """Up to `count` indices, each in the middle of its share of the side."""
    count = min(count, side)
    return (2 * np.arange(count) + 1) * side // (2 * count)


def _fit(entries: _Entries, Q: Array, i: np.ndarray) -> tuple[Array, Array]:
    """The R for which Q Rᵀ best fits rows i and Q's pivots, and each column's largest misfit."""
    i = np.union1d(i, linalg.pivots(Q))
    rows = entries.rows(i)
    R = combine(rows, linalg.pseudo_inverse(Q[i]).T)
    return R, np.abs(rows - combine(R, Q[i].T)).max(axis=1)


def _test_columns(
    free: np.ndarray, D: Array, misfit: Array, rng: np.random.Generator
) -> np.ndarray:
    """Among the `free` columns: the worst fitted, the pivots of D, and last some random ones."""
    worst = np.argpartition(misfit[free], -_WORST_FITTED)[-_WORST_FITTED:]
    chosen = np.union1d(worst, linalg.pivots(D[free])[: free.size - _RANDOM - _WORST_FITTED])
    return np.append(free[chosen], rng.choice(np.delete(free, chosen), _RANDOM, replace=False))


def _orthonormal_factors(matrix: Factored) -> Factors:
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
