"""What a user does on the page, as functions of the choices, for tests without a browser."""

import io

import numpy as np
from PIL import Image

from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files.transfer import DroppedFiles
from dlra_app.live.choices import checked
from dlra_app.live.lane_edits import with_lane_field
from dlra_app.live.opening import preset_choices
from dlra_app.live.problem_edits import with_problem_field
from dlra_app.live.uploads import opened


def typed(choices, key=None, **texts):
    """The choices after typing into fields of the problem, or of the lane with this key."""
    for field, text in texts.items():
        if key is None:
            choices = checked(with_problem_field(choices, field, str(text)), PAGE_LIMITS)
        else:
            choices = checked(with_lane_field(choices, key, field, str(text)), PAGE_LIMITS)
    return choices


def small(preset="quick"):
    return typed(preset_choices(preset), cells=8, t_end=0.1)


def with_files(choices, files, roles=None):
    content = opened(DroppedFiles(files, PAGE_LIMITS), roles)
    return checked(content.applied_to(choices), PAGE_LIMITS)


def png(pixels):
    file = io.BytesIO()
    Image.fromarray(np.uint8(pixels)).save(file, "PNG")
    return file.getvalue()


def names(choices):
    return [lane.name for lane in choices.experiment.lanes]


def options(choices, name):
    return [lane.options.get(name) for lane in choices.experiment.lanes]
