"""How long a step an explicit method can take.

A norm alone does not tell: Euler takes 2/‖F′‖ for diffusion, but far less for central differences.
So the outline of the spectrum of F′ is estimated, from `rhs` alone and in factored form.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.lowrank import FullRank, LowRank, factored, leading

if TYPE_CHECKING:
    from dlra_app.core.equation.ode import MatrixODE

_Linear = Callable[[LowRank], LowRank]

_BASIS = 20  # vectors on each side of the space in which eigenvalues are sought
_WAVE_BASIS = 12
_PILOT_RANK = 12
_PILOT_ERROR = 3e-3
_LOOKS = 8  # at the Jacobian, along the pilot run

_spectra: WeakKeyDictionary[MatrixODE, dict[float, np.ndarray]] = WeakKeyDictionary()


def stable_dt_for(eigenvalues: np.ndarray, order: int, duration: float) -> float:
    """The longest step at which Runge–Kutta of this order adds at most a factor e in `duration`.

    Some growth must be allowed: Euler is weakly unstable for pure transport at any step.
    """
    largest = np.abs(eigenvalues).max()
    if largest == 0:
        return math.inf
    allowed = np.maximum(eigenvalues.real, 0) + 1 / duration
    taylor = [1 / math.factorial(k) for k in range(min(order, 4), -1, -1)]
    stable, unstable = 0.0, 3 / largest
    for _ in range(40):
        h = (stable + unstable) / 2
        if (np.abs(np.polyval(taylor, h * eigenvalues)) <= np.exp(h * allowed)).all():
            stable = h
        else:
            unstable = h
    return float(stable)


def estimate_stable_dt(ode: MatrixODE, order: int) -> float:
    """The longest step that is stable until t = 1."""
    return stable_dt_for(_spectrum(ode, 1.0), order, 1.0)


def stable_dt_until(ode: MatrixODE, order: int, t_end: float, *, horizon: float = 0.0) -> float:
    """The problem's own limit, or else the longest step that is stable until `t_end`.

    A nonlinear F is followed to `horizon` if that is later, so that calls can share the work.
    """
    if ode._stable_dt is not None:
        return ode.stable_dt(order)
    return stable_dt_for(_spectrum(ode, max(t_end, horizon)), order, t_end)


def has_constant_jacobian(ode: MatrixODE) -> bool:
    """Whether F is known to be linear in U, with coefficients that do not change."""
    return ode._operator is not None


def _spectrum(ode: MatrixODE, t_end: float) -> np.ndarray:
    known = _spectra.setdefault(ode, {})
    key = math.inf if has_constant_jacobian(ode) else t_end
    if key not in known:
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                jacobians = [ode._operator] if ode._operator else _jacobians_along(ode, t_end)
                known[key] = _outline(jacobians, ode.initial)
        except NotFiniteError:
            raise ValueError(
                f"cannot estimate a stable step for {ode.name!r}, since F is not finite near "
                "its solution: give MatrixODE a stable_dt="
            ) from None
    return known[key]


def _outline(jacobians: Sequence[_Linear], start: LowRank) -> np.ndarray:
    """Points near the edge of the spectra of the first, the last and the largest Jacobian."""
    norms, modes = zip(*(_power_iteration(J, start.shape) for J in jacobians), strict=True)
    largest = int(np.argmax(norms))
    slow, rng = leading(start, 2), np.random.default_rng(0)
    found = [np.array([-norms[largest]])]
    for k in sorted({0, largest, len(norms) - 1}):
        if k == largest or not math.isclose(norms[k], norms[largest], rel_tol=1e-4):
            found.append(_rim(jacobians[k], norms[k], modes[k], slow, rng))
    found += _long_waves(jacobians[largest], norms[largest], modes[largest], slow, rng)
    return np.concatenate(found)


def _rim(
    jacobian: _Linear, norm: float, fastest: LowRank, slow: LowRank, rng: np.random.Generator
) -> np.ndarray:
    """Eigenvalues all around the spectrum, stretched to reach its norm."""
    seeds = [
        np.column_stack([*known, _smooth(len(known[0])), rng.standard_normal(len(known[0]))])
        for known in ((fastest.left, slow.left), (fastest.right, slow.right))
    ]
    values = _ritz_values(jacobian, seeds, _BASIS, rng)
    return values * max(1, norm / (np.abs(values).max() or math.inf))


def _long_waves(
    jacobian: _Linear, norm: float, fastest: LowRank, slow: LowRank, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Schemes of high order hardly damp long waves. Those limit Euler, and `_rim` misses them."""
    # A wave's envelope is damped too, by about `leak`, which the true mode is not.
    wavelength, leak = 3, norm * min(50 / max(slow.shape) ** 2, 1e-3)
    while 2 * wavelength <= max(slow.shape):
        seeds = [
            np.hstack([smooth[:, :1], _wave(fast, wavelength)])
            for fast, smooth in ((fastest.left, slow.left), (fastest.right, slow.right))
        ]
        values = _ritz_values(jacobian, seeds, _WAVE_BASIS, rng)
        yield values + np.clip(-values.real, 0, leak)
        wavelength *= 2


def _smooth(side: int) -> Array:
    """What diffusion damps least, with free ends and with fixed ones."""
    return np.column_stack([np.ones(side), np.sin(np.pi * np.arange(1, side + 1) / (side + 1))])


