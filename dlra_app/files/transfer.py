"""Files to and from a page. Nothing here touches the server's disk."""

import io
from collections.abc import Mapping

from dlra_app.core import MatrixODE
from dlra_app.experiment import Experiment, Recording
from dlra_app.experiment.limits import Limits, check_limits
from dlra_app.experiment.proposal import adapted
from dlra_app.files.experiments import experiment_as_toml, experiment_in
from dlra_app.files.exports import exporter
from dlra_app.files.inputs import Uploads, suffix_of
from dlra_app.files.pairing import recipe_of_uploads
from dlra_app.files.problems import problem_from_recipe, with_fields
from dlra_app.files.readers import Matrices
from dlra_app.files.runs.loading import is_run, run_in
from dlra_app.files.runs.saving import write_run
from dlra_app.files.script import python_script

__all__ = ["UPLOAD_HELP", "download", "open_uploads", "python_script"]

UPLOAD_HELP = (
    "A picture or a table alone becomes the start of the present problem. "
    "For your own dU/dt = Σ Aₖ U Bₖᵀ + G, name the files, or the variables in a .mat or .npz, "
    "A1, B1, A2, B2, … and G, and add a picture or a matrix U0 as the start. "
    "A saved run opens for replay, and a TOML experiment opens with the files that it names."
)


def open_uploads(
    files: Mapping[str, bytes], current: Experiment, limits: Limits
) -> Experiment | Recording:
    """Make sense of all the files now on the page, or raise a `ValueError` that is fit to show."""
    uploads = Uploads(files, limits)
    names = uploads.names
    if not names:
        raise ValueError("there is no file to open")
    runs = [name for name in names if is_run(name, uploads)]
    settings = [name for name in names if suffix_of(name) == ".toml"]
    if len(runs + settings) > 1:
        raise ValueError(f"{' and '.join(runs + settings)} are each a whole experiment: keep one")
    if runs:
        return run_in(runs[0], uploads)
    if settings:
        return experiment_in(settings[0], uploads, uploads)
    matrices = Matrices(uploads)
    recipe = recipe_of_uploads(names, matrices)
    if recipe.terms:
        ode: MatrixODE = problem_from_recipe(recipe, matrices)
    else:
        ode = with_fields(current, recipe, matrices)
    experiment = adapted(current, ode, keep_clock=not recipe.terms)
    check_limits(experiment, limits)
    return experiment


def download(recording: Recording, suffix: str) -> bytes:
    """The saved run (".npz"), its experiment (".toml"), or an export."""
    suffix = suffix.lower()
    if suffix == ".toml":
        return experiment_as_toml(recording.experiment).encode()
    file = io.BytesIO()
    (write_run if suffix == ".npz" else exporter(suffix))(recording, file)
    return file.getvalue()
