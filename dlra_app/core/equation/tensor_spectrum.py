"""The outline of the spectrum of F′, for a train U.

A Krylov space from a random train does not reach the edge where there are many axes, since all of
them must be at their extremes at once. So the terms are searched axis by axis, and only `rhs` in
such a space. The outline of their sum is taken as all sums of their points.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.jacobians import Jacobian, extreme_times, jacobians_along, pilot_run
from dlra_app.core.equation.parts import Parts
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.product_modes import product_modes
from dlra_app.core.kernels.threads import stop_if_abandoned
from dlra_app.core.trains.train import TensorTrain

_RANK, _ITERATIONS = 4, 16
_BASIS = 8


def tensor_outline(part: Parts, whole: Parts, initial: TensorTrain, t_end: float) -> Array:
    """Points near the edge of the spectrum of a `part` of F, in row 0.

    Row 1, for the damping of each mode by the other part, is 0: none is counted on.
    """
    operator, values = part.operator, np.zeros(1)
    if operator.terms:
        values = np.concatenate([_of_terms(operator, t) for t in extreme_times(operator, t_end)])
    if not part.is_linear:
        function = dataclasses.replace(part, stiff=(), terms=(), source=None)
        pilot = partial(pilot_run, whole, initial, t_end, implicit=bool(whole.stiff))
        jacobians = jacobians_along(function, pilot, t_end)
        values = np.add.outer(values, _of_function(jacobians, initial.shape)).ravel()
    if not np.isfinite(values).all():
        raise NotFiniteError
    return np.array([values, 0 * values])


def _of_terms(operator: Any, t: float) -> Array:
    """Product modes miss the edge where the axes are entangled, as in a chain of spins."""
    factors = [term.factors for term in operator.terms]
    values, fastest = product_modes(factors, np.array(operator.coefficients(t)), operator.shape)
    if all(len(own) <= 1 for own in factors):
        return values
    norms = (_power_iteration(partial(operator, t), TensorTrain.product(v))[0] for v in fastest)
    return _stretched(values, max(norms))


def _of_function(jacobians: list[Jacobian], shape: tuple[int, ...]) -> Array:
    """That of the largest Jacobian. Its norm stands for any real eigenvalue that is missed."""
    rng = np.random.default_rng(0)
    start = TensorTrain.product([rng.standard_normal(n) for n in shape])
    start = start / start.norm()
    # The last of the largest, since a pilot that stands still repeats its state.
    jacobian = max(reversed(jacobians), key=lambda J: _power_iteration(J, start, 4)[0])
    norm, fastest = _power_iteration(jacobian, start)
    return np.append(_stretched(_ritz_values(jacobian, fastest + start), norm), [0, -norm])


def _stretched(values: Array, norm: float) -> Array:
    return values * max(1, norm / (np.abs(values).max() or np.inf))


def _power_iteration(
    jacobian: Callable[[TensorTrain], TensorTrain], mode: TensorTrain, iterations: int = _ITERATIONS
) -> tuple[float, TensorTrain]:
    """The largest |λ| and its mode, of norm 1."""
    mode, gains = mode / mode.norm(), []
    for _ in range(iterations):
        stop_if_abandoned()
        image = jacobian(mode).truncate(max_rank=_RANK)
        gains.append(image.norm())
        if not gains[-1]:
            return max(gains), mode
        mode = image / gains[-1]
    # The geometric mean, because the gains of a wave equation alternate between 1 and ω².
    return float(np.exp(np.log(gains[-4:]).mean())), mode


def _ritz_values(jacobian: Jacobian, v: TensorTrain) -> Array:
    """Those in a Krylov space whose vectors are cut, and so are only nearly orthogonal."""
    basis: list[TensorTrain] = []
    images: list[TensorTrain] = []
    least = 0.0
    while len(basis) < _BASIS and (v := v.truncate(max_rank=_RANK)).norm() > least:
        basis.append(v / v.norm())
        images.append(jacobian(basis[-1]))
        v = images[-1].truncate(max_rank=2 * _RANK)
        least = 1e-3 * v.norm()
        for earlier in basis:
            v = v - earlier.inner(v) * earlier
    gram, projected = ([[b.inner(w) for w in own] for b in basis] for own in (basis, images))
    return linalg.pencil_eigenvalues(projected, gram)
