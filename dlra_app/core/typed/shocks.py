"""Fronts in three or more axes. A train has no WENO, so diffusion must resolve them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.typed.grid import GridState
from dlra_app.core.typed.hyperbolic import slope
from dlra_app.core.typed.tree import Node, leaves

PECLET = 2  # the largest sΔz/k at which central differences keep a front monotone
_SAMPLES = 32


class Front(NamedTuple):
    """A field that may steepen along an axis, with its speed s and its least diffusivity k.

    If it `is_damped`, it is upwinded. That keeps a rough look on a coarse grid stable.
    """

    field: str
    axis: int
    speed: Callable[[GridState], float]
    diffusion: Callable[[float], float]
    is_damped: bool = False

    def check(self, state: GridState, most: float = PECLET) -> None:
        """Refuse a cell Péclet number above `most`."""
        if self.is_damped:
            return
        line = state.grid.lines[self.axis]
        u, z, k = self.field, line.name, self.diffusion(state.t)
        if k <= 0:
            raise NotLowRankError(
                f"{u} may form a shock along {z}, which a train of three or more axes cannot hold. "
                f"Add diffusion that the grid resolves, such as 0.02*{u}_{z}{z}"
            )
        if (peclet := round(self.speed(state) * line.width / k, 3)) > most:
            cells = math.ceil(min(peclet * line.size / PECLET, 1e18))
            raise NotLowRankError(
                f"{u} may steepen along {z} into a front thinner than a cell (a cell Péclet number "
                f"of {peclet:.2g}), which a train of three or more axes cannot hold. Take "
                f"{cells:,} cells along {z}, or more diffusion"
            )


def speed_of(formula: Node, leaf: Node, state: GridState) -> float:
    """The largest |∂formula/∂leaf|."""
    values = state.sampled(formula, state.points(_SAMPLES))
    return float(np.abs(slope(formula, state.t, values, leaf)).max())


def self_carried(parts: list[tuple[Node, Node]], u: Node, u_z: Node) -> Iterator[Node]:
    """Among the addends (g, a) of a formula, those g(u) u_z in which u sets its own speed."""
    for g, part in parts:
        if part == u_z and u in leaves(g):
            yield Node("*", (g, part))
