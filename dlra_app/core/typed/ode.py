"""`pde`: an equation from text."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.matrices.lowrank import factored
from dlra_app.core.problems.square import Cells, norm, total_mass
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.typed.errors import TextError, pointing_into
from dlra_app.core.typed.frozen import FrozenLimit, backward_diffusion
from dlra_app.core.typed.grid import PROBE, Grid
from dlra_app.core.typed.linear import time_formulas
from dlra_app.core.typed.pilot import pilot_run
from dlra_app.core.typed.scheme import Scheme
from dlra_app.core.typed.statement import (
    EQUATION,
    START,
    Interval,
    Statement,
    formula_of,
    statement_of,
)
from dlra_app.core.typed.tree import walk

_LONGEST_FORMULA = 500  # characters of TeX; a longer one could not be read on one line


def pde(
    text: str,
    *,
    initial: str | None = None,
    x: Interval = (-1, 1),
    y: Interval = (-1, 1),
    boundary: str | tuple[str, str] = "zero",
    cells: Cells = 128,
    parameters: Mapping[str, float] | None = None,
) -> MatrixODE:
    """One equation for u(t, x, y), from text. U holds u at the cell centres, times √(ΔxΔy).

    The text is parsed, never evaluated as Python. A fault is a `ValueError` that points at it.

    Args:
        text: Such as "u_t + y*u_x = d*laplace(u) + u - u^3".
        initial: u at t = 0, as a formula in x and y. By default it is a Gaussian.
        x, y: The domain.
        boundary: "zero", "periodic" or "reflecting", or a pair of them for x and y.
        cells: The cells on each side, or a pair.
        parameters: The value of each other name in the two texts.

    >>> ode = pde("u_t = d*u_xx", initial="sin(pi*x)", cells=64, parameters={"d": 0.1})
    >>> round(ode.rhs(0, ode.initial).norm() / ode.initial.norm(), 2)  # d π²
    0.99
    """
    arguments = {"x": x, "y": y, "boundary": boundary, "cells": cells, "parameters": parameters}
    return TypedODE(statement_of(text, initial=initial, **arguments))  # type: ignore[arg-type]


class TypedODE(MatrixODE):
    """The problem of a `statement`, by which it is compared and pickled.

    Attributes:
        account: Sentences on how the equation was split.
        time_formulas: Each formula in t alone within the equation, as a function of many times.
    """

    @one_blas_thread()  # so that each process builds the same bits
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        grid = Grid(statement, statement.cells)
        x, y = (
            DGSpace(axis.cells, interval=axis.interval, label=label, periodic=wall == "periodic")
            for axis, label, wall in zip(grid.axes, "xy", statement.boundary, strict=True)
        )
        trees = [*statement.form.trees, statement.start]
        is_complex = any(isinstance(node.value, complex) for tree in trees for node in walk(tree))
        with _blaming(START):
            start = grid.separated(statement.start)
            core = grid.scale * start.core.astype(complex if is_complex else float)
            start = factored(start.left, core, start.right).svd()
        formula = formula_of(statement.text, dict(statement.parameters))
        with _blaming(EQUATION):
            self._scheme = Scheme(statement.form, grid)
            super().__init__(
                name="typed equation",
                formula=formula if len(formula) <= _LONGEST_FORMULA else "",
                initial=start,
                axes=(x, y),
                observables={"norm": norm} | ({} if is_complex else {"mass": total_mass(x, y)}),
                **self._scheme.parts,
            )
            self._scheme.check_at(self.initial)
            self.warnings = backward_diffusion(self._scheme, self.initial)
        self.account = tuple(self._scheme.account)
        self.time_formulas = time_formulas(statement.form.trees)
        self._limit_steps_of(self)

    def coarsened(self, cells: int) -> MatrixODE:
        """The same statement with at most that many cells a side."""
        fewer = tuple(min(count, cells) for count in self.statement.cells)
        if fewer == self.statement.cells:
            return self
        return built(dataclasses.replace(self.statement, cells=fewer))  # type: ignore[arg-type]

    def replace(self, **changes: Any) -> MatrixODE:
        changed = super().replace(**changes)
        if changes.keys() <= {"initial", "name", "stable_dt"} and not changes.get("stable_dt"):
            self._limit_steps_of(changed)
        return changed

    def _limit_steps_of(self, ode: MatrixODE) -> None:
        pilot = partial(pilot_run, self.statement, self._scheme.grid, ode.initial)
        ode.step_limit = FrozenLimit(ode.parts, ode.initial, self._scheme, pilot)
        ode.most_source_samples = 100  # each one separates a formula anew

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TypedODE) and self.statement == other.statement

    def __hash__(self) -> int:
        return hash(self.statement)

    def __reduce__(self) -> tuple[Any, ...]:
        return built, (self.statement,)


@lru_cache(maxsize=8)
def built(statement: Statement) -> TypedODE:
    """The statement's problem. The last few are kept, with their stable steps."""
    return TypedODE(statement)


@contextmanager
def _blaming(subject: str) -> Iterator[None]:
    """Turn a failure on the grid into a fault of this text."""
    with pointing_into(subject, ""), np.errstate(all="ignore"):
        try:
            yield
        except NotLowRankError:
            raise TextError(
                "a formula in it is not of low rank on this grid. Smooth its jumps and kinks, as "
                f"tanh does, or take at most {PROBE} cells a side"
            ) from None
        except NotFiniteError as error:
            raise TextError(str(error)) from None
