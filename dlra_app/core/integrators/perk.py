"""The projected exponential Runge–Kutta method of Carrel and Vandereycken."""

from dataclasses import dataclass

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import SplitEquation
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.integrators.base import FixedRank
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Card, Family, Needs
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.implicit.exponentials import sylvester_flow
from dlra_app.core.kernels.implicit.k_solve import one_sided_weights, projected_pair
from dlra_app.core.kernels.implicit.shifted import shifted_solver
from dlra_app.core.matrices.lowrank import LowRank, leading, orthonormal
from dlra_app.core.matrices.tangent import TangentMatrix, tangent_part

_SHIFT = 1.0  # in units of 1/h: the rate that parts the fast modes of a step from the slow ones


@dataclass(frozen=True, kw_only=True)
class PERK2(FixedRank):
    """The exact flow of the stiff part, driven by the rest of F in the tangent space."""

    name = "perk2"
    title = "Projected exponential Runge–Kutta"
    card = Card(
        "Follows the stiff part exactly, driven by the rest of F in the tangent space.",
        formulas=(
            r"U_1 = \mathrm{cut}_r(e^{hL}U + h\varphi_1(hL)N_0 + h\varphi_2(hL)(N_1 - N_0))",
        ),
        use="For stiff problems of known rank, with a constant stiff part AU + UBᵀ.",
        source="Carrel and Vandereycken",
    )
    family = Family.IMPLICIT
    order = 2
    explicit = False
    needs = Needs.CONSTANT_ONE_SIDED_TERMS

    def step(self, ode: SplitEquation, u: LowRank, t: float, h: float, context: Context) -> Step:
        stiff, rest = ode.split()

        def forcing(time: float, v: LowRank) -> TangentMatrix:
            return tangent_part(h * stiff.plus_source(rest.rhs(time, v), time, 1.0), v)

        # Y is the flow of X′ = L(X) + N₀, and the result that of X′ = L(X) + N₀ + (s/h)(N₁ − N₀).
        weights, N0 = stiff.weights(t, h), forcing(t, u)
        bases = _krylov_bases(stiff, weights, N0, None)
        Y = leading(_flow(stiff, weights, bases, u, N0, N0), u.rank)
        N1 = forcing(t + h, Y)
        uncut = _flow(stiff, weights, _krylov_bases(stiff, weights, N1, bases), u, N0, N1)
        solution = leading(uncut, u.rank)
        context.note("cut", solution, uncut=uncut)
        return Step(solution, {"memory": uncut.rank})


def _krylov_bases(
    stiff: StiffPart, weights: Array, N: TangentMatrix, earlier: list[Array] | None
) -> list[Array]:
    """The earlier bases, widened on each side by N's factor V and by (s I − hA)⁻¹V.

    V includes the basis of the solution at which N was taken. The shift s allows a singular A.
    """
    bases = []
    for index, (side, V) in enumerate(zip(stiff.sides, N.outer_factors(), strict=True)):
        V = linalg.qr(V)[0]
        own_weights = one_sided_weights(*stiff.sides, weights)[index]
        inverse = shifted_solver(side, own_weights, 1e-10)(np.full(V.shape[1], _SHIFT), V.T).T
        if np.result_type(side.dtype, own_weights, V).kind == "f":
            inverse = inverse.real  # a Schur form is complex even for real data
        bases.append(linalg.qr(np.hstack([*([earlier[index]] if earlier else []), V, inverse]))[0])
    return bases


def _flow(
    stiff: StiffPart, weights: Array, bases: list[Array], u: LowRank, N0: LowRank, N1: LowRank
) -> LowRank:
    C, D = bases
    A, B, is_hermitian = projected_pair(*stiff.sides, weights, C, D)
    start, first, last = (C.conj().T @ (part @ D.conj()) for part in (u, N0, N1))
    return orthonormal(
        C, sylvester_flow(A, B, start, first, last - first, is_hermitian=is_hermitian), D
    )
