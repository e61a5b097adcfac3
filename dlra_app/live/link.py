"""The user's choices as the text after the # of a link, and back.

It has the sliders in plain text, and the whole baseline packed. A link that is written by hand
may name just a preset. Version 1 held an experiment, and version 2 a baseline, as plain JSON.
Of choices that no link can hold, the browser keeps the remains: the lanes and a drawing.
"""

import base64
import json
import reprlib
import zlib
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from dlra_app.core import checks
from dlra_app.core.integrators import is_built_in
from dlra_app.experiment.codec import VERSION, experiment_from_data, in_newest_version, table
from dlra_app.experiment.description import describe
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.quantity import format_quantity, parse_quantity
from dlra_app.experiment.upgrade import released_preset
from dlra_app.live.baseline_codec import as_it_ran, baseline_from_data, baseline_to_data
from dlra_app.live.choices import Baseline, Choices, checked
from dlra_app.live.drawn_start import drawing_in, only_drawing, with_drawing
from dlra_app.live.lane_edits import carried_over
from dlra_app.live.opening import choices_behind, preset_choices
from dlra_app.live.sliders import Sliders

MAX_LINK_LENGTH = 16_000
_MAX_UNPACKED_BYTES = 2**18
_BASELINE_FIELDS = {"1": "experiment", "2": "baseline", "3": "setup"}  # by version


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


def link_of(choices: Choices, *, has_run: bool = True) -> str | None:
    """The link's text, or None for files or Python code, which no link can hold."""
    baseline = choices.baseline
    if not fits_a_link(baseline):
        return None
    fields = {"v": str(VERSION)} | ({"preset": baseline.preset} if baseline.preset else {})
    for name in _SLIDERS:
        value = getattr(choices.sliders, name)
        if value != getattr(Sliders(), name):
            fields[name] = format_quantity(value) if name == "dt" else repr(value * 1)
    fields["setup"] = _packed(baseline_to_data(baseline, has_run=has_run))
    text = urlencode(fields, quote_via=quote, safe="/:,")
    if (drawing := drawing_in(baseline)) is not None:
        text += f"&{drawing}"  # its reference reads as a field
    return text if len(text) <= MAX_LINK_LENGTH else None


def fits_a_link(baseline: Baseline) -> bool:
    """Whether the problem and all lanes are built in."""
    own_lanes = not all(is_built_in(choice.lane.integrator) for choice in baseline.lanes)
    problem = describe(baseline.problem, baseline.options)
    has_files = baseline.uploaded is not only_drawing(baseline.uploaded)
    return problem.is_self_contained and not has_files and not own_lanes


def link_in_query(query: str) -> str:
    """The fields of a link among those after a ?, where proxies and logins add their own."""
    ours = {"v", "preset", "drawing", *_BASELINE_FIELDS.values(), *_SLIDERS}
    return "&".join(field for field in query.split("&") if field.partition("=")[0] in ours)


def choices_from_link(text: str, limits: Limits) -> Choices:
    """Read a link, or raise a `ValueError` that says what is wrong with it."""
    if len(text) > MAX_LINK_LENGTH:
        raise ValueError(f"it is longer than {MAX_LINK_LENGTH:,} characters")
    fields = dict(parse_qsl(text, keep_blank_values=True))
    version = fields.pop("v", "1" if "experiment" in fields else str(VERSION))
    if version not in _BASELINE_FIELDS:
        raise ValueError(f"it has version {reprlib.repr(version)}; this release reads 1 to 3")
    packed = fields.pop(_BASELINE_FIELDS[version], None)
    preset = fields.pop("preset", "quick" if packed is None else "")
    if preset or packed is None:
        checks.one_of("preset", preset, PRESETS)
    data = None if packed is None else _unpacked(packed, int(version))
    baseline = _baseline(data, int(version), preset, limits)
    drawing = fields.pop("drawing", None)
    sliders = Sliders(**{name: _slider(name, value) for name, value in fields.items()})
    choices = Choices(baseline, sliders)
    if drawing is not None:
        choices = with_drawing(choices, f"drawing={drawing}", limits)
    if data is not None and "derived" in data:
        choices = Choices(as_it_ran(choices.baseline, data["derived"]), sliders)
    return checked(choices, limits)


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
        return link_of(remains, has_run=False)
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


def _baseline(data: Any, version: int, preset: str, limits: Limits) -> Baseline:
    if data is not None and version > 1:
        return baseline_from_data(data, preset, limits)
    if data is None and version < 3:
        data = released_preset(preset, version)
    if data is None:
        return preset_choices(preset).baseline
    return choices_behind(experiment_from_data(data, limits), preset).baseline


def _packed(data: Mapping[str, Any]) -> str:
    deflated = zlib.compress(json.dumps(data, separators=(",", ":")).encode(), 9)
    return base64.urlsafe_b64encode(deflated).decode().rstrip("=")


def _unpacked(text: str, version: int) -> Mapping[str, Any]:
    try:
        if version >= 3:
            deflated, inflater = base64.urlsafe_b64decode(text + "=="), zlib.decompressobj()
            unpacked = inflater.decompress(deflated, _MAX_UNPACKED_BYTES)
            text = unpacked.decode() if inflater.eof else ""  # only then is the checksum tested
        data = json.loads(text)
    except (ValueError, RecursionError, zlib.error):
        raise ValueError("its experiment is damaged or cut short") from None
    return in_newest_version(table("the experiment", data), data.get("version", version))


def _slider(name: str, text: str) -> Any:
    parse = _SLIDERS[checks.one_of("setting", name, _SLIDERS)]
    try:
        return parse(text)
    except ValueError:
        raise ValueError(f"{name} cannot be {reprlib.repr(text)}") from None
