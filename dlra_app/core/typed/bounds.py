"""Where a formula is surely constant, by interval arithmetic on tiles of the grid.

A small disc then costs the rows and columns that it covers, however fine the grid.
"""

from collections.abc import Mapping
from itertools import product

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.typed.products import axes_of
from dlra_app.core.typed.tree import FUNCTIONS, Node, evaluate, leaves, name

JUMPS_AND_KINKS = frozenset({"<", ">", "step", "sign", "floor", "abs", "min", "max"})
# In each argument these are monotone on either side of 0.
_MONOTONE = JUMPS_AND_KINKS | {"+", "-", "*", "/", "^", "negative", "exp", "log", "sqrt"}
_MONOTONE |= {"atan", "erf", "sinh", "cosh", "tanh", "sech"}
_TURNING = {"abs", "cosh", "sech", "^", "/"}  # the others are monotone throughout
_TILES = 64  # a side
_OPERANDS = name("first"), name("second")


def varying_part(
    formula: Node, t: float, values: Mapping[Node, Array], shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, float]:
    """Rows and columns, and the one value that the formula has outside their crossings.

    `values` holds a column or a row for each of its leaves.
    """
    starts = [np.arange(0, side, -(-side // _TILES)) for side in shape]
    bounds = _bounds(formula, t, values, starts)
    low, high, _ = np.broadcast_arrays(*bounds, np.add.outer(*starts))
    levels, counts = np.unique(low[low == high], return_counts=True)
    level = float(levels[counts.argmax()]) if levels.size else 0.0
    varies = (low != level) | (high != level)
    i, j = (
        np.flatnonzero(np.repeat(varies.any(axis=1 - axis), np.diff(starts[axis], append=side)))
        for axis, side in enumerate(shape)
    )
    return i, j, 0.0 if (i.size, j.size) == shape else level


def _bounds(
    node: Node, t: float, values: Mapping[Node, Array], starts: list[np.ndarray]
) -> tuple[Array, Array]:
    """Its least and largest value on each tile. NaN means that they are unknown."""
    if len(axes_of(node, values)) < 2:
        line = np.atleast_2d(evaluate(node, t, values))
        line = np.where(np.isfinite(line) & np.isrealobj(line), line.real, np.nan)
        axis = int(len(line) == 1)
        at = starts[axis] if line.size > 1 else np.zeros(1, int)
        return np.minimum.reduceat(line, at, axis), np.maximum.reduceat(line, at, axis)
    ends = [_bounds(argument, t, values, starts) for argument in node.arguments]
    unknown = 0 * sum((low + high for low, high in ends), np.zeros((1, 1)))
    if node.kind in ("sin", "cos"):
        ((low, high),) = ends
        middle, radius = FUNCTIONS[node.kind]((low + high) / 2), high - low  # a slope of at most 1
        return np.maximum(middle - radius, -1), np.minimum(middle + radius, 1)
    is_exponential = node.kind == "^" and leaves(node.arguments[1])
    if node.kind not in _MONOTONE or is_exponential:
        return unknown + np.nan, unknown + np.nan
    operands = _OPERANDS[: len(ends)]
    operation = Node(node.kind, operands)
    turns = node.kind in _TURNING
    candidates = [
        (low, high, np.clip(0, low, high)) if turns else (low, high) for low, high in ends
    ]
    results = np.array(
        [
            evaluate(operation, t, dict(zip(operands, corner, strict=True)))
            for corner in product(*candidates)
        ]
    )
    unknown = unknown + 0 * results.sum(axis=0)  # a pole within the tile
    return results.min(axis=0) + unknown, results.max(axis=0) + unknown
