"""How an equation becomes the parts of F, and an account of that in words."""

import itertools
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.calculus import Orders, addends, factors, product, substituted, total
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.form import Flux, Form
from dlra_app.core.typed.grid import Grid, Places, Points, State, in_order
from dlra_app.core.typed.linear import Piece, in_cells, in_flux, reaching_walls, terms_of
from dlra_app.core.typed.remainder import Remainder, Source
from dlra_app.core.typed.separation import finite_values, time_factors
from dlra_app.core.typed.transport import Transport
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, evaluate, leaves, name, number, walk

MAX_COEFFICIENT_RANK = 32
_MOST_MAPPED = 512**2  # cells on which a coefficient of a higher rank goes through `map`
_SAMPLES = 65  # a side
_TIMES = (0.0, 0.38, 1.0, 7.1, 1e3)  # to look at a formula, before a run's own are known
_SHARES = np.arange(-7, 8, 2) / 8  # of the reach: eight points between two centres

_Separated = list[tuple[Node, LowRank]]  # Σ g(t) c(x, y)


class Scheme:
    """An equation on a grid.

    Attributes:
        stiff, others: The linear parts that became terms.
        remainder: What goes through `map`.
        points: Rows and columns that hold the extremes of the terms' coefficients.
        account: A sentence on each part.
    """

    def __init__(self, form: Form, grid: Grid) -> None:
        self.form, self.grid = form, grid
        self._u, self._rest = name(form.field), form.rest
        self._found: list[tuple[str, list[Piece], str]] = []  # each with its label, and its role
        self._notes: list[str] = []
        self._sources: list[Flux] = []
        self._fluxes: list[Flux] = []
        self._carried: list[Flux] = []  # every flux of u without derivatives
        self._transports: list[tuple[Node, Transport]] = []
        for unknown, coefficient in form.linear.items():
            self._add_in_cells(unknown, coefficient)
        for flux in form.fluxes:
            self._add_flux(flux)
        self.remainder = Remainder(grid, self._rest, self._fluxes, self._transports)
        self.points = self._telling_points()
        self.stiff: list[Piece] = self._pieces("stiff")
        self.others: list[Piece] = []
        self.winds = self._pieces("upwinded")
        self.account: list[str] = []
        self._split()
        stencils = [stencil for piece in self.stiff + self.others for stencil in piece.stencils]
        at_walls = reaching_walls(stencils) if grid.walls_with_data else []
        self._source = Source(grid, form.source, self._sources, at_walls)
        self._terms = {
            key: terms_of(grid, (stencil for piece in pieces for stencil in piece.stencils))
            for key, pieces in (("stiff", self.stiff), ("terms", self.others))
        }
        self._finish_account()

    def parts(self, initial: LowRank) -> dict[str, Any]:
        """The arguments of `MatrixODE` that make up F."""
        source = self._source
        has_source = source.separated or source.is_moving or source.has_walls
        return self._terms | {
            "rhs": None if self.remainder.is_zero else self.remainder.starting_from(initial),
            "source": None if not has_source else source(0.0) if source.is_steady else source,
        }

    def coefficient(self, pieces: Iterable[Piece], orders: Any, t: float, points: Points) -> Array:
        """The coefficient of one derivative in these pieces."""
        nothing = np.zeros([len(side) for side in points])
        return sum((piece.at(t, points) for piece in pieces if piece.orders == orders), nothing)

    def check(self, initial: LowRank) -> None:
        """Refuse an F that is finite at no time, or a wind that piles u up against a wall."""
        for flux in self._carried:
            self._check_walls(flux)
        errors = []
        for t in _TIMES:  # a run may start later than 0
            try:
                return self._check_at(t, initial)
            except NotLowRankError:
                raise
            except NotFiniteError as error:
                errors.append(error)
        raise errors[0]

    def _check_at(self, t: float, initial: LowRank) -> None:
        grid, state = self.grid, State(self.grid, t, initial)
        for piece in self.stiff + self.others:
            finite_values(piece.g, t, {})
        if self.parts(initial)["source"] is self._source:
            self._source(t)
        parts = [self._rest, *(product(outer, flux.formula) for outer, flux in self._transports)]
        for formula in (*parts, *(product(*flux[1:]) for flux in self._fluxes)):
            finite_values(formula, t, state.sampled(formula, grid.points(2 * _SAMPLES)))

    def _check_walls(self, flux: Flux) -> None:
        axis, line = flux.axis, self.grid.lines[flux.axis]
        second, first = (self._unknown(axis, order) for order in (2, 1))
        diffuses = second.value in self._rest.names
        diffuses |= any(
            other.axis == axis and first.value in other.formula.names for other in self._fluxes
        )
        diffuses |= any(piece.orders == in_order(axis, 2, 0) for piece in self.stiff)
        if diffuses or not any(line.is_closed):
            return
        fields = [{self._u: value} for value in (0.37, 1.0)]
        sizes = np.abs([self._sampled(flux.formula, axis, line.faces, given) for given in fields])
        sizes = np.where(np.isfinite(sizes), sizes, 0).max(axis=(0, 1, 3))
        for side in (0, -1):
            if line.is_closed[side] and sizes[side] > 1e-6 * sizes.max():
                raise TextError(
                    f"a wind crosses the wall at {line.name} = {line.axis.interval[side]:g}, and "
                    f"nothing diffuses across it, so a reflecting wall would pile {self._u.value} "
                    "up in one cell. For an open wall with no slope, take neumann"
                )

    def _add_in_cells(self, unknown: Node, coefficient: Node) -> None:
        label = f"mean({self._u.value})" if unknown.kind == "mean" else unknown.value
        parts = self._separated(label, coefficient, None)
        if parts is None:
            self._rest = total([self._rest, product(coefficient, unknown)])
            return
        order = sum(self.grid.symbols.unknowns.get(unknown, ()))
        pieces = [in_cells(self.grid, unknown, g, c) for g, c in parts]
        role = ("linear", "upwinded", "stiff")[order]
        self._found.append((f"{label}: {{}}, with {_kind(coefficient, parts)}.", pieces, role))

    def _add_flux(self, flux: Flux) -> None:
        """Sort the addends of G: by their derivatives, and by whether they are linear."""
        axis, outer, G = flux
        symbols = self.grid.symbols
        source, wind, carried, central = [], [], [], []
        for c, part in addends(G, symbols.has_field):
            has_mean = any(node.kind == "mean" for node in walk(part))
            if symbols.has_field(outer) or symbols.has_derivative(part) or has_mean:
                central.append((c, part))
            elif part == ONE:
                source.append(c)
            elif part == self._u:
                wind.append(c)
            else:
                carried.append(product(c, part))
        if source:
            self._sources.append(Flux(axis, outer, total(source)))
        if central:
            self._add_central(axis, outer, central)
        if not wind and not carried:
            return
        whole = Flux(axis, outer, total([product(total(wind), self._u), *carried]))
        self._carried.append(whole)
        # A wind beside a nonlinear flux moves the same shocks, so the two stay together.
        if carried or not self._add_linear_flux(axis, outer, total(wind), None):
            self._add_transport(whole, is_linear=not carried)

    def _add_central(self, axis: int, outer: Node, parts: list[tuple[Node, Node]]) -> None:
        """The addends of a flux that have derivatives."""
        symbols, sums = self.grid.symbols, dict[Node, Node]()
        for c, part in parts:
            sums[part] = total([sums.get(part, ZERO), c])
        at_faces = []
        for part, c in sums.items():
            differenced = self._differenced(part, axis)
            is_diffusion = self._unknown(axis, 1).value in differenced.names
            at_faces += [
                (product(self._conductivity(c, axis) if is_diffusion else c, d), inner)
                for d, inner in addends(differenced, symbols.has_field)
            ]
        left = []
        for part in dict.fromkeys(inner for _, inner in at_faces):
            c = total(d for d, inner in at_faces if inner == part)
            if symbols.has_field(outer):
                left.append(product(c, part))
            elif part == ONE:
                self._sources.append(Flux(axis, outer, c))
            elif part.kind != "name" or not self._add_linear_flux(axis, outer, c, part):
                left.append(product(c, part))
        if (G := total(left)) != ZERO:
            self._fluxes.append(Flux(axis, outer, G))
            self._notes.append(f"{self._title(axis, G)}: central, through map and explicit.")

    def _add_linear_flux(self, axis: int, outer: Node, c: Node, unknown: Node | None) -> bool:
        """outer · (c · unknown)_z as terms, if it can be. Without an unknown, it is a wind."""
        grid, line = self.grid, self.grid.lines[axis]
        orders = None if unknown is None else grid.symbols.unknowns[unknown]
        within = (unknown or self._u).value
        label = f"({'k' if unknown else 'a'} {within})_{line.name}"
        if line.name not in c.names:
            label = grid.symbols.next_derivative(within, line.name, None).value
        places = grid.places(axis, line.faces if unknown is None else line.midpoints)
        outside = self._separated(label, outer, None)
        inside = outside and self._separated(
            label, c, places, sum(part.rank for _, part in outside)
        )
        if not outside or not inside:
            return False
        pieces = [
            in_flux(grid, axis, orders, product(g, h), first, second)
            for (g, first), (h, second) in itertools.product(outside, inside)
        ]
        kind = _kind(product(outer, c), outside, inside)
        self._found.append(
            (f"{label}: {{}}, with {kind}.", pieces, "stiff" if unknown else "upwinded")
        )
        return True

    def _add_transport(self, flux: Flux, *, is_linear: bool) -> None:
        (axis, outer, G), line = flux, self.grid.lines[flux.axis]
        weights = self._sampled(outer, axis, line.centres).real
        weights = weights[np.isfinite(weights)]
        if not self.form.is_complex and (weights >= 0).all() != (weights <= 0).all():
            if weights.min() < 0:  # the upwind side depends on that sign
                outer, G = combined("negative", outer), combined("negative", G)
            diffusion = partial(self._least_diffusion, axis, np.abs(weights).max())
            self._transports.append((outer, Transport(self.grid, axis, G, diffusion, is_linear)))
            how = "upwinded" if is_linear else "WENO unless diffusion resolves its fronts"
            self._notes.append(f"{self._title(axis, G)}: {how}, through map and explicit.")
        elif any(line.is_closed):
            self._fluxes.append(flux)
            self._notes.append(f"{self._title(axis, G)}: central, through map and explicit.")
        else:
            difference = self.form.multiplied_out(Node("derivative", (G,), (line.name,)))
            self._rest = total([self._rest, product(outer, difference)])

    def _differenced(self, node: Node, axis: int) -> Node:
        """With (φ(u, z))_z as the difference of φ over the reach, so that φ may jump or bend."""
        symbols, line = self.grid.symbols, self.grid.lines[axis]
        if node.kind not in ("derivative", "mean") and node.arguments:
            return combined(node.kind, *(self._differenced(part, axis) for part in node.arguments))
        if node.kind != "derivative" or node.value != (line.name,):
            return self.form.multiplied_out(node)
        (inner,) = node.arguments
        if any(part.kind == "mean" for part in walk(inner)):
            return self.form.multiplied_out(node)
        parts = []
        for c, part in addends(inner, symbols.has_field):
            if part == self._u and line.name not in c.names:
                parts.append(product(c, self._unknown(axis, 1)))
                continue
            for side in (-1, 1):
                change = product(number(side), line.reach, self._unknown(axis, 1))
                moved = {line.name: line.shifted(side), self._u.value: total([self._u, change])}
                value = product(number(side / 2), substituted(product(c, part), moved))
                parts.append(combined("/", value, line.reach))
        return total(parts)

    def _conductivity(self, k: Node, axis: int) -> Node:
        """k at a face: its harmonic mean between the two centres, where it is steep and one-signed.

        That is exact for layers in series.
        """
        line = self.grid.lines[axis]
        varying, steady = factors(k, line.name)
        if varying == ONE:
            return k
        shifted = [substituted(varying, {line.name: line.shifted(share)}) for share in _SHARES]
        values = np.array([self._sampled(part, axis, line.midpoints) for part in shifted])
        values = values[:, np.isfinite(values).all(axis=0)]
        straight = np.linspace(values[0], values[-1], len(values))
        is_steep = (
            np.abs(values - straight)
            > 0.01 * np.abs(values).min(axis=0) + 1e-9 * np.abs(values).max(initial=0)
        ).any()
        if not is_steep or (values.real.min() < 0 < values.real.max()):
            return k
        resistance = total(combined("/", ONE, part) for part in shifted)
        return product(steady, combined("/", number(len(shifted)), resistance))

    def _sampled(self, formula: Node, axis: int, along: Array, given: Any = None) -> Array:
        """Its values by time, place along the axis, and some places across."""
        grid, times = self.grid, _TIMES if "t" in formula.names else _TIMES[:1]
        most = (
            max(2**18 // len(along), _SAMPLES) if grid.lines[1 - axis].name in formula.names else 1
        )
        places = in_order(axis, along, grid.centres[1 - axis][grid.points(most)[1 - axis]])
        values, shape = grid.coordinates(places) | (given or {}), [len(side) for side in places]
        for mean in (leaf for leaf in leaves(formula) if leaf.kind == "mean"):
            values[mean] = grid.separated(mean, 0.0, places).as_array()
        found = np.array([np.broadcast_to(evaluate(formula, t, values), shape) for t in times])
        return found.mT if axis else found

    def _separated(
        self, label: str, coefficient: Node, places: Places | None, copies: int = 1
    ) -> _Separated | None:
        """The coefficient as Σ g(t) c(x, y), or None if that takes too many terms."""
        by_time = time_factors(coefficient)
        parts: _Separated = []
        for g, c in (by_time or {}).items():
            parts.append((g, self.grid.separated(c, 0.0, places)))
            if copies * sum(part.rank for _, part in parts) > MAX_COEFFICIENT_RANK:
                break
        else:
            if by_time:
                return parts
        if by_time and self.grid.shape[0] * self.grid.shape[1] > _MOST_MAPPED:
            raise NotLowRankError(
                f"the coefficient of {label} is not of low rank on this grid. Smooth its jumps "
                "and kinks, as tanh does, or take at most 512 cells a side"
            )
        variables = " or ".join(self.grid.symbols.variables)
        cause = (
            f"has a rank above {MAX_COEFFICIENT_RANK}" if by_time else f"mixes t with {variables}"
        )
        self._notes.append(f"{label}: through map and explicit, since its coefficient {cause}.")
        return None

    def _split(self) -> None:
        """Decide which drift is implicit, where diffusion makes an implicit method pay anyway.

        A drift A U along an axis that diffuses joins that term at no cost. One that acts on both
        sides makes each solve about four times as costly. That pays where it gathers u into a
        steady state, and not where it only stirs, which needs short steps anyway.
        """
        winds = self.winds
        gathers = self.remainder.is_zero and self._gathers(winds)
        for sentence, pieces, role in sorted(
            self._found, key=lambda found: _rank_of(found[1][0].orders)
        ):
            if role == "upwinded" and (gathers or self._joins_diffusion(pieces[0].orders, winds)):
                self.stiff, role = self.stiff + pieces, "upwinded and stiff"
            elif role != "stiff":
                self.others += pieces
            self.account.append(sentence.format(role))

    def _joins_diffusion(self, orders: Any, winds: list[Piece]) -> bool:
        axis = orders[1]
        along = [piece for piece in winds if piece.orders == orders]
        one_sided = all(np.ptp(pair[1 - axis]) == 0 for piece in along for pair in piece.products)
        diffuses = any(piece.orders == in_order(axis, 2, 0) for piece in self.stiff)
        return diffuses and one_sided and all(piece.g == ONE for piece in along)

    def _gathers(self, winds: list[Piece]) -> bool:
        """Whether the wind is far from free of divergence, and mostly resolved by diffusion."""
        points, t = self.grid.points(_SAMPLES), 1.0
        stretches = []
        for axis, line in enumerate(self.grid.lines[: len(self.grid.symbols.variables)]):
            wind = self.coefficient(winds, in_order(axis, 1, 0), t, points)
            k = self.coefficient(self.stiff, in_order(axis, 2, 0), t, points).real
            if not np.mean(np.abs(wind) * line.width <= 2 * k) > 0.5:
                return False
            stretch = np.gradient(wind, line.centres[points[axis]], axis=axis)
            stretches.append(
                stretch * (np.ptp(wind.real, axis=axis).max() > 1e-9 * np.abs(wind).max())
            )
        return bool(np.abs(sum(stretches)).sum() > np.abs(stretches).sum() / 2)

    def _least_diffusion(self, axis: int, outer: float, t: float) -> float:
        k = self.coefficient(self.stiff, in_order(axis, 2, 0), t, self.points)
        return k.real.min() / outer

    def _telling_points(self) -> Points:
        products = [pair for _, pieces, _ in self._found for p in pieces for pair in p.products]
        i, j = (
            np.union1d(
                even,
                [pick(pair[axis].real) for pair in products for pick in (np.argmin, np.argmax)],
            ).astype(np.intp)
            for axis, even in enumerate(self.grid.points(_SAMPLES))
        )
        return i, j

    def _pieces(self, role: str) -> list[Piece]:
        return [piece for _, pieces, own in self._found if own == role for piece in pieces]

    def _unknown(self, axis: int, order: int) -> Node:
        return self.grid.symbols.unknown(self._u.value, *[self.grid.lines[axis].name] * order)

    def _title(self, axis: int, G: Node) -> str:
        return f"A flux along {self.grid.lines[axis].name}, of {self._unknowns_in(G)}"

    def _unknowns_in(self, formula: Node) -> str:
        unknowns = (unknown.value for unknown in reversed(self.grid.symbols.unknowns))
        return ", ".join(unknown for unknown in unknowns if unknown in formula.names)

    def _finish_account(self) -> None:
        rest, source, account = self._rest, self._source, self.account + self._notes
        if rest != ZERO:
            carried = any(sum(self.grid.symbols.unknowns.get(v, ())) == 1 for v in leaves(rest))
            upwinded = ", upwinded at its highest speed" * carried
            unknowns = self._unknowns_in(rest)
            account.append(
                f"The rest, a function of {unknowns}: through map and explicit{upwinded}."
            )
        if source.is_moving:
            account.append("The source: separated anew at each time.")
        elif source.separated:
            rank = sum(G.rank for _, G in source.separated)
            changing = ", changing in time" * any(g != ONE for g, _ in source.separated)
            account.append(f"The source: of rank {rank}{changing}.")
        if source.has_walls:
            account.append("The walls' data: a source in the nearest cells.")
        count, stiff = sum(map(len, self._terms.values())), len(self._terms["stiff"])
        account.append(f"In all, {count} term{'s' * (count != 1)} A U Bᵀ, {stiff} stiff.")
        self.account = list(dict.fromkeys(account))


def _rank_of(orders: Orders | None) -> tuple[int, ...]:
    """Higher derivatives come first, and a mean last."""
    return (1,) if orders is None else (-sum(orders), min(orders), orders[1])


def _kind(coefficient: Node, *separated: _Separated) -> str:
    if not coefficient.names:
        return "a constant coefficient"
    rank = np.prod([sum(c.rank for _, c in parts) for parts in separated])
    return f"a coefficient of rank {rank}" + " that changes in time" * ("t" in coefficient.names)
