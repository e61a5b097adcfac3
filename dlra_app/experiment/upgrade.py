"""Data of format versions 1 and 2, as version 3: with the defaults that it was written under.

Those versions left defaults out. Nothing here may follow today's defaults or presets.
What is not in the right form passes through, so that the reader can name the fault.
"""

import json
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any

from dlra_app.core.typed.table import TYPED
from dlra_app.experiment.typed_upgrade import from_version_2

# The defaults that have changed since, by method.
_DEFAULTS: dict[str, dict[str, Any]] = {
    **{method: {"padding": "random"} for method in ("uc", "proj", "tan", "prk2", "prk3")},
    "ksl": {"padding": "random", "increment": False},
    "rauc": {"start_rank": "none", "rejection": "none"},
    "parallel-bug": {"start_rank": "none"},
    "midpoint-bug": {"start_rank": "none"},
    "rail": {"start_rank": "none", "widen": False},
}
# The lanes of a file that named none, unless its equation was typed.
_PROPOSED_LANES = [
    {"method": "rauc", "tol": "auto", "start_rank": 5},
    *({"method": name, "tol": "auto"} for name in ("rast", "rapc-uc", "rapc-tan", "rapc-proj")),
]


def upgraded(data: Mapping[str, Any]) -> dict[str, Any]:
    """An experiment's data of version 1 or 2, as version 3."""
    data, problem = {**data, "version": 3}, data.get("problem")
    for key in ("dt", "t_end"):
        if isinstance(data.get(key), str):  # 2^-3pi meant 2^-3 * pi, and is now ambiguous
            data[key] = re.sub(r"(?i)((?:\^|\*\*)[+-]?\d+) *(pi|π)", r"\1*\2", data[key])
    is_typed = False
    if isinstance(problem, Mapping) and problem.get("name") == TYPED:
        data["problem"] = from_version_2(problem)
        is_typed = not problem.keys() & {"initial", "source"}  # with files, it got the five too
    lanes = data.get("lanes", None if is_typed else _PROPOSED_LANES)
    if isinstance(lanes, list):
        data["lanes"] = [_upgraded_lane(lane) for lane in lanes]
    return data


def released_preset(name: str, version: int) -> dict[str, Any] | None:
    """The experiment's data behind a link of version 1 or 2 that holds only a preset's name.

    The file has all presets of the second release, and those of the first that differ. The second
    release wrote version 1 too, so such a link can name any of its presets.
    """
    file = resources.files(__package__).joinpath("released_presets.json")
    presets = json.loads(file.read_text(encoding="utf-8"))
    return (presets["2"] | presets[str(version)]).get(name)


def _upgraded_lane(lane: Any) -> Any:
    if not isinstance(lane, Mapping):
        return lane
    return {**_DEFAULTS.get(str(lane.get("method")), {}), **lane}
