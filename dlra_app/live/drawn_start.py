"""A start that the user drew or uploaded, as a part of their choices."""

from collections.abc import Collection, Mapping

from dlra_app.core import Problem
from dlra_app.experiment.limits import Limits
from dlra_app.files.inputs import Uploads
from dlra_app.files.problems import takes_fields
from dlra_app.files.readers import Matrices
from dlra_app.files.readers.drawn import drawings_by_field, is_drawing, reference_of_drawings
from dlra_app.files.recipe import Recipe
from dlra_app.files.transfer import UploadedFields
from dlra_app.live.choices import Baseline, Choices


def with_uploaded(choices: Choices, fields: UploadedFields) -> Choices:
    """The same problem, with a start or a source from files."""
    earlier = choices.baseline.uploaded
    if earlier is None:
        return choices.with_baseline(uploaded=fields)
    if earlier.start and fields.start and is_drawing(earlier.start) != is_drawing(fields.start):
        choices = choices.having_dropped(in_words(earlier.start))
    return choices.with_baseline(uploaded=fields.after(earlier))


def with_drawing(choices: Choices, drawing: str, limits: Limits) -> Choices:
    """Start from this drawing, which is a reference as `files.readers.drawn` writes it."""
    return with_uploaded(choices, _fields_of(drawing, limits))


def with_field_drawn(choices: Choices, field: str, drawing: str | None, limits: Limits) -> Choices:
    """Start one field from this drawing, or with None from its own start again."""
    fields = choices.experiment.ode.fields
    drawings = {name: ink for name, ink in drawings_in(choices).items() if name != field}
    if drawing is not None:
        drawings[field] = drawing
    if not drawings:
        return without_drawing(choices)
    return with_drawing(choices, reference_of_drawings(drawings, fields), limits)


def without_drawing(choices: Choices) -> Choices:
    """Go back to the problem's own start."""
    uploaded = choices.baseline.uploaded
    if uploaded is None or not is_drawing(uploaded.start):
        return choices
    return choices.with_baseline(uploaded=uploaded.without_start())


def with_start_kept(
    choices: Choices, uploaded: UploadedFields | None, ode: Problem, but: Collection[str]
) -> Choices:
    """The choices for `ode`, with what it can take of `uploaded`. The fields `but` start anew."""
    if uploaded is None:
        return choices
    if not takes_fields(ode):
        return choices.with_baseline(uploaded=None).having_dropped(*map(in_words, uploaded.names))
    start, kept = uploaded.start, uploaded.without_start()
    starts: Mapping[str, str] = {ode.fields[0]: start} if start else {}
    if start and is_drawing(start):
        starts = drawings_by_field(start, ode.fields)
    staying = {name: own for name, own in starts.items() if name in ode.fields and name not in but}
    if len(staying) == len(starts):
        return choices.with_baseline(uploaded=uploaded)
    if staying:
        drawn = _fields_of(reference_of_drawings(staying, ode.fields), uploaded.limits)
        kept = drawn.after(uploaded)
    gone = (f"{in_words(own)} as the start of {f}" for f, own in starts.items() if f not in staying)
    return choices.with_baseline(uploaded=kept).having_dropped(*gone)


def only_drawing(uploaded: UploadedFields | None) -> UploadedFields | None:
    """These fields if they are a drawing and no more, so that a link can hold them."""
    return uploaded if uploaded is not None and all(map(is_drawing, uploaded.names)) else None


def drawing_in(baseline: Baseline) -> str | None:
    """The drawing that the race starts from."""
    start = baseline.uploaded.start if baseline.uploaded else None
    return start if is_drawing(start) else None


def drawings_in(choices: Choices) -> dict[str, str]:
    """The same for each field that has one."""
    drawing = drawing_in(choices.baseline)
    return drawings_by_field(drawing, choices.experiment.ode.fields) if drawing else {}


def in_words(name: str) -> str:
    """What the page calls one of the uploaded files."""
    return "your drawing" if is_drawing(name) else name


def _fields_of(drawing: str, limits: Limits) -> UploadedFields:
    return UploadedFields((Recipe(initial=drawing), Matrices(Uploads({}, limits))))
