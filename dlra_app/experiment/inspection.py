"""Look inside a step by taking it again. The run itself is never touched."""

from dataclasses import dataclass
from typing import Any

from dlra_app.core import Context, LowRank, checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.measurer import DECISIONS
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.experiment.recording import Recording
from dlra_app.experiment.replay import resumed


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
    """A context that keeps each event of the step, with its details."""

    def __init__(self, seed: int, step: int) -> None:
        super().__init__(seed, step)
        self.events: list[tuple[str, dict[str, Any]]] = []

    def note(self, event: str, solution: LowRank, **details: Any) -> None:
        self.events.append((event, {"solution": solution, **details}))

    def last(self, wanted: str) -> dict[str, Any]:
        """The details of the last event of this kind; none if there was no such event."""
        return next((details for event, details in self.events[::-1] if event == wanted), {})


def inspect_step(recording: Recording, lane: int, step: int) -> StepView:
    """Replay the step with this number, counted from 1, in the lane with this index."""
    experiment = recording.experiment
    checks.whole_number("lane", lane, most=len(experiment.lanes) - 1)
    last = recording.frames[-1].lanes[lane]
    checks.whole_number("step", step, least=1, most=len(last.ranks) - 1)
    start = next(frame for frame in reversed(recording.frames) if frame.step < step)
    with one_blas_thread():
        measurer = resumed(start, start.lanes[lane])
        for _ in range(start.step + 1, step):
            measurer.advance()
        u, context = measurer.state.solution, _NoteTaker(measurer.stepper.seed, step)
        measurer.advance(context)
        state, notes = measurer.state, context.last("stage") or context.last("cut")
        residual = notes.get("residual")
        return StepView(
            step=step,
            t=state.t,
            rank_before=u.rank,
            solution=state.solution,
            singular_values=notes.get("uncut", state.solution).singular_values(),
            decision=DECISIONS[measurer.reading().decisions[-1]],
            tol=notes.get("tol"),
            cull_tol=None if residual is None else notes["tol"] * last.lane.options["cull"],
            estimate=notes.get("estimate"),
            residual_norm=None if residual is None else residual.norm(),
            predictor=notes.get("predictor"),
            residual=residual,
        )
