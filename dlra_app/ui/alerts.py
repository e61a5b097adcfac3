"""What the user must not miss, in the lines that stay in sight on every tab."""

from dlra_app.core.status import Status
from dlra_app.experiment import Frame
from dlra_app.experiment.frame import with_reference
from dlra_app.live.workbench import Workbench
from dlra_app.ui.stage import why_no_errors
from dlra_app.ui.wording import in_page_words, without_exception_name

Alert = dict[str, str]  # its text, and its kind: "fault", "warning" or "news"


def alerts(bench: Workbench, *, wants_errors: bool) -> list[Alert]:
    """The gravest first. A message that has a control of its own is shown there instead."""
    message, failure = bench.message, bench.runner.bus.message
    frame, shown = bench.screening.newest, bench.runner.bus.frame
    lines = []
    if failure:
        lines.append(("fault", f"The run failed: {without_exception_name(failure)}"))
    if frame is not None:
        lines += [("fault", text) for text in _blow_ups(frame)]
    if wants_errors and shown is not None and (reason := why_no_errors(shown)):
        lines.append(("warning", f"The pictures show solutions, not errors, since {reason}."))
    if message.text and not message.place:
        lines.append(("fault" if message.is_refusal else "news", message.text))
    return [{"kind": kind, "text": text} for kind, text in lines]


def status_in_words(bench: Workbench) -> str:
    """The runner's status, unless "finished" would mislead."""
    status, frame = bench.runner.bus.status, bench.runner.bus.frame
    if status != Status.FINISHED or frame is None:
        return str(status)
    if any(lane.status == Status.DIVERGED for lane in with_reference(frame)):
        return "blew up"
    return "partial" if frame.step < frame.experiment.steps else str(status)


def _blow_ups(frame: Frame) -> list[str]:
    names = [lane.lane.name for lane in frame.lanes]
    return [
        in_page_words(
            f"{'The reference' if lane is frame.reference else lane.lane.name} {lane.message}",
            names,
        )
        for lane in with_reference(frame)
        if lane.status == Status.DIVERGED
    ]
