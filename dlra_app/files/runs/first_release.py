"""What the saved runs of release 0.1.0 leave unsaid: they name their reference, and no more."""

from collections.abc import Mapping
from typing import Any

from dlra_app.core import integrator
from dlra_app.core.driver.step_size import stable_step
from dlra_app.experiment import Experiment, Lane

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
        return "Errors are measured against the exact solution.", []
    substeps = experiment.substeps or max(map(_substeps_for, experiment.lanes))
    limit = stable_step(experiment.ode, integrator("full-rk3"), experiment.t_end)
    unsound = reference["message"] or not limit.allows(
        min(experiment.dt, experiment.t_end) / substeps
    )
    step = "the same Δt" if substeps == 1 else f"Δt/{substeps}"
    sentence = f"Errors are measured against full-rk3 with {step}, on the same grid."
    return sentence, [_UNSOUND] if unsound else []


def _substeps_for(lane: Lane) -> int:
    """That release's rule, which must not follow today's."""
    by_order = {1: 1, 2: 2, 3: 4}.get(max(lane.order, 1), 16)
    own = lane.options.get("substeps", 1) if lane.method == "full-rk3" else 1
    return min(by_order * own, 1024)
