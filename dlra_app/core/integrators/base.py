"""The options that all fixed-rank methods share, and all rank-adaptive ones."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from dlra_app.core import checks
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lowrank import LowRank, leading
from dlra_app.display.notices import Notice, for_scripts

WITH_TRAINS = ("matrix", "train")
PADDINGS = ("slope", "random")
# The default `start_rank` of a method that sees F only within its bases, and can stall at rank 1.
PADDED_START = 5


@dataclass(frozen=True, kw_only=True)
class LowRankMethod:
    """What the built-in low-rank methods share.

    Attributes:
        matrix_options: Those that must keep their defaults on a train.
    """

    kinds: ClassVar[tuple[str, ...]] = ("matrix",)
    matrix_options: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):
            if isinstance(value := getattr(self, option.name), np.generic):
                object.__setattr__(self, option.name, value.item())  # JSON takes no NumPy scalar


@dataclass(frozen=True, kw_only=True)
class Padded(LowRankMethod):
    """A method whose result depends on the directions of no weight that fill up its start.

    Args:
        padding: Where they come from: "slope" for the ranges of F(U), F(F(U)), …, or "random".
    """

    padding: str = field(default="slope", metadata={"choices": PADDINGS})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("padding", self.padding, PADDINGS)


@dataclass(frozen=True, kw_only=True)
class FixedRank(Padded):
    """A method that keeps `rank` directions, or as many as the grid has."""

    rank: int

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("rank", self.rank, least=1)


@dataclass(frozen=True, kw_only=True)
class RankAdaptive(LowRankMethod):
    """A method that chooses its rank to meet τ = `tol` + `rtol` ‖Uⁿ‖ in each step.

    `start_rank` pads the start with directions of no weight. `max_rank` overrules τ.
    """

    tol: float = 0.0
    rtol: float = 0.0
    start_rank: int | None = None
    max_rank: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("tol", self.tol, least=0)
        checks.number("rtol", self.rtol, least=0)
        if self.tol == self.rtol == 0:
            raise ValueError(
                Notice("{tol} must be greater than 0") + for_scripts(", unless rtol is given")
            )
        if self.start_rank is not None:
            checks.whole_number("start_rank", self.start_rank, least=1)
        if self.max_rank is not None:
            is_default = self.start_rank == type(self).start_rank  # which gives way to the cap
            least = 1 if is_default else self.start_rank or 1
            checks.whole_number("max_rank", self.max_rank, least=least)

    def tolerance_for(self, u: Solution) -> float:
        """τ for a step from `u`. It stays positive, so that an exact step always meets it."""
        return max(self.tol + self.rtol * u.norm() if self.rtol else self.tol, 5e-324)

    def finish(self, solution: LowRank, context: Context, **diagnostics: Any) -> Step:
        """Apply `max_rank`, and say whether it was needed."""
        if self.max_rank is None or solution.rank <= self.max_rank:
            return Step(solution, diagnostics)
        capped = leading(solution, self.max_rank)
        context.note("cap", capped, uncut=solution)
        return Step(capped, {**diagnostics, "capped": True})
