"""What F does to a small change δ of the solution: δ′ = F′(U)δ, and bounds on that."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.problem import Problem
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.matrices.base import Solution
from dlra_app.core.trains.train import products_within

_NUDGE = 1e-3  # ‖εδ‖/‖U‖: far above what `map` drops, and small enough to be linear


class Linearised:
    """F′(U) at a fixed U, for an integrator to step with. The terms are linear as they are.

    Args:
        size: Stands in for ‖U‖ where that is 0.
    """

    def __init__(self, parts: Parts, u: Any, size: float) -> None:
        self._parts, self._u, self._nudge = parts, u, _NUDGE * (u.norm() or size)
        self._at_u = lru_cache(maxsize=4)(partial(parts.function_at, u=u))

    def rhs(self, t: float, delta: Any) -> Any:
        """F′(U)δ."""
        slope = self._parts.operator(t, delta)
        return slope if self._parts.is_linear else slope + self._quotient(t, delta)

    def split(self) -> tuple[StiffPart, Parts]:
        """Its stiff part and the rest, as of the problem itself."""
        return self._halves

    @cached_property
    def _halves(self) -> tuple[StiffPart, Parts]:
        stiff, rest = self._parts.split()
        function = None if rest.is_linear else self._quotient
        return stiff.without_source, dataclasses.replace(rest, function=function)

    def _quotient(self, t: float, delta: Any) -> Any:
        """(f(U + εδ) − f(U))/ε."""
        if not (size := delta.norm()):
            return delta
        try:
            return self._difference(t, delta, self._nudge / size)
        except NotFiniteError:  # U may lie near the edge of f's domain, as for log u
            return self._difference(t, delta, _NUDGE * self._nudge / size)

    def _difference(self, t: float, delta: Any, epsilon: float) -> Any:
        nudged = self._u + epsilon * delta
        with products_within(_NUDGE**3):  # and not to the rough τ of δ's own steps
            at_u = self._at_u(0.0 if self._parts.function_is_autonomous else t)
            moved = self._parts.function_at(t, nudged if nudged.is_dense else nudged.truncate())
        return (moved - at_u) / epsilon


def jacobian_at(ode: Problem, t: float, u: Any, size: float) -> Callable[[Any], Solution]:
    """δ ↦ F′(U)δ, at time t. `size` stands in for ‖U‖ where that is 0."""
    if ode.parts is not None:
        return partial(Linearised(ode.parts, u, size).rhs, t)
    nudge = _NUDGE * (u.norm() or size)

    def quotient(delta: Solution) -> Solution:
        epsilon = nudge / (delta.norm() or 1.0)
        return (ode.rhs(t, u + epsilon * delta) - ode.rhs(t, u)) / epsilon

    return quotient


def is_linear(ode: Problem) -> bool:
    """Whether F is known to be its terms and a source."""
    return ode.parts is not None and ode.parts.is_linear


class Bounds(NamedTuple):
    """On the logarithm of the terms' amplification over a run, and on their frequency."""

    growth: float = 0.0
    frequency: float = 0.0


def bounds_of_terms(
    ode: Problem, t_start: float, t_end: float, landmarks: Callable[[], Array]
) -> Bounds:
    """Those of a run. Coefficients that change are sampled between the `landmarks`."""
    parts, edges = ode.parts, np.array([t_start, t_end])
    if parts is None:
        return Bounds()
    if not parts.operator.is_constant:
        edges = np.unique(np.linspace(landmarks()[:-1], landmarks()[1:], 17))
    try:
        growth, frequency = rates_of_terms(parts.operator, (edges[:-1] + edges[1:]) / 2)
        if not parts.operator.is_constant:  # a peak lies on an edge
            growth = np.maximum(growth, rates_of_terms(parts.operator, edges[1:])[0])
    except NotFiniteError:
        return Bounds(math.inf, math.inf)
    return Bounds(float(np.maximum(growth, 0) @ np.diff(edges)), float(frequency.max()))


def rates_of_terms(operator: Any, times: Array) -> tuple[Array, Array]:
    """Bounds on the terms' rate of growth and on their frequency, at each time. May be infinite."""
    growth, frequency = np.zeros((2, len(times)))
    if not operator.terms:
        return growth, frequency
    coefficients = np.array([operator.coefficients(t) for t in times.tolist()], complex)
    for box, c in zip(operator.numerical_ranges, coefficients.T, strict=True):
        if box is None:
            return growth + math.inf, frequency + math.inf
        corners = np.outer(c, np.add.outer(box.real, 1j * box.imag))
        growth += corners.real.max(axis=1)
        frequency += np.abs(corners.imag).max(axis=1)
    return growth, frequency
