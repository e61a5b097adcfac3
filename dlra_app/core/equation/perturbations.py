"""Small changes δ of a solution, on the grid where they are cheapest to follow."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.jacobians import is_quick_at_full_rank
from dlra_app.core.equation.linearised import Linearised
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.problem import Problem
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.fields import stacked
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal
from dlra_app.core.space.pictures import values_at
from dlra_app.core.trains.train import TensorTrain, full_tensor

RANK = 8  # at which δ is followed
_DENSE_ENTRIES = 64 * 64  # up to which full rank is quicker
_COARSE_CELLS, _COARSE_TRAIN_CELLS = 40, 16
_ROUNDING = 1e-14  # of ‖U‖
_SHORT_MOVE = 1e-4  # of ‖U‖, along F


def perturbations(
    ode: Problem, states: Sequence[Any], t_last: float, size: float, seed: int, explicit: bool
) -> Any:
    """Those along one run, of a problem that has `parts`.

    Args:
        states: The run's solution at some times, of which `t_last` is the last.
        size: Stands in for ‖U‖ where that is 0.
        explicit: Whether δ will take explicit steps.
    """
    if isinstance(ode, MatrixODE):
        return MatrixPerturbations(ode, states, t_last, size, seed, explicit)
    return TrainPerturbations(ode, states, size, seed)


class MatrixPerturbations:
    """Its `ode` is the problem on the grid of δ, which `is_dense` where that is quicker."""

    def __init__(
        self, ode: Any, states: Sequence[Any], t_last: float, size: float, seed: int, explicit: bool
    ) -> None:
        self._fine: MatrixODE = ode
        self._size, self._rng = size, np.random.default_rng(seed)
        self._is_complex = any(u.is_complex for u in states)
        self.ode = _coarsened(ode) if self._has_kink(t_last, states[-1]) else self._fine
        self.is_dense = prefers_dense(self.ode, explicit=explicit)
        self._dropped = _tail(ode.initial, states[0].rank)

    def linearised(self, u: Any) -> Linearised:
        """F′(U), on the grid of δ."""
        return Linearised(self.ode.parts, self._on_grid(u), self._size)

    def fresh(self, t: float, u: Any) -> LowRank:
        """A random δ, and what the cuts drop here: the start's tail, or F outside U's bases."""
        dropped, self._dropped = self._dropped, None
        if dropped is None and not u.is_dense:
            dropped = _outside(self._fine.rhs(t, u), u, self._rng)
        fresh = self._random(self.ode.shape)
        if dropped is not None and (dropped := self._on_grid(dropped)).norm():
            fresh = fresh + dropped / dropped.norm()
        return fresh / fresh.norm()

    def compressed(self, delta: Any) -> LowRank:
        """δ in the form in which it is stepped."""
        if self.is_dense:
            return FullRank(delta.as_array())
        return delta.truncate(max_rank=RANK + 4)

    def _random(self, shape: tuple[int, int]) -> LowRank:
        left, right = (_smooth(self._rng, side, self._is_complex) for side in shape)
        delta = factored(left, np.eye(left.shape[1]), right)
        return delta / delta.norm()

    def _on_grid(self, u: LowRank) -> LowRank:
        u = _restricted(u, self._fine, self.ode)
        return FullRank(u.as_array()) if self.is_dense else u

    def _has_kink(self, t: float, u: LowRank) -> bool:
        """Whether a nudge raises the rank of f by far, as `abs` does. That makes δ costly."""
        ode = self._fine
        if ode.parts.is_linear or ode.coarsened is None or is_small(ode):
            return False
        try:
            quotient = Linearised(ode.parts, u, self._size).rhs(t, self._random(ode.shape).svd())
        except NotFiniteError:
            return True
        return quotient.rank > 4 * ode.rhs(t, u).rank + 64


class TrainPerturbations:
    """The same for a train, on its own grid."""

    def __init__(self, ode: Any, states: Sequence[TensorTrain], size: float, seed: int) -> None:
        self.ode, self._size, self._rng = ode, size, np.random.default_rng(seed)
        self._is_complex = any(u.is_complex for u in states)
        self.is_dense = is_small(ode)
        self._dropped: TensorTrain | None = None if states[0].is_dense else ode.initial - states[0]

    def linearised(self, u: TensorTrain) -> Linearised:
        """F′(U)."""
        return Linearised(self.ode.parts, u, self._size)

    def fresh(self, t: float, u: TensorTrain) -> TensorTrain:
        """A random δ, and what the cuts drop here: the start's tail, or F beyond U's rank.

        A random product holds exponentially little of any mode, in the number of axes. So U's
        leading product joins it, once with each of its vectors replaced.
        """
        random = [_smooth(self._rng, n, self._is_complex)[:, 0] for n in u.shape]
        random = [vector / np.linalg.norm(vector) for vector in random]
        own = [core.ravel() for core in u.truncate(max_rank=1).cores]
        own = [vector / (np.linalg.norm(vector) or 1.0) for vector in own]
        fresh = TensorTrain.product(random)
        for k, vector in enumerate(random):
            fresh = fresh + TensorTrain.product([*own[:k], vector, *own[k + 1 :]]) / len(own) ** 0.5
        dropped, self._dropped = self._dropped, None
        if not u.is_dense and (dropped is None or dropped.norm() <= _ROUNDING * u.norm()):
            slope = self.ode.rhs(t, u).truncate(max_rank=2 * u.rank)
            moved = u + _SHORT_MOVE * (u.norm() or 1.0) / (slope.norm() or 1.0) * slope
            dropped = moved - moved.truncate(max_rank=u.rank)
        if dropped is not None and dropped.norm() > _ROUNDING * u.norm():
            fresh = fresh + dropped.truncate(max_rank=RANK // 2) / dropped.norm()
        return fresh / fresh.norm()

    def compressed(self, delta: TensorTrain) -> TensorTrain:
        """δ in the form in which it is stepped."""
        if self.is_dense:
            return full_tensor(delta.to_dense())
        return delta.truncate(max_rank=RANK)


def _smooth(rng: np.random.Generator, side: int, is_complex: bool) -> Array:
    """Three random columns. They are smooth, or long waves would have no weight on a fine grid."""
    noise = rng.standard_normal((side, 3, 2)) @ [1, 1j]
    damping = 1 / np.hypot(1, np.fft.fftfreq(side, 8 / side))  # 1/√(1 + (k/8)²)
    columns = np.fft.ifft(damping[:, None] * noise, axis=0)
    return columns if is_complex else columns.real


def is_small(ode: Problem) -> bool:
    """Whether its steps are quicker at full rank."""
    return math.prod(ode.shape) <= _DENSE_ENTRIES


def prefers_dense(ode: Problem, *, explicit: bool) -> bool:
    """The same for explicit or for implicit steps. A matrix may be larger, if they need no LU."""
    if is_small(ode):
        return True
    return isinstance(ode, MatrixODE) and is_quick_at_full_rank(ode.parts, explicit=explicit)


def is_diagonal(ode: Problem) -> bool:
    """Whether it is a matrix's, whose implicit solves at full rank are a division of modes."""
    return isinstance(ode, MatrixODE) and ode.split()[0].whole_grid.is_diagonal


