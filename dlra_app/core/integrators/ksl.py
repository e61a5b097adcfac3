"""The projector-splitting integrator of Lubich and Oseledets."""

from dataclasses import dataclass

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import WITH_TRAINS, FixedRank
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.substeps import Substepping, Substeps
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels import train_sweeps
from dlra_app.core.kernels.linalg import orth
from dlra_app.core.kernels.products import coordinates, inner
from dlra_app.core.matrices.lowrank import LowRank, orthonormal
from dlra_app.core.trains.train import TensorTrain, train_of


@dataclass(frozen=True, kw_only=True)
class KSL(Substepping, FixedRank):
    """Projector splitting at a fixed rank: K forwards, S backwards, then L forwards.

    Args:
        increment: Use one F for all three, as the authors do for a given increment hF. It
            concerns only Euler substeps.
    """

    name = "ksl"
    title = "Projector splitting"
    card = Card(
        "Moves the left factor forwards, the core backwards and the right factor forwards.",
        formulas=(
            r"K' = F(KD^T)\,D",
            r"S' = -C_1^T F(C_1 S D^T)\,D",
            r"L' = F(C_1 L^T)^T C_1",
        ),
        use="When you know the rank, and a coarse answer will do.",
        source="Lubich and Oseledets",
    )
    family = Family.PROJECTION
    order = 1
    kinds = WITH_TRAINS
    matrix_options = ("increment", "inner")

    increment: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.switch("increment", self.increment)

    def step(
        self, ode: Equation, u: LowRank | TensorTrain, t: float, h: float, context: Context
    ) -> Step:
        if isinstance(u, TensorTrain):
            # The increment form: each new core is orth(Z against the old cores to its right).
            cores = train_sweeps.projected((u + h * ode.rhs(t, u)).lazy, u.cores)
            solution = train_of(train_sweeps.right_orthogonal(cores), is_orthonormal=True)
            return Step(solution, {"memory": 2 * u.rank})
        if self.increment and self.inner == "euler":
            # With Z = U + hF, the substeps add up to C₁ = orth(ZD̄) and U₁ = C₁C₁ᴴZ.
            euler = u + h * ode.rhs(t, u)
            C1 = orth(euler @ u.right.conj())
            return _from_l(C1, euler.T @ C1.conj())
        # The three substeps all span the same interval, so each starts at t.
        steps = Substeps(ode, t, h, self.inner)
        K = steps.k_step(u, ode.rhs(t, u))
        C1 = orth(K)
        u = orthonormal(C1, coordinates(C1, K), u.right)
        u = steps.s_step(u, ode.rhs(t, u), sign=-1.0)
        return _from_l(C1, steps.l_step(u, ode.rhs(t, u)))


def _from_l(C1: Array, L: Array) -> Step:
    """C₁Lᵀ, with an orthonormal right basis."""
    D1 = orth(L)
    return Step(orthonormal(C1, inner(L, D1.conj()), D1), {"memory": 2 * D1.shape[1]})
