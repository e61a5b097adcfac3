"""How equations become the parts of F, and an account of that in words."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.typed.calculus import addends, has_mean, product, total
from dlra_app.core.typed.diffusion import at_faces
from dlra_app.core.typed.drift import implicit_axes
from dlra_app.core.typed.equation import Flux, SortedEquation
from dlra_app.core.typed.errors import TextError, listed
from dlra_app.core.typed.form import Form
from dlra_app.core.typed.grid import TIMES, Grid, GridState, Places
from dlra_app.core.typed.gridded import Gridded, Points, stacked
from dlra_app.core.typed.hyperbolic import HyperbolicSystem
from dlra_app.core.typed.linear import (
    Piece,
    Products,
    coefficient,
    damping_of,
    in_cells,
    in_flux,
    is_upwinded,
    reaching_walls,
    telling_points,
    terms_of,
)
from dlra_app.core.typed.remainder import Remainder, Rest, Source
from dlra_app.core.typed.separation import finite_values, time_factors
from dlra_app.core.typed.shocks import Front, self_carried, speed_of
from dlra_app.core.typed.transport import Transport
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, evaluate, name, walk

MAX_COEFFICIENT_RANK = 32
_MOST_MAPPED = 512  # cells a side on which a coefficient of a higher rank goes through `map`
_CHECKED = 128  # points a side
_BY_VALUES = "explicit, from its values"

_Separated = list[tuple[Node, Products]]  # Σ g(t) c(x, y, …)


class _Linear(NamedTuple):
    """A coefficient times a derivative, as terms."""

    label: str
    coefficient: str
    pieces: list[Piece]
    is_wind: bool
    order: int  # that of the derivative from which it comes
    is_stiff: bool = False


class Scheme:
    """Equations on a grid. If it `is_rough`, a train's fronts are damped, and not refused.

    Attributes:
        equations: The parts of each.
        stiff, others: The linear parts that became terms.
        systems: The coupled waves, for each axis that has any.
        remainder: What is taken from its values.
        points: Those that hold the extremes of the terms' coefficients.
        account: A sentence on each part.
    """

    def __init__(self, form: Form, grid: Grid, *, is_rough: bool = False) -> None:
        self.form, self.grid = form, grid
        waves = [HyperbolicSystem(grid, *pair) for pair in enumerate(form.couplings)]
        self.systems = [system for system in waves if system.fields]
        self.equations = [EquationScheme(equation, grid, waves) for equation in form.equations]
        changing = [system for system in self.systems if not system.coupling.is_constant]
        fronts = [front for own in self.equations if grid.is_tensor for front in own.fronts()]
        fronts = [front._replace(is_damped=is_rough) for front in fronts]
        self.remainder = Remainder(grid, [own.rest for own in self.equations], changing, fronts)
        links = _stiff_links([piece for own in self.equations for piece in own.pieces()])
        for own in self.equations:
            own.mark_stiff(links, is_linear=self.remainder.is_zero)
        self.stiff = [piece for own in self.equations for piece in own.pieces(is_stiff=True)]
        self.others = [piece for own in self.equations for piece in own.pieces(is_stiff=False)]
        for system in (system for system in self.systems if system not in changing):
            speed = system.speed(GridState(grid, 0.0))
            self.others += [damping_of(grid, field, system.axis, speed) for field in system.fields]
        self.points = telling_points(grid, self.stiff + self.others)
        self._terms = {"stiff": terms_of(grid, self.stiff), "terms": terms_of(grid, self.others)}
        self._sources = [own.source(self.stiff + self.others) for own in self.equations]
        self.account = list(dict.fromkeys(self._account()))

    def parts(self, initial: Gridded) -> dict[str, Any]:
        """The arguments of `MatrixODE` or `TensorODE` that make up F."""
        source = partial(_stacked_sources, self._sources)
        is_zero = all(own.is_zero for own in self._sources)
        is_steady = all(own.is_steady for own in self._sources)
        return self._terms | {
            "rhs": None if self.remainder.is_zero else self.remainder.starting_from(initial),
            "source": None if is_zero else source(0.0) if is_steady else source,
        }

    def check(self, initial: Gridded) -> None:
        """Refuse a wind that piles u up against a wall, a train's shock, or an F never finite."""
        for own in self.equations:
            own.check_walls()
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
        _stacked_sources(self._sources, t)
        for front in self.remainder.fronts:
            front.check(state)
        for formula in self.remainder.formulas:
            finite_values(formula, t, state.sampled(formula, points))
        for root in (root for equation in self.form.equations for root in equation.roots):
            values = state.sampled(root, points)
            base = evaluate(root.arguments[0], t, values)
            if base.min() < -1e-6 * base.max():
                finite_values(root, t, values)

    def _account(self) -> Iterator[str]:
        for own, source in zip(self.equations, self._sources, strict=True):
            prefix = f"In the equation of {own.field}, " * (len(self.equations) > 1)
            for subject, how in own.account(source):
                subject = (
                    subject if prefix else subject.replace("the ", "The ", subject[:4] == "the ")
                )
                yield f"{prefix}{subject}: {how}."
        for system in self.systems:
            z, coupled = self.grid.lines[system.axis].name, listed(system.fields)
            how = "WENO, so that shocks stay clean" if system.fluxes else "central differences"
            yield f"The waves of {coupled} along {z}: {how}, damped at the speed of the fastest."
        for potential in self.grid.potentials:
            yield f"{potential}: from its Poisson equation, at every stage."


