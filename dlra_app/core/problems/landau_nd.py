"""Landau damping in two and in three directions of space: four and six variables."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, KnownRate
from dlra_app.core.equation.stability import LimitForOneStart, stable_dt_for
from dlra_app.core.equation.tensor_ode import TensorODE
from dlra_app.core.problems.cube import moment, periodic_axis, sampled_product, total
from dlra_app.core.problems.landau import LINEAR_AMPLITUDE, WAVENUMBER, landau_shape
from dlra_app.core.problems.square import Cells, starting_from
from dlra_app.core.problems.vlasov import FASTEST, maxwellian
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import CENTRAL_RADIUS, central_difference
from dlra_app.core.trains.train import TensorTrain

# Each velocity stands beside its own position, to which it is coupled most strongly.
ORDER_4D, ORDER_6D = ("v1", "x1", "x2", "v2"), ("x1", "v1", "x2", "v2", "x3", "v3")
_LENGTH = 2 * math.pi / WAVENUMBER
_MOST_POSITIONS = 2**24  # the density is held whole
_FIELD_RTOL, _ROUNDING = 1e-8, 1e-14  # of the field, as in `LowRank.map`, and of the density
_DAMPING = KnownRate(
    "electric field", -0.15336, between=(0, 15), of_peaks=True, source="linear theory"
)


def landau_4d(*, cells: Cells = 32, amplitude: float = 0.01, initial: Any = None) -> TensorODE:
    """`landau` in the variables v₁, x₁, x₂ and v₂, with a ripple along each x."""
    return starting_from(_landau(ORDER_4D, cells, amplitude), initial)


def landau_6d(*, cells: Cells = 16, amplitude: float = 0.01, initial: Any = None) -> TensorODE:
    """The same in x₁, v₁, x₂, v₂, x₃ and v₃."""
    return starting_from(_landau(ORDER_6D, cells, amplitude), initial)


def phase_space_shape(order: tuple[str, ...], options: Mapping[str, Any]) -> tuple[int, ...]:
    """The points of each axis. `cells` is that of `landau`."""
    counts = dict(zip("xv", landau_shape(options), strict=True))
    return tuple(counts[label[0]] for label in order)


def _landau(order: tuple[str, ...], cells: Cells, amplitude: float) -> TensorODE:
    directions, (in_x, in_v) = len(order) // 2, landau_shape({"cells": cells})
    amplitude = checks.number("amplitude", amplitude, least=0, most=1)
    checks.whole_number("cells", in_x, most=round(_MOST_POSITIONS ** (1 / directions)))
    grids = {"x": (in_x, (0, _LENGTH)), "v": (in_v, (-FASTEST, FASTEST))}
    axes = [periodic_axis(*grids[label[0]], label) for label in order]
    xs, vs = ([order.index(f"{kind}{j + 1}") for j in range(directions)] for kind in "xv")
    x, v, force = axes[xs[0]], axes[vs[0]], _ElectricForce(axes, xs, vs)
    flat = [maxwellian(v.centres()) if k in vs else np.ones(in_x) for k in range(len(axes))]
    start, ripple = sampled_product(axes, flat), amplitude * np.cos(WAVENUMBER * x.centres())
    for k in xs:
        start = start + sampled_product(axes, [*flat[:k], ripple, *flat[k + 1 :]])
    cells_per_time = FASTEST / x.cell_width + amplitude / WAVENUMBER / v.cell_width
    fastest_wave = np.array([1j * CENTRAL_RADIUS * directions * cells_per_time])
    is_damped = in_x >= 16 and in_v >= 32 and 0 < amplitude <= LINEAR_AMPLITUDE
    return TensorODE(
        name=f"landau-{len(order)}d",
        formula=r"u_t + v\cdot\nabla_x u - E\cdot\nabla_v u = 0,\quad "
        r"\nabla\cdot E = 1 - \int u\,dv",
        terms=[
            {j: central_difference(x), k: sparse.diags_array(-v.centres())}
            for j, k in zip(xs, vs, strict=True)
        ],
        rhs=force,
        initial=start.truncate(),
        axes=axes,
        observables={
            "electric field": force.field_norm,
            "energy": force.energy,
            "mass": partial(total, axes),
        },
        known=[*([_DAMPING] if is_damped else []), Invariant("mass"), Invariant("energy")],
        stable_dt=LimitForOneStart(
            partial(stable_dt_for, fastest_wave, duration=_LENGTH / FASTEST)
        ),
    )


class _ElectricForce:
    """Σ Eⱼ ∂u/∂vⱼ. The density has only the axes of x, so it is small enough for an FFT."""

    def __init__(self, axes: list[DGSpace], xs: list[int], vs: list[int]) -> None:
        self._axes, self._xs, self._vs = axes, xs, vs
        x, v = axes[xs[0]], axes[vs[0]]
        self._dv, self._cell_volume = central_difference(v), x.cell_width ** len(xs)
        self._to_density = dict.fromkeys(vs, np.full(v.size, (v.cell_width / x.cell_width) ** 0.5))
        k = WAVENUMBER * np.fft.fftfreq(x.size, 1 / x.size)
        self._wavenumbers = np.ix_(*[k] * len(xs))
        self._squares = np.asarray(sum(own**2 for own in self._wavenumbers))
        self._squares.flat[0] = math.inf  # the field's mean is 0

    def __call__(self, t: float, u: TensorTrain) -> TensorTrain:
        first, *others = (
            u.apply({k: self._dv}).multiply(self._on_all_axes(E))
            for k, E in zip(self._vs, self._field(u), strict=True)
        )
        return sum(others, first)

    def _field(self, u: TensorTrain) -> list[Array]:
        """Its components at the points in x: Êⱼ = i kⱼ ρ̂ / |k|²."""
        density = u.contract(self._to_density).to_dense()
        if np.iscomplexobj(density):
            raise TypeError("the Vlasov–Poisson equation needs a real start and a real source")
        potential = np.fft.fftn(density) / self._squares
        return [np.fft.ifftn(1j * k * potential).real for k in self._wavenumbers]

    def _on_all_axes(self, E: Array) -> TensorTrain:
        """A component cut to low rank, with a core that is constant in v for each velocity."""
        tol = max(_FIELD_RTOL * np.linalg.norm(E), _ROUNDING * math.sqrt(E.size))
        cores = list(TensorTrain.from_dense(E, tol=tol).cores)
        for k in self._vs:
            rank = cores[k - 1].shape[2] if k else 1
            cores.insert(k, np.repeat(np.eye(rank)[:, None, :], self._axes[k].size, axis=1))
        return TensorTrain(cores)

    def field_norm(self, u: TensorTrain) -> float:
        """‖E‖ in L²."""
        return math.sqrt(self._cell_volume) * float(np.linalg.norm(self._field(u)))

    def energy(self, u: TensorTrain) -> float:
        """½∫∫|v|²u dx dv + ½‖E‖², which the equation conserves."""
        field = self.field_norm(u)
        return (float(sum(moment(self._axes, {k: 2}, u) for k in self._vs)) + field**2) / 2
