"""The reduced augmentation implicit low-rank integrator of Nakao, Qiu and Einkemmer."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import SplitEquation
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.integrators.base import Padded, RankAdaptive
from dlra_app.core.integrators.implicit_stages import implicit_stages
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Card, Family, Needs
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.implicit.k_solve import k_solve, projected_pair, small_sylvester
from dlra_app.core.kernels.implicit.tableaux import WITH_EXPLICIT_PART
from dlra_app.core.matrices.lowrank import LowRank, cut, factored, orthonormal

_REDUNDANT = 1e-12  # joined bases drop the directions with a smaller singular value


@dataclass(frozen=True, kw_only=True)
class RAIL(RankAdaptive, Padded):
    """Each stage takes implicit K, L and S steps once, in predicted bases, and is truncated to τ.

    Args:
        order: 1 to 3.
        widen: Add to the predicted bases the part of W that lies outside both, where that is
            above τ. The authors' form lacks this, and can miss a source that sets in later.
    """

    name = "rail"
    title = "Implicit basis update"
    card = Card(
        "Solves each implicit stage once for each factor, and once for the core.",
        formulas=(
            r"K - \gamma h L(K\hat D^T)\hat D = W \hat D,\quad \mathrm{on\ each\ side}",
            r"S - \gamma h\,C_1^T L(C_1 S D_1^T)\,D_1 = C_1^T W D_1",
        ),
        use="For stiff problems whose stiff part is AU + UBᵀ.",
        source="Nakao, Qiu and Einkemmer",
    )
    family = Family.IMPLICIT
    explicit = False
    cost = 30  # about five steps of rapc-rk3
    needs = Needs.ONE_SIDED_TERMS

    # Its first step can only double the rank, and so needs room for a source of higher rank.
    start_rank: int | None = 16
    order: int = 3
    widen: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("order", self.order, least=1, most=max(WITH_EXPLICIT_PART))
        checks.switch("widen", self.widen)

    def step(self, ode: SplitEquation, u: LowRank, t: float, h: float, context: Context) -> Step:
        stiff, rest = ode.split()
        tol, widths = self.tolerance_for(u), []
        solved = partial(_solved, stiff, tol=tol, widen=self.widen)
        slope = None if rest.is_zero or self.order == 1 else rest.rhs(t, u)

        def solve(time: float, g: float, w: LowRank, earlier: list[LowRank]) -> LowRank:
            predictors = earlier
            if len(earlier) > 1:  # a later stage also predicts by a first-order step to its time
                euler = u if slope is None else u + (time - t) * slope
                predictors = [cut(solved(time, time - t, euler, [u], [u]), tol), *earlier]
            uncut = solved(time, g, w, predictors, earlier)
            stage = cut(uncut, tol)
            context.note("cut", stage, uncut=uncut, tol=tol)
            widths.append(sum(part.rank for part in earlier) + uncut.rank)
            return stage

        solution = implicit_stages(rest, self.order, u, t, h, solve)[-1]
        return self.finish(solution, context, memory=max(widths))


def _solved(
    stiff: StiffPart,
    t: float,
    g: float,
    w: LowRank,
    predictors: list[LowRank],
    earlier: list[LowRank],
    tol: float,
    widen: bool,
) -> LowRank:
    """Y − g (L(Y) + G) = W, by Galerkin's method in the bases of K, L and the `earlier` stages."""
    left, right = stiff.sides
    weights, w = stiff.weights(t, g), stiff.plus_source(w, t, g)
    C = _joined([part.left for part in predictors])
    D = _joined([part.right for part in predictors])
    if widen:
        C, D = _with_unseen_part(C, D, w, tol)
    K = k_solve(left, right, D, weights, w @ D.conj(), tol / 50)
    L = k_solve(right, left, C, weights, w.T @ C.conj(), tol / 50)
    C = _joined([linalg.orth(K), *(part.left for part in earlier)])
    D = _joined([linalg.orth(L), *(part.right for part in earlier)])
    A, B, is_hermitian = projected_pair(left, right, weights, C, D)
    return orthonormal(C, small_sylvester(A, B, w.project(C, D), is_hermitian=is_hermitian), D)


def _with_unseen_part(C: Array, D: Array, w: LowRank, tol: float) -> tuple[Array, Array]:
    """The bases, widened by (I − CCᴴ) W (I − DDᴴ)ᵀ, which neither K nor L would see."""
    X, Y = (V - basis @ (basis.conj().T @ V) for basis, V in ((C, w.left), (D, w.right)))
    unseen = factored(X, w.core, Y)
    if unseen.norm() <= tol:
        return C, D
    unseen = unseen.truncate(tol)
    return _joined([C, unseen.left]), _joined([D, unseen.right])


def _joined(bases: list[Array]) -> Array:
    if len(bases) == 1:
        return bases[0]
    return truncation.of_thin(np.hstack(bases), _REDUNDANT, None)[0]
