"""F′ with its coefficients frozen at sampled points: its stable step, and whether it is well posed.

A wave is then an eigenvector of every difference (von Neumann's analysis), and F′ acts on it as a
small matrix, its symbol, with a row for each field. That takes no product on the grid, so the step
is known at once on a grid of any size.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import reduce
from operator import add

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.stability import StepLimit
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.calculus import Orders
from dlra_app.core.typed.drift import thin_layers
from dlra_app.core.typed.equation import Flux
from dlra_app.core.typed.grid import GridState
from dlra_app.core.typed.gridded import Gridded, Points, in_order
from dlra_app.core.typed.hyperbolic import slope
from dlra_app.core.typed.linear import Piece, coefficient
from dlra_app.core.typed.remainder import Remainder, Rest
from dlra_app.core.typed.scheme import Scheme
from dlra_app.core.typed.stencils import BY_LINE, FIFTH_ORDER, FROM_BELOW, symbol
from dlra_app.core.typed.tree import ZERO, Node, evaluate, leaves, name, walk

_TIMES = np.linspace(0, 1, 17) ** 1.3  # uneven, so that a periodic factor cannot vanish at them all
_ANGLES = np.concatenate([[0], np.geomspace(0.004, 0.4, 10), np.linspace(0.5, np.pi, 12)])
_XX, _YY, _XY, _X, _Y, _VALUE = (2, 0), (0, 2), (1, 1), (1, 0), (0, 1), (0, 0)
_AT_SHOCKS = 1.4  # WENO is stable to a Courant number of 1.43, but keeps a shock clean only to 1
_MOST_MATRICES = 128  # points at which a system is checked, beside those of the extremes
_BACKWARD = "The diffusion runs backward"

# ∂F/∂v at the same points, by the equation, the field of v and the orders of v. None is for a mean.
_Slopes = dict[tuple[str, str, Orders | None], Array]
_Values = dict[Node, Array]


class Coefficients:
    """Those of F′ as a matrix at each of some points, with the potentials after the fields.

    A potential's row is that of source − Δψ = 0.
    """

    def __init__(self, scheme: Scheme, slopes: _Slopes) -> None:
        symbols, self._slopes = scheme.grid.symbols, slopes
        self.count, self._names = len(symbols.fields), symbols.fields + symbols.potentials
        self.orders = list(dict.fromkeys(key for *_, key in slopes if key is not None))
        self.size = max(map(len, slopes.values()), default=1)

    def at(self, points: np.ndarray, *keys: Orders | None) -> Array:
        """The sum of those of these derivatives."""
        own = {key: values for key, values in self._slopes.items() if key[2] in keys}
        shape = len(points), len(self._names), len(self._names)
        matrices = np.zeros(shape, np.result_type(float, *own.values()))
        for (row, column, _), values in own.items():
            matrices[:, self._names.index(row), self._names.index(column)] += values[points]
        return matrices

    def telling(self, *keys: Orders | None) -> np.ndarray:
        """The points at which an entry of that sum is least or largest."""
        sums: dict[tuple[str, str], Array] = {}
        for (row, column, key), values in self._slopes.items():
            if key in keys:
                sums[row, column] = sums.get((row, column), 0) + values
        found = ((np.abs(v).argmax(), v.real.argmin(), v.real.argmax()) for v in sums.values())
        return np.unique([0, *itertools.chain(*found)])

    def extremes(self, *keys: Orders | None) -> list[Array]:
        """That sum where its eigenvalue is largest, where its norm is, and where one is least."""
        matrices = self.at(self.telling(*keys), *keys)
        values, norms = self.eigenvalues(matrices), np.abs(matrices).sum(axis=(1, 2))
        scores = np.abs(values).max(axis=1), norms, -values.real.min(axis=1)
        return _distinct(matrices[np.lexsort((norms, score))[-1]] for score in scores)

    def eigenvalues(self, matrices: Array) -> Array:
        """Those of the fields' own block."""
        block = matrices[..., : self.count, : self.count]
        return block[..., 0] if self.count == 1 else linalg.eigenvalues(block)

    def of_symbol(self, symbols: Array) -> Array:
        """The eigenvalues, once the potentials have been eliminated."""
        for p in range(symbols.shape[-1] - 1, self.count - 1, -1):
            through = symbols[..., :p, p:] * (symbols[..., p:, :p] / symbols[..., p:, p:])
            symbols = symbols[..., :p, :p] - through
        if not np.isfinite(symbols).all():
            raise NotFiniteError
        return self.eigenvalues(symbols)


