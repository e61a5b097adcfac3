"""Look inside a step by taking it again. The run itself is never touched."""

from dataclasses import dataclass
from typing import Any

from dlra_app.core import Context, LowRank, checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.stepping import take_step
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.experiment.definition import clock_of, seed_of
from dlra_app.experiment.frame import DECISIONS
from dlra_app.experiment.recording import Recording
from dlra_app.experiment.track import decision_code


@dataclass(frozen=True, eq=False, kw_only=True)
class StepView:
    """What happened in one step. A figure that the method does not have is None.

    Attributes:
        singular_values: Before the cut. The first `solution.rank` were kept.
        decision: "add", "keep" or "cull": RAPC's choice, or else what the rank did.
        tol, cull_tol: τ and δτ.
        estimate, residual_norm: RAPC's ν, and the true ‖R‖ that it estimates.
        predictor, residual: RAPC's U_P and R = U_FE − U_P.
    """

    step: int
    t: float
    rank_before: int
    solution: LowRank
    singular_values: Array
    decision: str
    tol: float | None
    cull_tol: float | None
    estimate: float | None
    residual_norm: float | None
    predictor: LowRank | None
    residual: LowRank | None


class _NoteTaker(Context):
    """A context that keeps what the step notes down; of several stages, the last."""

    def __init__(self, seed: int, step: int) -> None:
        super().__init__(seed, step)
        self.notes: dict[str, Any] = {}

    def _note(self, **intermediates: Any) -> None:
        self.notes = intermediates


def inspect_step(recording: Recording, lane: int, step: int) -> StepView:
    """Replay the step with this number, counted from 1, in the lane with this index."""
    experiment = recording.experiment
    checks.whole_number("lane", lane, most=len(experiment.lanes) - 1)
    last = recording.frames[-1].lanes[lane]
    checks.whole_number("step", step, least=1, most=len(last.ranks) - 1)
    start = next(frame for frame in reversed(recording.frames) if frame.step < step)
    ode, clock = experiment.ode, clock_of(experiment)
    method, seed = last.lane.integrator, seed_of(experiment, last.lane)
    u, context = start.lanes[lane].solution, _NoteTaker(seed, step)
    with one_blas_thread():
        for number in range(start.step + 1, step):
            u = take_step(ode, method, clock, u, Context(seed, number)).solution
        state = take_step(ode, method, clock, u, context)
        notes = context.notes
        residual = notes.get("residual")
        return StepView(
            step=step,
            t=state.t,
            rank_before=u.rank,
            solution=state.solution,
            singular_values=notes.get("uncut", state.solution).singular_values(),
            decision=DECISIONS[decision_code(state, u.rank)],
            tol=notes.get("tol"),
            cull_tol=None if residual is None else notes["tol"] * getattr(method, "cull", 0.0),
            estimate=notes.get("estimate"),
            residual_norm=None if residual is None else residual.norm(),
            predictor=notes.get("predictor"),
            residual=residual,
        )
