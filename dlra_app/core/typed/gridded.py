"""Values on the grid: a `LowRank` with two axes, and a `TensorTrain` with more.

The scheme does not ask which it has. What it does with either is here.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.kernels.stacks import Operator
from dlra_app.core.matrices import fields, lowrank
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.trains import train
from dlra_app.core.trains.train import FullTensor, TensorTrain, full_tensor, train_of
from dlra_app.core.typed.separation import separated
from dlra_app.core.typed.train_separation import Factors, as_a_train, as_products
from dlra_app.core.typed.tree import Node

Gridded: TypeAlias = Any  # either kind, but never both in one sum
# Cells, as an array of indices for each axis. These broadcast to a table, so for a matrix they are
# a column and a row. For a train they are scattered, since all their crossings would be too many.
Points = tuple[np.ndarray, ...]

_CLIMBS = 2

_T = TypeVar("_T")


def values_of(formula: Node, points: Mapping[str, Array], t: float) -> Gridded:
    """A formula without fields, on the product of these named arrays."""
    return (separated if len(points) < 3 else as_a_train)(formula, points, t)


def products_in(
    formula: Node, points: Mapping[str, Array], t: float, most: int
) -> list[Factors] | None:
    """The same as a sum of products; or None, if that takes more than `most`."""
    if len(points) > 2:
        return as_products(formula, points, t, most)
    c = separated(formula, points, t)
    return factors_of(c) if c.rank <= most else None


def factors_of(c: LowRank) -> list[Factors]:
    """A matrix as a sum of products."""
    return list(zip((c.left @ c.core).T, c.right.T, strict=True))


def zero(shape: tuple[int, ...]) -> Gridded:
    """Zero, at rank 1."""
    return lowrank.zero((shape[0], shape[1])) if len(shape) == 2 else train.zero(shape)


def stacked(parts: Sequence[Gridded]) -> Gridded:
    """The fields, one after the other along the first axis."""
    if isinstance(parts[0], LowRank):
        return fields.stacked(parts)
    if len(parts) == 1:
        return parts[0]
    if any(part.is_dense for part in parts):
        return full_tensor(np.concatenate([part.to_dense() for part in parts]))
    m = parts[0].shape[0]
    places = (sparse.eye_array(len(parts) * m, m, k=-k * m) for k in range(len(parts)))
    return reduce(add, (applied(A.__matmul__, u, 0) for A, u in zip(places, parts, strict=True)))


def applied(operator: Callable[[Array], Array], u: Gridded, axis: int) -> Gridded:
    """A linear function of columns, along one axis."""
    if isinstance(u, FullTensor):
        return full_tensor(_along(operator, u.array, axis))
    if isinstance(u, TensorTrain):
        cores = u.apply({}).cores  # which cuts a product first
        return train_of(replaced(cores, axis, _along(operator, cores[axis], 1)))
    if u.is_dense:
        return FullRank(operator(u.as_array().T).T if axis else operator(u.as_array()))
    C, S, D = u.factors
    return factored(C, S, operator(D)) if axis else factored(operator(C), S, D)


def under(operators: Sequence[Operator], u: Gridded) -> Gridded:
    """With an operator for each axis, as in A u Bᵀ."""
    for axis, operator in enumerate(operators):
        u = applied(operator.__matmul__, u, axis)
    return u


def weighted(c: Gridded, u: Gridded) -> Gridded:
    """c∘u, for a c of low rank."""
    if isinstance(c, TensorTrain):
        return u.multiply(c).truncate()
    return reduce(add, (under([*map(sparse.diags_array, p)], u) for p in factors_of(c)))


def at_points(u: Gridded, points: Points) -> Array:
    """Its entries there."""
    if u.is_dense:
        return u.as_array()[points]
    if isinstance(u, LowRank):
        i, j = points
        table = u.left[i.ravel()] @ u.core @ u.right[j.ravel()].T
        return table if i.shape[1] == 1 == j.shape[0] else table.T
    rows = np.ones((1, 1))
    for core, some in zip(u.apply({}).cores, points, strict=True):
        rows = rows @ core.transpose(1, 0, 2)[some]
    return rows[..., 0, 0]


def extreme_points(u: TensorTrain, points: Points) -> Points:
    """Where a train is least and largest, by searches along each axis from the best of these."""
    if isinstance(u, FullTensor):
        found = np.unravel_index([u.array.real.argmin(), u.array.real.argmax()], u.shape)
        return tuple(some[None] for some in found)
    u = u.apply({})
    values, cores, ends = at_points(u, points).real, u.cores, []
    for best in (np.argmin, np.argmax):
        cell = [int(some.flat[best(values)]) for some in points]
        for _ in range(_CLIMBS):
            rights, left = [np.ones(1)], np.ones(1)
            for core, i in zip(cores[:0:-1], cell[:0:-1], strict=True):
                rights.append(core[:, i] @ rights[-1])
            for k, core in enumerate(cores):
                cell[k] = int(best((left @ (core @ rights.pop())).real))
                left = left @ core[:, cell[k]]
        ends.append(cell)
    return tuple(some[None] for some in np.transpose(ends))


def joined(*sets: Points) -> Points:
    """All these scattered points."""
    return tuple(np.hstack(own) for own in zip(*sets, strict=True))


def shape_of(points: Points) -> tuple[int, ...]:
    """That of the values there."""
    return np.broadcast_shapes(*(some.shape for some in points))


def replaced(entries: Sequence[_T], axis: int, entry: _T) -> tuple[_T, ...]:
    """The entries of all the axes, with another for one of them."""
    return *entries[:axis], entry, *entries[axis + 1 :]


def _along(operator: Callable[[Array], Array], array: Array, axis: int) -> Array:
    turned = np.moveaxis(array, axis, 0)
    columns = operator(turned.reshape(len(turned), math.prod(turned.shape[1:])))
    return np.ascontiguousarray(np.moveaxis(columns.reshape(-1, *turned.shape[1:]), 0, axis))


# For matrices alone.


def in_order(axis: int, along: _T, across: _T) -> tuple[_T, _T]:
    """The two in the order of the axes. It also turns that order into (along, across)."""
    return (across, along) if axis else (along, across)


def lines_of(u: LowRank, cells: np.ndarray, axis: int) -> Array:
    """The values at these cells of one axis, with a row for each."""
    return u.columns_at(cells).T if axis else u.rows_at(cells)


def spread(along: Array, lines: Array, axis: int) -> LowRank:
    """Σₖ (column k of `along`) × (row k of `lines`, across)."""
    left, right = in_order(axis, along, lines.T)
    return factored(left, np.eye(len(lines)), right)
