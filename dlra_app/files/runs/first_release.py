"""What the saved runs of release 0.1.0 leave unsaid: they name their reference, and no more."""

from collections.abc import Mapping
from typing import Any

from dlra_app.core import integrator
from dlra_app.core.driver.step_size import stable_substeps
from dlra_app.experiment import Experiment
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.reference import EXACT, accurate_substeps, against_full_rank

_UNSOUND = (
    "The errors in this file cannot be trusted: its reference was unstable. "
    "Run the experiment again for true ones."
)


def first_release_reference(
    experiment: Experiment, reference: Mapping[str, Any] | None
) -> tuple[str, list[str]]:
    """The sentence on the reference, and warnings. That release ignored the stable limit."""
    if not reference:
        return "Errors are off: this run has no reference.", []
    if reference["name"] == "exact":
        return EXACT.description, []
    substeps = accurate_substeps(experiment)
    needed = stable_substeps(experiment.ode, integrator("full-rk3"), clock_of(experiment), substeps)
    unsound = reference["message"] or needed > substeps
    return against_full_rank(substeps), [_UNSOUND] if unsound else []
