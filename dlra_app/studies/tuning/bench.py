"""Where trials run: one reference, kept at the race's checkpoints, and runs measured against it."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from dlra_app.core import Context, DivergenceError, Integrator, LowRank, MatrixODE, State, Step
from dlra_app.core import integrator as named_integrator
from dlra_app.core.driver.stepping import checked_step, iterate
from dlra_app.core.equation.ode import source_norm
from dlra_app.core.matrices.lowrank import FullRank, orthonormal
from dlra_app.display.notation import scientific
from dlra_app.experiment.definition import Experiment, clock_of
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.reference import Reference, reference_of, substeps_to_judge
from dlra_app.studies.tuning.results import Goal, Trial

REFERENCE_BUDGET_BYTES = 256 * 2**20
# A run that is just over budget is worth finishing, for the plot. Far over, it only costs.
_STOP_AT_BUDGETS = 2


class CancelledError(Exception):
    """The user asked to stop."""


class Bench:
    """Runs lanes against one reference. `files` closes whatever it keeps on disk.

    Attributes:
        size: The largest norm of the solution, known once `run_reference` is done.
        tightest: The smallest τ that the reference can judge.
        randomised: The names of the lanes that have drawn on their seed.
    """

    def __init__(
        self,
        experiment: Experiment,
        goal: Goal,
        files: ExitStack,
        cancelled: Callable[[], bool],
        on_progress: Callable[[str, float], object],
    ) -> None:
        self.experiment, self.goal = experiment, goal
        self.size = self.tightest = 0.0
        self.randomised: set[str] = set()
        self.reference = reference_of(experiment)
        self.estimated = self.reference.integrator is None
        if self.estimated:
            tol = _estimate_tolerance(experiment, goal)
            self.reference, self.tightest = _estimate(experiment, tol), 10 * tol
        self._clock = clock_of(experiment)
        self._checkpoints = set(self._clock.checkpoints())
        self._truth = _Solutions(files)
        self._cancelled, self._on_progress = cancelled, on_progress

    def run_reference(self) -> None:
        """Compute the reference. It may raise `DivergenceError`."""
        assert self.reference.integrator is not None
        for state in self._states("the reference", self.reference.integrator, seed=0):
            if state.step in self._checkpoints:
                self._truth.keep(state.step, state.solution)
                self.size = max(self.size, state.solution.norm())
        self.size = self.size or 1.0
        self.tightest = max(self.tightest, 1e-14 * self.size)

    def run(self, lane: Lane, seed: int, *, confirmation: bool = False) -> Trial:
        """Run a lane, and take its errors just as a race does."""
        ode, goal = self.experiment.ode, self.goal
        watched = _Watched(lane.integrator)
        tol = lane.tol or math.nan
        activity = f"{lane.name} at τ = {scientific(tol, 2)}" if lane.tol else lane.name
        rank = memory = 0
        worst = final = 0.0
        status, capped = "finished", False
        try:
            for state in self._states(activity, watched, seed):
                u = state.solution
                rank, memory = max(rank, u.rank), max(memory, int(state.memory))
                capped = capped or bool(state.diagnostics.get("capped"))
                if state.step == 0 and u.rank > ode.initial.rank and not isinstance(u, FullRank):
                    watched.drew = True  # the start was padded
                if state.step in self._checkpoints:
                    final = (u - self._truth.at(state.step)).norm()
                    worst = max(worst, final)
                if lane.tol and goal.spent(0, rank, memory) > _STOP_AT_BUDGETS * goal.limit:
                    status = "stopped"
                    break
        except DivergenceError:
            status = "diverged"
        if watched.drew:
            self.randomised.add(lane.name)
        if status != "finished":
            worst = final = math.nan
        error = worst if goal.measure == "worst" else final
        return Trial(
            name=lane.name,
            tol=tol,
            seed=seed,
            error=error,
            max_rank=rank,
            max_memory=memory,
            met=status == "finished" and goal.spent(error, rank, memory) <= goal.limit,
            confirmation=confirmation,
            final_error=final,
            worst_error=worst,
            seconds=watched.seconds,
            status=status,
            capped=capped,
        )

    def _states(self, activity: str, integrator: Integrator, seed: int) -> Iterator[State]:
        clock = self._clock
        states = iterate(self.experiment.ode, integrator, dt=clock.dt, t_end=clock.t_end, seed=seed)
        for step in range(clock.steps + 1):
            if self._cancelled():
                raise CancelledError
            yield next(states)
            if step in self._checkpoints:
                self._on_progress(activity, step / clock.steps)


class _Standin:
    """Passes for an integrator with the driver, and takes its steps in its own way."""

    def __init__(self, integrator: Any) -> None:
        self._integrator = integrator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._integrator, name)


class Subdivided(_Standin):
    """An integrator that takes each step in equal parts, so that the checkpoints stay put."""

    def __init__(self, integrator: Integrator, parts: int) -> None:
        super().__init__(integrator)
        self._parts = parts

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        h /= self._parts
        for part in range(self._parts):
            result = self._integrator.step(ode, u, t + part * h, h, context)
            u = checked_step(result, ode.shape).solution
        return Step(u)


class _Watched(_Standin):
    """Times the steps, and notes whether one draws random numbers: no method has to declare it."""

    drew = False
    seconds = 0.0

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        started = time.perf_counter()
        result = self._integrator.step(ode, u, t, h, context)
        self.seconds += time.perf_counter() - started
        self.drew = self.drew or "rng" in vars(context)  # it is made on first use
        return result


class _Solutions:
    """Solutions by step, bit for bit: in memory up to a budget, and then in a temporary file."""

    def __init__(self, files: ExitStack) -> None:
        self._files = files
        self._file: IO[bytes] | None = None
        self._room = REFERENCE_BUDGET_BYTES
        self._held: dict[int, LowRank] = {}
        self._places: dict[int, tuple[int, int]] = {}

    def keep(self, step: int, u: LowRank) -> None:
        """All solutions are kept before the first is read."""
        if u.nbytes <= self._room:
            self._held[step] = u
            self._room -= u.nbytes
            return
        if self._file is None:
            self._file = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        arrays = (u.array,) if isinstance(u, FullRank) else (u.left, u.core, u.right)
        self._places[step] = self._file.tell(), len(arrays)
        for array in arrays:
            np.save(self._file, array)

    def at(self, step: int) -> LowRank:
        if step in self._held:
            return self._held[step]
        assert self._file is not None
        offset, count = self._places[step]
        self._file.seek(offset)
        arrays = [np.load(self._file) for _ in range(count)]
        return FullRank(*arrays) if count == 1 else orthonormal(*arrays)


def own_tolerance(lane: Lane, size: float) -> float:
    """The lane's present τ for a solution of this norm; 0 if it has none."""
    options = lane.options
    return (options.get("tol") or 0.0) + (options.get("rtol") or 0.0) * size


def _estimate_tolerance(experiment: Experiment, goal: Goal) -> float:
    ode = experiment.ode
    size = ode.initial.norm() + experiment.t_end * source_norm(ode, 0.0) or 1.0
    if goal.is_budget:
        present = filter(None, (own_tolerance(lane, size) for lane in experiment.lanes))
        tol = min(present, default=math.inf) / 1000
    else:  # even if every step's cut added up, it would be a thirtieth of the target
        tol = goal.limit / (30 * experiment.steps)
    return min(max(tol, 1e-14 * size), 1e-6 * size)


def _estimate(experiment: Experiment, tol: float) -> Reference:
    """A higher order as well as a tighter τ, or the lanes' time-stepping error would not show."""
    parts = experiment.substeps or max(map(substeps_to_judge, experiment.lanes))
    step = "the same Δt" if parts == 1 else f"Δt/{parts}"
    return Reference(
        Subdivided(named_integrator("rapc-rk3", tol=tol / parts), parts),
        "rapc-rk3",
        "Errors are estimates: with no full-rank reference, they are measured against "
        f"rapc-rk3 with τ = {scientific(tol / parts, 2)} and {step}.",
    )
