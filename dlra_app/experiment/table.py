"""A frame's figures in words, the same on the terminal and on the page."""

from dlra_app.core.status import Status
from dlra_app.display.notation import scientific
from dlra_app.experiment.frame import Frame, with_reference
from dlra_app.experiment.reference import reference_of

HEADINGS = (
    "Lane",
    "τ",
    "Final error",
    "Worst error",
    "Largest rank",
    "Largest memory",
    "Compute time",
)
_MEMORY = "Memory is the paper's model, in vectors."


def table_rows(frame: Frame) -> list[tuple[str, ...]]:
    """One row of text for each lane, under `HEADINGS`."""
    return [
        (
            row["name"],
            scientific(row["tol"]),
            "diverged" if row["status"] == Status.DIVERGED else scientific(row["final_error"]),
            scientific(row["worst_error"]),
            str(row["max_rank"]),
            str(row["max_memory"]),
            f"{row['seconds']:.2f} s",
        )
        for row in frame.summary()
    ]


def notes(frame: Frame) -> list[str]:
    """What a reader must know to trust the table."""
    lines = [f"{reference_of(frame.experiment).description} {_MEMORY}"]
    for lane in with_reference(frame):
        if lane.status == Status.DIVERGED:
            name = "The reference" if lane is frame.reference else lane.lane.name
            lines.append(f"{name} {lane.message}")
        if lane.capped:
            lines.append(f"{lane.lane.name} was held at max_rank, so it did not always meet τ.")
    return lines
