"""One run of each preset, for all the tests that judge it."""

from functools import cache
from types import SimpleNamespace

from dlra_app.experiment import preset, run_experiment


@cache
def run_preset(name):
    """The `last` frame, and all `warnings` on the way."""
    warnings = set()
    frames = run_experiment(
        preset(name), on_frame=lambda frame: warnings.update(frame.warnings)
    ).frames
    return SimpleNamespace(last=frames[-1], warnings=warnings)