def _tail(start: LowRank, kept: int) -> LowRank | None:
    """The first and the last of the directions that were cut from the start, with equal weights."""
    if start.rank <= kept:
        return None
    places = sorted({kept, start.rank - 1})
    return orthonormal(start.left[:, places], np.eye(len(places)), start.right[:, places])


def _outside(slope: LowRank, u: LowRank, rng: np.random.Generator) -> LowRank:
    """About the leading part of (I − CCᴴ) F (I − D̄Dᵀ), which only a rise in rank could follow."""
    C, D = u.left, u.right
    right = rng.standard_normal((len(D), 1))
    for _ in range(2):
        left = slope @ (right - D.conj() @ (D.T @ right))
        left -= C @ (C.conj().T @ left)
        right = slope.T @ (left.conj() / (np.abs(left).max() or 1.0))
        right = (right - D @ (D.conj().T @ right)).conj()
    return factored(left, np.eye(1), right.conj())


def on_coarse_grid(ode: Any) -> Problem:
    """The problem on a coarse grid, from its own start; or itself, if it has no such form."""
    coarse = _coarsened(ode)
    if coarse is ode or not isinstance(ode, MatrixODE):  # a train's has the same start already
        return coarse
    return coarse.replace(initial=_restricted(ode.initial, ode, coarse))


def _coarsened(ode: MatrixODE) -> MatrixODE:
    if ode.coarsened is not None and not is_small(ode):
        with suppress(ValueError):  # a grid that coarse may be refused
            return ode.coarsened(_COARSE_CELLS if len(ode.shape) == 2 else _COARSE_TRAIN_CELLS)
    return ode


def _restricted(u: LowRank, fine: MatrixODE, coarse: MatrixODE) -> LowRank:
    """U on the coarse grid. Both hold values times the root of a cell's area."""
    if coarse is fine:
        return u
    x, y = coarse.axes
    values = (values_at(fine.field(u, f), fine.axes, x.centres(), y.centres()) for f in fine.fields)
    return stacked([FullRank(own * math.sqrt(x.cell_width * y.cell_width)) for own in values])
