"""What RAPC and step truncation do with Z = U + hF(U) where U is a tensor train."""

import math
from contextlib import AbstractContextManager
from typing import NamedTuple

from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.kernels import train_sweeps
from dlra_app.core.kernels.train_sweeps import BOND_SHARE
from dlra_app.core.matrices.base import Solution
from dlra_app.core.trains.train import TensorTrain, orthonormal, products_within, train_of

_PRODUCT_SHARE = 0.1  # of τ/‖U‖: what the cut of u² in u³ may drop, as a share of its own norm
_MOST_CULL = 0.9  # 0.9² + 0.4² < 1, so the cull and the corrections together stay within τ


class Bond(NamedTuple):
    """What one step of RAPC did at one bond, for the inspector.

    Attributes:
        predicted, corrected, kept: The rank after the prediction, the correction and the cull.
        estimate: ν, the estimated norm of what the prediction missed.
        tol: What the correction may leave of that.
        singular_values: Before the cull.
        sweeps: How many sweeps were short at this bond, and so were repeated.
    """

    predicted: int
    corrected: int
    kept: int
    estimate: float
    tol: float
    singular_values: Array
    sweeps: int


def products_cut_for(u: Solution, tol: float) -> AbstractContextManager[None]:
    """The context in which to take F, for a step from `u` that has to meet τ."""
    return products_within(_PRODUCT_SHARE * min(tol / (u.norm() or 1.0), 1.0))


def euler_step(ode: Equation, u: TensorTrain, t: float, h: float, tol: float) -> TensorTrain:
    """Z, as a lazy sum."""
    with products_cut_for(u, tol):
        return u + h * ode.rhs(t, u)


def predict_correct_cull(
    z: TensorTrain,
    guess: TensorTrain,
    context: Context,
    *,
    tol: float,
    cull: float,
    batch: int,
    oversampling: int,
    max_rank: int | None,
) -> Step:
    """Z to within τ: a sweep from the left predicts and corrects, and one from the right culls."""
    cores, sweeps = train_sweeps.corrected(
        z.lazy, guess.cores, tol, batch, oversampling, context.rng, max_rank
    )
    cut = train_sweeps.cull(cores, min(cull, _MOST_CULL) * tol, max_rank)
    uncut, solution = train_of(cores), orthonormal(cut.cores)

    changes = [after - before for before, after in zip(guess.ranks, solution.ranks, strict=True)]
    decision = "add" if max(changes) > 0 else "cull" if min(changes) < 0 else "keep"
    estimate = math.hypot(*(bond.estimate for bond in sweeps[0]))
    if context.takes_notes:
        predictor = train_of(train_sweeps.projected(z.lazy, guess.cores))
        bond_tol = BOND_SHARE * tol / math.sqrt(len(changes))
        by_bond = zip(zip(*sweeps, strict=True), uncut.ranks, solution.ranks, strict=True)
        bonds = [
            Bond(own[0].predicted, corrected, kept, own[0].estimate, bond_tol, sigma, short)
            for (own, corrected, kept), sigma in zip(by_bond, cut.spectra, strict=True)
            for short in [sum(sweep.is_short for sweep in own)]
        ]
        details = {"estimate": estimate, "decision": decision, "tol": tol, "bonds": tuple(bonds)}
        context.note(
            "stage", solution, predictor=predictor, residual=z - predictor, uncut=uncut, **details
        )
    columns = 2 ** (len(sweeps) - 1) * batch + oversampling
    diagnostics = {
        "memory": guess.rank + uncut.rank + columns,
        "decision": decision,
        "estimate": estimate,
        "sweeps": len(sweeps),
        "capped": cut.capped or any(bond.is_short for bond in sweeps[-1]),
    }
    return Step(solution, diagnostics)


def truncated(z: TensorTrain, context: Context, *, tol: float, max_rank: int | None) -> Step:
    """Z cut to τ by the SVD of each bond."""
    cut = train_sweeps.rounded(z.lazy, tol, max_rank)
    solution = orthonormal(cut.cores)
    if cut.capped and context.takes_notes:
        within_tol = orthonormal(train_sweeps.rounded(z.lazy, tol).cores)
        context.note("cut", within_tol, uncut=z, tol=tol)
        context.note("cap", solution, uncut=within_tol)
    else:
        context.note("cut", solution, uncut=z, tol=tol)
    return Step(solution, {"memory": z.rank, "capped": cut.capped})
