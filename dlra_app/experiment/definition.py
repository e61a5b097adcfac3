"""An experiment: everything that fixes a race."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dlra_app.core import Integrator, Problem, checks
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.reference import REFERENCES
from dlra_app.core.driver.reference_run import controlled_or_fixed
from dlra_app.core.driver.step import MAX_GROWTH, MAX_SEED, Stepper, checked_max_growth
from dlra_app.core.driver.step_size import StableStep, stable_step
from dlra_app.core.driver.tolerance import followed_tolerances
from dlra_app.core.equation.problem import Description
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.display.notation import format_step
from dlra_app.display.notices import setting
from dlra_app.experiment.description import describe
from dlra_app.experiment.lane import MAX_NAME_LENGTH, Lane


@dataclass(frozen=True, init=False)
class Experiment:
    """A problem, a clock, a seed and lanes. It is immutable and can be pickled.

    Args:
        problem: A built-in problem's name, or any `Problem`, such as a `MatrixODE`.
        lanes: Each a `Lane` or a bare integrator. Repeated names get a number.
        options: The built-in problem's numbers, such as `{"cells": 128}`.
        reference: What errors are measured against: "auto" is `full-rk3` where the grid is
            small enough, "exact" is the problem's exact solution, "estimate" is a much tighter
            low-rank run, which fits any grid, and "none" turns errors off.
        substeps: The reference's steps to each Δt. By default it takes as many as make it far
            more accurate than every lane. Given ones are raised only to be stable.
        max_growth: A lane has diverged beyond this many times its start and its source.
    """

    problem: str | Problem
    lanes: tuple[Lane, ...]
    dt: float
    t_end: float
    options: Mapping[str, Any]
    seed: int
    reference: str
    substeps: int | None
    max_growth: float

    def __init__(
        self,
        problem: str | Problem,
        lanes: Iterable[Lane | Integrator],
        *,
        dt: float,
        t_end: float,
        options: Mapping[str, Any] | None = None,
        seed: int = 0,
        reference: str = "auto",
        substeps: int | None = None,
        max_growth: float = MAX_GROWTH,
    ) -> None:
        clock = Clock(dt, checks.number("t_end", t_end, above=0))
        if substeps is not None:
            substeps = checks.whole_number("substeps", substeps, least=1, most=MAX_SUBSTEPS)
        vars(self).update(
            problem=problem,
            lanes=_named_apart(lanes),
            dt=clock.dt,
            t_end=clock.t_end,
            options=describe(problem, options).options,
            seed=checks.whole_number("seed", seed, most=MAX_SEED),
            reference=checks.one_of("reference", reference, REFERENCES),
            substeps=substeps,
            max_growth=checked_max_growth(max_growth),
        )

    @property
    def ode(self) -> Any:
        """The equation. A built-in one is set up on first use."""
        return description_of(self).build()

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return clock_of(self).steps

    def replace(self, **changes: Any) -> "Experiment":
        """This experiment with some arguments changed. See `with_dt` to change Δt."""
        return dataclasses.replace(self, **changes)

    def with_dt(self, dt: float) -> "Experiment":
        """Change Δt, and let each lane's τ follow it as Δt^(order + 1), down to rounding."""
        ratio = Clock(dt, self.t_end).dt / self.dt
        if not 1e-12 < ratio < 1e12:
            raise ValueError(
                setting("dt", format_step(dt))
                + f" is too far from {format_step(self.dt)} for the tolerances to follow"
            )
        moved = self.replace(dt=dt)
        return moved.replace(lanes=[following_dt(lane, moved, ratio) for lane in self.lanes])


def following_dt(lane: Lane, experiment: Experiment, ratio: float) -> Lane:
    """The lane with its τ moved to the experiment's Δt, which is `ratio` times the lane's."""
    if lane.local_tol or ratio == 1:
        return lane
    tols = followed_tolerances(experiment.ode, lane.integrator, clock_of(experiment), ratio)
    return lane.with_options(**{name: tols[name] for name in tols if name in lane.options})


def description_of(experiment: Experiment) -> Description:
    """Where the experiment's problem comes from."""
    return describe(experiment.problem, experiment.options)


def clock_of(experiment: Experiment) -> Clock:
    """The experiment's times."""
    return Clock(experiment.dt, experiment.t_end)


def seed_of(experiment: Experiment, lane: Lane) -> int:
    """The seed that this lane runs with."""
    return experiment.seed if lane.seed is None else lane.seed


def stepper_of(
    experiment: Experiment, lane: Lane | Integrator, seed: int = 0, **options: Any
) -> Stepper:
    """A run of this lane or integrator on the experiment's problem and clock."""
    lane = lane if isinstance(lane, Lane) else Lane(lane)
    options |= {"seed": seed, "max_growth": experiment.max_growth}
    ode, clock = experiment.ode, clock_of(experiment)
    return controlled_or_fixed(ode, lane.integrator, clock, lane.local_tol, **options)


def shared_conditions(experiment: Experiment) -> Hashable:
    """What all lanes share: two experiments with the same setting can share runs."""
    return (
        experiment.problem,
        experiment.options,
        experiment.dt,
        experiment.t_end,
        experiment.max_growth,
    )


def stable_steps(experiment: Experiment) -> list[StableStep]:
    """Each lane's limit on Δt, up to the end time. Under step control there is none."""
    return [
        StableStep(math.inf, "stated")
        if lane.local_tol
        else stable_step(experiment.ode, lane.integrator, experiment.t_end)
        for lane in experiment.lanes
    ]


def _named_apart(lanes: Iterable[Lane | Integrator]) -> tuple[Lane, ...]:
    if not isinstance(lanes, Iterable) or isinstance(lanes, str):
        raise TypeError(f"lanes must be a list of lanes or integrators, not {type(lanes).__name__}")
    named: dict[str, Lane] = {}
    for entry in lanes:
        lane = entry if isinstance(entry, Lane) else Lane(entry)
        name, copy = lane.name, 1
        while name in named:
            copy += 1
            name = f"{lane.name[: MAX_NAME_LENGTH - 8]} ({copy})"
        named[name] = lane if name == lane.name else dataclasses.replace(lane, name=name)
    if not named:
        raise ValueError("lanes is empty: an experiment needs at least one")
    return tuple(named.values())
