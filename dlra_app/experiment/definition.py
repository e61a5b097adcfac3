"""An experiment: everything that fixes a race."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from dlra_app.core import Integrator, MatrixODE, checks, problem
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.stepping import MAX_SEED
from dlra_app.core.equation.stability import stable_dt_until
from dlra_app.core.problems import default_options
from dlra_app.experiment.lane import MAX_NAME_LENGTH, Lane, scale_tolerance

REFERENCES = ("auto", "exact", "none")


@dataclass(frozen=True, init=False)
class Experiment:
    """A problem, a clock, a seed and lanes. It is immutable and can be pickled.

    Args:
        problem: A built-in problem's name, or any `MatrixODE`.
        lanes: Each a `Lane` or a bare integrator. Repeated names get a number.
        options: The built-in problem's numbers, such as `{"cells": 128}`.
        reference: What errors are measured against: "auto" is `full-rk3` where the grid is
            small enough, "exact" is the problem's exact solution, and "none" turns errors off.
        substeps: The reference's steps to each Δt. By default it follows the lanes' orders.
    """

    problem: str | MatrixODE
    lanes: tuple[Lane, ...]
    dt: float
    t_end: float
    options: Mapping[str, Any]
    seed: int
    reference: str
    substeps: int | None

    def __init__(
        self,
        problem: str | MatrixODE,
        lanes: Iterable[Lane | Integrator],
        *,
        dt: float,
        t_end: float,
        options: Mapping[str, Any] | None = None,
        seed: int = 0,
        reference: str = "auto",
        substeps: int | None = None,
    ) -> None:
        clock = Clock(dt, checks.number("t_end", t_end, above=0))
        if substeps is not None:
            substeps = checks.whole_number("substeps", substeps, least=1, most=1024)
        vars(self).update(
            problem=problem,
            lanes=_named_apart(lanes),
            dt=clock.dt,
            t_end=clock.t_end,
            options=_checked_options(problem, {} if options is None else options),
            seed=checks.whole_number("seed", seed, most=MAX_SEED),
            reference=checks.one_of("reference", reference, REFERENCES),
            substeps=substeps,
        )

    @property
    def ode(self) -> MatrixODE:
        """The equation. A built-in one is set up on first use."""
        if isinstance(self.problem, MatrixODE):
            return self.problem
        return _built(self.problem, self.options)

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return clock_of(self).steps

    def replace(self, **changes: Any) -> "Experiment":
        """This experiment with some arguments changed. See `with_dt` to change Δt."""
        return dataclasses.replace(self, **changes)

    def with_dt(self, dt: float) -> "Experiment":
        """Change Δt, and let each lane's τ follow it as Δt^(order + 1), as the theory asks."""
        ratio = Clock(dt, self.t_end).dt / self.dt
        if not 1e-12 < ratio < 1e12:
            raise ValueError(f"dt={dt:g} is too far from {self.dt:g} for the tolerances to follow")
        lanes = [scale_tolerance(lane, ratio ** (lane.order + 1)) for lane in self.lanes]
        return self.replace(dt=dt, lanes=lanes)


def clock_of(experiment: Experiment) -> Clock:
    """The experiment's times."""
    return Clock(experiment.dt, experiment.t_end)


def seed_of(experiment: Experiment, lane: Lane) -> int:
    """The seed that this lane runs with."""
    return experiment.seed if lane.seed is None else lane.seed


def setting_of(experiment: Experiment) -> Hashable:
    """What all lanes share: two experiments with the same setting can share runs."""
    return experiment.problem, experiment.options, experiment.dt, experiment.t_end


def stable_dt(experiment: Experiment) -> float:
    """The largest Δt that is safe for every lane, up to the end time."""
    orders = {lane.order for lane in experiment.lanes}
    return min(stable_dt_until(experiment.ode, order, experiment.t_end) for order in orders)


class _Options(Mapping[str, Any]):
    """A mapping that can be hashed and pickled, which `MappingProxyType` cannot."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Any:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


@lru_cache(maxsize=4)
def _built(name: str, options: _Options) -> MatrixODE:
    return problem(name, **options)


def numeric_options(name: str) -> dict[str, int | float]:
    """A built-in problem's options that are plain numbers, and their defaults."""
    return {k: v for k, v in default_options(name).items() if isinstance(v, int | float)}


def _checked_options(name: Any, given: Mapping[str, Any]) -> _Options:
    """All of the problem's numbers, defaults included, so that equal set-ups compare equal."""
    if not isinstance(given, Mapping):
        raise TypeError(f"options must be a mapping, not {type(given).__name__}")
    if isinstance(name, MatrixODE):
        if given:
            raise ValueError("options apply to built-in problems only")
        return _Options({})
    defaults = numeric_options(name)
    options: dict[str, Any] = dict(defaults)
    for key, value in given.items():
        if key not in defaults:
            raise ValueError(checks.unknown(f"{name} option", key, defaults))
        if key == "cells" and isinstance(value, tuple | list) and len(value) == 2:
            options[key] = tuple(checks.whole_number(key, side, least=1) for side in value)
        elif isinstance(defaults[key], int):
            options[key] = checks.whole_number(key, value, least=0 if key == "degree" else 1)
        else:
            options[key] = checks.number(key, value)
    return _Options(options)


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
