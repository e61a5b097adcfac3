"""`pde`: an equation from text."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.problem import Description, Problem, Script, for_each_field
from dlra_app.core.equation.tensor_ode import TensorODE
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.lowrank import factored
from dlra_app.core.problems.square import as_figure, norm
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.typed.errors import TextError, pointing_into
from dlra_app.core.typed.form import Form
from dlra_app.core.typed.frozen import FrozenLimit, warnings_of
from dlra_app.core.typed.grid import Grid
from dlra_app.core.typed.gridded import Gridded, applied, stacked
from dlra_app.core.typed.linear import time_formulas
from dlra_app.core.typed.pilot import coarse, pilot_run, rate_of_change
from dlra_app.core.typed.scheme import Scheme
from dlra_app.core.typed.statement import (
    BOUNDARY,
    CELLS,
    EQUATION,
    START,
    Interval,
    Statement,
    statement_of,
)
from dlra_app.core.typed.table import TYPED, statement_in, table_of

WALLS = "the conditions at the walls"
_LONGEST_FORMULA = 500  # characters of TeX; a longer one could not be read on one line


def pde(
    text: str,
    *,
    initial: str | Mapping[str, str] | None = None,
    x: Interval | None = None,
    y: Interval | None = None,
    domain: Mapping[str, Interval] | None = None,
    boundary: str | tuple[str, ...] | Mapping[str, str | tuple[str, str]] = BOUNDARY,
    cells: int | tuple[int, ...] | Mapping[str, int] = CELLS,
    parameters: Mapping[str, float | Interval] | None = None,
) -> Any:
    """Equations for up to six fields in up to ten variables, from text.

    It gives a `MatrixODE`, or with three or more axes a `TensorODE`. U holds the fields, one below
    the other, at the cell centres and times the root of a cell's volume. With one axis it has one
    column. The text is parsed, never evaluated as Python. A fault is a `ValueError` that points
    at it.

    Args:
        text: Such as "u_t + y*u_x = d*laplace(u) + u - u^3", of up to second order in t and fourth
            in space. Join several by ";": further fields, definitions, and Poisson equations.
        initial: The start, as a formula in the variables, or as a mapping with one for each
            field. By default a Gaussian.
        x, y: Their intervals, by default (−1, 1). A derivative in z adds that variable.
        domain: In place of those, the name and the interval of each variable.
        boundary: "zero", "periodic", "neumann" (no slope), "reflecting" (no flux), or an equation
            such as "u_x = -3*(u - 1)". Give one for all walls, one for each variable, or a
            mapping from each variable to one condition or to a pair (low, high).
        cells: The cells on each side: one number, one for each variable, or a mapping.
        parameters: The value of each other name in the texts. One that is an interval (low, high)
            is uncertain: it adds a last axis of 32 cells, or of `cells[name]`.

    >>> ode = pde("u_t = d*u_xx", initial="sin(pi*x)", cells=64, parameters={"d": 0.1})
    >>> round(ode.rhs(0, ode.initial).norm() / ode.initial.norm(), 2)  # d π²
    0.99
    """
    on_grid: dict[str, Any] = {
        "x": x,
        "y": y,
        "domain": domain,
        "boundary": boundary,
        "cells": cells,
    }
    return problem_of(statement_of(text, initial=initial, parameters=parameters, **on_grid))


class TypedODE(Problem):
    """The problem of a `statement`, by which it is compared and pickled.

    If it `is_rough`, it stands in for one on a finer grid, and damps fronts that it cannot hold.

    Attributes:
        account: Sentences on how the equation was split.
        time_formulas: Each formula in t alone within the equation, as a function of many times.
    """

    @one_blas_thread()  # so that each process builds the same bits
    def __init__(self, statement: Statement, *, is_rough: bool = False) -> None:
        self.statement = statement
        self.uncertain = tuple(axis.name for axis in statement.uncertain)
        form = Form(statement)
        with _blaming(WALLS):
            grid = Grid(statement, form)
        axes = tuple(
            DGSpace(
                line.size,
                interval=line.axis.interval,
                label=line.name,
                periodic=line.is_periodic and line.name not in self.uncertain,
            )
            for line in grid.lines
        )
        with _blaming(START):
            start = _start(form, grid)
        formula = statement.formula
        weights = [
            z.mean_weights() if z.label in self.uncertain else z.project(np.ones_like) for z in axes
        ]
        mass = {} if form.is_complex else {"mass": partial(_mass, weights)}
        has_mass = any(own.has_mass for own in form.equations)
        # Over an uncertain parameter, a column of ones would keep only the mean of the masses.
        keeps_mass = has_mass and not (statement.is_tensor or self.uncertain)
        conserved: dict[str, Any] = {"conserved": np.ones((axes[1].size, 1))} if keeps_mass else {}
        with _blaming(EQUATION, statement.text):
            self._scheme = Scheme(form, grid, is_rough=is_rough)
            self._scheme.check(start)
            super().__init__(
                name="typed equation",
                formula=formula if len(formula) <= _LONGEST_FORMULA else "",
                initial=start,
                axes=axes,
                fields=statement.fields,
                observables=for_each_field(statement.fields, {"norm": norm} | mass),
                **conserved | self._scheme.parts(start),
            )
            self.warnings = warnings_of(self._scheme, self.initial)
        self.account = tuple(self._scheme.account)
        self.time_formulas = time_formulas(form.trees)
        self._limit_steps_of(self)

    @property
    def description(self) -> Description:
        return Typed(self)

    @cached_property
    def default_t_end(self) -> float:  # type: ignore[override]
        """A power of two near four times that in which the start changes by its own size."""
        rate = rate_of_change(self.statement)
        return 2.0 ** round(math.log2(min(max(4 / rate, 2.0**-40), 8))) if rate else 1.0

    def coarsened(self, cells: int) -> Problem:
        """The same statement with at most that many cells a side."""
        statement = coarse(self.statement, cells)
        if statement == self.statement:
            return self
        if self._scheme.remainder.fronts:
            return TypedTensorODE(statement, is_rough=True)
        return built(statement)

    def replace(self, **changes: Any) -> Any:
        """As for any problem of its kind."""
        changed = super().replace(**changes)  # type: ignore[misc]
        if "initial" in changes and "rhs" not in changes:  # its range sets the upwinding
            function = self._scheme.parts(changed.initial)["rhs"]
            changed.parts = dataclasses.replace(changed.parts, function=function)
        if changes.keys() <= {"initial", "name", "stable_dt"} and not changes.get("stable_dt"):
            self._limit_steps_of(changed)
        return changed

    def _limit_steps_of(self, ode: Any) -> None:
        if not self.statement.is_tensor:  # a train's waves have too many directions to try
            pilot = partial(pilot_run, self.statement, self._scheme.grid, ode.initial)
            ode.step_limit = FrozenLimit(ode.parts, ode.initial, self._scheme, pilot)
        ode.most_source_samples = 100  # each one separates a formula anew

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TypedODE) and self.statement == other.statement

    def __hash__(self) -> int:
        return hash(self.statement)

    def __reduce__(self) -> tuple[Any, ...]:
        return built, (self.statement,)


class TypedMatrixODE(TypedODE, MatrixODE):
    """One with one or two axes."""


class TypedTensorODE(TypedODE, TensorODE):
    """One with more."""


class Typed(Description):
    """An equation that `pde` made from text."""

    kind = TYPED
    is_self_contained = True

    def __init__(self, ode: TypedODE) -> None:
        self._ode = ode

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {**dict(self._ode.statement.parameters), "equation": self._ode.statement.text}

    @property
    def typed_table(self) -> dict[str, Any]:
        return table_of(self._ode.statement)

    def build(self) -> Problem:
        return self._ode

    def to_data(self, folder: Path | None = None) -> dict[str, Any]:
        return {"name": TYPED, **self.typed_table}

    def to_python(self) -> Script:
        statement = self._ode.statement
        keywords = [f"{key}={value!r}" for key, value in statement.arguments().items() if value]
        lines = [f"    {argument}," for argument in (repr(statement.text), *keywords)]
        return Script(["from dlra_app.core import pde"], ["ode = pde(", *lines, ")"], "ode")

    def with_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {"problem": built(statement_in({**self.typed_table, **options}))}


def problem_of(statement: Statement) -> TypedODE:
    """The statement's problem."""
    return (TypedTensorODE if statement.is_tensor else TypedMatrixODE)(statement)


@lru_cache(maxsize=8)
def built(statement: Statement) -> TypedODE:
    """The same, but the last few are kept, with their stable steps."""
    return problem_of(statement)


def _start(form: Form, grid: Grid) -> Gridded:
    start = stacked([grid.separated(tree) for tree in form.starts])
    dtype = complex if form.is_complex else float
    if grid.is_tensor:
        return applied(lambda columns: grid.scale * columns.astype(dtype), start, 0)
    return factored(start.left, grid.scale * start.core.astype(dtype), start.right).svd()


def _mass(weights: Sequence[Array], u: Gridded) -> float:
    """∫ u over the variables, and of that the mean over the uncertain parameters."""
    if len(weights) == 2:
        return as_figure(weights[0] @ (u @ weights[1]))
    return as_figure(u.contract(dict(enumerate(weights))))


@contextmanager
def _blaming(subject: str, text: str = "") -> Iterator[None]:
    """Turn a failure on the grid into a fault of this text."""
    with pointing_into(subject, text), np.errstate(all="ignore"):
        try:
            yield
        except NotFiniteError as error:
            raise TextError(str(error)) from None
