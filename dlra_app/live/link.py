"""A set-up as the text after the # of a link, and back."""

import json
import reprlib
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from dlra_app.core import checks
from dlra_app.core.integrators import is_built_in
from dlra_app.experiment import preset
from dlra_app.experiment.codec import experiment_from_data, experiment_to_data
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.limits import Limits, check_limits
from dlra_app.experiment.quantity import format_quantity, parse_quantity
from dlra_app.live.sliders import Setup

LINK_VERSION = 1
MAX_LINK_LENGTH = 16_000


def _switch(text: str) -> bool:
    return bool(("0", "1").index(text))


_SLIDERS: dict[str, Callable[[str], Any]] = {
    "scale": float,
    "same_tol": _switch,
    "cull": float,
    "oversampling": int,
    "dt": lambda text: parse_quantity("dt", text),
    "follow": _switch,
}


def link_of(setup: Setup) -> str | None:
    """The link's text, or None for an own problem or integrator, which no link can hold."""
    base = setup.base
    if not description_of(base).is_self_contained or not all(
        is_built_in(lane.integrator) for lane in base.lanes
    ):
        return None
    fields = {"v": str(LINK_VERSION)} | ({"preset": setup.preset} if setup.preset else {})
    at_rest = Setup(base)
    for name in _SLIDERS:
        value = getattr(setup, name)
        if value != getattr(at_rest, name):
            fields[name] = format_quantity(value) if name == "dt" else repr(value * 1)
    if not setup.is_preset:
        fields["experiment"] = json.dumps(experiment_to_data(base), separators=(",", ":"))
    return urlencode(fields, quote_via=quote, safe="/:,")


def setup_from_link(text: str, limits: Limits) -> Setup:
    """Read a link, or raise a `ValueError` that says what is wrong with it."""
    if len(text) > MAX_LINK_LENGTH:
        raise ValueError(f"it is longer than {MAX_LINK_LENGTH:,} characters")
    fields = dict(parse_qsl(text, keep_blank_values=True))
    version = fields.pop("v", str(LINK_VERSION))
    if version != str(LINK_VERSION):
        raise ValueError(
            f"it has version {reprlib.repr(version)}; this release reads {LINK_VERSION}"
        )
    name = fields.pop("preset", "" if "experiment" in fields else "quick")
    base = preset(name) if name or "experiment" not in fields else None
    if "experiment" in fields:
        try:
            data = json.loads(fields.pop("experiment"))
        except (ValueError, RecursionError):
            raise ValueError("its experiment is damaged or cut short") from None
        base = experiment_from_data(data, limits)
    assert base is not None
    setup = Setup(base, name, **{key: _slider(key, value) for key, value in fields.items()})
    check_limits(setup.experiment, limits)
    return setup


def _slider(name: str, text: str) -> Any:
    parse = _SLIDERS[checks.one_of("setting", name, _SLIDERS)]
    try:
        return parse(text)
    except ValueError:
        raise ValueError(f"{name} cannot be {reprlib.repr(text)}") from None
