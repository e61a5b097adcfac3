"""A frame's figures in words, the same on the terminal and on the page."""

from dlra_app.core.driver.history import storage_note
from dlra_app.core.status import BROKEN
from dlra_app.display.notation import format_bytes, scientific
from dlra_app.display.notices import Notice
from dlra_app.experiment.frame import Frame

HEADINGS = (
    "Lane",
    "τ",
    "Final error",
    "Worst error",
    "Largest rank",
    "Largest memory",
    "Compute time",
)
_MEMORY = "Memory is modelled, in vectors."


def headings(frame: Frame) -> tuple[str, ...]:
    """`HEADINGS`, and a column for each of several fields.

    A partial race has no final error yet, and an estimate says so.
    """
    latest = "Latest" if frame.is_partial else "Final"
    error = "estimate" if frame.estimated else "error"
    own = [heading.replace("Final", latest).replace("error", error) for heading in HEADINGS]
    return (*own[:4], *(f"Worst in {name}" for name in frame.lanes[0].field_errors), *own[4:])


def table_rows(frame: Frame) -> list[tuple[str, ...]]:
    """One row of text for each lane, under its `headings`."""
    return [
        (
            row["name"],
            "controlled" if row["local_tol"] else scientific(row["tol"]),
            row["status"] if row["status"] in BROKEN else scientific(row["final_error"]),
            scientific(row["worst_error"]),
            *(scientific(row[f"worst_error_{name}"]) for name in frame.lanes[0].field_errors),
            str(row["max_rank"]),
            format_bytes(row["max_bytes"]) if "max_bytes" in row else str(row["max_memory"] or "–"),
            f"{row['seconds']:.2f} s",
        )
        for row in frame.summary()
    ]


def step_counts(frame: Frame) -> list[str]:
    """A sentence for each lane under step control."""
    return [
        f"{row['name']} chose its steps and τ for a local tolerance of "
        f"{scientific(row['local_tol'], 2)}: {row['steps']:,} steps were accepted, and "
        f"{row['rejected_steps']:,} rejected."
        for row in frame.summary()
        if row["local_tol"]
    ]


def notes(frame: Frame) -> list[str]:
    """What a reader must know to trust the table."""
    partial = f" The race is partial: its figures end at t = {frame.t:.3g}." * frame.is_partial
    memory = _MEMORY if frame.lanes[0].bytes_held is None else "Memory is that of the solution."
    lines = [f"{frame.measured_against} {memory}{partial}", *step_counts(frame)]
    for lane in frame.lanes:
        lines += storage_note(lane.lane.name, lane.figures())
        if lane.status in BROKEN:
            lines.append(f"{lane.lane.name} {lane.message}")
        if not lane.memory.all() and lane.bytes_held is None:
            lines.append(f"{lane.lane.name} does not report its memory.")
        if lane.capped:
            held = Notice(" was held at {max_rank}, so it did not always meet τ.")
            lines.append(lane.lane.name + held)
    return [*lines, *frame.warnings]
