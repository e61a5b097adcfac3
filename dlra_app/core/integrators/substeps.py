"""The three small equations that splitting and basis-update methods solve, and how they do so."""

from collections.abc import Callable
from dataclasses import dataclass, field

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import LowRankMethod
from dlra_app.core.kernels.linalg import qr
from dlra_app.core.kernels.products import combine
from dlra_app.core.matrices.lowrank import LowRank, orthonormal

INNER_METHODS = ("euler", "rk4")


@dataclass(frozen=True, kw_only=True)
class Substepping(LowRankMethod):
    """A method that is made of K, L and S steps.

    Args:
        inner: How each is taken: "euler", or "rk4" for a classical Runge–Kutta step.
    """

    inner: str = field(default="euler", metadata={"choices": INNER_METHODS})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("inner", self.inner, INNER_METHODS)

    @property
    def stability_order(self) -> int | None:
        """RK4 is stable wherever RK3 is. What it has to spare is a margin for the splitting."""
        return 3 if self.inner == "rk4" else None


def k_and_l_steps(u: LowRank, euler: LowRank) -> tuple[Array, Array]:
    """K = CS + hFD̄ = U_FE D̄, and L = DSᵀ + hFᵀC̄ = U_FEᵀ C̄. The bars conjugate."""
    return euler @ u.right.conj(), euler.T @ u.left.conj()


@dataclass(frozen=True)
class Substeps:
    """Steps from t to t + h. Each starts at `u` = C S Dᵀ, and `F` is F(t, u), its first slope."""

    ode: Equation
    t: float
    h: float
    inner: str = "euler"

    def k_step(self, u: LowRank, F: LowRank) -> Array:
        """K′ = F(KDᵀ) D̄, from K = CS."""
        D = u.right
        return self._advanced(
            combine(u.left, u.core), F, lambda K: _from_k(K, D), lambda F: F @ D.conj()
        )

    def l_step(self, u: LowRank, F: LowRank) -> Array:
        """L′ = F(CLᵀ)ᵀ C̄, from L = DSᵀ."""
        C = u.left
        return self._advanced(
            combine(u.right, u.core.T), F, lambda L: _from_l(C, L), lambda F: F.T @ C.conj()
        )

    def k_and_l(self, u: LowRank, F: LowRank) -> tuple[Array, Array]:
        """Both, independently."""
        if self.inner == "euler":
            return k_and_l_steps(u, u + self.h * F)
        return self.k_step(u, F), self.l_step(u, F)

    def s_step(self, u: LowRank, F: LowRank, sign: float = 1.0) -> LowRank:
        """S′ = `sign` CᴴF(CSDᵀ) D̄. The result is C S Dᵀ with the new S."""
        C, S, D = u.factors
        core = self._advanced(
            S, F, lambda S: orthonormal(C, S, D), lambda F: sign * F.project(C, D)
        )
        return orthonormal(C, core, D)

    def _advanced(
        self,
        y: Array,
        F: LowRank,
        solution_of: Callable[[Array], LowRank],
        part_of: Callable[[LowRank], Array],
    ) -> Array:
        """One step of y′ = part_of(F(t, solution_of(y)))."""
        h, slope = self.h, part_of(F)
        if self.inner == "euler":
            return y + h * slope
        total = slope
        for c, weight in ((1 / 2, 2), (1 / 2, 2), (1, 1)):
            slope = part_of(self.ode.rhs(self.t + c * h, solution_of(y + c * h * slope)))
            total = total + weight * slope
        return y + h / 6 * total


# F is always given orthonormal bases, since a user's `rhs` may rely on them.


def _from_k(K: Array, D: Array) -> LowRank:
    return orthonormal(*qr(K), D)


def _from_l(C: Array, L: Array) -> LowRank:
    D, R = qr(L)
    return orthonormal(C, R.T, D)
