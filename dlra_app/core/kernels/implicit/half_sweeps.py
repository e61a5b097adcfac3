"""Solve X − Σ wₖ Aₖ X Bₖᵀ = W in low rank, to a tolerance τ on the error of X.

This is RAPC's idea, applied to an implicit step. Each half sweep sketches what the present X
misses, widens one basis by it, and solves exactly along the other side. Then the sides swap.
The residual's norm is no guide to stopping, since it is up to ‖Σ wₖ Aₖ ⊗ Bₖ‖ times the error.
So the sweeps stop once X no longer moves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.kernels.implicit.k_solve import k_solve
from dlra_app.core.kernels.implicit.shifted import schur
from dlra_app.core.kernels.implicit.sides import Side
from dlra_app.core.kernels.products import combine, coordinates, inner
from dlra_app.display.notation import scientific
from dlra_app.display.notices import Notice

_FIRST_SKETCH, _WIDEST_SKETCH = 4, 64
_MOST_HALF_SWEEPS = 60
_SLOW = 0.25  # a half sweep that leaves more than this share of the last change widens the sketch
_ROUNDING = 1e-15

Product = Callable[[np.ndarray], np.ndarray]


class HalfSweep(NamedTuple):
    """What one half sweep did.

    Attributes:
        widened: The basis that the sketch widened: "right" or "left".
        added: The directions that it gained.
        change: How far X then moved, in norm.
        rank: The rank after the cut that ends the half sweep.
    """

    widened: str
    added: int
    change: float
    rank: int


class Outcome(NamedTuple):
    """X = left diag(σ[:rank]) rightᵀ. `sigma` also has the values that were cut."""

    left: np.ndarray
    sigma: np.ndarray
    right: np.ndarray
    capped: bool
    half_sweeps: list[HalfSweep]


class System(NamedTuple):
    """The equation, with W given by its products W @ thin and Wᵀ @ thin."""

    left: Side
    right: Side
    weights: np.ndarray
    times: Product
    transposed_times: Product

    @property
    def T(self) -> "System":
        """The equation for Xᵀ."""
        return System(self.right, self.left, self.weights, self.transposed_times, self.times)


def rounding_limit(left: Side, right: Side, weights: np.ndarray) -> float:
    """The share of ‖X‖ below which rounding may keep a τ from being met."""
    return _ROUNDING * (10 + float(abs(weights) @ (left.norms * right.norms)))


def solve_by_half_sweeps(
    system: System,
    guess: tuple[np.ndarray, np.ndarray, np.ndarray],
    tol: float,
    rng: np.random.Generator,
    max_rank: int | None = None,
) -> Outcome:
    """X to within `tol`, from the factors of a guess with orthonormal bases."""
    # The uncut X is always P Qᵀ with an orthonormal P. `basis` spans the rows of the cut one.
    P, S, basis = guess
    Q, sketch = combine(basis, S.T), _FIRST_SKETCH
    history: list[HalfSweep] = []
    while True:
        D = _widened(system, basis, P, Q, sketch, rng)
        K = k_solve(system.left, system.right, D, system.weights, system.times(D.conj()), tol / 50)
        change = _distance(K, D, P, Q)
        is_exact = D.shape[0] == D.shape[1]
        may_stop = is_exact or (bool(history) and change < tol / 2)
        left, sigma, rotation = truncation.of_thin(K, tol / (2 if may_stop else 8), max_rank)
        rank, swapped = left.shape[1], len(history) % 2
        history.append(
            HalfSweep(("right", "left")[swapped], D.shape[1] - basis.shape[1], change, rank)
        )
        # Where max_rank cuts more than τ allows, X cannot settle to better than that cut.
        tail = linalg.tail_norms(sigma)[rank] if rank == max_rank else 0.0
        if may_stop or (len(history) > 1 and change < 2 * tail):
            bases = (left, combine(D, rotation))[:: -1 if swapped else 1]
            return Outcome(bases[0], sigma, bases[1], bool(tail >= tol / 2), history)
        _check_progress(system, history, tol, linalg.norm(sigma))
        if len(history) > 1 and change > _SLOW * history[-2].change:
            sketch = min(2 * sketch, _WIDEST_SKETCH)
        system, basis, P, Q = system.T, left, D, K


def _widened(
    system: System,
    basis: np.ndarray,
    P: np.ndarray,
    Q: np.ndarray,
    sketch: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The right basis, with sketches of the rows of W and of the residual of X = P Qᵀ.

    The residual alone is mostly the noise of earlier cuts, which the stiff terms have amplified,
    and a new source could drown in it.
    """
    if basis.shape[1] + 2 * sketch >= len(basis):
        return np.eye(len(basis), dtype=basis.dtype)
    omega = rng.standard_normal((len(P), sketch))
    of_w = system.transposed_times(omega)
    of_residual = of_w - combine(Q, inner(P, omega))
    for k, weight in enumerate(system.weights):
        rows = combine(Q, weight * inner(system.left.apply(k, P), omega))
        of_residual = of_residual + system.right.apply(k, rows)
    new = np.concatenate([of_residual, of_w], axis=1)
    new /= linalg.norm(new) or 1.0  # so that its squares fit a float
    # The first pass finds the directions. The second makes them orthonormal to rounding, and
    # drops those that were only rounding, and so lose most of their length again.
    new = _outside(basis, new)
    new = _orthonormal_part(new, floor=1e-13, unit_columns=True)
    new = _orthonormal_part(_outside(basis, new), floor=0.25, unit_columns=False)
    return np.concatenate([basis, new], axis=1)


def _outside(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return vectors - combine(basis, coordinates(basis, vectors))


def _orthonormal_part(vectors: np.ndarray, floor: float, *, unit_columns: bool) -> np.ndarray:
    """V Z Λ^(−1/2) for the eigenpairs (Λ, Z) of VᴴV above `floor`."""
    squares = coordinates(vectors, vectors)
    lengths = np.sqrt(squares.diagonal().real) if unit_columns else np.ones(len(squares))
    lengths[lengths < 1e-150] = np.inf
    values, Z = schur(squares / np.outer(lengths, lengths), is_hermitian=True)
    kept = values > floor
    return combine(vectors, Z[:, kept] / np.outer(lengths, np.sqrt(values[kept])))


def _distance(K: np.ndarray, D: np.ndarray, P: np.ndarray, Q: np.ndarray) -> float:
    """‖K Dᵀ − P Qᵀ‖ for orthonormal D and P, as its parts within D and outside it."""
    within = coordinates(D, Q)
    return math.hypot(linalg.norm(K - combine(P, within.T)), linalg.norm(Q - combine(D, within)))


def _check_progress(system: System, history: list[HalfSweep], tol: float, size: float) -> None:
    floor = size * rounding_limit(system.left, system.right, system.weights)
    changes = [half_sweep.change for half_sweep in history]
    stagnates = len(changes) > 5 and min(changes[-3:]) > min(changes[:-3]) / 2
    if stagnates and min(changes) < 10 * floor:
        raise SolveError(
            f"rounding keeps the implicit solve from meeting τ = {scientific(tol, 2)}. "
            f"Try τ = {scientific(max(floor, 10 * min(changes[-3:])), 1)}, "
            + Notice("or a smaller {dt}.")
        )
    if len(history) >= _MOST_HALF_SWEEPS:
        raise SolveError(
            f"the implicit solve still moved by {scientific(changes[-1], 2)} after "
            f"{len(history)} half sweeps, at rank {history[-1].rank}. The rank may be high, or F "
            + Notice("far from dissipative: try a smaller {dt}, a looser τ or full-implicit.")
        )
