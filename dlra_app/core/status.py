"""How a run stands."""

from enum import StrEnum


class Status(StrEnum):
    """Each member is also its own text, so `status == "finished"` holds, and JSON takes it."""

    IDLE = "idle"
    RUNNING = "running"
    PAUSED = "paused"
    FINISHED = "finished"
    CANCELLED = "cancelled"
    DIVERGED = "diverged"
    UNCONVERGED = "unconverged"  # an implicit solve gave up
    UNMET = "unmet"  # it reached the end, but not the error that was asked for
    STOPPED = "stopped"  # by the tuner, far over its budget
    FAILED = "failed"  # by an exception

    def __repr__(self) -> str:
        return repr(self.value)


BROKEN = (Status.DIVERGED, Status.UNCONVERGED)  # a lane that could not go on; its message says why
