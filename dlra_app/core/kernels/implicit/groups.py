"""The implicit system of several stacked fields, as one system for each group that it couples.

A term (E ⊗ A, B) takes field j to field i with the weight Eᵢⱼ. Unequal diffusivities couple
nothing, so each field is a Sylvester problem of its own, at its own rank. Within a larger group
the index of the field goes with whichever side is being solved, and the fields share the other
basis. Galerkin's method then keeps the form of E ⊗ A, which one basis for the stacked rows would
not: for the wave equation, its small system can be singular.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.implicit.diagonalisation import diagonalised
from dlra_app.core.kernels.implicit.half_sweeps import (
    HalfSweep,
    Outcome,
    System,
    solve_by_half_sweeps,
)
from dlra_app.core.kernels.implicit.k_solve import solve_each
from dlra_app.core.kernels.implicit.sides import Side
from dlra_app.core.kernels.implicit.whole_grid import WholeGrid
from dlra_app.core.kernels.products import combine, inner

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]

_BLOCK_CELLS = 2**16
_ROUNDING = 1e-15


class Group(NamedTuple):
    """Fields that only each other's stiff terms reach, with the pieces of those terms.

    Attributes:
        rows: Those of each field in the stack.
        left, right: The A and the B of each piece, on the grid of one field.
        terms: The term that each piece is from.
        couplings: Each piece's E; None for a single field.
    """

    rows: list[slice]
    left: Side
    right: Side
    terms: list[int]
    couplings: np.ndarray | None


class _Piece(NamedTuple):
    """E ⊗ A, which is part of the left side of a term."""

    term: int
    E: np.ndarray
    A: Any


def groups_of(left: Side, right: Side, fields: int) -> list[Group]:
    """The groups of these stacked sides. There are none if an operator can only be applied."""
    if left.is_opaque or left.updates:
        return []
    m = left.size // fields
    rows = [slice(i * m, (i + 1) * m) for i in range(fields)]
    pieces = [piece for k, A in enumerate(left.operators) for piece in _pieces(k, A, rows)]
    reaches = np.eye(fields) + sum(piece.E != 0 for piece in pieces)
    count, labels = connected_components(reaches, directed=False)
    groups = []
    for label in range(count):
        members = np.flatnonzero(labels == label)
        own = [piece._replace(E=piece.E[np.ix_(members, members)]) for piece in pieces]
        own = [piece for piece in own if piece.E.any()]
        terms, E, A = zip(*own or [_Piece(0, np.eye(1), sparse.csr_array((m, m)))], strict=True)
        couplings = np.array(E) if len(members) > 1 else None
        if couplings is None:
            A = tuple(weight.item() * block for weight, block in zip(E, A, strict=True))
        along_y = Side([right.operators[k] for k in terms], right.size)
        groups.append(Group([rows[i] for i in members], Side(A, m), along_y, [*terms], couplings))
    return groups


def _pieces(term: int, stacked: Any, rows: list[slice]) -> list[_Piece]:
    """A stacked matrix as Σ E ⊗ A. Blocks that are multiples of each other share a piece."""
    pieces: list[_Piece] = []
    for i, j in itertools.product(range(len(rows)), repeat=2):
        block = stacked[rows[i], rows[j]]
        if not (size := abs(block).max()):
            continue
        for piece in pieces:
            largest = divmod(int(abs(piece.A).argmax()), block.shape[1])
            multiple = block[largest] / piece.A[largest]
            if abs(block - multiple * piece.A).max() <= _ROUNDING * size:
                piece.E[i, j] = multiple
                break
        else:
            pieces.append(_Piece(term, np.zeros((len(rows), len(rows)), block.dtype), block))
            pieces[-1].E[i, j] = 1
    return pieces


def solve_by_groups(
    groups: Sequence[Group],
    weights: np.ndarray,
    W: Factors,
    guess: Factors,
    tol: float,
    rng: np.random.Generator,
    max_rank: int | None = None,
    M: np.ndarray | None = None,
) -> Outcome:
    """As `solve_by_half_sweeps`. The groups share half of τ, and their joining cuts the rest."""
    own_tol = tol if len(groups) == 1 else tol / (2 * math.sqrt(len(groups)))
    outcomes = []
    for group in groups:
        system = System(
            group.left,
            group.right,
            weights[group.terms],
            partial(_times, W, group.rows),
            partial(_transposed_times, W, group.rows),
            group.couplings,
        )
        start = _own_guess(guess, group.rows)
        outcomes.append(solve_by_half_sweeps(system, start, own_tol, rng, max_rank, M))
    return outcomes[0] if len(groups) == 1 else _joined(groups, outcomes, tol, max_rank)


def _times(W: Factors, rows: list[slice], thin: np.ndarray) -> np.ndarray:
    C, S, D = W
    small = S.dot(inner(D, thin))
    return np.concatenate([combine(C[own], small) for own in rows], axis=1)


def _transposed_times(W: Factors, rows: list[slice], thin: np.ndarray) -> np.ndarray:
    C, S, D = W
    return combine(D, np.concatenate([S.T.dot(inner(C[own], thin)) for own in rows], axis=1))


def _own_guess(guess: Factors, rows: list[slice]) -> Factors:
    """P, [S₁; S₂; …] and D, where field i is P Sᵢ Dᵀ."""
    C, S, D = guess
    cores = np.kron(np.eye(len(rows)).reshape(-1, 1), S)
    return np.concatenate([C[own] for own in rows], axis=1), cores, D


def _joined(
    groups: Sequence[Group], outcomes: list[Outcome], tol: float, max_rank: int | None
) -> Outcome:
    """X = diag(C₁, C₂, …) [D₁σ₁, D₂σ₂, …]ᵀ. Its left factor is orthonormal as it stands."""
    widths = [own.left.shape[1] for own in outcomes]
    scaled = [own.right * own.sigma[:width] for own, width in zip(outcomes, widths, strict=True)]
    right, sigma, rotation = truncation.of_thin(np.concatenate(scaled, axis=1), tol / 2, max_rank)
    rotations = np.split(rotation, np.cumsum(widths)[:-1])
    lefts = [combine(own.left, small) for own, small in zip(outcomes, rotations, strict=True)]
    rank = right.shape[1]
    is_capped = rank == max_rank and bool(linalg.tail_norms(sigma)[rank] >= tol / 2)
    history = [
        _together([sweep for sweep in sweeps if sweep])
        for sweeps in itertools.zip_longest(*(own.half_sweeps for own in outcomes))
    ]
    history[-1] = history[-1]._replace(rank=rank)
    capped = is_capped or any(own.capped for own in outcomes)
    own_moments = [own.moments for own in outcomes if own.moments is not None]
    moments = _stacked(groups, own_moments) if own_moments else None
    return Outcome(_stacked(groups, lefts), sigma, right, capped, history, moments)


def _stacked(groups: Sequence[Group], arrays: list[np.ndarray]) -> np.ndarray:
    """The rows of each group's array, in the order of the fields."""
    by_start: dict[int, np.ndarray] = {}
    for group, array in zip(groups, arrays, strict=True):
        by_field = np.split(array, len(group.rows))
        by_start |= {rows.start: own for rows, own in zip(group.rows, by_field, strict=True)}
    return np.concatenate([by_start[start] for start in sorted(by_start)])


