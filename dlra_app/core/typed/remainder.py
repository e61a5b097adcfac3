"""The parts of F that are no terms: the source, and what goes through `map`."""

import copy
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.matrices.lowrank import LowRank, zero
from dlra_app.core.typed.calculus import product
from dlra_app.core.typed.form import Flux
from dlra_app.core.typed.grid import Grid, GridState, applied, both, in_order, mapped
from dlra_app.core.typed.linear import StencilTerm, TimeFactor, products_of
from dlra_app.core.typed.separation import time_factors
from dlra_app.core.typed.stencils import scaled
from dlra_app.core.typed.transport import Range, Transport, range_of, widened
from dlra_app.core.typed.tree import ONE, ZERO, Node, evaluate, leaves, name

_SPEED_SAMPLES = 64  # a side
_NUDGE = 1e-6
_DIFFERENCE = name("the difference of a flux")


class Remainder:
    """A `formula` in the cells, the `fluxes` with derivatives, and the `transports`.

    Each transport comes with its outer factor, which is positive. The formula's own transport is
    upwinded as by Lax and Friedrichs, at the largest speed |∂f/∂u_x| on a sample of the grid.
    """

    def __init__(
        self,
        grid: Grid,
        formula: Node,
        fluxes: Sequence[Flux],
        transports: Sequence[tuple[Node, Transport]],
    ) -> None:
        self.grid, self.formula, self.fluxes, self.transports = grid, formula, fluxes, transports
        self.formulas = [formula, *(product(outer, G) for _, outer, G in fluxes)]
        self.formulas += [product(outer, flux.formula) for outer, flux in transports]
        self.is_autonomous = grid.has_steady_walls and all(
            "t" not in f.names for f in self.formulas
        )
        self.is_zero = formula == ZERO and not fluxes and not transports
        self._range: Range | None = None
        unknowns = grid.symbols.unknowns
        self.slopes = [leaf for leaf in leaves(formula) if sum(unknowns.get(leaf, ())) == 1]

    def starting_from(self, initial: LowRank) -> "Remainder":
        """The same with this start, whose range sets the speeds and the scale of WENO."""
        changed = copy.copy(self)
        changed._range = range_of(GridState(self.grid, 0.0, initial))
        return changed

    def range_with(self, state: GridState) -> Range:
        """The range of the start and of this state."""
        present = range_of(state)
        return widened(present, self._range or present)

    def __call__(self, t: float, U: LowRank) -> LowRank:
        grid, state = self.grid, GridState(self.grid, t, U)
        parts = [] if self.formula == ZERO else [state.at_centres(self.formula)]
        values = state.sampled(self.formula, grid.points(_SPEED_SAMPLES)) if self.slopes else {}
        for leaf in self.slopes:
            along, across = in_order(axis := grid.symbols.unknowns[leaf][1], *grid.lines)
            damping = both(*in_order(axis, along.advection[1], across.cells), state.extended)
            parts.append(float(np.abs(slope(self.formula, t, values, leaf)).max()) * damping)
        for axis, outer, G in self.fluxes:
            divergence = grid.lines[axis].divergence.__matmul__
            parts.append(
                _times(outer, applied(divergence, state.at_midpoints(G, axis), axis), state)
            )
        if self.transports:
            known = self.range_with(state)
            parts += [_times(outer, flux(state, known), state) for outer, flux in self.transports]
        return grid.scale * reduce(add, parts)


def _times(outer: Node, difference: LowRank, state: GridState) -> LowRank:
    if outer == ONE:
        return difference
    fields = {leaf: state.at_centres(leaf) for leaf in leaves(outer)}
    return mapped(product(outer, _DIFFERENCE), state.t, {_DIFFERENCE: difference} | fields)


def slope(formula: Node, t: float, values: Mapping[Node, Array], leaf: Node) -> Array:
    """∂formula/∂leaf by a difference quotient, and 0 where that is not finite."""
    nudge = _NUDGE * max(np.abs(values[leaf]).max(), _NUDGE)
    with np.errstate(all="ignore"):
        after = evaluate(formula, t, {**values, leaf: values[leaf] + nudge})
        quotient = (after - evaluate(formula, t, values)) / nudge
    return np.where(np.isfinite(quotient), quotient, 0)


class Source:
    """All of F that does not depend on u: a formula, fluxes, and the walls' data in the terms.

    Attributes:
        separated: Σ g(t) G, for the formulas from which t factors out.
        is_moving: Whether there are others, which are separated anew at each time.
    """

    def __init__(
        self, grid: Grid, formula: Node, fluxes: Sequence[Flux], stencils: Sequence[StencilTerm]
    ) -> None:
        self._grid = grid
        self._stencils = stencils
        self.separated: list[tuple[Node, LowRank]] = []
        self._moving: list[tuple[int | None, Node, Node]] = []
        parts: list[tuple[int | None, Node, Node]] = [(None, ONE, formula), *fluxes]
        for axis, outer, G in (part for part in parts if part[2] != ZERO):
            outside, inside = time_factors(outer), time_factors(G)
            if outside is None or inside is None:
                self._moving.append((axis, outer, G))
                continue
            for g, c in outside.items():
                for h, d in inside.items():
                    self.separated.append((product(g, h), self._part(axis, c, d, 0.0)))
        self.has_walls, self.is_moving = bool(self._stencils), bool(self._moving)
        self.is_zero = not (self.separated or self.is_moving or self.has_walls)
        factors = [*(g for g, _ in self.separated), *(stencil.g for stencil in self._stencils)]
        self.is_steady = not self.is_moving and all(g == ONE for g in factors)
        self.is_steady &= grid.has_steady_walls or not self.has_walls

    def __call__(self, t: float) -> LowRank:
        grid = self._grid
        parts = [G * TimeFactor(g)(t) for g, G in self.separated]
        parts += [self._part(*part, t) for part in self._moving]
        if self._stencils:
            data = grid.extended(zero(grid.shape), t)
            at_walls = (both(A, B, data) * TimeFactor(g)(t) for A, B, g in self._stencils)
            parts.append((grid.scale * reduce(add, at_walls)).truncate())
        return reduce(add, parts)

    def _part(self, axis: int | None, outer: Node, G: Node, t: float) -> LowRank:
        grid = self._grid
        if axis is None:
            return grid.scale * grid.separated(G, t)
        along, across = in_order(axis, *grid.lines)
        flux = grid.separated(G, t, grid.places(axis, along.faces))
        A, B = in_order(axis, along.divergence, across.cells @ across.cells.T)
        weights = products_of(grid.separated(outer, t), axis)
        return grid.scale * reduce(
            add, (both(scaled(a, A), scaled(b, B), flux) for a, b in weights)
        )
