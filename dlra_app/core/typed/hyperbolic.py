"""Waves that run through several fields along one axis, as in acoustics or shallow water.

No sign tells which way they run. So their differences are central, and every field is damped as
upwinding would damp it at the speed s of the fastest wave: the spectral radius of the Jacobian.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.typed.form import Coupling
from dlra_app.core.typed.grid import Grid, GridState
from dlra_app.core.typed.gridded import Gridded, applied, under
from dlra_app.core.typed.transport import Range, size_of, weno_flux
from dlra_app.core.typed.tree import ONE, ZERO, Node, evaluate, leaves, name

_SAMPLES = 96  # a side, among which the extreme states are sought
_EVEN_STATES = 61
_BETWEEN = np.linspace(0, 1, 9)
_NUDGE = 1e-6
_LEAST_SIZE = 1e-6  # of the largest field: WENO would blow a field of rounding up to a high rank


class HyperbolicSystem:
    """The coupled `fields` of one axis.

    Attributes:
        fluxes: Where it has shocks, each field's G in outer · (G)_z, by the outer factor. A train
            has no WENO, and so none of these.
    """

    def __init__(self, grid: Grid, axis: int, coupling: Coupling) -> None:
        self.grid, self.axis, self.coupling, self.fields = grid, axis, coupling, coupling.fields
        has_weno = coupling.has_shocks and not grid.is_tensor
        self.fluxes = {field: {ONE: ZERO} for field in self.fields if has_weno}

    def speed(self, state: GridState) -> float:
        """s, on a sample of the grid and between the extremes of each field.

        A flux that is not convex may be fastest between the two sides of a jump.
        """
        symbols, (fields, fluxes, formulas, *_) = self.grid.symbols, self.coupling
        sampled: dict[Node, Array] = {}
        for formula in (part[field] for field in fields for part in (fluxes, formulas)):
            sampled |= state.sampled(formula, state.points(_SAMPLES))
        columns = [values.ravel() for values in np.broadcast_arrays(*sampled.values())]
        low, high = np.array([(v.real.argmin(), v.real.argmax()) for v in columns]).T[..., None]
        even = np.linspace(0, len(columns[0]) - 1, _EVEN_STATES).astype(int)
        states = {
            leaf: np.append(v[even], v[low] + _BETWEEN * (v[high] - v[low]))
            for leaf, v in zip(sampled, columns, strict=True)
        }
        z, zeros = symbols.variables[self.axis], np.zeros(len(even) + low.size * len(_BETWEEN))
        jacobian = [
            [
                slope(fluxes[u], state.t, states, name(v))
                + slope(formulas[u], state.t, states, symbols.unknown(v, z))
                + zeros
                for v in fields
            ]
            for u in fields
        ]
        return float(np.abs(linalg.eigenvalues(np.transpose(jacobian))).max())

    def __call__(
        self, state: GridState, ranges: Mapping[str, Range]
    ) -> Iterator[tuple[str, Node, Gridded]]:
        """The damping, within the fluxes if it has shocks: a field, an outer factor, and a part."""
        grid, axis, speed = self.grid, self.axis, self.speed(state)
        if not self.fluxes:
            for field in self.fields:
                yield field, ONE, speed * state.damping(field, axis)
            return
        least = _LEAST_SIZE * max(abs(end) for limits in ranges.values() for end in limits)
        padded = {}
        for field, limits in ranges.items():
            own = grid.of[field]
            values = under(own.along(axis, own.lines[axis].mirrored), state.extended(field))
            padded[name(field)] = values, size_of((max(map(abs, limits)), least))
        for field, fluxes in self.fluxes.items():
            divergence = grid.of[field].lines[axis].divergence.__matmul__
            for outer, G in fluxes.items():
                used = {u: padded[u] for u in (name(field), *leaves(G)) if u in padded}
                flux = weno_flux(state, axis, G, used, np.array([speed * (outer == ONE)]))
                yield field, outer, applied(divergence, flux, axis)


def slope(formula: Node, t: float, values: Mapping[Node, Array], leaf: Node) -> Array:
    """∂formula/∂leaf by a difference quotient, and 0 where that is not finite."""
    if leaf.kind == "name" and leaf.value not in formula.names:
        return np.zeros(())
    nudge = _NUDGE * max(np.abs(values[leaf]).max(), _NUDGE)
    with np.errstate(all="ignore"):
        after = evaluate(formula, t, {**values, leaf: values[leaf] + nudge})
        quotient = (after - evaluate(formula, t, values)) / nudge
    return np.where(np.isfinite(quotient), quotient, 0)
