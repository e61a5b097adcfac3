"""Ready experiments, by name."""

from dlra_app.core import checks
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.presets import (
    known_answers,
    lessons,
    literature,
    other_methods,
    relaxing,
    rotating_box,
    stiff,
    tensors,
)
from dlra_app.experiment.presets.base import Preset

_MODULES = (
    rotating_box,
    other_methods,
    relaxing,
    known_answers,
    literature,
    stiff,
    tensors,
    lessons,
)
PRESETS: dict[str, Preset] = {entry.name: entry for module in _MODULES for entry in module.PRESETS}


def preset_names() -> list[str]:
    """The names that `preset` knows."""
    return list(PRESETS)


def preset(name: str) -> Experiment:
    """The ready experiment with this name."""
    return PRESETS[checks.one_of("preset", name, PRESETS)].experiment