def _wave(fastest: Array, wavelength: int) -> Array:
    """A cosine and a sine under a smooth bump, on the half of the grid with the fastest modes."""
    index = np.arange(len(fastest))
    place = 2 * (index + 0.5) / len(index)
    place -= place[np.abs(fastest[:, 0]).argmax()] > 1
    bump = np.sin(np.pi * np.clip(place, 0, 1)) ** 4
    phase = 2 * np.pi * index / (wavelength + 0.1)
    return np.column_stack([bump * np.cos(phase), bump * np.sin(phase)])


def _ritz_values(
    jacobian: _Linear, seeds: list[Array], size: int, rng: np.random.Generator
) -> np.ndarray:
    """Eigenvalues among the matrices X Z Yᵀ, where X and Y are Krylov bases from the seeds."""
    X, Y = (linalg.qr(seed)[0] for seed in seeds)
    for _ in range(size - max(X.shape[1], Y.shape[1])):
        image = jacobian(_outer(X[:, -1], Y[:, -1]))
        X, Y = _grown(X, image, rng), _grown(Y, image.T, rng)
    projected = [jacobian(_outer(x, y)).project(X, Y).ravel() for x in X.T for y in Y.T]
    if not np.isfinite(projected).all():
        raise NotFiniteError
    return np.linalg.eigvals(projected)


def _power_iteration(jacobian: _Linear, shape: tuple[int, int]) -> tuple[float, LowRank]:
    """How fast the fastest modes change, and those modes, at rank 4."""
    rng = np.random.default_rng(0)
    m, n = shape
    modes = factored(rng.standard_normal((m, 4)), np.eye(4), rng.standard_normal((n, 4))).svd()
    gains = []
    for _ in range(24):
        image = jacobian(modes / modes.norm())
        # Projected on a sketch of its range, since the SVD of a dense image would be slow.
        basis = linalg.qr(image @ np.hstack([modes.right, rng.standard_normal((n, 8))]))[0]
        image = factored(basis, np.eye(basis.shape[1]), image.T @ basis).svd()
        gains.append(image.norm())
        if gains[-1] == 0:
            return max(gains), modes
        modes = leading(image, 4)
    # A mean of logarithms, because the gains of a wave equation alternate between 1 and ω².
    return float(np.exp(np.log(gains[-4:]).mean())), modes


def _outer(x: Array, y: Array) -> LowRank:
    return factored(x[:, None], np.ones((1, 1)), y[:, None])


def _grown(basis: Array, image: LowRank, rng: np.random.Generator) -> Array:
    """The basis and one new direction from the range of `image`, or any if it has none."""
    if basis.shape[1] >= len(basis):
        return basis
    sample = image @ rng.standard_normal((image.shape[1], 1))
    if linalg.norm(sample - basis @ (basis.T @ sample)) <= 1e-6 * linalg.norm(sample):
        sample = rng.standard_normal(sample.shape)
    return linalg.extend(basis, sample)


class _Look(NamedTuple):
    t: float
    solution: LowRank
    step: float


def _jacobians_along(ode: MatrixODE, t_end: float) -> list[_Linear]:
    """F′ at some moments of a rough run."""
    looks = _pilot_run(ode, t_end)
    size = max(look.solution.norm() for look in looks) or 1.0
    return [_jacobian(ode, look.t, look.solution, 1e-6 * size) for look in looks]


def _jacobian(ode: MatrixODE, t: float, u: LowRank, nudge: float) -> _Linear:
    slope = ode.rhs(t, u)
    return lambda direction: (ode.rhs(t, u + nudge * direction) - slope) / nudge


def _pilot_run(ode: MatrixODE, t_end: float) -> list[_Look]:
    """Some states of an adaptive run of low rank and accuracy, within a budget of steps."""
    budget = min(max(2**19 // sum(ode.shape), 4 * _LOOKS), 640)
    t, h, u = 0.0, t_end / 2**12, _cut(ode.initial)
    looks, longest = [_Look(t, u, math.inf)], 0.0
    # Uneven times, so that a periodic coefficient cannot vanish at them all.
    times = [t_end * (k / _LOOKS) ** 1.3 for k in range(1, _LOOKS + 1)]
    for attempt in range(1, budget + 1):
        step = min(h, times[0] - t)
        result, error = _trial_step(ode, u, t, step)
        h = min(h * min(max(0.8 / (error + 1e-9) ** (1 / 3), 0.1), 3), t_end / 32)
        if error <= 1:
            t, u, longest = min(t + step, times[0]), result, max(longest, step)
        if h < 1e-6 * longest:  # the equation itself blows up, and no step would be stable
            return [look for look in looks if look.step > 1e-2 * longest]
        if t == times[0] or attempt % (budget // 2) == 0:
            looks.append(_Look(t, u, h))
            times = [later for later in times if later > t]
        if not times:
            break
    return looks + [_Look(later, u, h) for later in times]


def _trial_step(ode: MatrixODE, u: LowRank, t: float, h: float) -> tuple[LowRank, float]:
    """A step of SSP-RK3, and its distance from Heun's as a share of what is allowed."""
    try:
        first = _cut(u + h * ode.rhs(t, u))
        second = _cut(first + h * ode.rhs(t + h, first))
        middle = 0.75 * u + 0.25 * second
        result = _cut(u / 3 + 2 / 3 * (middle + h * ode.rhs(t + h / 2, middle)))
        error = (result - (u + second) / 2).norm() / (_PILOT_ERROR * result.norm() or 1.0)
    except (NotFiniteError, OverflowError):
        return u, math.inf
    return result, error if math.isfinite(error) else math.inf


def _cut(u: LowRank) -> LowRank:
    """An F that returns arrays has formed the grid already, so its states stay dense."""
    return u if isinstance(u, FullRank) else u.truncate(max_rank=_PILOT_RANK)
