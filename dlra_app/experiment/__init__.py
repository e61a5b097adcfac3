"""Races of several integrators on one problem: their settings, frames and recordings."""

from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.frame import Frame, LaneFrame
from dlra_app.experiment.inspection import StepView, inspect_step
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.presets import preset, preset_names
from dlra_app.experiment.proposal import propose
from dlra_app.experiment.race import run_experiment
from dlra_app.experiment.recording import Recording

__all__ = [
    "Experiment",
    "Frame",
    "Lane",
    "LaneFrame",
    "Recording",
    "StepView",
    "inspect_step",
    "preset",
    "preset_names",
    "propose",
    "run_experiment",
]
