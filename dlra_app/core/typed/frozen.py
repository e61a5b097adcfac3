"""F′ with its coefficients frozen at sampled points: its stable step, and whether it is well posed.

A wave is then an eigenvector of every difference (von Neumann's analysis). That takes no product
on the grid, so the step is known at once on a grid of any size.
"""

import itertools
from collections.abc import Callable, Collection, Iterable

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.step_limit import StepLimit
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.calculus import MEAN, UNKNOWNS, has_u
from dlra_app.core.typed.pilot import Look
from dlra_app.core.typed.remainder import slope
from dlra_app.core.typed.scheme import DIFFUSION, Scheme
from dlra_app.core.typed.stencils import CENTRAL, FROM_BELOW, SECOND, symbol
from dlra_app.core.typed.tree import ZERO, Node, evaluate, leaves, name, walk

_SAMPLES = 65  # a side
_TIMES = np.linspace(0, 1, 17) ** 1.3  # uneven, so that a periodic factor cannot vanish at them all
_ANGLES = np.concatenate([[0], np.geomspace(0.004, 0.4, 10), np.linspace(0.5, np.pi, 12)])

_Slopes = dict[str, Array]  # ∂F/∂v for each unknown v, at the same points


class FrozenLimit(StepLimit):
    """The limit on Δt of a typed equation. `pilot` gives rough solutions at the times asked for."""

    def __init__(
        self,
        parts: Parts,
        initial: LowRank,
        scheme: Scheme,
        pilot: Callable[[Array], Iterable[Look]],
    ) -> None:
        super().__init__(None, parts, initial)
        self._scheme, self._start, self._pilot = scheme, initial, pilot
        self._last_pilot: tuple[float, list[Look]] = 0.0, []

    def _outline(self, t_end: float) -> np.ndarray:
        return self._eigenvalues(t_end, ())

    def _explicit_outline(self, t_end: float) -> np.ndarray:
        in_terms = self._scheme.in_terms
        return self._eigenvalues(t_end, [v for v in in_terms if v in DIFFUSION] or in_terms)

    def _eigenvalues(self, t_end: float, implicit: Collection[str]) -> np.ndarray:
        """Those of F′ less its `implicit` terms, over the least damping that these give."""
        looks, scheme = self._looks(t_end), self._scheme
        others = [unknown for unknown in scheme.in_terms if unknown not in implicit]
        explicit = _slopes(looks, scheme, others, scheme.remainder)
        held = _slopes(looks, scheme, implicit, ZERO)
        dx, dy = (axis.cell_width for axis in scheme.grid.axes)
        a, b = np.meshgrid(np.concatenate([_ANGLES, -_ANGLES]), _ANGLES)
        xx, yy = symbol(SECOND, a).real / dx**2, symbol(SECOND, b).real / dy**2
        xy = (symbol(CENTRAL, a) * symbol(CENTRAL, b)).real / (dx * dy)
        largest = {unknown: np.abs(values).max() for unknown, values in explicit.items()}
        transport = largest["u_x"] * symbol(FROM_BELOW, a) / dx
        transport += largest["u_y"] * symbol(FROM_BELOW, b) / dy
        # The extremes of all coefficients are combined, as if they met at one point.
        rates = _extremes(explicit["u"]) | _extremes(explicit["u"] + explicit[MEAN])
        cases = itertools.product(_extremes(explicit["u_xx"]), _extremes(explicit["u_yy"]), rates)
        waves = [p * xx + q * yy + largest["u_xy"] * xy - transport + r for p, q, r in cases]
        damping = held["u_xx"].real.min() * xx + held["u_yy"].real.min() * yy
        damping += np.abs(held["u_xy"]).max() * np.abs(xy)
        outline = np.array([np.ravel(waves), np.tile(damping.ravel(), len(waves))])
        if not np.isfinite(outline).all():
            raise NotFiniteError
        return np.unique(outline, axis=1)

    def _looks(self, t_end: float) -> list[Look]:
        looks = _looks_at_the_start(self._scheme, self._start, t_end)
        if self._scheme.is_linear:
            return looks
        last = self._last_pilot
        if last[0] != t_end:
            last = self._last_pilot = t_end, list(self._pilot(t_end * _TIMES[1:]))
        return looks + last[1]


def backward_diffusion(scheme: Scheme, initial: LowRank) -> tuple[str, ...]:
    """A warning, if the matrix of the second derivatives has a negative eigenvalue up to t = 1."""
    looks = _looks_at_the_start(scheme, initial, 1.0)
    slopes = _slopes(looks, scheme, scheme.in_terms, scheme.remainder)
    xx, yy, xy = (slopes[unknown] for unknown in DIFFUSION)
    with np.errstate(all="ignore"):
        least = (xx.real + yy.real - np.hypot(xx.real - yy.real, xy.real)) / 2
    if not least.min() < -1e-6 * max(np.abs(part).max() for part in (xx, yy, xy)):
        return ()
    where = "everywhere" if least.max() < 0 else "in some places or at some times"
    return (
        f"The diffusion runs backward {where}, so the finest ripples grow fastest, and a finer "
        "grid makes it worse. Check the signs of the second derivatives.",
    )


def _looks_at_the_start(scheme: Scheme, initial: LowRank, t_end: float) -> list[Look]:
    is_steady = all("t" not in c.names for c in (*scheme.in_terms.values(), scheme.remainder))
    return [Look(scheme.grid, t, initial) for t in ([0.0] if is_steady else t_end * _TIMES)]


def _slopes(looks: list[Look], scheme: Scheme, terms: Collection[str], remainder: Node) -> _Slopes:
    """Those of the terms of these unknowns, and of the remainder."""
    found: dict[str, list[Array]] = {unknown: [] for unknown in UNKNOWNS}
    means = [node.arguments[0] for node in walk(remainder) if node.kind == "mean" and has_u(node)]
    for grid, t, U in looks:
        points = grid.points(_SAMPLES)
        fields: dict[Node, LowRank] = {}
        for formula in (*(scheme.in_terms[unknown] for unknown in terms), remainder, *means):
            fields |= grid.fields(formula, t, U / grid.scale)
        values = grid.sampled(fields, points)
        for unknown, parts in found.items():
            total = np.zeros([len(side) for side in points])
            if unknown in terms:
                total = total + evaluate(scheme.in_terms[unknown], t, values)
            if name(unknown) in values:
                total = total + slope(remainder, t, values, name(unknown))
            total = np.where(np.isfinite(total), total, 0).ravel()
            if means:  # in the direction that shortens the step: more damping
                gain = _gain_through_means(remainder, t, values, name(unknown))
                total = np.concatenate(
                    [total, total + (gain if unknown in ("u_xx", "u_yy") else -gain)]
                )
            parts.append(total)
    return {unknown: np.concatenate(parts) for unknown, parts in found.items()}


def _gain_through_means(formula: Node, t: float, values: dict[Node, Array], leaf: Node) -> float:
    """A bound on what the formula's means add to its slope, by the chain rule."""
    gain = 0.0
    for mean in leaves(formula):
        if mean.kind == "mean" and leaf.value in mean.names:
            (inner,) = mean.arguments
            within = np.abs(slope(inner, t, values, leaf)).max()
            within += _gain_through_means(inner, t, values, leaf)
            gain += np.abs(slope(formula, t, values, mean)).max() * within
    return gain


def _extremes(values: Array) -> set[complex]:
    return {values[np.abs(values).argmax()], values[values.real.argmin()]}
