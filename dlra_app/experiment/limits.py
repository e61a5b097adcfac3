"""How large a job may be. Each check comes before the allocation that it guards."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlra_app.core import Problem
from dlra_app.core.driver.step_size import stable_step
from dlra_app.core.equation.problem import Description
from dlra_app.core.integrators.start import start_rank
from dlra_app.core.integrators.suitability import check_suits
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.matrices.base import full_ranks
from dlra_app.core.typed.form import Form
from dlra_app.core.typed.ode import TypedODE, built
from dlra_app.core.typed.table import statement_in
from dlra_app.experiment.definition import Experiment, description_of
from dlra_app.experiment.lane import Lane

_SHARE_OF_LIMITS = 8  # a typed formula is sampled along many rows and columns


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits of one place: a script, or a page that others can reach."""

    place: str
    side: int  # rows or columns of the solution
    degree: int
    dense_entries: int  # of any m×n array: a full-rank lane, a picture, a dense operator
    factor_entries: int  # (m + n) × the rank or the sketch size that the settings ask for
    steps: int
    lanes: int
    file_bytes: int
    unpacked_bytes: int
    terms: int = 1024  # pairs of operators that are read from files

    def require(self, what: str, value: float, limit: int) -> None:
        """Refuse a `value` above `limit`."""
        if value > limit:
            shown = f"{value:,}" if value < 10**18 else "enormous"
            raise ValueError(f"{what} is {shown}, above the limit of {limit:,} for {self.place}")


SCRIPT_LIMITS = Limits(
    place="a script",
    side=2**22,
    degree=32,
    dense_entries=2**28,
    factor_entries=2**30,
    steps=100_000_000,
    lanes=64,
    file_bytes=8 * 2**30,
    unpacked_bytes=16 * 2**30,
)
PAGE_LIMITS = Limits(
    place="a served page",
    side=2**16,
    degree=8,
    dense_entries=2**24,
    factor_entries=2**24,
    steps=2_000_000,
    lanes=12,
    file_bytes=320 * 2**20,
    unpacked_bytes=512 * 2**20,
    terms=64,
)


def check_limits(experiment: Experiment, limits: Limits) -> None:
    """Refuse an experiment that is too large, or has a lane that does not suit its problem."""
    limits.require("the number of lanes", len(experiment.lanes), limits.lanes)
    limits.require("the number of steps", experiment.steps, limits.steps)
    check_grid(description_of(experiment), experiment.lanes, limits)
    ode = experiment.ode
    for lane in experiment.lanes:
        check_suits(lane.integrator, ode)
        if lane.local_tol:
            stable = stable_step(ode, lane.integrator, experiment.t_end)
            longest = stable.under_control(traits_of(lane.integrator))
            needed = math.ceil(min(experiment.t_end / (longest or 5e-324), 1e18))
            limits.require(f"the number of stable steps of {lane.name}", needed, limits.steps)
        if traits_of(lane.integrator).rank_kind is RankKind.FULL or ode.initial.is_dense:
            what, limit = f"the grid of {lane.name}", limits.dense_entries
            entries = math.prod(ode.shape)
        else:
            what, limit = f"the size of {lane.name}'s factors", limits.factor_entries
            entries = _factor_entries(ode, lane)
        limits.require(what, entries, limit)
        if 2 * entries > limit and _has_complex_solution(ode):
            limits.require(f"{what}, with each complex number counted twice,", 2 * entries, limit)


def _factor_entries(ode: Problem, lane: Lane) -> int:
    """Those of its start, with the sketches that its settings ask for."""
    sketch = (lane.options.get(option) for option in ("batch", "oversampling"))
    more = sum(count for count in sketch if isinstance(count, int))
    ranks = [min(start_rank(ode, lane.integrator) + more, most) for most in full_ranks(ode.shape)]
    return sum(r * n * s for r, n, s in zip([1, *ranks], ode.shape, [*ranks, 1], strict=True))


def _has_complex_solution(ode: Problem) -> bool:
    """Whether the start or its slope is complex. F is tried at rank 1, which takes little."""
    if ode.initial.is_complex:
        return True
    try:
        with np.errstate(all="ignore"):
            return np.iscomplexobj(ode.rhs(0.0, ode.initial.truncate(max_rank=1)).sketch(1))
    except Exception:  # the run itself reports what is wrong with a user's F
        return False


def check_grid(problem: Description, lanes: Iterable[Lane], limits: Limits) -> None:
    """Refuse a grid that is too large for these lanes, before a built-in problem is set up."""
    check_problem_size(dict(problem.options), limits)
    limits.require("the grid's side", max(problem.shape), limits.side)
    for lane in lanes:
        if traits_of(lane.integrator).rank_kind is RankKind.FULL:
            limits.require(
                f"the grid of {lane.name}", math.prod(problem.shape), limits.dense_entries
            )


def check_problem_size(options: dict[str, object], limits: Limits) -> None:
    """Refuse a built-in problem's options if its grid would be too large."""
    degree = options.get("degree", 0)
    if not isinstance(degree, int | np.integer):
        return  # the problem itself says what is wrong with it
    degree = int(degree)
    limits.require("degree", degree, limits.degree)
    for name, value in options.items():
        for count in value if isinstance(value, tuple | list) else [value]:
            if isinstance(count, int | np.integer) and name == "cells":
                limits.require("cells × (degree + 1)", int(count) * (degree + 1), limits.side)
            elif isinstance(count, int | np.integer):
                limits.require(name, int(count), limits.side)


def typed_problem(table: Mapping[str, Any], limits: Limits) -> TypedODE:
    """The problem of a table with `TYPED_KEYS`. Its size is checked before any work on its grid."""
    statement = statement_in(table)
    cells = [variable.cells for variable in statement.axes]
    limits.require("a typed equation's cells", max(cells), limits.side // _SHARE_OF_LIMITS)
    limits.require(
        "a typed equation's operations × (rows + columns)",
        Form(statement).operations * sum(cells),
        limits.factor_entries // _SHARE_OF_LIMITS,
    )
    return built(statement)
