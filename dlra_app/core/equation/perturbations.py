"""Small changes δ of a matrix solution, on the grid where they are cheapest to follow."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.linearised import Linearised
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.problem import Problem
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal
from dlra_app.core.space.pictures import values_at

RANK = 8  # at which δ is followed
_DENSE_ENTRIES = 64 * 64  # up to which full rank is quicker
_COARSE_CELLS = 40


class Perturbations:
    """Those along one run, of a problem that has `parts`.

    Args:
        states: The run's solution at some times, of which `t_last` is the last.
        size: Stands in for ‖U‖ where that is 0.

    Attributes:
        ode: The problem on the grid of δ.
    """

    def __init__(
        self, ode: Any, states: Sequence[Any], t_last: float, size: float, seed: int
    ) -> None:
        self._fine: MatrixODE = ode
        self._size, self._rng = size, np.random.default_rng(seed)
        self._is_complex = any(u.is_complex for u in states)
        self.ode = _coarsened(ode) if self._has_kink(t_last, states[-1]) else self._fine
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
        if is_small(self.ode):
            return FullRank(delta.as_array())
        return delta.truncate(max_rank=RANK + 4)

    def _random(self, shape: tuple[int, int]) -> LowRank:
        """Of norm 1 and smooth, or long waves would have no weight on a fine grid."""
        left, right = (self._smooth(side) for side in shape)
        delta = factored(left, np.eye(left.shape[1]), right)
        return delta / delta.norm()

    def _smooth(self, side: int) -> Array:
        noise = self._rng.standard_normal((side, 3, 2)) @ [1, 1j]
        damping = 1 / np.hypot(1, np.fft.fftfreq(side, 8 / side))  # 1/√(1 + (k/8)²)
        columns = np.fft.ifft(damping[:, None] * noise, axis=0)
        return columns if self._is_complex else columns.real

    def _on_grid(self, u: LowRank) -> LowRank:
        u = _restricted(u, self._fine, self.ode)
        return FullRank(u.as_array()) if is_small(self.ode) else u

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


def is_small(ode: Problem) -> bool:
    """Whether its steps are quicker at full rank."""
    return math.prod(ode.shape) <= _DENSE_ENTRIES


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


def on_coarse_grid(ode: Any) -> MatrixODE:
    """The problem on a coarse grid, from its own start; or itself, if it has no such form."""
    coarse = _coarsened(ode)
    return ode if coarse is ode else coarse.replace(initial=_restricted(ode.initial, ode, coarse))


def _coarsened(ode: MatrixODE) -> MatrixODE:
    if ode.coarsened is not None and not is_small(ode):
        with suppress(ValueError):  # a grid that coarse may be refused
            return ode.coarsened(_COARSE_CELLS)
    return ode


def _restricted(u: LowRank, fine: MatrixODE, coarse: MatrixODE) -> LowRank:
    """U on the coarse grid. Both hold values times the root of a cell's area."""
    if coarse is fine:
        return u
    x, y = coarse.axes
    values = values_at(u, fine.axes, x.centres(), y.centres())
    return FullRank(values * math.sqrt(x.cell_width * y.cell_width))
