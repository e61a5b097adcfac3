"""The fast waves that DG hardly damps, which set the stable step of first and second order.

A cell holds several coefficients, so no wave in the index is near such a mode. This finds the
cells, freezes F′ at the one with the fastest mode, and does a von Neumann analysis there.
"""

import itertools
from collections.abc import Callable

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.jacobians import Jacobian
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank, factored

_LARGEST_CELL = 9  # coefficients: degree 8
_REACH = 3  # cells to each side that one may act on
_ANGLES = np.pi * np.linspace(-1, 1, 49) * np.abs(np.linspace(-1, 1, 49))  # denser near 0
_DIRECTIONS = ((1, 0), (0, 1), (1, 1), (1, -1))
_FAINT = 0.02  # of a column's largest entry
_WEAK_DAMPING = 0.1  # of the frequency


def cell_waves(jacobian: Jacobian, damping: Jacobian | None, fastest: LowRank) -> np.ndarray:
    """Their eigenvalues, above the rates at which `damping` acts on them. A stencil has none."""
    shape = fastest.shape
    row, column = (int(np.abs(side[:, 0]).argmax()) for side in (fastest.left, fastest.right))
    sides = (
        (lambda i: jacobian(_unit(shape, i, column)).columns([column]).ravel(), shape[0], row),
        (lambda j: jacobian(_unit(shape, row, j)).rows([row]).ravel(), shape[1], column),
    )
    closed = [  # a cell where the wind blows out is closed too, but one in the middle is not
        _closed_cell(image, size // 2) and _closed_cell(image, centre)
        for image, size, centre in sides
    ]
    periods = [1 if own else _period(*side) for own, side in zip(closed, sides, strict=True)]
    if periods == [1, 1]:
        return np.empty((2, 0))
    cell = [
        np.array(own or _inner_cell(centre, period, size))
        for own, period, (_, size, centre) in zip(closed, periods, sides, strict=True)
    ]
    symbols = _symbols(jacobian, shape, *cell)
    rates = 0 * symbols if damping is None else _symbols(damping, shape, *cell)
    values = np.hstack(list(map(linalg.paired_eigenvalues, symbols, rates)))
    # The wind may be faster beside the wall than in the cell that stood in.
    stand_in = (
        own[k % len(own)] if k not in own else k for own, k in zip(cell, (row, column), strict=True)
    )
    here, there = (
        abs(jacobian(_unit(shape, i, j)).rows([i])[0, j]) for i, j in ((row, column), stand_in)
    )
    values[0] *= np.clip(here / (there or np.inf), 1, 2)
    values[0] -= np.maximum(values[0].real, 0)  # growth at one place does not last
    return values[:, -values[0].real < _WEAK_DAMPING * np.abs(values[0].imag)]


def _closed_cell(image: Callable[[int], Array], centre: int) -> list[int]:
    """The few indices that act only on each other, as in a cell of velocities; or none."""
    members = [centre]
    for index in members:
        sizes = np.abs(image(index))
        members += set(np.flatnonzero(sizes > _FAINT * sizes.max()).tolist()) - set(members)
        if len(members) > _LARGEST_CELL:
            return []
    return sorted(members)


def _period(image: Callable[[int], Array], side: int, centre: int) -> int:
    """The shift under which the images of unit vectors change least: the size of a cell."""
    longest = min(_LARGEST_CELL, side // 3)
    if longest < 2:
        return 1
    first = min(max(centre - longest, 0), side - 2 * longest)
    indices = range(first, first + 2 * longest)
    images = np.array([np.roll(image(k), -k)[1:] for k in indices])  # less the diagonal
    size = linalg.norm(images) or 1.0
    changes = [
        linalg.norm(images[shift : shift + longest] - images[:longest]) / size + 0.01 * shift
        for shift in range(1, longest + 1)
    ]
    return 1 + int(np.argmin(changes))


def _inner_cell(index: int, size: int, side: int) -> range:
    """The indices of its cell, or beside a wall of the next, whose waves have somewhere to go."""
    first = size * min(max(index // size, 1), side // size - 2)
    return range(first, first + size)


def _symbols(jacobian: Jacobian, shape: tuple[int, int], rows: Array, columns: Array) -> Array:
    """For each θ, Σₖ Jₖ exp(−ik·θ), where Jₖ acts from this cell on the one k cells away."""
    offsets = np.arange(-_REACH, _REACH + 1)
    near_rows, near_columns = (own + len(own) * offsets[:, None] for own in (rows, columns))
    inside = np.outer(_counted(near_rows, shape[0]), _counted(near_columns, shape[1]))
    images = [
        jacobian(_unit(shape, i, j)).rows(near_rows.ravel() % shape[0])[
            :, near_columns.ravel() % shape[1]
        ]
        for i, j in itertools.product(rows, columns)
    ]
    if not np.isfinite(images).all():
        raise NotFiniteError
    size = len(images)
    blocks = (inside * images).reshape(size, *near_rows.shape, *near_columns.shape)
    angles = np.multiply.outer(np.transpose(_DIRECTIONS), _ANGLES).reshape(2, -1)
    along_x, along_y = np.exp(-1j * np.multiply.outer(angles, offsets))
    symbols = np.einsum("tk,tl,skilj->tijs", along_x, along_y, blocks, optimize=True)
    return symbols.reshape(-1, size, size)


def _counted(near: Array, side: int) -> Array:
    """Which of these indices lie on the grid, each once. A scattered cell may meet its shifts."""
    is_own = np.isin(near, near[_REACH])
    is_own[_REACH] = False
    return ((near >= 0) & (near < side) & ~is_own).ravel()


def _unit(shape: tuple[int, int], row: int, column: int) -> LowRank:
    x, y = np.eye(shape[0], 1, -row), np.eye(shape[1], 1, -column)
    return factored(x, np.ones((1, 1)), y)
