"""The user's choices as the text after the # of a link, and back.

Version 1 holds the sliders and the baseline's experiment, from which the choices are inferred.
It is written wherever that gives them back and the first release can run the experiment.
Version 2 spells the choices out.
"""

import json
import reprlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from dlra_app.core import checks
from dlra_app.core.integrators import is_built_in
from dlra_app.experiment.codec import experiment_from_data, experiment_to_data, version_for
from dlra_app.experiment.description import describe
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.quantity import format_quantity, parse_quantity
from dlra_app.live.baseline_codec import baseline_from_data, baseline_to_data
from dlra_app.live.choices import Baseline, Choices, checked
from dlra_app.live.drawn_start import drawing_in, only_drawing, with_drawing
from dlra_app.live.opening import choices_behind, is_preset, preset_choices
from dlra_app.live.sliders import Sliders

MAX_LINK_LENGTH = 16_000
_BASELINE_FIELDS = {"1": "experiment", "2": "baseline"}  # by version


def _switch(text: str) -> bool:
    return bool(("0", "1").index(text))


_SLIDERS: dict[str, Callable[[str], Any]] = {
    "scale": float,
    "same_tol": _switch,
    "cull": float,
    "oversampling": int,
    "dt": lambda text: parse_quantity("dt", text),
    "follow": _switch,
    "conserve": _switch,
}


def link_of(choices: Choices) -> str | None:
    """The link's text, or None for files or Python code, which no link can hold."""
    baseline = choices.baseline
    if not fits_a_link(baseline):
        return None
    drawing = drawing_in(baseline)
    has_new_fields = drawing is not None or choices.sliders.conserve is not None
    plain = baseline if drawing is None else baseline.replace(uploaded=None)
    version, data = _versioned(plain, has_new_fields=has_new_fields)
    fields = {"v": version} | ({"preset": baseline.preset} if baseline.preset else {})
    for name in _SLIDERS:
        value = getattr(choices.sliders, name)
        if value != getattr(Sliders(), name):
            fields[name] = format_quantity(value) if name == "dt" else repr(value * 1)
    if data is not None:
        fields[_BASELINE_FIELDS[version]] = json.dumps(data, separators=(",", ":"))
    text = urlencode(fields, quote_via=quote, safe="/:,")
    if drawing is not None:
        text += f"&{drawing}"  # its reference reads as a field
    return text if len(text) <= MAX_LINK_LENGTH else None


def fits_a_link(baseline: Baseline) -> bool:
    """Whether the problem and all lanes are built in."""
    own_lanes = not all(is_built_in(choice.lane.integrator) for choice in baseline.lanes)
    problem = describe(baseline.problem, baseline.options)
    has_files = baseline.uploaded is not only_drawing(baseline.uploaded)
    return problem.is_self_contained and not has_files and not own_lanes


def choices_from_link(text: str, limits: Limits) -> Choices:
    """Read a link, or raise a `ValueError` that says what is wrong with it."""
    if len(text) > MAX_LINK_LENGTH:
        raise ValueError(f"it is longer than {MAX_LINK_LENGTH:,} characters")
    fields = dict(parse_qsl(text, keep_blank_values=True))
    version = fields.pop("v", "1")
    if version not in _BASELINE_FIELDS:
        raise ValueError(f"it has version {reprlib.repr(version)}; this release reads 1 and 2")
    packed = fields.pop(_BASELINE_FIELDS[version], None)
    preset = fields.pop("preset", "quick" if packed is None else "")
    if preset or packed is None:
        checks.one_of("preset", preset, PRESETS)
    if packed is None:
        baseline = preset_choices(preset).baseline
    elif version == "1":
        baseline = choices_behind(experiment_from_data(_unpacked(packed), limits), preset).baseline
    else:
        baseline = baseline_from_data(_unpacked(packed), preset, limits)
    drawing = fields.pop("drawing", None)
    sliders = Sliders(**{name: _slider(name, value) for name, value in fields.items()})
    choices = Choices(baseline, sliders)
    if drawing is not None:
        choices = with_drawing(choices, f"drawing={drawing}", limits)
    return checked(choices, limits)


@lru_cache(maxsize=8)  # a slider's drag asks for the same baseline at every move
def _versioned(baseline: Baseline, *, has_new_fields: bool) -> tuple[str, dict[str, Any] | None]:
    if is_preset(baseline):
        return "2" if has_new_fields else "1", None
    experiment = baseline.experiment
    if (
        not has_new_fields
        and version_for(experiment) == 1
        and choices_behind(experiment, baseline.preset).baseline == baseline
    ):
        return "1", experiment_to_data(experiment)
    return "2", baseline_to_data(baseline)


def _unpacked(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError("its experiment is damaged or cut short") from None


def _slider(name: str, text: str) -> Any:
    parse = _SLIDERS[checks.one_of("setting", name, _SLIDERS)]
    try:
        return parse(text)
    except ValueError:
        raise ValueError(f"{name} cannot be {reprlib.repr(text)}") from None
