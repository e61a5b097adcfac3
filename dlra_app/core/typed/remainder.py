"""The parts of F that are no terms: the source, and what is taken from its values."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from dlra_app.core.typed.calculus import product
from dlra_app.core.typed.equation import Flux
from dlra_app.core.typed.grid import Grid, GridState, mapped
from dlra_app.core.typed.gridded import Gridded, applied, stacked, under, weighted, zero
from dlra_app.core.typed.hyperbolic import HyperbolicSystem, slope
from dlra_app.core.typed.linear import StencilTerm, TimeFactor, is_upwinded
from dlra_app.core.typed.separation import time_factors
from dlra_app.core.typed.shocks import PECLET, Front
from dlra_app.core.typed.transport import Range, Transport, range_of, widened
from dlra_app.core.typed.tree import ONE, ZERO, Node, leaves, name

_SPEED_SAMPLES = 64  # a side
_DIFFERENCE = name("the difference of a flux")


class Rest(NamedTuple):
    """Of one equation: a `formula` in the cells, the `fluxes` with derivatives, and `transports`.

    Each transport comes with its outer factor, which is positive.
    """

    field: str
    formula: Node
    fluxes: list[Flux]
    transports: list[tuple[Node, Transport]]

    @property
    def is_zero(self) -> bool:
        """Whether it has no part."""
        return self.formula == ZERO and not self.fluxes and not self.transports

    def winds(self, grid: Grid) -> Iterator[tuple[int, Node]]:
        """The field's own slopes in the formula, with their axes.

        Each is upwinded as by Lax and Friedrichs, at the largest |∂f/∂u_x| on a sample of the grid.
        """
        for axis, z in enumerate(grid.symbols.variables):
            leaf = grid.symbols.unknown(self.field, z)
            if leaf in leaves(self.formula) and is_upwinded(grid, self.field, self.field, axis):
                yield axis, leaf


class Remainder:
    """The `rests` of all the equations, and the `systems` whose damping is no term.

    It ends a run in which one of the `fronts` gets too fast for the grid.
    """

    def __init__(
        self,
        grid: Grid,
        rests: Sequence[Rest],
        systems: Sequence[HyperbolicSystem],
        fronts: Sequence[Front],
    ) -> None:
        self.grid, self.rests, self.systems, self.fronts = grid, rests, systems, fronts
        self.formulas: list[Node] = []
        for _, formula, fluxes, transports in rests:
            self.formulas += [formula, *(product(outer, G) for _, outer, G in fluxes)]
            self.formulas += [product(outer, flux.formula) for outer, flux in transports]
        for fields, carried, formulas, *_ in (system.coupling for system in systems):
            self.formulas += [part[field] for field in fields for part in (carried, formulas)]
        self.formulas += [source for _, source in grid.potentials.values()]
        self.is_autonomous = grid.has_steady_walls and all(
            "t" not in f.names for f in self.formulas
        )
        self.is_zero = not systems and all(rest.is_zero for rest in rests)
        self._winds = {rest.field: list(rest.winds(grid)) for rest in rests}
        self._ranges: dict[str, Range] = {}

    def starting_from(self, initial: Gridded) -> "Remainder":
        """The same with this start, whose range sets the speeds and the scale of WENO."""
        changed, start = copy.copy(self), GridState(self.grid, 0.0, initial)
        changed._ranges = {field: range_of(start, field) for field in self.grid.symbols.fields}
        return changed

    def range_with(self, state: GridState, field: str) -> Range:
        """The field's range at the start and in this state."""
        present = range_of(state, field)
        return widened(present, self._ranges.get(field, present))

    def __call__(self, t: float, U: Gridded) -> Gridded:
        grid, state = self.grid, GridState(self.grid, t, U)
        parts = {rest.field: list(self._parts_of(rest, state)) for rest in self.rests}
        for front in self.fronts:
            front.check(state, 2 * PECLET)  # an overshoot of a start that was let in is no fault
            if front.is_damped:
                damping = state.damping(front.field, front.axis)
                parts[front.field].append(front.speed(state) * damping)
        if self.systems:
            ranges = {field: self.range_with(state, field) for field in parts}
            for field, outer, part in (p for system in self.systems for p in system(state, ranges)):
                parts[field].append(_times(outer, part, state))
        sums = (reduce(add, own or [zero(grid.shape)]) for own in parts.values())
        return stacked([grid.scale * own for own in sums])

    def _parts_of(self, rest: Rest, state: GridState) -> Iterator[Gridded]:
        (field, formula, fluxes, transports), grid = rest, self.grid
        lines, winds = grid.of[field].lines, self._winds[field]
        if formula != ZERO:
            yield state.at_centres(formula)
        values = state.sampled(formula, state.points(_SPEED_SAMPLES)) if winds else {}
        for axis, leaf in winds:
            speed = float(np.abs(slope(formula, state.t, values, leaf)).max())
            yield speed * state.damping(field, axis)
        for axis, outer, G in fluxes:
            at_faces = state.at_midpoints(G, axis, lines[axis])
            yield _times(outer, applied(lines[axis].divergence.__matmul__, at_faces, axis), state)
        if transports:
            known = self.range_with(state, field)
            yield from (_times(outer, flux(state, known), state) for outer, flux in transports)


def _times(outer: Node, difference: Gridded, state: GridState) -> Gridded:
    if outer == ONE:
        return difference
    if state.grid.is_tensor:
        return difference.multiply(state.at_centres(outer))
    fields = {leaf: state.at_centres(leaf) for leaf in leaves(outer)}
    return mapped(product(outer, _DIFFERENCE), state.t, {_DIFFERENCE: difference} | fields)


class Source:
    """All of one equation that depends on no field: a formula, fluxes, and the walls' data.

    Args:
        stencils: For each field, those of the terms that read its walls.

    Attributes:
        separated: Σ g(t) G, for the formulas from which t factors out.
        is_moving: Whether there are others, which are separated anew at each time.
    """

    def __init__(
        self,
        grid: Grid,
        field: str,
        formula: Node,
        fluxes: Sequence[Flux],
        stencils: Mapping[str, Sequence[StencilTerm]],
    ) -> None:
        self._grid, self._lines = grid, grid.of[field].lines
        self._stencils = {u: own for u, own in stencils.items() if own}
        self.separated: list[tuple[Node, Gridded]] = []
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
        factors = [
            *(g for g, _ in self.separated),
            *(g for own in stencils.values() for _, g in own),
        ]
        self.is_steady = not self.is_moving and all(g == ONE for g in factors)
        self.is_steady &= all(grid.of[u].has_steady_walls for u in self._stencils)

    def __call__(self, t: float) -> Gridded:
        grid = self._grid
        parts = [G * TimeFactor(g)(t) for g, G in self.separated]
        parts += [self._part(*part, t) for part in self._moving]
        for field, stencils in self._stencils.items():
            data = grid.of[field].extended(zero(grid.shape), t)
            at_walls = (under(operators, data) * TimeFactor(g)(t) for operators, g in stencils)
            parts.append((grid.scale * reduce(add, at_walls)).truncate())
        return reduce(add, parts or [zero(grid.shape)])

    def _part(self, axis: int | None, outer: Node, G: Node, t: float) -> Gridded:
        grid = self._grid
        if axis is None:
            return grid.scale * grid.separated(G, t)
        line = self._lines[axis]
        flux = grid.separated(G, t, grid.places(axis, line.faces))
        difference = applied(line.divergence.__matmul__, flux, axis)
        return grid.scale * weighted(grid.separated(outer, t), difference)
