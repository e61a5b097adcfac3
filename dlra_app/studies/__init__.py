"""Work that takes many runs: sweeps, the tolerance tuner and the paper's studies."""

from dlra_app.studies.sweeps.jobs import SweepRow
from dlra_app.studies.sweeps.planning import sweep
from dlra_app.studies.tuning.results import Trial, TunedLane, Tuning
from dlra_app.studies.tuning.tuner import tune
from dlra_app.studies.work_precision import WorkPoint, work_precision

__all__ = [
    "SweepRow",
    "Trial",
    "TunedLane",
    "Tuning",
    "WorkPoint",
    "sweep",
    "tune",
    "work_precision",
]
