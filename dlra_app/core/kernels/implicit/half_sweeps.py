"""Solve X − Σ wₖ Aₖ X Bₖᵀ = W in low rank, to a tolerance τ on the error of X.

This is RAPC's idea, applied to an implicit step. Each half sweep sketches what the present X
misses, widens one basis by it, and solves exactly along the other side. Then the sides swap.
The residual's norm is no guide to stopping, since it is up to ‖Σ wₖ Aₖ ⊗ Bₖ‖ times the error.
So the sweeps stop once X no longer moves. The second mostly just confirms that, and is spared its
sketch if nothing lies outside both bases.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.gram_routes import leading_columns, orthonormal_part
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.kernels.implicit.k_solve import both_modes, k_solve
from dlra_app.core.kernels.implicit.sides import Side
from dlra_app.core.kernels.products import combine, coordinates, inner
from dlra_app.display.notation import scientific
from dlra_app.display.notices import Notice

FIRST_SKETCH, WIDEST_SKETCH = 4, 64
_RANK_A_COLUMN = 4  # of the first sketch: at a high rank, columns cost less than a third half sweep
_MOST_HALF_SWEEPS = 60
SLOW = 0.25  # a half sweep that leaves more than this share of the last change widens the sketch
ROUNDING = 1e-15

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
    """X = left diag(σ[:rank]) rightᵀ. `sigma` also has the values that were cut.

    Attributes:
        moments: If they were asked for, an X M that keeps every total which the equation keeps.
    """

    left: np.ndarray
    sigma: np.ndarray
    right: np.ndarray
    capped: bool
    half_sweeps: list[HalfSweep]
    moments: np.ndarray | None = None


class System(NamedTuple):
    """The equation, with W given by its products W @ thin and Wᵀ @ thin.

    Attributes:
        couplings: For several fields, the matrix Eₖ that mixes them in each term:
            Xᵢ − Σ wₖ (Eₖ)ᵢⱼ Aₖ Xⱼ Bₖᵀ = Wᵢ. Their products, and their K, stand side by side.
    """

    left: Side
    right: Side
    weights: np.ndarray
    times: Product
    transposed_times: Product
    couplings: np.ndarray | None = None

    @property
    def fields(self) -> int:
        """How many are solved together."""
        return 1 if self.couplings is None else self.couplings.shape[1]

    @property
    def T(self) -> "System":
        """The equation for Xᵀ."""
        left, right, weights, times, transposed_times, couplings = self
        return System(right, left, weights, transposed_times, times, couplings)


def rounding_limit(left: Side, right: Side, weights: np.ndarray) -> float:
    """The share of ‖X‖ below which rounding may keep a τ from being met."""
    return ROUNDING * (10 + float(abs(weights) @ (left.norms * right.norms)))


def solve_by_half_sweeps(
    system: System,
    guess: tuple[np.ndarray, np.ndarray, np.ndarray],
    tol: float,
    rng: np.random.Generator,
    max_rank: int | None = None,
    M: np.ndarray | None = None,
) -> Outcome:
    """X to within `tol`, from the factors of a guess whose right basis is orthonormal.

    Several fields have their cores stacked in the guess, and their left factors in the outcome.
    With `M`, each widened right basis holds M̄, and the last solve in one gives the moments.
    """
    # The uncut X is always P Qᵀ, and `basis` spans the rows of the cut one. P is orthonormal,
    # except in the guess, where Q has no part outside the basis, so that `_distance` is right.
    P, S, basis = guess
    Q, sketch = combine(basis, S.T), max(FIRST_SKETCH, basis.shape[1] // _RANK_A_COLUMN)
    history: list[HalfSweep] = []
    moments = None
    while True:
        fields, swapped = system.fields, len(history) % 2
        held = basis if M is None or swapped else linalg.extend(basis, M.conj())
        is_second = len(history) == 1 and history[0].rank != max_rank  # a cap shows only if wider
        is_enough = is_second and _corner(system, basis, P, Q, rng) < tol / 8
        D = basis if is_enough else _widened(system, held, P, Q, sketch, rng)
        rhs = system.times(D.conj())
        K = k_solve(system.left, system.right, D, system.weights, rhs, tol / 50, system.couplings)
        pairs = zip(_by_field(K, fields), _by_field(Q, fields), strict=True)
        change = math.hypot(*(_distance(new, D, P, old) for new, old in pairs))
        if M is not None and not swapped:
            moments = _moments(system, K, D, M)
        is_exact = len(D) == D.shape[1] and (M is None or not swapped)  # else moments may lag
        is_stacked = swapped or fields == 1  # else K has the singular values of [X₁, X₂, …]
        may_stop = is_stacked and (is_exact or (bool(history) and change < tol / 2))
        most = max_rank if is_stacked else None
        widened, added = ("right", "left")[swapped], D.shape[1] - basis.shape[1]
        # The first cut need only give a basis, and the next `change` shows what it has lost.
        if not (history or may_stop or most) and (left := leading_columns(K, tol / 8)) is not None:
            history.append(HalfSweep(widened, added, change, left.shape[1]))
            system, basis, P, Q = system.T, left, D, K
            continue
        cut = truncation.of_graded if is_enough else truncation.of_thin
        left, sigma, rotation = cut(K, tol / (2 if may_stop else 8), most)
        history.append(HalfSweep(widened, added, change, rank := left.shape[1]))
        # Where max_rank cuts more than τ allows, X cannot settle to better than that cut.
        tail = linalg.tail_norms(sigma)[rank] if rank == most else 0.0
        if may_stop or (len(history) > 1 and change < 2 * tail):
            right = np.concatenate([combine(D, own.T) for own in _by_field(rotation.T, fields)])
            bases = (left, right)[:: -1 if swapped else 1]
            return Outcome(bases[0], sigma, bases[1], bool(tail >= tol / 2), history, moments)
        floor = linalg.norm(sigma) * rounding_limit(system.left, system.right, system.weights)
        check_progress(history, tol, floor)
        if len(history) > 1 and change > SLOW * history[-2].change:
            sketch = min(2 * sketch, WIDEST_SKETCH)
        system, basis, P, Q = system.T, left, D, K


def _by_field(thin: np.ndarray, fields: int) -> list[np.ndarray]:
    return [thin] if fields == 1 else np.hsplit(thin, fields)


def _moments(system: System, K: np.ndarray, D: np.ndarray, M: np.ndarray) -> np.ndarray:
    """(W + Σ wₖ Aₖ X Bₖᵀ) M for X = K Dᵀ, with the fields one below the other.

    Where D holds M̄ that is X M, less the residual that an iterative K solve has left.
    """
    total, couplings = system.times(M), system.couplings
    for k, weight in enumerate(system.weights):
        seen = weight * inner(system.right.apply(k, D), M)
        mixed = seen if couplings is None else np.kron(couplings[k].T, seen)
        total = total + system.left.apply(k, combine(K, mixed))
    return np.concatenate(_by_field(total, system.fields))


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
    fields, couplings = system.fields, system.couplings
    width = math.ceil(sketch / fields)  # each field has its own, so that a small one is not lost
    widest = basis.shape[1] + 2 * fields * width
    # With all of the space one half sweep is exact, and in the modes of both sides it is cheap.
    if widest >= len(basis) or (2 * widest > len(basis) and _is_diagonal(system)):
        return np.eye(len(basis), dtype=basis.dtype)
    omega = rng.standard_normal((len(P), width))
    of_w, seen = system.transposed_times(omega), inner(P, omega)
    of_residual = of_w - combine(Q, seen if couplings is None else np.kron(np.eye(fields), seen))
    for k in range(len(system.weights)):
        of_residual = of_residual + _sketch_of_term(system, k, P, Q, omega)
    new = np.concatenate([of_residual, of_w], axis=1)
    new /= linalg.norm(new) or 1.0  # so that its squares fit a float
    # The first pass finds the directions. The second makes them orthonormal to rounding, and
    # drops those that were only rounding, and so lose most of their length again.
    new = orthonormal_part(_outside(basis, new), floor=1e-12, unit_columns=True)
    new = orthonormal_part(_outside(basis, new), floor=0.25, unit_columns=False)
    return np.concatenate([basis, new], axis=1)


def _corner(
    system: System, basis: np.ndarray, P: np.ndarray, Q: np.ndarray, rng: np.random.Generator
) -> float:
    """About the norm of the residual of X = P Qᵀ outside both P and the right basis.

    Half sweeps without a sketch remove the rest of it. A term that acts on one side has no part
    there, and a dissipative system leaves an error no larger than this.
    """
    omega = _outside(P, rng.standard_normal((len(P), FIRST_SKETCH))).conj()
    sketch = system.transposed_times(omega)
    for k, multiples in enumerate(zip(system.left.multiples, system.right.multiples, strict=True)):
        if multiples == (None, None):
            sketch = sketch + _sketch_of_term(system, k, P, Q, omega)
    return linalg.norm(_outside(basis, sketch)) / math.sqrt(FIRST_SKETCH)


def _sketch_of_term(
    system: System, k: int, P: np.ndarray, Q: np.ndarray, omega: np.ndarray
) -> np.ndarray:
    """(wₖ Aₖ P Qᵀ Bₖᵀ)ᵀ omega."""
    seen, couplings = system.weights[k] * system.left.seen_by(k, P, omega), system.couplings
    rows = combine(Q, seen if couplings is None else np.kron(couplings[k].T, seen))
    return system.right.apply(k, rows)


def _is_diagonal(system: System) -> bool:
    return system.couplings is None and both_modes(system.left, system.right) is not None


def _outside(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return vectors - combine(basis, coordinates(basis, vectors))


def _distance(K: np.ndarray, D: np.ndarray, P: np.ndarray, Q: np.ndarray) -> float:
    """‖K Dᵀ − P Qᵀ‖ for orthonormal D and P, as its parts within D and outside it."""
    within = coordinates(D, Q)
    return math.hypot(linalg.norm(K - combine(P, within.T)), linalg.norm(Q - combine(D, within)))


def check_progress(history: list[HalfSweep], tol: float, floor: float) -> None:
    """Give up if the sweeps are too many, or stagnate near the `floor` that rounding sets."""
    changes = [half_sweep.change for half_sweep in history]
    latest = sorted(changes[-3:])  # of which the least may be small by luck
    stagnates = len(changes) > 5 and max(2 * latest[0], latest[1]) > min(changes[:-3])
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
