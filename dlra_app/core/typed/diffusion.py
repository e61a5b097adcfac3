"""A flux with derivatives, rewritten as a formula in the fields and their slopes at one face."""

from contextlib import suppress

import numpy as np

from dlra_app.core.typed.bounds import JUMPS_AND_KINKS
from dlra_app.core.typed.calculus import addends, factors, has_mean, product, substituted, total
from dlra_app.core.typed.equation import SortedEquation
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.grid import Grid
from dlra_app.core.typed.stencils import Line
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, leaves, name, number, walk

_SHARES = np.arange(-7, 8, 2) / 8  # of the reach: eight points between two centres
_STEEP = 0.01  # the share of k by which it may leave a straight line between two centres


def at_faces(
    equation: SortedEquation, grid: Grid, axis: int, parts: list[tuple[Node, Node]]
) -> dict[Node, Node]:
    """The addends (c, a) of a flux as a coefficient for each formula in the unknowns."""
    symbols, line, result = grid.symbols, grid.of[equation.field].lines[axis], []
    slopes = {v.value for v, orders in symbols.unknowns.items() if orders[axis] == sum(orders) == 1}
    split = ((c, *factors(part, symbols.has_field)) for c, part in parts)
    for part, k in _gathered([(product(c, k), part) for c, part, k in split]).items():
        differenced = _differenced(part, equation, line)
        if slopes & differenced.names:
            with suppress(TextError):  # too long to write eight times: k keeps its face value
                k = _conductivity(k, grid, line, axis)
        result += [(product(k, c), a) for c, a in addends(differenced, symbols.has_field)]
    return _gathered(result)


def _gathered(parts: list[tuple[Node, Node]]) -> dict[Node, Node]:
    sums: dict[Node, Node] = {}
    for c, part in parts:
        sums[part] = total([sums.get(part, ZERO), c])
    return sums


def _differenced(node: Node, equation: SortedEquation, line: Line) -> Node:
    """With (φ(u, z))_z as the difference of φ in the two cells, so that φ may jump or bend."""
    if node.arguments and node.kind not in ("derivative", "mean"):
        return combined(node.kind, *(_differenced(part, equation, line) for part in node.arguments))
    if node.kind != "derivative" or node.value != (line.name,) or has_mean(node):
        return equation.multiplied_out(node)
    symbols, reach, parts = equation.symbols, _reach(line), []
    for c, part in addends(equation.multiplied_out(node.arguments[0]), symbols.has_field):
        unknowns = filter(symbols.has_field, leaves(part))
        slopes = {v: symbols.next_derivative(v.value, line.name, node.position) for v in unknowns}
        if part in slopes and line.name not in c.names:
            parts.append(product(c, slopes[part]))
            continue
        for side in (-1, 1):
            step = product(number(side), reach)
            in_cell = {v.value: total([v, product(step, slope)]) for v, slope in slopes.items()}
            value = substituted(product(c, part), {line.name: _shifted(line, side)} | in_cell)
            parts.append(combined("/", product(number(side / 2), value), reach))
    return total(parts)


def _conductivity(k: Node, grid: Grid, line: Line, axis: int) -> Node:
    """Its harmonic mean between the two centres, which is exact for layers in series.

    A smooth k keeps its value at the face: that is of the same order, and of a lower rank. In
    three or more variables a harmonic mean does not separate, so it takes a jump to call for one.
    """
    varying, others = factors(k, lambda node: line.name in node.names)
    has_jump = any(node.kind in JUMPS_AND_KINKS for node in walk(varying))
    if varying == ONE or (len(varying.names - {"t"}) > 2 and not has_jump):
        return k
    shifted = [substituted(varying, {line.name: _shifted(line, share)}) for share in _SHARES]
    values = np.array([grid.looked_at(part, axis, line.midpoints) for part in shifted])
    bends = np.abs(values - np.linspace(values[0], values[-1], len(values)))
    allowed = _STEEP * np.abs(values).min(axis=0) + 1e-9 * np.abs(values).max()
    if (bends <= allowed).all() or values.real.min() < 0 < values.real.max():
        return k
    resistance = total(combined("/", ONE, part) for part in shifted)
    return product(others, combined("/", number(len(shifted)), resistance))


def _reach(line: Line) -> Node:
    """How far the difference at one of the line's `midpoints` extends to each side."""
    half, z = number(line.width / 2), name(line.name)
    low, high = map(number, line.axis.interval)
    to_wall = combined("min", combined("-", z, low), combined("-", high, z))
    return half if line.is_periodic else combined("min", half, to_wall)


def _shifted(line: Line, share: float) -> Node:
    """The place that lies this share of the reach further on, around a periodic line."""
    z = total([name(line.name), product(number(share), _reach(line))])
    if not line.is_periodic:
        return z
    low, high = line.axis.interval
    beyond = combined(">", z, number(high)) if share > 0 else combined("<", z, number(low))
    return total([z, product(number(np.sign(share) * (low - high)), beyond)])