def _stacked_sources(sources: Sequence[Source], t: float) -> Gridded:
    return stacked([source(t) for source in sources])


def _stiff_links(pieces: list[Piece]) -> dict[tuple[str, str], int]:
    """For an equation and a field in it, the least order from which a derivative is stiff.

    That is 2, but for a field that does not diffuse. Its derivative of order p in another
    equation, and one of order q on the way back, make waves of the frequency k^((p + q)/2). For a
    drum that is k, which is not stiff. For a plate it is k², and the whole loop is stiff.
    """
    diffusing = {piece.field for piece in pieces if piece.target == piece.field and piece.order > 1}
    links = {(piece.target, piece.field): 2 for piece in pieces if piece.field in diffusing}
    crossing = [piece for piece in pieces if piece.target != piece.field]
    for field in {piece.field for piece in crossing} - diffusing:
        out = [piece for piece in crossing if piece.field == field]
        back = [piece for piece in crossing if piece.target == field]
        p, q = (max((piece.order for piece in way), default=0) for way in (out, back))
        if p > 1 and p + q > 2:
            links |= {(piece.target, piece.field): 0 for piece in out + back}
    return links


class EquationScheme:
    """One equation on the grid, sorted into terms, a `rest` and a source.

    Its fluxes within a hyperbolic system that has shocks go to that system.
    """

    def __init__(
        self, equation: SortedEquation, grid: Grid, waves: Sequence[HyperbolicSystem]
    ) -> None:
        self.field, self.grid, self._equation, self._waves = equation.field, grid, equation, waves
        self._u, self._rest, self._lines = (
            name(self.field),
            equation.rest,
            grid.of[self.field].lines,
        )
        self._linear: list[_Linear] = []
        self._sources: list[Flux] = []
        self._central: list[Flux] = []
        self._transports: list[tuple[Node, Transport]] = []
        self._carried: list[Flux] = []  # every flux without derivatives, linear or not
        self._steepening: list[Flux] = []  # a train's nonlinear ones
        self._notes: list[tuple[str, str]] = []
        self._least: dict[int, float] = {}  # diffusivity, along each axis
        for unknown, c in equation.linear.items():
            self._add_in_cells(unknown, c)
        for flux in equation.fluxes:
            self._add_flux(flux)
        self.rest = Rest(self.field, self._rest, self._central, self._transports)
        self.winds = [piece for part in self._linear if part.is_wind for piece in part.pieces]
        high = (piece for part in self._linear if part.order > 1 for piece in part.pieces)
        self.diffusion = [piece for piece in high if piece.field == self.field]

    def pieces(self, *, is_stiff: bool | None = None) -> list[Piece]:
        """Its linear parts: all, or those that are stiff, or the others."""
        parts = (part for part in self._linear if is_stiff in (None, part.is_stiff))
        return [piece for part in parts for piece in part.pieces]

    def mark_stiff(self, links: dict[tuple[str, str], int], *, is_linear: bool) -> None:
        """Its derivatives from the orders in `links` on, and a drift where that is less work."""
        axes = implicit_axes(self.grid, self.winds, self.diffusion, is_linear)
        for k, part in enumerate(self._linear):
            piece = part.pieces[0]
            is_high = part.order >= links.get((piece.target, piece.field), math.inf)
            self._linear[k] = part._replace(
                is_stiff=piece.axis in axes if part.is_wind else is_high
            )

    def source(self, pieces: list[Piece]) -> Source:
        """With what the walls' data add through its own among these pieces."""
        at_walls = {
            u: reaching_walls(p for p in pieces if (p.target, p.field) == (self.field, u))
            for u, own in self.grid.of.items()
            if own.walls_with_data
        }
        return Source(self.grid, self.field, self._equation.source, self._sources, at_walls)

    def check_walls(self) -> None:
        """Refuse a reflecting wall against which a wind would pile the field up."""
        u, symbols = self.field, self.grid.symbols
        for axis, _, G in self._carried:
            line = self._lines[axis]
            first, second = symbols.unknown(u, line.name), symbols.unknown(u, line.name, line.name)
            if (
                not any(line.is_closed)
                or self._has_order(axis, 2, 4)
                or any(own == axis and first.value in flux.names for own, _, flux in self._central)
                or second.value in self._rest.names
            ):
                continue
            states = (dict.fromkeys(map(name, symbols.fields), value) for value in (0.4, 1))
            looks = [self.grid.looked_at(G, axis, line.faces, state) for state in states]
            sizes = np.abs(looks).max(axis=(0, 1, 3))
            advice = "For an open wall with no slope, take neumann"
            if line.is_coupled:
                advice += (
                    ". For a solid wall, set the velocity across it to 0 and the slope of the "
                    f"other fields, as in h_{line.name} = 0; u = 0"
                )
            for side in (0, -1):
                if line.is_closed[side] and sizes[side] > 1e-6 * sizes.max():
                    raise TextError(
                        f"a wind crosses the wall at {line.name} = {line.axis.interval[side]:g}, "
                        f"and nothing diffuses across it, so a reflecting wall would pile {u} up "
                        f"in one cell. {advice}"
                    )

    def fronts(self) -> Iterator[Front]:
        """Where its field may steepen, and no derivative of third or fourth order smooths it."""
        symbols = self.grid.symbols
        in_rest = addends(self._rest, symbols.has_derivative)
        for axis, system in enumerate(self._waves):
            line, speeds = self._lines[axis], []
            slope = symbols.unknown(self.field, line.name)
            if (formula := total(self_carried(in_rest, self._u, slope))) != ZERO:
                speeds.append(partial(speed_of, formula, slope))
            if line.is_coupled and system.coupling.has_shocks:
                yield from self._front(axis, system.speed)
            elif own := [product(c, G) for k, c, G in self._steepening if k == axis]:
                speeds.append(partial(speed_of, total(own), self._u))
            for speed in speeds:
                yield from self._front(axis, speed)

    def _front(self, axis: int, speed: Callable[[GridState], float]) -> Iterator[Front]:
        if not self._has_order(axis, 3, 4):
            diffusion = partial(self._least_diffusion, axis, 1.0)
            yield Front(self.field, axis, speed, diffusion)

    def _has_order(self, axis: int, *orders: int) -> bool:
        """Whether it has such a linear derivative of its own field along this axis."""
        wanted = [self.grid.symbols.along(axis, order) for order in orders]
        return any(piece.orders in wanted for piece in self.diffusion)

    def account(self, source: Source) -> Iterator[tuple[str, str]]:
        """Each part, and how it is taken."""
        order, alike = [*self.grid.symbols.unknowns.values(), None], {}  # type: ignore[var-annotated]
        for part in sorted(self._linear, key=lambda part: order.index(part.pieces[0].orders)):
            how = "upwinded" if part.is_wind else "central" if part.pieces[0].order else "linear"
            if part.is_stiff:
                how = "upwinded and " * part.is_wind + "stiff, so implicit where the method can be"
            alike.setdefault(f"{how}, with {part.coefficient}", []).append(part.label)
        yield from ((listed(list(dict.fromkeys(labels))), how) for how, labels in alike.items())
        yield from self._notes
        if self._rest != ZERO:
            upwinded = ", upwinded at its highest speed" * any(self.rest.winds(self.grid))
            yield f"the rest, a function of {self._unknowns_in(self._rest)}", _BY_VALUES + upwinded
        if source.is_moving:
            yield "the source", "separated anew at each time"
        elif separated := source.separated:
            changing = ", changing in time" * any(g != ONE for g, _ in separated)
            yield "the source", f"of rank {sum(G.rank for _, G in separated)}{changing}"
        if source.has_walls:
            yield "the walls' data", "a source in the nearest cells"

    def _add_in_cells(self, unknown: Node, c: Node) -> None:
        field = self.grid.symbols.field_of(unknown)
        label = f"mean({field})" if unknown.kind == "mean" else unknown.value
        if parts := self._separated(label, c, None):
            pieces = [in_cells(self.grid, self.field, unknown, *part) for part in parts]
            self._add_linear(label, _described(c, parts), pieces)
        else:
            self._rest = total([self._rest, product(c, unknown)])

    def _add_linear(self, label: str, described: str, pieces: list[Piece]) -> None:
        first = pieces[0]
        is_wind = first.order == 1 and is_upwinded(self.grid, self.field, first.field, first.axis)
        self._linear.append(_Linear(label, described, pieces, is_wind, first.order))

    def _add_flux(self, flux: Flux) -> None:
        """Sort the addends of G: by whether they have derivatives, and whether they are linear."""
        (axis, outer, G), symbols = flux, self.grid.symbols
        source, carried, diffusive = [], [], []
        for c, part in addends(G, symbols.has_field):
            if not self._equation.is_carried(outer, part):
                diffusive.append((c, part))
            elif part == ONE:
                source.append(c)
            else:
                carried.append((c, part))
        central, has_terms = [], not symbols.has_field(outer)
        for part, c in at_faces(self._equation, self.grid, axis, diffusive).items():
            is_linear = has_terms and part.kind == "name" and not symbols.has_potential(part)
            if has_terms and part == ONE:
                source.append(c)
            elif not (is_linear and self._add_linear_flux(axis, outer, c, part, is_wind=False)):
                central.append(product(c, part))
        if total(source) != ZERO:
            self._sources.append(Flux(axis, outer, total(source)))
        if total(central) != ZERO:
            self._add_central(Flux(axis, outer, total(central)))
        self._add_carried(axis, outer, carried)

    def _add_carried(self, axis: int, outer: Node, parts: list[tuple[Node, Node]]) -> None:
        """The addends (c, a) of a flux without derivatives."""
        fields = map(name, self.grid.symbols.fields)
        winds = {u: total(c for c, part in parts if part == u) for u in fields}
        nonlinear = [product(c, part) for c, part in parts if part not in winds]
        whole = total([*(product(c, u) for u, c in winds.items()), *nonlinear])
        if whole == ZERO:
            return
        self._carried.append(Flux(axis, outer, whole))
        if self.field in (shocks := self._waves[axis].fluxes):
            shocks[self.field][outer] = whole
            return
        central = []
        if self._lines[axis].is_coupled:
            central = nonlinear
        else:  # a wind beside a nonlinear flux moves the same shocks, so the two stay together
            wind = winds.pop(self._u)
            if self.grid.is_tensor and nonlinear:  # but a train has no shocks
                self._steepening.append(Flux(axis, outer, total(nonlinear)))
                central, nonlinear = nonlinear, []
            own = Flux(axis, outer, total([product(wind, self._u), *nonlinear]))
            if nonlinear or (
                wind != ZERO and not self._add_linear_flux(axis, outer, wind, self._u)
            ):
                self._add_transport(own, is_linear=not nonlinear)
        for u, c in winds.items():
            if c != ZERO and not self._add_linear_flux(axis, outer, c, u):
                central.append(product(c, u))
        if central:
            self._add_central(Flux(axis, outer, total(central)))

    def _add_linear_flux(
        self, axis: int, outer: Node, c: Node, unknown: Node, *, is_wind: bool = True
    ) -> bool:
        """outer · (c · unknown)_z as terms, if it can be."""
        grid, line = self.grid, self._lines[axis]
        label = (
            f"({'k' if grid.symbols.has_derivative(unknown) else 'a'} {unknown.value})_{line.name}"
        )
        if line.name not in c.names:
            label = grid.symbols.next_derivative(unknown.value, line.name, None).value
        if any(node.kind == "mean" and line.name in node.value for node in walk(c)):
            return False  # that mean is over the centres, and not over the faces
        if not (outside := self._separated(label, outer, None)):
            return False
        places = grid.places(axis, line.faces if is_wind else line.midpoints)
        if not (inside := self._separated(label, c, places, _rank(outside))):
            return False
        pieces = [
            in_flux(grid, self.field, axis, unknown, product(g, h), first, second, is_wind=is_wind)
            for (g, first), (h, second) in itertools.product(outside, inside)
        ]
        described = _described(product(outer, c), outside, inside)
        if is_wind:
            self._add_linear(label, described, pieces)
        else:  # (c u)_xx has a part (c_x u)_x, which belongs to the diffusion
            self._linear.append(_Linear(label, described, pieces, False, max(pieces[0].order, 2)))
        return True

    def _add_central(self, flux: Flux) -> None:
        self._central.append(flux)
        self._note(flux, "central")

    def _add_transport(self, flux: Flux, *, is_linear: bool) -> None:
        (axis, outer, G), line = flux, self._lines[flux.axis]
        weights = self.grid.looked_at(outer, axis, line.centres).real
        # Upwinding needs an order of the values of u, and an outer factor of one sign.
        has_one_sign = (weights >= 0).all() != (weights <= 0).all()
        if has_one_sign and not (self._equation.is_complex or has_mean(G) or self.grid.is_tensor):
            if weights.min() < 0:
                outer, G = combined("negative", outer), combined("negative", G)
            diffusion = partial(self._least_diffusion, axis, np.abs(weights).max())
            self._transports.append(
                (outer, Transport(self.grid, self.field, axis, G, diffusion, is_linear))
            )
            self._note(
                flux, "upwinded" + ", by WENO unless diffusion resolves it" * (not is_linear)
            )
        elif any(line.is_closed) or has_mean(G):
            self._add_central(flux)
        else:
            difference = self._equation.multiplied_out(Node("derivative", (G,), (line.name,)))
            self._rest = total([self._rest, product(outer, difference)])

    def _separated(self, label: str, c: Node, places: Places | None, copies: int = 1) -> _Separated:
        """The coefficient as Σ g(t) c(x, y, …), or nothing if that takes too many terms."""
        parts: _Separated = []
        cause = f"mixes t with {listed(self.grid.symbols.axes, 'or')}"
        for g, steady in (time_factors(c) or {}).items():
            most = MAX_COEFFICIENT_RANK // copies - _rank(parts)
            if (products := self.grid.products(steady, places, most)) is not None:
                parts.append((g, products))
                continue
            if not self.grid.is_tensor and math.prod(self.grid.shape) > _MOST_MAPPED**2:
                raise NotLowRankError(
                    f"the coefficient of {label} is not of low rank on this grid. Smooth its jumps "
                    f"and kinks, as tanh does, or take at most {_MOST_MAPPED} cells a side"
                )
            parts, cause = [], f"has a rank above {MAX_COEFFICIENT_RANK}"
            break
        if not parts:
            self._notes.append((label, f"{_BY_VALUES}, since its coefficient {cause}"))
        return parts

    def _least_diffusion(self, axis: int, outer: float, t: float) -> float:
        if axis not in self._least or any(piece.g != ONE for piece in self.diffusion):
            k = coefficient(self.diffusion, self.grid.symbols.along(axis, 2), t, self._points)
            self._least[axis] = k.real.min()
        return self._least[axis] / outer

    @cached_property
    def _points(self) -> Points:
        return telling_points(self.grid, self.pieces())

    def _note(self, flux: Flux, how: str) -> None:
        what = f"the flux along {self._lines[flux.axis].name}, a function of"
        self._notes.append((f"{what} {self._unknowns_in(flux.formula)}", f"{_BY_VALUES}, {how}"))

    def _unknowns_in(self, formula: Node) -> str:
        unknowns = sorted(self.grid.symbols.unknowns.items(), key=lambda pair: sum(pair[1]))
        return listed([v.value for v, _ in unknowns if v.value in formula.names])


def _rank(parts: _Separated) -> int:
    return sum(len(c) for _, c in parts)


def _described(c: Node, *factors: _Separated) -> str:
    if not c.names:
        return "a constant coefficient"
    changing = " that changes in time" * ("t" in c.names)
    return f"a coefficient of rank {math.prod(map(_rank, factors))}{changing}"
