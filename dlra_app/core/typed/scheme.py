"""How an equation becomes the parts of F, and an account of that in words."""

import itertools
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.calculus import addends, has_mean, product, total
from dlra_app.core.typed.diffusion import at_faces
from dlra_app.core.typed.drift import implicit_axes
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.form import Flux, Form
from dlra_app.core.typed.grid import TIMES, Grid, GridState, Places, in_order
from dlra_app.core.typed.linear import (
    Piece,
    coefficient,
    in_cells,
    in_flux,
    reaching_walls,
    telling_points,
    terms_of,
)
from dlra_app.core.typed.remainder import Remainder, Source
from dlra_app.core.typed.separation import finite_values, time_factors
from dlra_app.core.typed.transport import Transport
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, evaluate, walk

MAX_COEFFICIENT_RANK = 32
_MOST_MAPPED = 512  # cells a side on which a coefficient of a higher rank goes through `map`
_CHECKED = 128  # points a side

_Separated = list[tuple[Node, LowRank]]  # Σ g(t) c(x, y)


class _Linear(NamedTuple):
    """A coefficient times a derivative, as terms. Its role is linear, upwinded or stiff."""

    label: str
    role: str
    coefficient: str
    pieces: list[Piece]


class Scheme:
    """An equation on a grid.

    Attributes:
        stiff, others: The linear parts that became terms. `winds` are those that are upwinded.
        remainder: What goes through `map`.
        points: Rows and columns that hold the extremes of the terms' coefficients.
        account: A sentence on each part.
    """

    def __init__(self, form: Form, grid: Grid) -> None:
        self.form, self.grid = form, grid
        self._u, self._rest = form.unknown(), form.rest
        self._linear: list[_Linear] = []
        self._sources: list[Flux] = []
        self._central: list[Flux] = []
        self._transports: list[tuple[Node, Transport]] = []
        self._carried: list[Flux] = []  # every flux of u without derivatives, linear or not
        self._notes: list[str] = []
        self._least: dict[int, float] = {}  # diffusivity, along each axis
        for unknown, c in form.linear.items():
            self._add_in_cells(unknown, c)
        for flux in form.fluxes:
            self._add_flux(flux)
        self.remainder = Remainder(grid, self._rest, self._central, self._transports)
        self.winds = self._pieces("upwinded")
        axes = implicit_axes(grid, self.winds, self._pieces("stiff"), self.remainder.is_zero)
        for k, part in enumerate(self._linear):
            if part.role == "upwinded" and part.pieces[0].axis in axes:
                self._linear[k] = part._replace(role="upwinded and stiff")
        self.stiff = self._pieces("stiff", "upwinded and stiff")
        self.others = self._pieces("linear", "upwinded")
        self.points = telling_points(grid, self.stiff + self.others)
        self._terms = {"stiff": terms_of(grid, self.stiff), "terms": terms_of(grid, self.others)}
        at_walls = reaching_walls(self.stiff + self.others) if grid.walls_with_data else []
        self._source = Source(grid, form.source, self._sources, at_walls)
        self.account = self._account()

    def parts(self, initial: LowRank) -> dict[str, Any]:
        """The arguments of `MatrixODE` that make up F."""
        source = self._source
        return self._terms | {
            "rhs": None if self.remainder.is_zero else self.remainder.starting_from(initial),
            "source": None if source.is_zero else source(0.0) if source.is_steady else source,
        }

    def check(self, initial: LowRank) -> None:
        """Refuse a wind that piles u up against a wall, or an F that is finite at no time."""
        for flux in self._carried:
            self._check_walls(flux)
        errors = []
        for t in TIMES:  # a run may start later than 0
            try:
                return self._check_at(GridState(self.grid, t, initial))
            except NotLowRankError:
                raise
            except NotFiniteError as error:
                errors.append(error)
        raise errors[0]

    def _check_at(self, state: GridState) -> None:
        t, points = state.t, self.grid.points(_CHECKED)
        for piece in self.stiff + self.others:
            finite_values(piece.g, t, {})
        if not self._source.is_zero:
            self._source(t)
        for formula in self.remainder.formulas:
            finite_values(formula, t, state.sampled(formula, points))
        for root in self.form.roots:
            values = state.sampled(root, points)
            base = evaluate(root.arguments[0], t, values)
            if base.min() < -1e-6 * base.max():
                finite_values(root, t, values)

    def _check_walls(self, flux: Flux) -> None:
        axis, line = flux.axis, self.grid.lines[flux.axis]
        first, second = self.form.unknown(line.name), self.form.unknown(line.name, line.name)
        if (
            not any(line.is_closed)
            or any(piece.orders == in_order(axis, 2, 0) for piece in self.stiff)
            or any(own == axis and first.value in G.names for own, _, G in self._central)
            or second.value in self._rest.names
        ):
            return
        looks = [
            self.grid.looked_at(flux.formula, axis, line.faces, {self._u: u}) for u in (0.4, 1)
        ]
        sizes = np.abs(looks).max(axis=(0, 1, 3))
        for side in (0, -1):
            if line.is_closed[side] and sizes[side] > 1e-6 * sizes.max():
                raise TextError(
                    f"a wind crosses the wall at {line.name} = {line.axis.interval[side]:g}, and "
                    f"nothing diffuses across it, so a reflecting wall would pile {self._u.value} "
                    "up in one cell. For an open wall with no slope, take neumann"
                )

    def _add_in_cells(self, unknown: Node, c: Node) -> None:
        label = f"mean({self._u.value})" if unknown.kind == "mean" else unknown.value
        if parts := self._separated(label, c, None):
            role = ("linear", "upwinded", "stiff")[sum(self.grid.symbols.unknowns.get(unknown, ()))]
            pieces = [in_cells(self.grid, unknown, *part) for part in parts]
            self._linear.append(_Linear(label, role, _described(c, parts), pieces))
        else:
            self._rest = total([self._rest, product(c, unknown)])

    def _add_flux(self, flux: Flux) -> None:
        """Sort the addends of G: by whether they have derivatives, and whether they are linear."""
        (axis, outer, G), symbols = flux, self.grid.symbols
        source, wind, nonlinear, diffusive = [], [], [], []
        for c, part in addends(G, symbols.has_field):
            if symbols.has_field(outer) or symbols.has_derivative(part) or has_mean(part):
                diffusive.append((c, part))
            elif part == ONE:
                source.append(c)
            elif part == self._u:
                wind.append(c)
            else:
                nonlinear.append(product(c, part))
        central = []
        for part, c in at_faces(self.form, self.grid, axis, diffusive).items():
            is_linear = (part == ONE or part.kind == "name") and not symbols.has_field(outer)
            if is_linear and part == ONE:
                source.append(c)
            elif not (is_linear and self._add_linear_flux(axis, outer, c, part)):
                central.append(product(c, part))
        if total(source) != ZERO:
            self._sources.append(Flux(axis, outer, total(source)))
        if total(central) != ZERO:
            self._add_central(Flux(axis, outer, total(central)))
        # A wind beside a nonlinear flux moves the same shocks, so the two stay together.
        carried = Flux(axis, outer, total([product(total(wind), self._u), *nonlinear]))
        if carried.formula != ZERO:
            self._carried.append(carried)
            if nonlinear or not self._add_linear_flux(axis, outer, total(wind), None):
                self._add_transport(carried, is_linear=not nonlinear)

    def _add_linear_flux(self, axis: int, outer: Node, c: Node, unknown: Node | None) -> bool:
        """outer · (c · unknown)_z as terms, if it can be. Without an unknown, it is a wind."""
        grid, line, within = self.grid, self.grid.lines[axis], (unknown or self._u).value
        label = f"({'a' if within == self._u.value else 'k'} {within})_{line.name}"
        if line.name not in c.names:
            label = grid.symbols.next_derivative(within, line.name, None).value
        if any(node.kind == "mean" and line.name in node.value for node in walk(c)):
            return False  # that mean is over the centres, and not over the faces
        if not (outside := self._separated(label, outer, None)):
            return False
        places = grid.places(axis, line.midpoints if unknown else line.faces)
        if not (inside := self._separated(label, c, places, _rank(outside))):
            return False
        orders = grid.symbols.unknowns[unknown] if unknown else None
        pieces = [
            in_flux(grid, axis, orders, product(g, h), first, second)
            for (g, first), (h, second) in itertools.product(outside, inside)
        ]
        described = _described(product(outer, c), outside, inside)
        self._linear.append(_Linear(label, "stiff" if unknown else "upwinded", described, pieces))
        return True

    def _add_central(self, flux: Flux) -> None:
        self._central.append(flux)
        self._note(flux, "central")

    def _add_transport(self, flux: Flux, *, is_linear: bool) -> None:
        (axis, outer, G), line = flux, self.grid.lines[flux.axis]
        weights = self.grid.looked_at(outer, axis, line.centres).real
        # Upwinding needs an order of the values of u, and an outer factor of one sign.
        has_one_sign = (weights >= 0).all() != (weights <= 0).all()
        if has_one_sign and not self.form.is_complex and not has_mean(G):
            if weights.min() < 0:
                outer, G = combined("negative", outer), combined("negative", G)
            diffusion = partial(self._least_diffusion, axis, np.abs(weights).max())
            self._transports.append((outer, Transport(self.grid, axis, G, diffusion, is_linear)))
            self._note(
                flux, "upwinded" + ", by WENO unless diffusion resolves it" * (not is_linear)
            )
        elif any(line.is_closed) or has_mean(G):
            self._add_central(flux)
        else:
            difference = self.form.multiplied_out(Node("derivative", (G,), (line.name,)))
            self._rest = total([self._rest, product(outer, difference)])

    def _separated(self, label: str, c: Node, places: Places | None, copies: int = 1) -> _Separated:
        """The coefficient as Σ g(t) c(x, y), or nothing if that takes too many terms."""
        parts: _Separated = []
        cause = f"mixes t with {' or '.join(self.grid.symbols.variables)}"
        for g, steady in (time_factors(c) or {}).items():
            parts.append((g, self.grid.separated(steady, 0.0, places)))
            if copies * _rank(parts) <= MAX_COEFFICIENT_RANK:
                continue
            if math.prod(self.grid.shape) > _MOST_MAPPED**2:
                raise NotLowRankError(
                    f"the coefficient of {label} is not of low rank on this grid. Smooth its jumps "
                    f"and kinks, as tanh does, or take at most {_MOST_MAPPED} cells a side"
                )
            parts, cause = [], f"has a rank above {MAX_COEFFICIENT_RANK}"
            break
        if not parts:
            self._notes.append(f"{label}: through map and explicit, since its coefficient {cause}.")
        return parts

    def _least_diffusion(self, axis: int, outer: float, t: float) -> float:
        if axis not in self._least or any(piece.g != ONE for piece in self.stiff):
            self._least[axis] = coefficient(
                self.stiff, in_order(axis, 2, 0), t, self.points
            ).real.min()
        return self._least[axis] / outer

    def _pieces(self, *roles: str) -> list[Piece]:
        return [piece for part in self._linear if part.role in roles for piece in part.pieces]

    def _note(self, flux: Flux, how: str) -> None:
        what = f"The flux along {self.grid.lines[flux.axis].name}, a function of"
        self._notes.append(
            f"{what} {self._unknowns_in(flux.formula)}: through map and explicit, {how}."
        )

    def _unknowns_in(self, formula: Node) -> str:
        unknowns = (unknown.value for unknown in reversed(self.grid.symbols.unknowns))
        return ", ".join(unknown for unknown in unknowns if unknown in formula.names)

    def _account(self) -> list[str]:
        order = [*self.grid.symbols.unknowns.values(), None]
        parts = sorted(self._linear, key=lambda part: order.index(part.pieces[0].orders))
        account = [f"{p.label}: {p.role}, with {p.coefficient}." for p in parts] + self._notes
        if self._rest != ZERO:
            what = f"The rest, a function of {self._unknowns_in(self._rest)}"
            upwinded = ", upwinded at its highest speed" * bool(self.remainder.slopes)
            account.append(f"{what}: through map and explicit{upwinded}.")
        if self._source.is_moving:
            account.append("The source: separated anew at each time.")
        elif separated := self._source.separated:
            changing = ", changing in time" * any(g != ONE for g, _ in separated)
            account.append(f"The source: of rank {_rank(separated)}{changing}.")
        if self._source.has_walls:
            account.append("The walls' data: a source in the nearest cells.")
        count, stiff = sum(map(len, self._terms.values())), len(self._terms["stiff"])
        account.append(f"In all, {count} term{'s' * (count != 1)} A U Bᵀ, {stiff} stiff.")
        return list(dict.fromkeys(account))


def _rank(parts: _Separated) -> int:
    return sum(c.rank for _, c in parts)


def _described(c: Node, *factors: _Separated) -> str:
    if not c.names:
        return "a constant coefficient"
    changing = " that changes in time" * ("t" in c.names)
    return f"a coefficient of rank {math.prod(map(_rank, factors))}{changing}"
