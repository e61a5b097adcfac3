"""What survives a reload of a page that has no link. Files do not, but lanes and a drawing do."""

from dlra_app.core.integrators import is_built_in
from dlra_app.experiment.description import describe
from dlra_app.live.choices import Choices
from dlra_app.live.drawn_start import only_drawing
from dlra_app.live.lane_edits import carried_over
from dlra_app.live.link import fits_a_link, link_of
from dlra_app.live.opening import preset_choices


def remains_of(choices: Choices) -> str | None:
    """A link to the choices without their files and Python code, for the browser to keep."""
    baseline = choices.baseline.replace(uploaded=only_drawing(choices.baseline.uploaded))
    lanes = tuple(choice for choice in baseline.lanes if is_built_in(choice.lane.integrator))
    if describe(baseline.problem, baseline.options).is_self_contained:
        remains = Choices(baseline.replace(lanes=lanes), choices.sliders)
    else:
        stand_in = preset_choices("quick").baseline.replace(lanes=carried_over(lanes, "quick"))
        remains = Choices(
            stand_in.replace(uploaded=baseline.uploaded), choices.sliders.replace(dt=None)
        )
    try:
        return link_of(remains)
    except ValueError:  # every racing lane is Python code
        return None


def restored(remains: Choices, defaults: Choices) -> Choices:
    """The remains, with the Python code that the page was made with, if it was, put back."""
    if fits_a_link(defaults.baseline):
        return remains
    kept = carried_over(remains.baseline.lanes, "")
    keys, names = {choice.key for choice in kept}, {choice.lane.name for choice in kept}
    own = [
        choice
        for choice in defaults.baseline.lanes
        if not is_built_in(choice.lane.integrator)
        and choice.key not in keys
        and choice.lane.name not in names
    ]
    lanes = tuple(sorted([*kept, *own], key=lambda choice: choice.key))
    drawing = remains.baseline.uploaded or defaults.baseline.uploaded
    return Choices(defaults.baseline.replace(lanes=lanes, uploaded=drawing), remains.sliders)
