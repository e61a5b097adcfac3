"""What the user must not miss, in the lines that stay in sight on every tab."""

from dlra_app.core.status import BROKEN, Status
from dlra_app.display.notices import Notice
from dlra_app.experiment import Frame
from dlra_app.live.workbench import Workbench
from dlra_app.ui.stage import why_no_errors
from dlra_app.ui.wording import ENDINGS, in_page_words

Alert = dict[str, str]  # its text, and its kind: "fault", "warning" or "news"


def alerts(bench: Workbench, *, wants_errors: bool) -> list[Alert]:
    """The gravest first. A message that has a control of its own is shown there instead."""
    message, failure = bench.message, bench.runner.bus.message
    frame, shown = bench.player.newest, bench.runner.bus.frame
    lines = []
    if bench.busy and not bench.is_dragged:  # in a drag, the line would shake the pictures
        lines.append(("news", "Setting up your change… Undo cancels it."))
    if failure:
        lines.append(("fault", "The run failed: " + failure))
    if frame is not None:
        lines += [("fault", text) for text in _endings(frame)]
        lines += [("warning", text) for text in _warnings(frame)]
    if (
        frame is not None
        and frame.is_partial
        and bench.runner.recording is bench.history.current.recording
    ):
        share = frame.step / frame.experiment.steps
        lines.append(("warning", f"This run was saved at {share:.0%}, so its figures are partial."))
    if wants_errors and shown is not None and (reason := why_no_errors(shown)):
        lines.append(("warning", f"The pictures show solutions, not errors, since {reason}."))
    if message.text and not message.place:
        lines.append(("fault" if message.is_refusal else "news", message.text))
    return [{"kind": kind, "text": in_page_words(text)} for kind, text in lines]


def status_in_words(bench: Workbench) -> str:
    """The runner's status, unless "finished" would mislead."""
    status, frame = bench.runner.bus.status, bench.runner.bus.frame
    if bench.busy:
        return "preparing"
    if status != Status.FINISHED or frame is None:
        return str(status)
    if endings := [ENDINGS[lane.status] for lane in frame.lanes if lane.status in BROKEN]:
        return endings[0]
    return "partial" if frame.is_partial else str(status)


def _endings(frame: Frame) -> list[str]:
    """One line for each reason, however many lanes it ended."""
    lanes: dict[tuple[str, str], list[str]] = {}
    for lane in frame.lanes:
        if lane.status in BROKEN:
            reason, when = lane.message, ""  # a saved run has only the sentence
            if isinstance(reason, Notice) and reason.kind == "ending":
                reason, when = reason.values["reason"], f" at t = {reason.values['t']:.4g}"
            lanes.setdefault((ENDINGS[lane.status], reason), []).append(lane.lane.name + when)
    return [
        f"{ending.capitalize()} ({', '.join(names)}): " + reason
        for (ending, reason), names in lanes.items()
    ]


def _warnings(frame: Frame) -> list[str]:
    capped = ", ".join(lane.lane.name for lane in frame.lanes if lane.capped)
    held = [capped + Notice(": held at {max_rank}, so τ was not always met.")] * bool(capped)
    return [*frame.warnings, *held]
