"""F′ with its coefficients frozen at sampled points: its stable step, and whether it is well posed.

A wave is then an eigenvector of every difference (von Neumann's analysis). That takes no product
on the grid, so the step is known at once on a grid of any size.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.stability import StepLimit
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.calculus import Orders
from dlra_app.core.typed.drift import thin_layers
from dlra_app.core.typed.grid import GridState, Points, in_order
from dlra_app.core.typed.linear import Piece, coefficient
from dlra_app.core.typed.remainder import Remainder, slope
from dlra_app.core.typed.scheme import Scheme
from dlra_app.core.typed.stencils import BY_LINE, FIFTH_ORDER, FROM_BELOW, MEAN, symbol
from dlra_app.core.typed.tree import ZERO, Node, evaluate, leaves, name, walk

_TIMES = np.linspace(0, 1, 17) ** 1.3  # uneven, so that a periodic factor cannot vanish at them all
_ANGLES = np.concatenate([[0], np.geomspace(0.004, 0.4, 10), np.linspace(0.5, np.pi, 12)])
_XX, _YY, _XY, _X, _Y, _VALUE = _ORDERS = (2, 0), (0, 2), (1, 1), (1, 0), (0, 1), (0, 0)
_AT_SHOCKS = 1.4  # WENO is stable to a Courant number of 1.43, but keeps a shock clean only to 1

_Slopes = dict[Orders | None, Array]  # ∂F/∂v at the same points, by v's orders. None is for a mean
_Values = dict[Node, Array]


class FrozenLimit(StepLimit):
    """The limit on Δt of a typed equation. `pilot` gives rough solutions at the times asked for."""

    def __init__(
        self,
        parts: Parts,
        initial: LowRank,
        scheme: Scheme,
        pilot: Callable[[Array], Iterable[GridState]],
        t_start: float = 0.0,
    ) -> None:
        super().__init__(None, parts, initial)
        self._scheme, self._pilot, self._t_start = scheme, pilot, t_start
        self._remainder = scheme.remainder.starting_from(initial)
        self._last_pilot: tuple[float, list[GridState]] = 0.0, []
        self._other_start = self

    def starting_at(self, t_start: float) -> StepLimit:
        """The limit for a run from this time, before which F need not be finite."""
        if t_start == self._t_start:
            return self
        other = self._other_start
        if other._t_start != t_start:
            other = FrozenLimit(self.parts, self.initial, self._scheme, self._pilot, t_start)
            self._other_start = other
        return other

    def _outline(self, t_end: float) -> np.ndarray:
        return self._eigenvalues(t_end, self._scheme.stiff + self._scheme.others, [])

    def _explicit_outline(self, t_end: float) -> np.ndarray:
        stiff, others = self._scheme.stiff, self._scheme.others
        return self._eigenvalues(t_end, *((others, stiff) if stiff else ([], others)))

    def _eigenvalues(self, t_end: float, terms: list[Piece], implicit: list[Piece]) -> np.ndarray:
        """Those of these terms and the remainder, over the least damping of the implicit ones."""
        looks, scheme = self._looks(t_end), self._scheme
        explicit = _slopes(looks, scheme, terms, self._remainder)
        held = _slopes(looks, scheme, implicit, None)
        dx, dy = (line.width for line in scheme.grid.lines)
        a, b = np.meshgrid(np.concatenate([_ANGLES, -_ANGLES]), _ANGLES)
        xx, yy = (2 * np.cos(a) - 2) / dx**2, (2 * np.cos(b) - 2) / dy**2
        xy = (symbol(MEAN, a) * symbol(MEAN, b)).real / (dx * dy)
        largest = {orders: np.abs(values).max() for orders, values in explicit.items()}
        stencils = [FROM_BELOW, *[FIFTH_ORDER] * self._has_weno(looks)]
        transports = [
            largest[_X] * symbol(weights, a) / dx + largest[_Y] * symbol(weights, b) / dy
            for weights in stencils
        ]
        # The extremes of all coefficients are combined, as if they met at one point.
        rates = _extremes(explicit[_VALUE]) | _extremes(explicit[_VALUE] + explicit[None])
        cases = itertools.product(
            _extremes(explicit[_XX]), _extremes(explicit[_YY]), rates, transports
        )
        waves = [p * xx + q * yy + largest[_XY] * xy - carried + r for p, q, r, carried in cases]
        damping = held[_XX].real.min() * xx + held[_YY].real.min() * yy
        damping += np.abs(held[_XY]).max() * np.abs(xy)
        outline = np.array([np.ravel(waves), np.tile(damping.ravel(), len(waves))])
        if not np.isfinite(outline).all():
            raise NotFiniteError
        return np.unique(outline, axis=1)

    def _has_weno(self, looks: list[GridState]) -> bool:
        return any(is_weno for look in looks for *_, is_weno in _speeds(self._remainder, look))

    def _looks(self, t_end: float) -> list[GridState]:
        t_start = self._t_start  # for a start before 0, `t_end` is the duration
        times = t_start + (t_end - max(t_start, 0)) * _TIMES
        looks = _looks_at_the_start(self._scheme, self.initial, times)
        if self._remainder.is_zero:
            return looks
        last = self._last_pilot
        if last[0] != t_end:
            last = self._last_pilot = t_end, list(self._pilot(times))
        return looks + last[1]


def warnings_of(scheme: Scheme, initial: LowRank) -> tuple[str, ...]:
    """What the coefficients up to t = 1 show to be wrong with the equation or its grid."""
    looks = _looks_at_the_start(scheme, initial, _TIMES)
    layers = thin_layers(scheme.grid, scheme.winds, scheme.stiff, [look.t for look in looks])
    return (*_backward_diffusion(scheme, looks), *layers)


def _backward_diffusion(scheme: Scheme, looks: list[GridState]) -> Iterator[str]:
    """Where the matrix of the second derivatives has a negative eigenvalue."""
    slopes = _slopes(looks, scheme, scheme.stiff, scheme.remainder)
    xx, yy, xy = slopes[_XX], slopes[_YY], slopes[_XY]
    least = (xx.real + yy.real - np.hypot(xx.real - yy.real, xy.real)) / 2
    if least.min() < -1e-6 * max(np.abs(part).max() for part in (xx, yy, xy)):
        where = "everywhere" if least.max() < 0 else "in some places or at some times"
        yield (
            f"The diffusion runs backward {where}, so the finest ripples grow fastest, and a finer "
            "grid makes it worse. Check the signs of the second derivatives."
        )


def _looks_at_the_start(scheme: Scheme, initial: LowRank, times: Array) -> list[GridState]:
    is_steady = all("t" not in piece.g.names for piece in scheme.stiff + scheme.others)
    is_steady &= scheme.remainder.is_zero or scheme.remainder.is_autonomous
    return [GridState(scheme.grid, t, initial) for t in (times[:1] if is_steady else times)]


def _slopes(
    looks: list[GridState], scheme: Scheme, terms: list[Piece], remainder: Remainder | None
) -> _Slopes:
    """Those of these terms and of the remainder, at the times at which they can be had."""
    found: list[_Slopes] = []
    for look in looks:
        points = scheme.points if look.grid is scheme.grid else look.grid.points(65)
        # A pilot's grid is coarser than that of the terms.
        i, j = (
            line.axis.cell_of(centres[some])
            for line, centres, some in zip(
                scheme.grid.lines, look.grid.centres, points, strict=True
            )
        )
        linear = {key: coefficient(terms, key, look.t, (i, j)) for key in (*_ORDERS, None)}
        extras: list[_Slopes] = [{}]
        if remainder is not None and not remainder.is_zero:
            with suppress(NotFiniteError):
                extras = list(_of_remainder(remainder, look, points, (i, j)))
        found += [{key: c + extra.get(key, 0) for key, c in linear.items()} for extra in extras]
    joined = {key: np.concatenate([part[key].ravel() for part in found]) for key in found[0]}
    return {key: np.where(np.isfinite(values), values, 0) for key, values in joined.items()}


def _of_remainder(
    remainder: Remainder, look: GridState, points: Points, fine: Points
) -> Iterator[_Slopes]:
    """At the look's values, with the gain through means, and at the values of the walls."""
    symbols, t = look.grid.symbols, look.t
    formulas = remainder.formulas
    means = [node for formula in formulas for node in walk(formula) if node.kind == "mean"]
    values: _Values = {}
    for formula in (*formulas, *(mean.arguments[0] for mean in means)):
        values |= look.sampled(formula, points)
    carried: _Slopes = {}
    for axis, outer, speeds, is_weno in _speeds(remainder, look):
        at_centres = np.expand_dims((speeds[fine[axis]] + speeds[fine[axis] + 1]) / 2, 1 - axis)
        speed = evaluate(outer, t, values) * at_centres * (_AT_SHOCKS if is_weno else 1)
        carried[in_order(axis, 1, 0)] = carried.get(in_order(axis, 1, 0), 0) + speed

    def slopes(given: _Values, of: Callable[[Node, _Values, Node], Array]) -> _Slopes:
        result: _Slopes = {}
        for unknown, orders in symbols.unknowns.items():
            if unknown not in given:
                continue
            result[orders] = result.get(orders, 0) + of(remainder.formula, given, unknown)
            for axis, outer, G in remainder.fluxes if sum(orders) < 2 else ():
                line = remainder.grid.lines[axis]
                sides = (np.expand_dims(line.midpoints[fine[axis] + k], 1 - axis) for k in (0, 1))
                mean = sum(of(G, given | {name(line.name): z}, unknown) for z in sides) / 2
                key = in_order(axis, orders[axis] + 1, orders[1 - axis])
                result[key] = result.get(key, 0) + evaluate(outer, t, given) * mean
        return result | {key: np.abs(result.get(key, 0)) + speed for key, speed in carried.items()}

    def direct(formula: Node, given: _Values, leaf: Node) -> Array:
        return slope(formula, t, given, leaf)

    yield (own := slopes(values, direct))
    if any(map(symbols.has_field, means)):  # in the direction that shortens the step: more damping
        gains = slopes(
            values, lambda f, given, leaf: np.array(_gain_through_means(f, t, given, leaf))
        )
        yield {k: c + np.abs(gains[k]) * (1 if k in (_XX, _YY) else -1) for k, c in own.items()}
    flat = values | {unknown: np.zeros(1) for unknown in symbols.unknowns if unknown in values}
    for wall in look.grid.walls_with_data:
        data = wall.estimate(BY_LINE, t)
        if wall.condition.slope == ZERO and name(symbols.fields[0]) in values:
            yield slopes(flat | {name(symbols.fields[0]): data[np.abs(data).argmax()]}, direct)


def _speeds(remainder: Remainder, look: GridState) -> Iterator[tuple[int, Node, Array, bool]]:
    """For each transport: its axis, its outer factor, its speeds, and whether it takes WENO."""
    for outer, flux in remainder.transports:
        limits = remainder.range_with(look)
        try:
            limits = flux.limits(look, limits) if look.grid is flux.grid else limits
        except NotFiniteError:
            continue
        speeds, is_resolved = flux.speeds(look.t, limits)
        yield flux.axis, outer, speeds, not is_resolved


def _gain_through_means(formula: Node, t: float, values: _Values, leaf: Node) -> float:
    """A bound on what the formula's means add to its slope, by the chain rule."""
    gain = 0.0
    for mean in leaves(formula):
        if mean.kind == "mean" and leaf.value in mean.names:
            (inner,) = mean.arguments
            within = np.abs(slope(inner, t, values, leaf)).max()
            within += _gain_through_means(inner, t, values, leaf)
            gain += np.abs(slope(formula, t, values, mean)).max() * within
    return gain


def _extremes(values: Array) -> set[complex]:
    return {values[np.abs(values).argmax()], values[values.real.argmin()]}
