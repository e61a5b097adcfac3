"""The part of F that an implicit method takes implicitly, and its solve."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.equation.operators import SeparableOperator
from dlra_app.core.equation.terms import Term, merged
from dlra_app.core.kernels.implicit.groups import GridByGroups, Group, groups_of, solve_by_groups
from dlra_app.core.kernels.implicit.half_sweeps import (
    Outcome,
    System,
    rounding_limit,
    solve_by_half_sweeps,
)
from dlra_app.core.kernels.implicit.k_solve import decouples
from dlra_app.core.kernels.implicit.sides import Side, acts_on_one_side
from dlra_app.core.kernels.implicit.whole_grid import WholeGrid
from dlra_app.core.matrices.conversions import as_matrix, compact
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal


class StiffPart:
    """L(t, U) + G(t), where L is a sum of terms c(t) A U Bᵀ."""

    def __init__(
        self,
        terms: Sequence[Term],
        source: Callable[[float], LowRank] | None,
        shape: tuple[int, int],
        fields: int = 1,
    ) -> None:
        self._source, self._field_count = source, fields
        terms = terms if fields == 1 else merged(terms)
        nothing = Term(*(sparse.csr_array((side, side)) for side in shape))
        self.operator = SeparableOperator(terms or [nothing], shape)

    def rhs(self, t: float, u: LowRank) -> LowRank:
        """L(t, u) + G(t)."""
        return self.plus_source(self.operator(t, u), t, 1.0)

    def solve(
        self, t: float, g: float, w: LowRank, *, tol: float, rng: np.random.Generator | None = None
    ) -> LowRank:
        """X with X − g · rhs(t, X) = w, to within `tol`: a backward Euler step of length g to t.

        A solve that cannot converge ends the run with the status "unconverged".

        >>> from dlra_app.core import problem
        >>> ode = problem("heat", cells=64)
        >>> stiff, _ = ode.split()
        >>> x = stiff.solve(0.1, 0.1, ode.initial, tol=1e-9)
        >>> (x - 0.1 * stiff.rhs(0.1, x) - ode.initial).norm() < 1e-6
        True
        """
        tol, w = checks.number("tol", tol, above=0), as_matrix("w", w, self.operator.shape)
        rng = np.random.default_rng(0) if rng is None else rng
        return self.solution_of(self.half_sweeps(t, g, w, w.truncate(tol), tol, rng))

    # What follows is internal.

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """The Aₖ and the Bₖ, prepared for solves."""
        terms, (m, n) = self.operator.terms, self.operator.shape
        left, right = Side([term.A for term in terms], m), Side([term.B for term in terms], n)
        if m == n and sorted(left.norms) == sorted(right.norms):
            right.twin = left
        return left, right

    @cached_property
    def groups(self) -> list[Group]:
        """The fields, as its terms couple them. It is empty where U is best solved as one."""
        left, right = self.sides
        if self._field_count == 1 or right.size == 1:
            return []
        groups = groups_of(left, right, self._field_count)
        return [] if self.is_one_sided and len(groups) == self._field_count else groups

    @cached_property
    def without_source(self) -> "StiffPart":
        """L alone. It shares what has been prepared for solves."""
        linear = copy.copy(self)
        linear._source, linear.sides = None, self.sides
        return linear

    @cached_property
    def whole_grid(self) -> WholeGrid:
        """The solver for a dense U."""
        return GridByGroups(self.groups) if self.groups else WholeGrid(*self.sides)

    def weights(self, t: float, g: float) -> np.ndarray:
        """Each g cₖ(t)."""
        return g * np.array(self.operator.coefficients(t))

    @property
    def is_one_sided(self) -> bool:
        """Whether each term acts on one axis alone."""
        return acts_on_one_side(*self.sides)

    @property
    def is_direct(self) -> bool:
        """Whether a solve costs about as much as a one-sided one for each field."""
        if self.is_one_sided:
            return True
        pairs = [(group.left, group.right) for group in self.groups] or [self.sides]
        return all(decouples(left, right) and decouples(right, left) for left, right in pairs)

    def norm(self, t: float, g: float) -> float:
        """About that of gL: the sum of its terms' norms."""
        left, right = self.sides
        return float(abs(self.weights(t, g)) @ (left.norms * right.norms))

    def rounding(self, t: float, g: float) -> float:
        """The share of ‖X‖ below which rounding may keep a solve from meeting its τ."""
        return rounding_limit(*self.sides, self.weights(t, g))

    def source_at(self, t: float) -> LowRank | None:
        """G(t), if there is a source."""
        return None if self._source is None else self._source(t)

    def plus_source(self, w: LowRank, t: float, g: float) -> LowRank:
        """w + g G(t)."""
        source = self.source_at(t)
        return w if source is None else w + g * source

    def half_sweeps(
        self,
        t: float,
        g: float,
        w: LowRank,
        guess: LowRank,
        tol: float,
        rng: np.random.Generator,
        max_rank: int | None = None,
        M: np.ndarray | None = None,
    ) -> Outcome:
        """`solve`, from a guess with orthonormal bases, with an account of how it went."""
        w = compact(self.plus_source(w, t, g))
        if self.groups:
            weights = self.weights(t, g)
            return solve_by_groups(
                self.groups, weights, w.factors, guess.factors, tol, rng, max_rank, M
            )
        if not w.is_dense:  # each product is then one call, and not one for each part of the sum
            w = factored(*w.factors)
        system = System(*self.sides, self.weights(t, g), w.times, w.transposed_times)
        return solve_by_half_sweeps(system, guess.factors, tol, rng, max_rank, M)

    def solution_of(self, outcome: Outcome) -> LowRank:
        """The X that half sweeps found."""
        core = np.diag(outcome.sigma[: outcome.left.shape[1]])
        return orthonormal(outcome.left, core, outcome.right)

    def solve_whole(self, t: float, g: float, w: LowRank) -> LowRank:
        """`solve` on the whole grid."""
        W = self.plus_source(w, t, g).as_array()
        return FullRank(self.whole_grid.solve(self.weights(t, g), W))

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "whole_grid"}  # SuperLU has no pickle
