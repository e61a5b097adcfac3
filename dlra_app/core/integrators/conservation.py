"""Cuts that leave the moments U @ W alone, after Einkemmer, Kusch and Schotthöfer.

The columns of M are an orthonormal basis of W's. If a method made V of the exact step Z, the
result is Z MMᴴ + cut(V(I − MMᴴ)). Before the cut, that is at least as close to Z as V is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.products import combine, inner
from dlra_app.core.matrices.conversions import as_state
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal
from dlra_app.display.notices import Notice, for_scripts, setting

_NOTHING_DECLARED = (
    setting("conserve", True)
    + Notice(" needs moments to keep, but the problem declares none. Turn {conserve} off")
    + for_scripts(", or give the problem conserved=")
)


@dataclass(frozen=True, kw_only=True)
class Conserving(RankAdaptive):
    """A method that can keep the moments which the problem declares as `conserved`.

    Args:
        conserve: Whether it does. Each moment takes one direction of the solution.
    """

    conserve: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.switch("conserve", self.conserve)

    def obstacle(self, ode: object) -> str:
        """Why it cannot conserve this equation's moments; or nothing, if it can or need not."""
        if not self.conserve:
            return ""
        if (W := getattr(ode, "conserved", None)) is None:
            return _NOTHING_DECLARED
        if self.max_rank is not None and self.max_rank <= W.shape[1]:
            return (
                setting("conserve", True)
                + f" takes a direction for each of its {W.shape[1]} conserved moments, "
                + Notice("so {max_rank}")
                + f" must be at least {W.shape[1] + 1}, not {self.max_rank}"
            )
        return ""

    def moment_basis(self, ode: Any) -> Array:
        """M. The columns of W may have any lengths, and may depend on one another."""
        if reason := self.obstacle(ode):
            raise ValueError(reason)
        largest = np.abs(ode.conserved).max(axis=0)
        return truncation.of_array(ode.conserved / np.where(largest, largest, 1), 0.0, None)[0]

    def finish_conserving(
        self, Z: LowRank, V: LowRank, M: Array, tol: float, context: Context, **diagnostics: Any
    ) -> Step:
        """In place of a cut and `finish`: V with the moments of Z, cut to `tol` and `max_rank`."""
        return self.finish_with_moments(Z @ M, V, M, tol, context, **diagnostics)

    def finish_with_moments(
        self, moments: Array, V: LowRank, M: Array, tol: float, context: Context, **diagnostics: Any
    ) -> Step:
        """The same where only Z M is known."""
        own, k = V @ M, M.shape[1]
        # Without the floor, the rounding that the projection leaves would count as directions.
        rows = _other_rows(V, own, M, max(tol, linalg.NOISE * linalg.norm(moments)))
        solution = _joined(moments, M, V, rows)
        context.note("cut", solution, uncut=V + _spread(moments - own, M), tol=tol)
        if self.max_rank is None or solution.rank <= self.max_rank:
            return Step(solution, diagnostics)
        capped = _joined(moments, M, V, rows[:, : self.max_rank - k])
        context.note("cap", capped, uncut=solution)
        return Step(capped, {**diagnostics, "capped": True})


def _spread(moments: Array, M: Array) -> LowRank:
    """moments Mᴴ: the smallest matrix that has these moments."""
    return factored(moments, np.eye(M.shape[1]), M.conj())


def _other_rows(V: LowRank, moments: Array, M: Array, tol: float) -> Array:
    """The right singular vectors that a cut of V(I − MMᴴ) keeps. `moments` is V M."""
    if not V.is_orthonormal:
        return (V - _spread(moments, M)).truncate(tol, max_rank=V.rank).right
    L = combine(V.right, V.core.T)
    return truncation.of_thin(L - combine(M.conj(), inner(M, L)), tol, None)[0]


def _joined(moments: Array, M: Array, V: LowRank, rows: Array) -> LowRank:
    """moments Mᴴ, plus V projected on the part of `rows` that is orthogonal to M̄."""
    others = linalg.complement(M.conj(), rows)
    C, S = linalg.qr(np.hstack([moments, V @ others.conj()]))
    return as_state(orthonormal(C, S, np.hstack([M.conj(), others])))