class FrozenLimit(StepLimit):
    """The limit on Δt of a typed equation. `pilot` gives rough solutions at the times asked for."""

    _calls_function = False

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
        explicit = _coefficients(looks, scheme, terms, self._remainder)
        held = _coefficients(looks, scheme, implicit, None)
        grids = np.meshgrid(np.concatenate([_ANGLES, -_ANGLES]), _ANGLES)
        angles = [np.reshape(angle, (-1, 1, 1)) for angle in grids]

        def central(orders: Orders) -> Array:
            """The symbol of a derivative."""
            a, b = (
                (1j * np.sin(angle)) ** (k % 2)
                * (2 * np.cos(angle) - 2) ** (k // 2)
                / line.width**k
                for k, angle, line in zip(orders, angles, scheme.grid.lines, strict=True)
            )
            return a * b

        high = [
            orders for orders in explicit.orders if sum(orders) > 1 and orders not in (_XX, _YY)
        ]
        steady = sum(_largest(explicit, orders) * central(orders) for orders in high)
        # The extremes of all coefficients are combined, as if they met at one point.
        rates = _distinct(explicit.extremes(_VALUE) + explicit.extremes(_VALUE, None))
        cases = itertools.product(
            explicit.extremes(_XX),
            explicit.extremes(_YY),
            rates,
            self._transports(explicit, looks, angles),
        )
        xx, yy = central(_XX), central(_YY)
        waves = np.array(
            [
                explicit.of_symbol(p * xx + q * yy + r + carried + steady)
                for p, q, r, carried in cases
            ]
        )
        damping = _least_damping(held, central)
        outline = np.array([waves.ravel(), np.broadcast_to(damping[:, None], waves.shape).ravel()])
        if any(sum(orders) == 4 for orders in held.orders):
            # −Δ − Δ² lets long waves grow at a rate λ, and its solve is singular near h = 1/λ.
            outline = np.c_[outline, [-max(damping.max(), 0), 0]]
        if not np.isfinite(outline).all():
            raise NotFiniteError
        return np.unique(outline, axis=1)

    def _transports(
        self, explicit: Coefficients, looks: list[GridState], angles: list[Array]
    ) -> list[Array]:
        """The symbol of the first derivatives, for each stencil that they may take."""
        scheme, fields = self._scheme, self._scheme.grid.symbols.fields
        speeds = [_largest(explicit, orders) for orders in (_X, _Y)]
        damped = [np.abs(np.diag(np.diag(matrix))) for matrix in speeds]
        speeds = [matrix - 2 * own for matrix, own in zip(speeds, damped, strict=True)]
        for system in scheme.systems:
            own, fastest = [fields.index(field) for field in system.fields], 0.0
            for look in looks:
                with suppress(NotFiniteError):
                    fastest = max(fastest, system.speed(look))
            share = _AT_SHOCKS if system.fluxes else 1
            speeds[system.axis][own] = share * explicit.extremes((_X, _Y)[system.axis])[0][own]
            damped[system.axis][own, own] = share * fastest
        has_weno = any(system.fluxes for system in scheme.systems) or any(
            is_weno for look in looks for *_, is_weno in _speeds(self._remainder, look)
        )
        found = []
        for weights in [FROM_BELOW, *[FIFTH_ORDER] * has_weno]:
            x, y = (
                symbol(weights, a) / line.width
                for a, line in zip(angles, scheme.grid.lines, strict=True)
            )
            central = 1j * (speeds[0] * x.imag + speeds[1] * y.imag)
            found.append(central - damped[0] * x.real - damped[1] * y.real)
        return found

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


def _largest(coefficients: Coefficients, orders: Orders) -> Array:
    """The largest matrix. Where the sign only turns a wave, each field has its largest modulus."""
    matrix = coefficients.extremes(orders)[0]
    if orders[0] % 2 or orders[1] % 2:
        matrices = coefficients.at(coefficients.telling(orders), orders)
        np.fill_diagonal(matrix, np.abs(matrices).max(axis=0).diagonal())
    return matrix


def _least_damping(held: Coefficients, central: Callable[[Orders], Array]) -> Array:
    """For each wave, a bound on the real parts of these derivatives' eigenvalues."""
    even, mixed = 0 * held.extremes(_VALUE)[0] * central(_VALUE), 0.0
    for orders in (orders for orders in held.orders if sum(orders) in (2, 4)):
        matrices = held.at(held.telling(orders), orders)
        values = held.eigenvalues(matrices)
        if orders[0] % 2:
            mixed += np.abs(values).max() * np.abs(central(orders)).ravel()
        else:
            growth = (values.real * (-1) ** (sum(orders) // 2)).max(axis=1)
            even = even + matrices[growth.argmax()] * central(orders)
    if not np.isfinite(even).all():
        raise NotFiniteError
    return held.eigenvalues(even).real.max(axis=1) + mixed


def warnings_of(scheme: Scheme, initial: Gridded) -> tuple[str, ...]:
    """What the coefficients up to t = 1 show to be wrong with the equation or its grid."""
    looks = _looks_at_the_start(scheme, initial, _TIMES)
    times = [look.t for look in looks]
    found: list[str] = []
    with suppress(NotFiniteError):
        found += (_backward if scheme.grid.is_tensor else _ill_posed)(scheme, looks)
    for own in scheme.equations:
        found += thin_layers(scheme.grid, own.winds, own.diffusion, times)
    return tuple(dict.fromkeys(found))


def _ill_posed(scheme: Scheme, looks: list[GridState]) -> Iterator[str]:
    """Where ripples far finer than the grid grow, and the faster the finer they are."""
    F = _coefficients(looks, scheme, scheme.stiff + scheme.others, scheme.remainder)
    even = np.linspace(0, F.size - 1, min(F.size, _MOST_MATRICES if F.count > 1 else F.size))
    points = np.unique(np.concatenate([even.astype(int), *map(F.telling, F.orders)]))
    matrices = {orders: F.at(points, orders) for orders in (*F.orders, _XX, _YY, _XY, _X, _Y)}
    # The directions: both axes, both diagonals, and at each point that of the least diffusion.
    xx, yy, xy = (matrices[orders].real[:, : F.count].trace(0, 1, 2) for orders in (_XX, _YY, _XY))
    angles = np.array(np.broadcast_arrays(*np.arange(4), 2 + np.arctan2(xy, xx - yy) * 2 / np.pi))
    x, y = (turn(np.pi / 4 * angles)[..., None, None].round(15) for turn in (np.cos, np.sin))
    k = 64 * np.pi / min(line.width for line in scheme.grid.lines)
    symbols = {(p, q): C * (1j ** (p + q) * x**p * y**q) for (p, q), C in matrices.items()}
    coarse, fine = (
        F.of_symbol(reduce(add, (S * size ** sum(orders) for orders, S in symbols.items())))
        for size in (k / 4, k)
    )
    before, growth = coarse.real.max(axis=-1), fine.real.max(axis=-1)
    first, second = (
        max(np.abs(matrices[key]).max() for key in keys) for keys in ((_X, _Y), (_XX, _YY, _XY))
    )
    rounding = 1e-6 * np.maximum(np.abs(fine).max(axis=(1, 2))[:, None], second * k**2)
    is_backward = (growth > np.maximum(8 * before, rounding)).any(axis=0)  # as k² or faster
    is_unreal = (fine.real > 1e-2 * np.abs(fine)).any(axis=-1) & (not scheme.form.is_complex)
    is_unreal &= growth > np.maximum(1.5 * before, 1e-3 * first * k + 1e-6 * rounding)
    for is_found, cause in (
        (is_backward, _BACKWARD),
        (is_unreal.any(axis=0) & (F.count > 1), "The waves have no real speed"),
    ):
        if is_found.any():
            yield _growing_ripples(cause, is_found)
            return


def _backward(scheme: Scheme, looks: list[GridState]) -> Iterator[str]:
    """The same for a train, from each field's own linear diffusion."""
    count = len(scheme.grid.symbols.variables)
    units = np.eye(count, len(scheme.grid.lines), dtype=int)
    for own in (own for own in scheme.equations if own.diffusion):
        is_fourth = any(piece.order == 4 for piece in own.diffusion)
        matrices = np.zeros((len(looks), scheme.points[0].size, count, count))
        for (k, look), i, j in itertools.product(enumerate(looks), range(count), range(count)):
            if i == j or not is_fourth:  # of fourth order, only the waves along an axis are tried
                orders = tuple(((units[i] + units[j]) * (1 + is_fourth)).tolist())
                values = coefficient(own.diffusion, orders, look.t, scheme.points).real.ravel()
                matrices[k, :, i, j] = values * (-1 if is_fourth else 1 if i == j else 0.5)
        least = linalg.eigenvalues(np.nan_to_num(matrices)).real.min(axis=-1)
        if (is_found := least < -1e-6 * np.abs(matrices).max()).any():
            yield _growing_ripples(_BACKWARD, is_found)


def _growing_ripples(cause: str, is_found: Array) -> str:
    where = "everywhere" if is_found.all() else "in some places or at some times"
    return (
        f"{cause} {where}, so the finest ripples grow fastest, and a finer grid makes it worse. "
        "Check the signs of the highest derivatives."
    )


def _looks_at_the_start(scheme: Scheme, initial: Gridded, times: Array) -> list[GridState]:
    is_steady = all("t" not in piece.g.names for piece in scheme.stiff + scheme.others)
    is_steady &= scheme.remainder.is_zero or scheme.remainder.is_autonomous
    return [GridState(scheme.grid, t, initial) for t in (times[:1] if is_steady else times)]


def _coefficients(
    looks: list[GridState], scheme: Scheme, terms: list[Piece], remainder: Remainder | None
) -> Coefficients:
    """Those of these terms and of the remainder, at the times at which they can be had."""
    blocks: dict[tuple[str, str, Orders | None], list[Piece]] = {}
    for piece in terms:
        blocks.setdefault((piece.target, piece.field, piece.orders), []).append(piece)
    shapes: list[tuple[int, int]] = []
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
        linear = {key: coefficient(own, key[2], look.t, (i, j)) for key, own in blocks.items()}
        linear |= _of_potentials(scheme)
        extras: list[_Slopes] = [{}]
        if remainder is not None and not remainder.is_zero:
            with suppress(NotFiniteError):
                extras = list(_of_remainder(remainder, look, points, (i, j)))
        found += [_sum(linear, extra) for extra in extras]
        shapes += [(i.size, j.size)] * len(extras)
    slopes = {}
    for key in dict.fromkeys(itertools.chain(*found)):
        parts = (
            np.broadcast_to(own.get(key, 0.0), shape)
            for own, shape in zip(found, shapes, strict=True)
        )
        values = np.concatenate([part.ravel() for part in parts])
        slopes[key] = np.where(np.isfinite(values), values, 0)
    return Coefficients(scheme, slopes)


def _of_potentials(scheme: Scheme) -> _Slopes:
    """−Δ, plus its eigenvalue for the longest wave that fits, since none is longer."""
    slopes: _Slopes = {}
    for psi, weights, screening, _ in scheme.form.statement.potentials:
        for weight, line, orders in zip(weights, scheme.grid.lines, (_XX, _YY), strict=False):
            screening += weight * (np.pi / 2 / (line.size * line.width)) ** 2
            slopes[psi, psi, orders] = np.array(-weight)
        slopes[psi, psi, _VALUE] = np.array(screening)
    return slopes


def _of_remainder(
    remainder: Remainder, look: GridState, points: Points, fine: Points
) -> Iterator[_Slopes]:
    """At the look's values, with the gain through means, and at the values of the walls."""
    grid, symbols, t = remainder.grid, look.grid.symbols, look.t
    formulas = remainder.formulas
    means = [node for formula in formulas for node in walk(formula) if node.kind == "mean"]
    values: _Values = {}
    for formula in (*formulas, *(mean.arguments[0] for mean in means)):
        values |= look.sampled(formula, points)
    carried: _Slopes = {}
    for field, axis, outer, speeds, is_weno in _speeds(remainder, look):
        at_centres = (speeds[fine[axis]] + speeds[fine[axis] + 1]) / 2
        speed = evaluate(outer, t, values) * at_centres * (_AT_SHOCKS if is_weno else 1)
        carried = _sum(carried, {(field, field, in_order(axis, 1, 0)): speed})
    rests = {rest.field: rest._replace(fluxes=[*rest.fluxes]) for rest in remainder.rests}
    rests |= {psi: Rest(psi, source, [], []) for psi, (_, source) in grid.potentials.items()}
    for system in remainder.systems:
        for field, fluxes in system.fluxes.items():
            rests[field].fluxes.extend(Flux(system.axis, *pair) for pair in fluxes.items())

    def slopes(given: _Values, of: Callable[[Node, _Values, Node], Array]) -> _Slopes:
        parts: list[_Slopes] = []
        for (u, formula, fluxes, _), v in itertools.product(rests.values(), given):
            if (orders := symbols.unknowns.get(v)) is None:
                continue
            if v.value in formula.names:
                parts.append({(u, symbols.field_of(v), orders): of(formula, given, v)})
            for axis, outer, G in (flux for flux in fluxes if v.value in flux.formula.names):
                line = grid.of[u].lines[axis]
                sides = (line.midpoints[fine[axis] + k] for k in (0, 1))
                mean = sum(of(G, given | {name(line.name): z}, v) for z in sides) / 2
                key = u, symbols.field_of(v), in_order(axis, orders[axis] + 1, orders[1 - axis])
                parts.append({key: evaluate(outer, t, given) * mean})
        result = _sum(*parts)
        return result | {key: np.abs(result.get(key, 0)) + speed for key, speed in carried.items()}

    def direct(formula: Node, given: _Values, leaf: Node) -> Array:
        return slope(formula, t, given, leaf)

    yield (own := slopes(values, direct))
    if any(map(symbols.has_field, means)):  # in the direction that shortens the step: more damping
        gains = slopes(
            values, lambda f, given, leaf: np.array(_gain_through_means(f, t, given, leaf))
        )
        more = (
            {(u, u, orders): np.abs(gain) * (1 if orders in (_XX, _YY) else -1)}
            for (u, _, orders), gain in gains.items()
            if u in symbols.fields
        )
        yield _sum(own, *more)
    flat = values | {v: np.zeros(1) for v in values if symbols.variables_of(v)}
    for u in (u for u in symbols.fields if name(u) in values):
        for wall in look.grid.of[u].walls_with_data:
            if wall.condition.slope == ZERO:
                data = wall.estimate(BY_LINE, t)
                yield slopes(flat | {name(u): data[np.abs(data).argmax()]}, direct)


def _speeds(remainder: Remainder, look: GridState) -> Iterator[tuple[str, int, Node, Array, bool]]:
    """For each transport: its field, axis, outer factor and speeds, and whether it takes WENO."""
    for field, _, _, transports in remainder.rests:
        for outer, flux in transports:
            limits = remainder.range_with(look, field)
            try:
                limits = flux.limits(look, limits) if look.grid is flux.grid else limits
            except NotFiniteError:
                continue
            speeds, is_resolved = flux.speeds(look.t, limits)
            yield field, flux.axis, outer, speeds, not is_resolved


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


def _sum(*parts: _Slopes) -> _Slopes:
    result: _Slopes = {}
    for key, values in (pair for part in parts for pair in part.items()):
        result[key] = result.get(key, 0) + values
    return result


def _distinct(matrices: Iterable[Array]) -> list[Array]:
    return list({matrix.astype(complex).tobytes(): matrix for matrix in matrices}.values())
