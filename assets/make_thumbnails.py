"""Draw the gallery's pictures: `python assets/make_thumbnails.py [PRESET …]`.

Each shows the first lane's solution beside all lanes' ranks. Without names, all are drawn.
"""

import sys
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from dlra_app.core import LowRank
from dlra_app.core.checks import Array
from dlra_app.core.space.pictures import DEFAULT_VIEW, Viewpoint, drawable, picture
from dlra_app.display.looks import COMPARISON_COLOUR, lane_colour
from dlra_app.experiment import Frame, run_experiment
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.presets.base import Preset
from dlra_app.ui.preset_picker import THUMBNAILS

_MOST_STEPS = 2500  # the longest presets are shown by their beginning
_FAINT = 0.02  # a solution that changes less is shown without its mean over x, as for weak damping
_VIEWS = {"landau-4d": Viewpoint(axes=("x1", "v1"))}


def draw(preset: Preset) -> None:
    """Run the preset, and save its thumbnail."""
    experiment = preset.experiment
    t_end = min(experiment.t_end, _MOST_STEPS * experiment.dt)
    frames = run_experiment(experiment.replace(t_end=t_end, reference="none")).frames
    last = frames[-1]
    figure = Figure(figsize=(3.2, 1.6), dpi=100)
    left, right = figure.add_axes((0, 0, 0.5, 1)), figure.add_axes((0.54, 0.04, 0.44, 0.92))
    axes = experiment.ode.picture_axes(_VIEWS.get(preset.name, DEFAULT_VIEW))
    values = _zoomed(drawable(picture(_shown(preset, frames), axes), "real part"))
    low, high = np.percentile(values, [1, 99])  # so that a few extreme cells leave the rest visible
    left.imshow(values.T, origin="lower", aspect="auto", cmap="viridis", vmin=low, vmax=high)
    for place, lane in enumerate(last.lanes):
        right.plot(last.times[: len(lane.ranks)], lane.ranks, color=lane_colour(place), lw=2)
    if preset.comparison is not None and len(experiment.ode.shape) > 2:
        other = run_experiment(preset.comparison).frames[-1]
        right.plot(other.times, other.lanes[0].ranks, color=COMPARISON_COLOUR, lw=2)
    right.set_ylim(0, 1.08 * right.get_ylim()[1])
    left.set_axis_off()
    right.set_axis_off()
    figure.savefig(THUMBNAILS / f"{preset.name}.webp", pil_kwargs={"quality": 80})


def _shown(preset: Preset, frames: Sequence[Frame]) -> LowRank:
    """The solution at the pause, or else at its highest rank once the start has settled."""
    ode, view = preset.experiment.ode, _VIEWS.get(preset.name, DEFAULT_VIEW)
    if pause := preset.pause_at:
        frame = min(frames, key=lambda frame: abs(frame.t - pause))
    else:
        # A train's rank seldom falls, so its highest would be the last.
        later = frames[len(frames) // 4 : len(frames) // 2 if len(ode.shape) > 2 else None]
        frame = max(later, key=lambda frame: frame.lanes[0].rank)
    solution, start = (ode.picture(u, view)[0] for u in (frame.lanes[0].solution, ode.initial))
    if (solution - start).norm() > _FAINT * start.norm():
        return solution
    ones = np.ones((start.shape[0], 1))
    return solution - LowRank(ones, [[1 / len(ones)]], solution.T @ ones)


def _zoomed(values: Array) -> Array:
    """The surroundings of a feature that is under half as wide as the picture, or else all."""
    places = np.argwhere(abs(values) > 0.1 * abs(values).max())
    first, last = places.min(axis=0), places.max(axis=0)
    width = int((last - first).max()) + 1
    if width >= 0.45 * min(values.shape):
        return values
    side = round(1.5 * width)
    i, j = np.clip((first + last - side) // 2 + 1, 0, np.array(values.shape) - side)
    return values[i : i + side, j : j + side]


if __name__ == "__main__":
    THUMBNAILS.mkdir(exist_ok=True)
    for name in sys.argv[1:] or PRESETS:
        draw(PRESETS[name])
