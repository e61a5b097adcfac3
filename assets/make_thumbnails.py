"""Draw the gallery's pictures: `python assets/make_thumbnails.py [PRESET …]`.

Each shows the first lane's solution beside all lanes' ranks. Without names, all are drawn.
"""

import sys

from matplotlib.figure import Figure

from dlra_app.core.space.pictures import drawable, picture
from dlra_app.display.colours import lane_colour
from dlra_app.experiment import run_experiment
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.presets.base import Preset
from dlra_app.ui.preset_picker import THUMBNAILS

_MOST_STEPS = 2500  # the longest presets are shown by their beginning


def draw(preset: Preset) -> None:
    """Run the preset, and save its thumbnail."""
    experiment = preset.experiment
    t_end = min(experiment.t_end, _MOST_STEPS * experiment.dt)
    frames = run_experiment(experiment.replace(t_end=t_end, reference="none")).frames
    moment = preset.pause_at or 0.6 * t_end
    shown, last = min(frames, key=lambda frame: abs(frame.t - moment)), frames[-1]
    figure = Figure(figsize=(3.2, 1.6), dpi=100)
    left, right = figure.add_axes((0, 0, 0.5, 1)), figure.add_axes((0.54, 0.04, 0.44, 0.92))
    values = drawable(picture(shown.lanes[0].solution, experiment.ode.axes, 160))
    left.imshow(values.T, origin="lower", aspect="auto", cmap="viridis")
    for place, lane in enumerate(last.lanes):
        right.plot(last.times[: len(lane.ranks)], lane.ranks, color=lane_colour(place), lw=2)
    right.set_ylim(0, 1.08 * right.get_ylim()[1])
    left.set_axis_off()
    right.set_axis_off()
    figure.savefig(THUMBNAILS / f"{preset.name}.webp", pil_kwargs={"quality": 80})


if __name__ == "__main__":
    THUMBNAILS.mkdir(exist_ok=True)
    for name in sys.argv[1:] or PRESETS:
        draw(PRESETS[name])
