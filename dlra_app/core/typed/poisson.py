"""The solution of a Poisson equation at low rank, by fast transforms and a sketch.

Sines and cosines diagonalise the second differences along each axis, with eigenvalues −λᵢ and
−μⱼ. In that basis ψ = −K∘G, with Kᵢⱼ = 1/(λᵢ + μⱼ + screening), and K is a short sum of products.
With more axes, K and G are trains.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial, reduce
from itertools import chain, repeat

import numpy as np
from scipy import fft

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.truncation import Triplets
from dlra_app.core.matrices.entrywise import TINY_GRID
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal
from dlra_app.core.trains.train import TensorTrain, full_tensor
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.gridded import Gridded, applied, values_of
from dlra_app.core.typed.statement import Statement, Variable
from dlra_app.core.typed.system import Potential
from dlra_app.core.typed.train_separation import train_of_products
from dlra_app.core.typed.tree import ZERO, Node, combined, number

# By whether the low and the high wall have a value, and not a slope: the transform, its inverse,
# their type, and the half waves of the first mode.
_TRANSFORMS = {
    (False, False): (fft.dct, fft.idct, 2, 0.0),
    (True, True): (fft.dst, fft.idst, 2, 1.0),
    (False, True): (fft.dct, fft.idct, 4, 0.5),
    (True, False): (fft.dst, fft.idst, 4, 0.5),
}
_STEP = 1 / 3  # of the trapezoidal rule, whose relative error is about 30 exp(−π²/step) = 4e-12
_KERNEL_RTOL = 1e-12
_OVERSAMPLING = 8


class Poisson:
    """The solver of one of a statement's Poisson equations, on its grid.

    Where no wall has a value and there is no screening, the source's mean is left out, and ψ has
    the mean 0.
    """

    def __init__(self, statement: Statement, potential: Potential) -> None:
        single = Variable("", (0, 1), 1, ("", ""))  # with one axis, ψ is m×1
        axes = statement.axes if statement.axes[1:] else (*statement.axes, single)
        pairs = zip(axes, chain(potential.weights, repeat(0.0)), strict=False)
        self._lines = [_Line(statement, potential.name, z, weight) for z, weight in pairs]
        self._x, self._y, *_ = self._lines
        self._screening = potential.screening

    def solve(self, source: Gridded, t: float = 0.0, rtol: float = 1e-9) -> Gridded:
        """ψ at the cell centres, from the source there: cut to `rtol`, or dense if that is."""
        x, y, centres = self._x, self._y, {line.name: line.centres for line in self._lines}
        for axis, line in enumerate(self._lines):
            for part in line.wall_sources(axis, centres, t):
                source = source - part
        if isinstance(source, TensorTrain):
            return self._of_train(source, rtol)
        if source.is_dense:
            modes = y.forward(x.forward(source.as_array()).T).T * self._whole_kernel
            return source.holding(-x.back(y.back(modes.T).T))
        C, sigma, D = self._divided(source, rtol)
        return orthonormal(-x.back(C), np.diag(sigma), y.back(D))

    def _of_train(self, u: TensorTrain, rtol: float) -> TensorTrain:
        for axis, line in enumerate(self._lines):
            u = applied(line.forward, u, axis)
        if u.is_dense:
            u = u.multiply(full_tensor(self._whole_kernel))
        else:
            u = u.truncate().multiply(self._train_kernel)
            u = u.truncate(rtol * linalg.norm(u.sketch(4)))
        for axis, line in enumerate(self._lines):
            u = applied(line.back, u, axis)
        return -u

    def _divided(self, source: LowRank, rtol: float) -> Triplets:
        """K∘G in the transforms' basis."""
        is_small = math.prod(source.shape) <= TINY_GRID
        C, S, D = (source if is_small else source.truncate()).factors
        C, D = self._x.forward(C @ S), self._y.forward(D)
        if is_small:  # the products of C with K's factors would outnumber the entries
            modes = (C @ D.T) * self._whole_kernel
            return _sketched(modes.__matmul__, modes.T.__matmul__, source, rtol)
        A, B = self._kernel

        def times(C: Array, A: Array, D: Array, B: Array, thin: Array) -> Array:
            """Σₖ diag(aₖ) C Dᵀ diag(bₖ) thin."""
            pairs = zip(A.T[:, :, None], B.T[:, :, None], strict=True)
            return np.asarray(sum((a * C) @ ((b * D).T @ thin) for a, b in pairs))

        return _sketched(partial(times, C, A, D, B), partial(times, D, B, C, A), source, rtol)

    @cached_property
    def _whole_kernel(self) -> Array:
        sums = reduce(np.add.outer, (line.eigenvalues for line in self._lines))
        return _inverse(sums + self._screening)

    @cached_property
    def _train_kernel(self) -> TensorTrain:
        """K by the quadrature at `_times`, less what this gives in a null space."""
        values = [line.eigenvalues for line in self._lines]
        lowest = self._screening + sum(own.min() for own in values)
        least = lowest or min(own[own > 0].min(initial=np.inf) for own in values)
        times = _times(least, self._screening + sum(own.max() for own in values))
        weights = _STEP * times * np.exp(-self._screening * times)
        products = [[np.exp(-own * time) for own in values] for time in times]
        if not lowest:
            products.append([1.0 * (own == 0) for own in values])
            weights = np.append(weights, -weights.sum())
        pairs = zip(weights, products, strict=True)
        kernel = train_of_products([(w * first, *others) for w, (first, *others) in pairs])
        return kernel.truncate(_KERNEL_RTOL * kernel.norm())

    @cached_property
    def _kernel(self) -> tuple[Array, Array]:
        """A and B with K = A Bᵀ."""
        lam, mu = self._x.eigenvalues[:, None] + self._screening, self._y.eigenvalues[:, None]
        if not mu.any():
            return _inverse(lam), np.ones_like(mu)
        if not self._x.eigenvalues.any():
            return np.ones_like(lam), _inverse(mu + self._screening)
        # The quadrature is for every z but the first, which may be 0.
        least = min(lam[1, 0] + mu[0, 0], lam[0, 0] + mu[1, 0])
        times = _times(least, lam.max() + mu.max())
        # Its hundred terms have a rank of about 30. The scales keep K's small entries accurate.
        a, b = np.sqrt(lam + least), np.sqrt(mu + least)
        terms = factored(a * np.exp(-lam * times), np.diag(_STEP * times), b * np.exp(-mu * times))
        A, S, B = terms.truncate(_KERNEL_RTOL * terms.norm()).factors
        A, B = A @ S / a, B / b
        first = (_inverse(lam[0] + mu[0]) - A[0] @ B[0]) * np.eye(len(A), 1)
        return np.hstack([A, first]), np.hstack([B, np.eye(len(B), 1)])