def _together(sweeps: list[HalfSweep]) -> HalfSweep:
    widened, added, changes, ranks = zip(*sweeps, strict=True)
    return HalfSweep(widened[0], sum(added), math.hypot(*changes), max(ranks))


class GridByGroups(WholeGrid):
    """The solve for a dense X, with the best route for each group."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.diagonalisations = None
        self._groups = groups
        self._solvers = [(group, _whole_grid_of(group)) for group in groups]

    @property
    def is_diagonal(self) -> bool:
        return all(diagonalised(own.left) and diagonalised(own.right) for own in self._groups)

    def solve(self, weights: np.ndarray, W: np.ndarray) -> np.ndarray:
        solved: dict[int, np.ndarray] = {}
        for group, solve in self._solvers:
            X = solve(weights[group.terms], np.concatenate([W[rows] for rows in group.rows]))
            by_field = np.split(X, len(group.rows))
            solved |= {rows.start: own for rows, own in zip(group.rows, by_field, strict=True)}
        return np.concatenate([solved[start] for start in sorted(solved)])


def _whole_grid_of(group: Group) -> Any:
    grid = WholeGrid(group.left, group.right)
    if group.couplings is None:
        return grid.solve
    if grid.diagonalisations:
        return partial(_mode_by_mode, grid, group.couplings)
    stacked = [
        sparse.kron(E, A, format="csr")
        for E, A in zip(group.couplings, group.left.operators, strict=True)
    ]
    return WholeGrid(Side(stacked, len(group.rows) * group.left.size), group.right).solve


def _mode_by_mode(
    grid: WholeGrid, couplings: np.ndarray, weights: np.ndarray, W: np.ndarray
) -> np.ndarray:
    """In the eigenvectors of both sides, each entry has a system as small as the group."""
    count = couplings.shape[1]
    modes = np.stack([grid.forward(field) for field in np.split(W, count)], axis=-1)
    height, solved = max(1, _BLOCK_CELLS // modes.shape[1]), []
    for top in range(0, len(modes), height):
        rows = slice(top, top + height)
        by_pair = [grid.eigenvalues(weights * E, rows) for E in couplings.reshape(-1, count**2).T]
        matrices = np.stack(by_pair, axis=-1).reshape(*modes[rows].shape, count)
        solved.append(solve_each(np.eye(count) - matrices, modes[rows]))
    return np.concatenate(
        [grid.backward(own) for own in np.moveaxis(np.concatenate(solved), -1, 0)]
    )
