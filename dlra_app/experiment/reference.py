"""The core's reference, for an experiment."""

from functools import partial

from dlra_app.core.driver.measurer import SolutionStore
from dlra_app.core.driver.reference import Reference, ReferenceChoice, Start
from dlra_app.core.driver.reference_run import ReferenceRun, Resolution
from dlra_app.experiment.definition import Experiment, clock_of


def reference_of(experiment: Experiment, start: Start | None = None) -> Reference:
    """What its errors are measured against. No step is taken yet."""
    return choice_for(experiment, start).named(experiment.reference)


def choice_for(experiment: Experiment, start: Start | None = None) -> ReferenceChoice:
    """For those who need another reference than the one that the experiment names."""
    lanes = [(lane.integrator, lane.local_tol) for lane in experiment.lanes]
    start = start or partial(reference_run, experiment)
    return ReferenceChoice(experiment.ode, clock_of(experiment), lanes, start, experiment.substeps)


def reference_run(
    experiment: Experiment, resolution: Resolution, store: SolutionStore | None = None
) -> ReferenceRun:
    """A reference's run on the experiment's problem and clock."""
    ode, clock = experiment.ode, clock_of(experiment)
    return ReferenceRun(ode, clock, resolution, store=store, max_growth=experiment.max_growth)
