"""Look inside a step by taking it again. The run itself is never touched."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dlra_app.core import Context, Solution, State, checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.history import DECISIONS, decision_code
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.status import BROKEN
from dlra_app.display.notices import Notice
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.frame import LaneFrame
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.rank_account import BondChange, Event, RankChange, account_of, bonds_of
from dlra_app.experiment.recording import Recording
from dlra_app.experiment.replay import resumed


@dataclass(frozen=True, eq=False, kw_only=True)
class StepView:
    """What happened in one step. A figure that the method does not have is None.

    Attributes:
        singular_values: Before the cut, at the widest bond. The first `solution.rank` were kept.
        decision: "add", "keep" or "cull": RAPC's choice, or else what the rank did.
        tol, cull_tol: τ and δτ.
        estimate, residual_norm: RAPC's ν, and the true ‖R‖ that it estimates.
        predictor, residual: RAPC's U_P and R = U_FE − U_P.
        account: All that happened to the rank, from `rank_before` on, through every stage. The
            figures above are those of the last stage.
        substeps: Under step control, how many steps of its own the lane took, and else 0. The
            account has those that changed the rank, and the last, whose figures these are.
        bonds: With more than two axes, what the last stage did at each bond.
        divergence: Why the lane ended in this step, or "". `solution` is then the last good one.
    """

    step: int
    t: float
    rank_before: int
    solution: Solution
    singular_values: Array
    decision: str
    tol: float | None
    cull_tol: float | None
    estimate: float | None
    residual_norm: float | None
    predictor: Solution | None
    residual: Solution | None
    account: tuple[RankChange, ...] = ()
    substeps: int = 0
    bonds: tuple[BondChange, ...] = ()
    divergence: str = ""


class _NoteTaker(Context):
    """A context that keeps each event of the step, with its details."""

    def __init__(self, seed: int, step: int) -> None:
        super().__init__(seed, step)
        self.events: list[Event] = []

    def note(self, event: str, solution: Solution, **details: Any) -> None:
        self.events.append((event, {"solution": solution, **details}))

    def last(self, wanted: str) -> dict[str, Any]:
        """The details of the last event of this kind; none if there was no such event."""
        return next((details for event, details in self.events[::-1] if event == wanted), {})


def inspect_step(recording: Recording, lane: int, step: int) -> StepView:
    """Replay the step with this number, counted from 1, in the lane with this index.

    For a lane that diverged, the last step is the one in which it did.
    """
    experiment = recording.experiment
    checks.whole_number("lane", lane, most=len(experiment.lanes) - 1)
    last = recording.frames[-1].lanes[lane]
    checks.whole_number("step", step, least=1, most=last_step_of(last))
    if step == len(last.ranks):
        return _fatal_step(last, step, clock_of(experiment).time(step))
    start = next(frame for frame in reversed(recording.frames) if frame.step < step)
    with one_blas_thread():
        measurer = resumed(start, start.lanes[lane])
        for _ in range(start.step + 1, step):
            measurer.advance()
        fields = len(experiment.ode.fields)
        rank_before, account = measurer.state.solution.rank, list[RankChange]()
        for substep, u, state, context in _watched(measurer, step):
            changes = [
                change._replace(substep=substep)
                for change in _account(last.lane, u.rank, state, context.events, fields)
            ]
            if measurer.state.step < step or state.t < measurer.state.t:
                moved = [change for change in changes if change.after != change.before]
                changes = moved if state.solution.rank != u.rank else []
            account += changes
        notes = context.last("stage") or context.last("cut") or context.last("solve")
        residual = notes.get("residual")
        return StepView(
            step=step,
            t=state.t,
            rank_before=rank_before,
            solution=state.solution,
            singular_values=_before_the_cut(notes, state.solution),
            decision=DECISIONS[decision_code(state, u.rank)],
            tol=notes.get("tol"),
            cull_tol=None if residual is None else notes["tol"] * last.lane.options["cull"],
            estimate=notes.get("estimate"),
            residual_norm=None if residual is None else residual.norm(),
            predictor=notes.get("predictor"),
            residual=residual,
            account=tuple(account),
            substeps=substep,
            bonds=bonds_of(notes, u, state.solution),
        )


def _watched(measurer: Measurer, step: int) -> Iterator[tuple[int, Solution, State, _NoteTaker]]:
    """Take the next step. Yield the substep, start, end and notes of each call that it keeps."""
    stepper, substep = measurer.stepper, 0
    while measurer.state.step < step and not measurer.message:
        before, earlier = stepper.latest, stepper.controller.last_call
        context = _NoteTaker(stepper.seed, step)
        measurer.attempt(context)
        call = stepper.controller.last_call
        if not stepper.is_controlled:
            yield 0, before.solution, measurer.state, context
        elif call is not None and call is not earlier:
            substep += 1
            calls = [(call, stepper.latest.t)]
            if call.u is not before.solution:  # the step was taken in two halves
                first = call._replace(u=before.solution, t=before.t, number=call.number - 1)
                calls.insert(0, (first, call.t))
            for (method, u, t, h, number), end in calls:
                context = _NoteTaker(stepper.seed, number)
                yield substep, u, State(step, end, *stepper.call(method, u, t, h, context)), context


def last_step_of(lane: LaneFrame) -> int:
    """The last step of this lane that can be inspected; 0 before the first."""
    return len(lane.ranks) - (lane.status not in BROKEN)


def _before_the_cut(notes: dict[str, Any], solution: Solution) -> Array:
    if "outcome" in notes:
        return notes["outcome"].sigma
    return notes.get("uncut", solution).spectra()[solution.ranks.index(solution.rank)]


def _account(
    lane: Lane, rank: int, state: State, events: list[Event], fields: int
) -> tuple[RankChange, ...]:
    changes, after = account_of(lane, rank, events, fields), state.solution.rank
    if not events:
        is_adaptive = traits_of(lane.integrator).rank_kind is RankKind.ADAPTIVE
        words = "does not report how it chose its rank" if is_adaptive else "keeps its rank"
        changes = [RankChange(0, f"This method {words}.", rank, after)]
    if state.diagnostics.get("capped") and all(event != "cap" for event, _ in events):
        changes.append(
            RankChange(0, Notice("The cap {max_rank} kept it from meeting τ."), after, after)
        )
    return tuple(changes)


def _fatal_step(lane: LaneFrame, step: int, t: float) -> StepView:
    return StepView(
        step=step,
        t=t,
        rank_before=lane.rank,
        solution=lane.solution,
        singular_values=lane.solution.singular_values(),
        decision="",
        tol=lane.lane.tol,
        cull_tol=None,
        estimate=None,
        residual_norm=None,
        predictor=None,
        residual=None,
        divergence=lane.message,
    )