class _Line:
    """−weight ∂²/∂z² along one axis, with one mirrored ghost cell at each wall."""

    def __init__(self, statement: Statement, psi: str, axis: Variable, weight: float) -> None:
        n, (low, high) = axis.cells, axis.interval
        width = (high - low) / n
        self.name, self.centres = axis.name, low + width * (np.arange(n) + 0.5)
        self._data: dict[int, Node] = {}  # what each wall adds to weight ψ_zz in its cell
        self.forward: Callable[[Array], Array] = _hartley if weight else np.asarray
        self.back, half_waves = self.forward, 2.0 * np.arange(n)
        if weight and "periodic" not in axis.boundary:
            walls = statement.conditions(psi, axis.name)
            for cell, (_, value, slope, data) in zip((0, n - 1), walls, strict=True):
                if ZERO not in (value, slope):
                    reason = f"at a wall of {axis.name}, give {psi} or {psi}_{axis.name}"
                    raise TextError(f"{reason}: a Poisson equation takes no mixture of the two")
                factor = 2 / width**2 if slope == ZERO else (1 if cell else -1) / width
                given = combined("/", data, value if slope == ZERO else slope)
                self._data[cell] = combined("*", number(weight * factor), given)
            forward, back, kind, first = _TRANSFORMS[walls[0].slope == ZERO, walls[1].slope == ZERO]
            self.forward = partial(forward, type=kind, axis=0, norm="ortho")
            self.back = partial(back, type=kind, axis=0, norm="ortho")
            half_waves = first + np.arange(n)
        self.eigenvalues = weight * (2 / width * np.sin(np.pi * half_waves / (2 * n))) ** 2

    def wall_sources(self, axis: int, centres: Mapping[str, Array], t: float) -> Iterator[Gridded]:
        """What the data of each wall add to the left side."""
        for cell, formula in self._data.items():
            if formula != ZERO:
                values = values_of(formula, {**centres, self.name: self.centres[[cell]]}, t)
                yield applied(np.eye(len(self.centres), 1, -cell).__matmul__, values, axis)


def _times(least: float, largest: float) -> Array:
    """The eˢ of the trapezoidal rule for 1/z = ∫ exp(s − z eˢ) ds, with z in this range."""
    ends = np.log([_KERNEL_RTOL / largest, -math.log(_KERNEL_RTOL) / least])
    return np.exp(np.arange(ends[0], ends[1] + _STEP, _STEP))


def _hartley(columns: Array) -> Array:
    """The transform to cos + sin, which is real, orthogonal and its own inverse."""
    if np.iscomplexobj(columns):
        return _hartley(columns.real) + 1j * _hartley(columns.imag)
    modes = fft.fft(columns, axis=0, norm="ortho")
    return modes.real - modes.imag


def _inverse(z: Array) -> Array:
    """1/z, and 0 in a null space."""
    return np.divide(1, z, out=np.zeros_like(z), where=z > 0)


def _sketched(
    times: Callable[[Array], Array],
    transposed_times: Callable[[Array], Array],
    source: LowRank,
    rtol: float,
) -> Triplets:
    """The SVD of a matrix like `source` from its thin products, by a sketch that grows to fit."""
    (m, n), rng = source.shape, np.random.default_rng(0)  # always the same, so F stays a function
    sketch, width = np.zeros((m, 0)), min(source.rank, 64) + 3 * _OVERSAMPLING
    while True:
        width = min(width, m, n)
        sketch = np.hstack([sketch, times(rng.standard_normal((n, width - sketch.shape[1])))])
        Q = truncation.of_thin(sketch, rtol / 16 * linalg.norm(sketch), None)[0]
        if Q.shape[1] + _OVERSAMPLING <= width or width == min(m, n):
            break
        width += width // 2
    R = transposed_times(Q.conj())
    D, sigma, mixing = truncation.of_thin(R, rtol / 2 * linalg.norm(R), None)
    return Q @ mixing, sigma[: D.shape[1]], D
