"""A start that the user drew, as a part of their choices."""

from dlra_app.experiment.definition import description_of
from dlra_app.experiment.limits import Limits
from dlra_app.files.inputs import Uploads
from dlra_app.files.problems import FromFiles
from dlra_app.files.readers import Matrices
from dlra_app.files.readers.drawn import is_drawing
from dlra_app.files.recipe import Recipe
from dlra_app.files.transfer import UploadedFields
from dlra_app.live.choices import Baseline, Choices
from dlra_app.live.problem_edits import with_uploaded


def with_drawing(choices: Choices, drawing: str, limits: Limits) -> Choices:
    """Start from this drawing, which is a reference as `files.readers.drawn` writes it."""
    fields = UploadedFields((Recipe(initial=drawing), Matrices(Uploads({}, limits))))
    return with_uploaded(choices, fields)


def without_drawing(choices: Choices) -> Choices:
    """Go back to the problem's own start."""
    uploaded = choices.baseline.uploaded
    if uploaded is not None and any(map(is_drawing, uploaded.names)):
        choices = choices.with_baseline(uploaded=uploaded.without_start())
    problem = description_of(choices.experiment)
    if not isinstance(problem, FromFiles) or not is_drawing(problem.recipe.initial):
        return choices
    if problem.recipe.name is None or problem.recipe.source is not None:
        raise ValueError("this problem was saved with no other start than the drawing")
    own = choices.experiment.replace(**problem.without_fields())
    return choices.with_baseline(problem=own.problem, options=own.options)


def only_drawing(uploaded: UploadedFields | None) -> UploadedFields | None:
    """These fields if they are a drawing and no more, so that a link can hold them."""
    return uploaded if uploaded is not None and all(map(is_drawing, uploaded.names)) else None


def drawing_in(baseline: Baseline) -> str | None:
    """The drawing that the race starts from, also where it came with a saved run."""
    problem = description_of(baseline.experiment)
    if isinstance(problem, FromFiles):
        return problem.recipe.initial if is_drawing(problem.recipe.initial) else None
    return next(filter(is_drawing, baseline.uploaded.names if baseline.uploaded else ()), None)
