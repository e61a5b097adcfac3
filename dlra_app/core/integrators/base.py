"""What an integrator is, and the options that whole families share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from dlra_app.core import checks
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.matrices.lowrank import LowRank, leading


class Step(NamedTuple):
    """The new solution, and what the step wants known.

    The driver reads `diagnostics["memory"]`, the vectors held at once; `"decision"`, one of
    "add", "keep" and "cull"; and `"capped"`, true where `max_rank` overruled the tolerance.
    """

    solution: LowRank
    diagnostics: Mapping[str, Any] = MappingProxyType({})


class Context:
    """What a step gets besides the mathematics: its number, counted from 1, and `rng`."""

    def __init__(self, seed: int = 0, step: int = 1) -> None:
        self._seed = seed
        self.step = step

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator fixed by the seed and the step's number, so that any step can be replayed."""
        key: Any = (self._seed, self.step)
        if 0 <= min(key) <= max(key) < 2**32:
            key = np.array(key, np.uint32)  # the same stream, set up sooner
        return np.random.Generator(np.random.PCG64(key))

    def _note(self, **intermediates: Any) -> None:
        """Offer intermediate results. They are dropped, unless the step is being inspected."""


class Integrator(Protocol):
    """Anything with a `step`.

    The driver also reads these attributes, where they exist: `name`; `order` (else 1); `tol`;
    and `rank`, `start_rank` and `max_rank`, to which it cuts or pads the start.
    """

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        """Advance `u`, which has orthonormal bases and a square core, from t to t + h."""
        ...


@dataclass(frozen=True, kw_only=True)
class FixedRank:
    """A method that keeps `rank` directions, or as many as the grid has."""

    rank: int

    def __post_init__(self) -> None:
        checks.whole_number("rank", self.rank, least=1)


@dataclass(frozen=True, kw_only=True)
class RankAdaptive:
    """A method that chooses its rank to meet τ = `tol` + `rtol` ‖Uⁿ‖ in each step.

    `start_rank` pads the start with directions of no weight. `max_rank` overrules τ.
    """

    tol: float = 0.0
    rtol: float = 0.0
    start_rank: int | None = None
    max_rank: int | None = None

    def __post_init__(self) -> None:
        checks.number("tol", self.tol, least=0)
        checks.number("rtol", self.rtol, least=0)
        if self.tol == self.rtol == 0:
            raise ValueError("tol must be greater than 0, unless rtol is given")
        if self.start_rank is not None:
            checks.whole_number("start_rank", self.start_rank, least=1)
        if self.max_rank is not None:
            checks.whole_number("max_rank", self.max_rank, least=self.start_rank or 1)

    def _tolerance(self, u: LowRank) -> float:
        """τ for a step from `u`. It stays positive, so that an exact step always meets it."""
        return max(self.tol + self.rtol * u.norm() if self.rtol else self.tol, 5e-324)

    def _finish(self, solution: LowRank, **diagnostics: Any) -> Step:
        """Apply `max_rank`, and say whether it was needed."""
        if self.max_rank is not None and solution.rank > self.max_rank:
            return Step(leading(solution, self.max_rank), {**diagnostics, "capped": True})
        return Step(solution, diagnostics)


def check_integrator(integrator: Any) -> None:
    """Refuse what cannot take a step."""
    if isinstance(integrator, type):
        raise TypeError(f"integrator must be an instance: write {integrator.__name__}(…)")
    if not callable(getattr(integrator, "step", None)):
        raise TypeError(
            f"integrator must have a step method, but is a {type(integrator).__name__}: "
            'make one with integrator("rapc-proj", tol=1e-4)'
        )


def name_of(integrator: Integrator) -> str:
    """The method's name, or its class's."""
    return str(getattr(integrator, "name", type(integrator).__name__))


def order_of(integrator: Integrator) -> int:
    """The method's declared order in time."""
    return int(getattr(integrator, "order", 1))
