"""The built-in problems, by name. A new one is a function and a line in `PROBLEMS`."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from dlra_app.core import checks
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.problems.allen_cahn import allen_cahn
from dlra_app.core.problems.heat import heat
from dlra_app.core.problems.landau import landau, landau_shape
from dlra_app.core.problems.plane_source import plane_source, plane_source_shape
from dlra_app.core.problems.relaxation import relaxation
from dlra_app.core.problems.riccati import riccati
from dlra_app.core.problems.rotating_box import rotating_box
from dlra_app.core.problems.rotating_diffusion import rotating_diffusion
from dlra_app.core.problems.schroedinger import schroedinger
from dlra_app.core.problems.sources import sources
from dlra_app.core.problems.square import square_shape
from dlra_app.core.problems.swirl import swirl
from dlra_app.core.problems.two_stream import two_stream

PROBLEMS: dict[str, Callable[..., MatrixODE]] = {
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
}
_NOT_SQUARE = {"plane-source": plane_source_shape, "landau": landau_shape}
_NONLINEAR_PDES = ("landau", "two-stream", "allen-cahn")  # whose F means the same on any grid


def problem_names() -> list[str]:
    """The names that `problem` knows."""
    return list(PROBLEMS)


def problem(name: str, /, **options: Any) -> MatrixODE:
    """Set up the built-in problem with this name.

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


def _on_grid(name: str, options: Mapping[str, Any], cells: int) -> MatrixODE:
    return PROBLEMS[name](**{**options, "cells": cells})


def grid_shape(name: str, options: Mapping[str, Any]) -> tuple[int, int]:
    """The shape that `problem` would give, without the time and the memory of setting it up."""
    return _NOT_SQUARE.get(name, square_shape)({**default_options(name), **options})


def default_options(name: str) -> dict[str, Any]:
    """The options of the problem with this name, and their defaults."""
    build = PROBLEMS[checks.one_of("problem", name, PROBLEMS)]
    return {key: option.default for key, option in inspect.signature(build).parameters.items()}
