"""The built-in problems, by name. A new one is a function and a line in `PROBLEMS`."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from dlra_app.core import checks
from dlra_app.core.problems.allen_cahn import allen_cahn
from dlra_app.core.problems.cube import cube_shape
from dlra_app.core.problems.fokker_planck import fokker_planck
from dlra_app.core.problems.heat import heat
from dlra_app.core.problems.heat_nd import heat_nd
from dlra_app.core.problems.landau import landau, landau_shape
from dlra_app.core.problems.landau_nd import (
    ORDER_4D,
    ORDER_6D,
    landau_4d,
    landau_6d,
    phase_space_shape,
)
from dlra_app.core.problems.plane_source import plane_source, plane_source_shape
from dlra_app.core.problems.relaxation import relaxation
from dlra_app.core.problems.riccati import riccati
from dlra_app.core.problems.rotating_box import rotating_box
from dlra_app.core.problems.rotating_cube import rotating_cube
from dlra_app.core.problems.rotating_diffusion import rotating_diffusion
from dlra_app.core.problems.schroedinger import schroedinger
from dlra_app.core.problems.sources import sources
from dlra_app.core.problems.square import square_shape
from dlra_app.core.problems.swirl import swirl
from dlra_app.core.problems.two_stream import two_stream

PROBLEMS: dict[str, Callable[..., Any]] = {
    "rotating-box": rotating_box,
    "relaxation": relaxation,
    "sources": sources,
    "plane-source": plane_source,
    "landau": landau,
    "heat": heat,
    "riccati": riccati,
    "rotating-diffusion": rotating_diffusion,
    "allen-cahn": allen_cahn,
    "schroedinger": schroedinger,
    "two-stream": two_stream,
    "swirl": swirl,
    "rotating-cube": rotating_cube,
    "fokker-planck": fokker_planck,
    "landau-4d": landau_4d,
    "landau-6d": landau_6d,
    "heat-nd": heat_nd,
}
_NOT_SQUARE: dict[str, Callable[[Mapping[str, Any]], tuple[int, ...]]] = {
    "plane-source": plane_source_shape,
    "landau": landau_shape,
    "landau-4d": partial(phase_space_shape, ORDER_4D),
    "landau-6d": partial(phase_space_shape, ORDER_6D),
    **dict.fromkeys(("rotating-cube", "fokker-planck", "heat-nd"), cube_shape),
}
# Those whose F means the same on any grid.
_NONLINEAR_PDES = ("landau", "two-stream", "allen-cahn", "landau-4d", "landau-6d")


def problem_names() -> list[str]:
    """The names that `problem` knows."""
    return list(PROBLEMS)


def problem(name: str, /, **options: Any) -> Any:
    """Set up the built-in problem with this name, as a `MatrixODE` or a `TensorODE`.

    >>> problem("rotating-box", cells=(16, 8), degree=1).shape
    (32, 16)
    """
    known = default_options(name)
    for option in options:
        if option not in known:
            raise TypeError(checks.unknown(f"{name} option", option, known))
    ode = PROBLEMS[name](**options)
    if name in _NONLINEAR_PDES:
        ode.coarsened = partial(_on_grid, name, {**options, "initial": None})
    return ode


def _on_grid(name: str, options: Mapping[str, Any], cells: int) -> Any:
    return PROBLEMS[name](**{**options, "cells": cells})


def grid_shape(name: str, options: Mapping[str, Any]) -> tuple[int, ...]:
    """The shape that `problem` would give, without the time and the memory of setting it up."""
    return _NOT_SQUARE.get(name, square_shape)({**default_options(name), **options})


def default_options(name: str) -> dict[str, Any]:
    """The options of the problem with this name, and their defaults."""
    build = PROBLEMS[checks.one_of("problem", name, PROBLEMS)]
    return {key: option.default for key, option in inspect.signature(build).parameters.items()}
