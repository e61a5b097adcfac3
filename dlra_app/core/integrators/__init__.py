"""The integrators, by name. A new one is a frozen dataclass and a line in `_CLASSES`."""

import dataclasses
from typing import Any

from dlra_app.core import checks
from dlra_app.core.integrators import (
    full,
    full_implicit,
    ksl,
    midpoint_bug,
    parallel_bug,
    perk,
    predictors,
    prk,
    rail,
    rapc,
    rapc_implicit,
    rapc_rk,
    rast,
    rauc,
    rk_bug,
)
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import Traits, traits_of

_CLASSES: tuple[Any, ...] = (
    full.FullEuler,
    full.FullRK3,
    full.FullRK4,
    predictors.Unconventional,
    predictors.Projected,
    predictors.Tangent,
    rauc.RAUC,
    rast.RAST,
    rapc.RAPCUnconventional,
    rapc.RAPCTangent,
    rapc.RAPCProjected,
    rapc_rk.RAPCRK2,
    rapc_rk.RAPCRK3,
    rapc_rk.RAPCRK4,
    ksl.KSL,
    parallel_bug.ParallelBUG,
    midpoint_bug.MidpointBUG,
    rk_bug.RKBUG,
    prk.PRK2,
    prk.PRK3,
    rapc_implicit.RAPCImplicit,
    rail.RAIL,
    perk.PERK2,
    full_implicit.FullImplicit,
)
INTEGRATORS: dict[str, Any] = {method.name: method for method in _CLASSES}


def integrator_names() -> list[str]:
    """The names that `integrator` knows."""
    return list(INTEGRATORS)


def integrator(name: str, /, **options: Any) -> Integrator:
    """Make the integrator with this name. It is an immutable value.

    >>> integrator("rapc-tan", tol=1e-4).cull
    0.5
    """
    known = option_names(name)
    for option in options:
        if option not in known:
            raise TypeError(checks.unknown(f"{name} option", option, known))
    if "rank" in known and "rank" not in options:
        raise TypeError(f"{name} keeps a fixed rank: give it rank=")
    if "tol" in known and not {"tol", "rtol"} & options.keys():
        raise TypeError(f"{name} adapts its rank to a tolerance: give it tol= or rtol=")
    return INTEGRATORS[name](**options)


def placeholder(name: str) -> Integrator:
    """The method with any rank or τ, for questions that depend on neither."""
    known = option_names(name)
    return integrator(name, **{option: 1 for option in ("rank", "tol") if option in known})


def traits_by_name(name: str) -> Traits:
    """The traits of the integrator with this name, with its default options."""
    return traits_of(placeholder(name))


def is_built_in(method: Integrator) -> bool:
    """Whether `integrator` made it, so that its name and its options say all about it."""
    return type(method) in _CLASSES


def option_names(name: str) -> list[str]:
    """The options of the integrator with this name."""
    method = INTEGRATORS[checks.one_of("integrator", name, INTEGRATORS)]
    return [field.name for field in dataclasses.fields(method)]
