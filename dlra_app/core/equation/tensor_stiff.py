"""The part of a tensor's F that an implicit method takes implicitly, and its solves."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.equation.tensor_terms import TensorOperator, TensorTerm
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.kernels.implicit.half_sweeps import ROUNDING
from dlra_app.core.kernels.implicit.kronecker import gmres
from dlra_app.core.kernels.implicit.train_solve import solve_by_sweeps
from dlra_app.core.kernels.implicit.train_system import TrainSystem, whole_grid_solver
from dlra_app.core.trains.train import as_train, full_tensor, orthonormal
from dlra_app.display.notices import Notice

_GMRES_ERROR = 1e-12  # as a share of ‖W‖
_MOST_ITERATIONS = 300
_SMALL_GRID, _LARGEST_FACTORED = 2**10, 2**15  # entries. With many axes a sparse LU fills in fast


class TensorStiffPart(StiffPart):
    """L(t, U) + G(t), where L is a sum of `TensorTerm`s."""

    operator: Any

    def __init__(
        self,
        terms: Sequence[TensorTerm],
        source: Callable[[float], Any] | None,
        shape: tuple[int, ...],
    ) -> None:
        self._source, self.operator = source, TensorOperator(terms, shape)

    def solve(
        self, t: float, g: float, w: Any, *, tol: float, rng: np.random.Generator | None = None
    ) -> Any:
        tol, w = checks.number("tol", tol, above=0), as_train("w", w, self.operator.shape)
        rng = np.random.default_rng(0) if rng is None else rng
        return self.solution_of(self.half_sweeps(t, g, w, w.truncate(tol), tol, rng))

    def half_sweeps(
        self,
        t: float,
        g: float,
        w: Any,
        guess: Any,
        tol: float,
        rng: np.random.Generator,
        max_rank: int | None = None,
        M: Array | None = None,
    ) -> Any:
        assert M is None  # a train declares no moments
        sites, w = self._system.sites(self.weights(t, g)), self.plus_source(w, t, g)
        cores, rounding = guess.orthonormalised().cores, self.rounding(t, g)
        return solve_by_sweeps(sites, w.lazy, cores, tol, rounding, rng, max_rank)

    def solution_of(self, outcome: Any) -> Any:
        return orthonormal(outcome.cores)

    def solve_whole(self, t: float, g: float, w: Any) -> Any:
        """`solve` on the whole grid, by a Kronecker sum, GMRES, or the solver of a matrix."""
        W, weights = self.plus_source(w, t, g).to_dense(), self.weights(t, g)
        sites, X = self._system.sites(weights), None
        if W.ndim > 2 and (W.size > _SMALL_GRID or sites[0].is_direct):
            dtypes = (own for site in sites for own in (site.W, site.axis.side.dtype))
            W = W.astype(np.result_type(W, *dtypes), copy=False)
            solver = whole_grid_solver(sites, is_real=W.dtype.kind == "f")
            X = solver(W) if sites[0].is_direct else self._by_gmres(t, g, W, solver)
        if X is None:
            X = self._unfolded.whole_grid.solve(weights, W.reshape(self._unfolded.operator.shape))
        return full_tensor(X.reshape(W.shape))

    @cached_property
    def without_source(self) -> StiffPart:
        linear = copy.copy(self)
        linear._source, linear._system = None, self._system
        return linear

    @property
    def is_one_sided(self) -> bool:
        return all(len(term.factors) <= 1 for term in self.operator.terms)

    @property
    def is_direct(self) -> bool:
        return self.is_one_sided

    def rounding(self, t: float, g: float) -> float:
        return ROUNDING * (10 + self._system.norm(self.weights(t, g)))

    @cached_property
    def _system(self) -> TrainSystem:
        operator = self.operator
        return TrainSystem(operator.channels, operator.shape, is_one_sided=self.is_one_sided)

    @cached_property
    def _unfolded(self) -> StiffPart:
        """L as it acts on the grid's unfolding into a matrix."""
        return StiffPart(self.operator.unfolded.terms, None, self.operator.unfolded.shape)

    def _by_gmres(
        self, t: float, g: float, W: Array, precondition: Callable[[Array], Array]
    ) -> Array | None:
        """X; or None where GMRES stalls on a grid that a direct solve can take."""

        def applied(X: Array) -> Array:
            return X - g * self.operator(t, full_tensor(X)).to_dense()

        atol = _GMRES_ERROR * linalg.norm(W)
        X, residual = gmres(applied, precondition, W, atol, _MOST_ITERATIONS)
        if residual > atol and math.prod(W.shape) > _LARGEST_FACTORED:
            raise SolveError(
                f"GMRES did not converge on the whole grid in {_MOST_ITERATIONS} iterations. "
                + Notice("Try a smaller {dt}, or rapc-implicit.")
            )
        return X if residual <= atol else None

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "_system"}  # it keeps closures
