"""The Vlasov–Poisson equation, which `landau` and `two-stream` share. Its F is nonlinear."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, Known
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.stability import LimitForOneStart, stable_dt_for
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.problems.square import separable, total_mass
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import CENTRAL_RADIUS, CENTRAL_WIDTH, central_difference

FASTEST = 6.0
_BLOCK_ENTRIES = 2**14


def maxwellian(v: Array) -> Array:
    """The density of velocities with mean 0 and variance 1."""
    return np.exp(-(v**2) / 2) / math.sqrt(2 * math.pi)


def rippled_plasma(
    name: str,
    shape: tuple[int, int],
    velocities: Callable[[Array], Array],
    *,
    wavenumber: float,
    amplitude: float,
    strongest_field: float,
    known: Iterable[Known],
    observes_field_energy: bool = False,
) -> MatrixODE:
    """The equation on one wavelength, from (1 + `amplitude` cos kx) `velocities`(v).

    `strongest_field` bounds |E| during the run, for the stable step.
    """
    checks.whole_number("cells", min(shape), least=CENTRAL_WIDTH)
    length = 2 * math.pi / wavenumber
    x = DGSpace(shape[0], interval=(0, length), label="x", periodic=True)
    v = DGSpace(shape[1], interval=(-FASTEST, FASTEST), label="v", periodic=True)
    vlasov = _VlasovPoisson(x, v, wavenumber)
    ripple = 1 + amplitude * np.cos(wavenumber * x.centres())
    cells_per_time = FASTEST / x.cell_width + strongest_field / v.cell_width
    fastest_wave = np.array([1j * CENTRAL_RADIUS * cells_per_time])
    return MatrixODE(
        name=name,
        formula=r"u_t + v\,u_x - E\,u_v = 0,\quad E_x = 1 - \int u\,dv",
        rhs=vlasov,
        initial=separable(
            ripple * math.sqrt(x.cell_width), velocities(v.centres()) * math.sqrt(v.cell_width)
        ),
        conserved=np.vander(v.centres(), 3, increasing=True),  # 1, v and v²
        axes=(x, v),
        observables={
            "electric field": vlasov.field_norm,
            **({"field energy": vlasov.field_energy} if observes_field_energy else {}),
            "energy": vlasov.energy,
            "mass": total_mass(x, v),
        },
        known=[*known, Invariant("mass"), Invariant("energy")],
        stable_dt=LimitForOneStart(partial(stable_dt_for, fastest_wave, duration=length / FASTEST)),
    )


class _VlasovPoisson:
    """F, by central differences: upwinding would add a damping of its own.

    U holds point values times √(Δx Δv), so that its Frobenius norm is the L² norm.
    """

    def __init__(self, x: DGSpace, v: DGSpace, wavenumber: float) -> None:
        self._dx, self._dv = central_difference(x), central_difference(v)
        self._v = v.centres()[:, None]
        self._cell_width = x.cell_width
        self._to_density = np.full(v.size, math.sqrt(v.cell_width / x.cell_width))
        wavenumbers = wavenumber * np.arange(1, x.size // 2 + 1)
        self._density_to_field = np.concatenate([[0], 1j / wavenumbers])

    def __call__(self, t: float, u: LowRank) -> LowRank:
        E = self.field(u)[:, None]
        if u.is_dense:
            return FullRank(self._on_grid(E, u.as_array()))
        K, D = u.left @ u.core, u.right
        left, right = np.hstack([E * K, -(self._dx @ K)]), np.hstack([self._dv @ D, self._v * D])
        return factored(left, np.eye(left.shape[1]), right)

    def _on_grid(self, E: Array, U: Array) -> Array:
        """E u_v − v u_x. SciPy copies Uᵀ for u_v, so it gets only rows that fit the cache."""
        slope = self._dx @ U
        slope *= -self._v.T
        height = max(_BLOCK_ENTRIES // U.shape[1], 1)
        for first in range(0, len(U), height):
            rows = slice(first, first + height)
            slope[rows] += E[rows] * (self._dv @ U[rows].T).T
        return slope

    def field(self, u: LowRank) -> Array:
        """E at the points in x. Its mean is 0."""
        density = u @ self._to_density
        if np.iscomplexobj(density):
            raise TypeError("the Vlasov–Poisson equation needs a real start and a real source")
        return np.fft.irfft(self._density_to_field * np.fft.rfft(density), density.size)

    def field_norm(self, u: LowRank) -> float:
        """‖E‖ in L²."""
        return math.sqrt(self._cell_width) * float(np.linalg.norm(self.field(u)))

    def field_energy(self, u: LowRank) -> float:
        """½‖E‖²."""
        return self.field_norm(u) ** 2 / 2

    def energy(self, u: LowRank) -> float:
        """½∫∫v²f dx dv + ½‖E‖², which the equation conserves."""
        kinetic = self._cell_width * (u @ (self._to_density * self._v.ravel() ** 2)).sum()
        return float(kinetic + self.field_norm(u) ** 2) / 2
