"""Tensors as trains of cores, and arithmetic that keeps them so."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg, train_sweeps
from dlra_app.core.kernels.channels import along_middle
from dlra_app.core.kernels.contractions import (
    Cores,
    Entrywise,
    LazySum,
    Plain,
    TestCore,
    as_test,
    random_train,
)
from dlra_app.core.matrices.base import Solution, full_ranks
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.trains.shapes import (
    check_axis_count,
    checked_cores,
    checked_factors,
    checked_vectors,
    grid_name,
    middle_bond,
    too_large,
)
from dlra_app.display.notation import scientific
from dlra_app.display.tables import html_table

BATCH = 4  # l, where no method sets it
_WIDEST_ROUNDED = 64  # a wider product is cut by sketches, since its QRs would cost width³
_BLOCK = 2**16  # entries that stay in the cache
_PRODUCT_RTOL = ContextVar("product_rtol", default=0.0)


class TensorTrain(Solution):
    """The tensor U[i₁, …, i_d] = G₁[:, i₁, :] ⋯ G_d[:, i_d, :], with 2 to 20 axes.

    Core k has the shape (rₖ₋₁, nₖ, rₖ), with r₀ = r_d = 1. Cores may be complex, and nothing is
    conjugated. Sums, multiples and entrywise products stay lazy, and only `to_dense` forms U.
    An integrator's solutions are right-orthogonal, which `is_orthonormal` says.

    >>> u = TensorTrain.product([[1.0, 2.0], [3.0], [1.0, 0.0, 0.0]])
    >>> v = u + u.multiply(u)
    >>> v.shape, v.ranks, v.truncate().ranks
    ((2, 1, 3), (2, 2), (1, 1))
    >>> v.contract({1: [1.0], 2: [1.0, 1.0, 1.0]}).tolist()
    [12.0, 42.0]
    """

    tag = "train"
    cores: Cores
    __array_ufunc__ = None  # NumPy scalars and arrays defer to the operators below

    def __init__(self, cores: Iterable[ArrayLike]) -> None:
        self.cores = tuple(core.copy() for core in checked_cores(cores))
        self.shape = tuple(core.shape[1] for core in self.cores)

    @staticmethod
    def product(vectors: Iterable[ArrayLike]) -> TensorTrain:
        """v₁ ⊗ … ⊗ v_d, of rank 1."""
        if not isinstance(vectors, Iterable):
            raise TypeError(f"vectors must be a list, not {type(vectors).__name__}")
        checked = [checks.finite_array(f"vectors[{k}]", v, ndim=1) for k, v in enumerate(vectors)]
        return TensorTrain([vector[None, :, None] for vector in checked])

    @staticmethod
    def from_dense(
        array: ArrayLike, tol: float = 0.0, *, max_rank: int | None = None
    ) -> TensorTrain:
        """Compress an array to within `tol`, by default to its numerical ranks."""
        return full_tensor(checked_array("array", array)).truncate(tol, max_rank=max_rank)

    @property
    def ranks(self) -> tuple[int, ...]:
        """The number of directions held at each bond: bounds on the true ranks."""
        return tuple(core.shape[2] for core in self.cores[:-1])

    def bytes_at(self, ranks: np.ndarray) -> np.ndarray:
        held = [1.0, *(np.minimum(ranks, float(most)) for most in full_ranks(self.shape)), 1.0]
        entries = sum(held[k] * n * held[k + 1] for k, n in enumerate(self.shape))
        return (16.0 if self.is_complex else 8.0) * np.asarray(entries)

    def norm(self) -> float:
        if self.is_orthonormal:
            return linalg.norm(self.cores[0])
        return train_sweeps.exact_norm(self.lazy)

    def inner(self, other: Solution) -> complex:
        if not isinstance(other, TensorTrain):
            return super().inner(other)
        _check_addable(self, other)
        if other.is_dense or other.rank < self.rank:
            return other.inner(self).conjugate()
        z, right = other.lazy, other.lazy.against(self.cores)[0]
        return (z.first_left @ z.closed(0, as_test(self.cores[0]), right)).item()

    def distance(self, other: Solution) -> float:
        if isinstance(other, LowRank | np.ndarray):
            other = as_train("other", other)
        if isinstance(other, FullTensor) and not self.is_dense:
            return other.distance(self)
        return super().distance(other)

    def truncate(self, tol: float = 0.0, *, max_rank: int | None = None) -> TensorTrain:
        """Cut each bond by its SVD, to an error below `tol` in all. The result is right-orthogonal.

        Singular values below 1e-14 of the largest always go. A wide entrywise product is first
        compressed by seeded sketches, as in a step of RAPC.
        """
        _check_cut(tol, max_rank)
        z = self.lazy
        if self.rank <= _WIDEST_ROUNDED or not self._has_product:
            return orthonormal(train_sweeps.rounded(z, tol, max_rank).cores)
        guess, rng = z.parts[0].cores, np.random.default_rng(0)
        p = default_oversampling(len(self.shape))
        cores, _ = train_sweeps.corrected(z, guess, tol / 2, BATCH, p, rng, max_rank)
        return orthonormal(train_sweeps.cull(cores, 0.8 * tol, max_rank).cores)

    def spectra(self) -> tuple[Array, ...]:
        found = train_sweeps.spectra(self.orthonormalised().cores)
        return tuple(np.pad(s, (0, r - s.size)) for s, r in zip(found, self.ranks, strict=True))

    def sketch(self, columns: int, seed: int = 0, *, exact_if_narrow: bool = False) -> Array:
        """U against a random train on all axes but the first, with `columns` for each bond."""
        z = self.lazy
        return z.site(0, z.first_left).times(z.rights(_test_train(self.shape, columns, seed))[0])

    def multiply(self, other: TensorTrain) -> TensorTrain:
        """The product entry by entry. Within a step, it is cut to τ before it is used again."""
        _check_addable(self, other, "multiply")
        if other.is_dense:
            return other.multiply(self)
        return lazy_train(Entrywise(self._compact.cores, other._compact.cores))

    def apply(self, factors: Mapping[int, Any]) -> TensorTrain:
        """One term of an F: these matrices applied along their axes. The ranks stay."""
        cores = list(self._compact.cores)
        for k, matrix in checked_factors("factors", factors, self.shape).items():
            cores[k] = along_middle(matrix, cores[k])
        return train_of(cores)

    def contract(self, vectors: Mapping[int, ArrayLike]) -> Any:
        """Sum these axes against their vectors, which are not conjugated.

        What is left is a train, or for two axes a `LowRank`, for one an array, for none a number.
        """
        weights = checked_vectors(vectors, self.shape)
        kept, small = [], np.ones((1, 1))
        for k, core in enumerate(self._compact.cores):
            if k in weights:
                small = small @ (weights[k] @ core)
            else:
                kept.append((small @ core.reshape(len(core), -1)).reshape(-1, *core.shape[1:]))
                small = np.eye(core.shape[2])
        if not kept:
            return small.item()
        kept[-1] = kept[-1] @ small
        if len(kept) == 2:
            return factored(kept[0][0], np.eye(len(kept[1])), kept[1][..., 0].T.copy())
        return train_of(kept) if kept[1:] else kept[0].ravel()

    def block(self, rows: slice) -> TensorTrain:
        cores = (self.cores[0][:, rows], *self.cores[1:])
        return train_of(cores, is_orthonormal=self.is_orthonormal)

    def picture(self) -> LowRank:
        """The mean over all axes but the first two."""
        return self.contract({k: np.full(n, 1 / n) for k, n in enumerate(self.shape) if k > 1})

    def to_dense(self) -> Array:
        """Form the whole array, unless it has more than 2²⁸ entries."""
        if reason := too_large(self.shape):
            raise ValueError(reason + ": take a slice or a sum with contract()")
        left, right = self._halves()
        return (left @ right).reshape(self.shape)

    def to_arrays(self) -> dict[str, Array]:
        return {f"core{k}": core for k, core in enumerate(self.cores)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> TensorTrain:
        if "dense" in arrays:
            return full_tensor(checked_array("the solution", arrays["dense"]))
        names = [f"core{k}" for k in range(len(arrays))]
        if set(names) != set(arrays):
            raise ValueError(f"a train has the arrays core0, core1, …, not {', '.join(arrays)}")
        return train_of(checked_cores([arrays[name] for name in names]))

    def __add__(self, other: TensorTrain) -> TensorTrain:
        _check_addable(self, other)
        if other.is_dense:
            return other + self
        return lazy_train(*self.lazy.parts, *other.lazy.parts)

    def __sub__(self, other: TensorTrain) -> TensorTrain:
        _check_addable(self, other)
        return self + other * -1.0

    def __mul__(self, scale: complex) -> TensorTrain:
        scale = _checked_scale(scale)
        return lazy_train(*(part.scaled(scale) for part in self.lazy.parts))

    def __rmul__(self, scale: complex) -> TensorTrain:
        return self * scale

    def __truediv__(self, scale: complex) -> TensorTrain:
        return self * (1 / _checked_scale(scale))

    def __neg__(self) -> TensorTrain:
        return self * -1.0

    def __repr__(self) -> str:
        return f"<TensorTrain {grid_name(self.shape)}, ranks {self.ranks}>"

    def _repr_html_(self) -> str:
        held = sum(array.size for array in self.to_arrays().values())
        figures = {
            "Norm": scientific(self.norm()),
            "Ranks": ", ".join(map(str, self.ranks)),
            "Numbers held": f"{held:,}",
            "Share of the full grid": f"{100 * held / math.prod(self.shape):.3g}%",
        }
        title = f"TensorTrain, {grid_name(self.shape)}"
        return html_table(title, list(figures), [list(figures.values())])

    # What follows is internal.

    @property
    def lazy(self) -> LazySum:
        """The tensor as the kernels take it."""
        return LazySum([Plain(self.cores)])

    def orthonormalised(self) -> TensorTrain:
        """The same tensor, right-orthogonal. Cores that are so already stay as they are."""
        if self.is_orthonormal:
            return self
        if train_sweeps.is_right_orthogonal(self.cores):
            return orthonormal(self.cores)
        return orthonormal(train_sweeps.right_orthogonal(self.cores))

    @property
    def _has_product(self) -> bool:
        return any(isinstance(part, Entrywise) for part in self.lazy.parts)

    @property
    def _compact(self) -> TensorTrain:
        """What to form cores of. A product has rank r², and a cubic term r³, without this cut."""
        if not self._has_product:
            return self
        return self.truncate(_PRODUCT_RTOL.get() * linalg.norm(self.sketch(4)))

    def _halves(self) -> tuple[Array, Array]:
        """Two matrices whose product is the unfolding at the middle bond."""
        bond = middle_bond(self.shape)
        left, right = _joined(self.cores[:bond]), _joined(self.cores[bond:])
        return left.reshape(-1, len(right)), right


class _Lazy(TensorTrain):
    """A sum of parts. Its cores are formed only when asked for."""

    def __init__(self, z: LazySum) -> None:
        self._z, self.shape = z, z.shape

    @property
    def lazy(self) -> LazySum:
        return self._z

    @cached_property
    def cores(self) -> Cores:  # type: ignore[override]
        return self._z.formed()

    @property
    def ranks(self) -> tuple[int, ...]:
        return self._z.widths


class FullTensor(TensorTrain):
    """A whole array, for the full-rank methods. Sums and products with it are whole too.

    Attributes:
        matrix: Its unfolding at the middle bond, on which F acts as on any dense matrix.
    """

    is_dense = True

    def __init__(self, matrix: LowRank, shape: tuple[int, ...]) -> None:
        self.matrix, self.shape = matrix, shape

    @property
    def array(self) -> Array:
        """The entries. They are its own, so do not write to them."""
        return self.matrix.as_array().reshape(self.shape)

    @cached_property
    def cores(self) -> Cores:  # type: ignore[override]
        return self.truncate().cores

    @property
    def ranks(self) -> tuple[int, ...]:
        return full_ranks(self.shape)

    def bytes_at(self, ranks: np.ndarray) -> np.ndarray:
        return Solution.bytes_at(self, ranks)

    def norm(self) -> float:
        return self.matrix.norm()

    def inner(self, other: Solution) -> complex:
        return Solution.inner(self, other)

    def distance(self, other: Solution) -> float:
        if not isinstance(other, TensorTrain) or other.is_dense:
            return super().distance(other)
        _check_addable(self, other)
        (left, right), whole = other._halves(), self.matrix.as_array()
        height = max(_BLOCK // whole.shape[1], 16)
        blocks = (slice(start, start + height) for start in range(0, len(whole), height))
        return math.hypot(*(linalg.norm(left[rows] @ right - whole[rows]) for rows in blocks))

    def truncate(self, tol: float = 0.0, *, max_rank: int | None = None) -> TensorTrain:
        _check_cut(tol, max_rank)
        return orthonormal(train_sweeps.decomposed(self.array, tol, max_rank))

    def spectra(self) -> tuple[Array, ...]:
        return Solution.spectra(self)

    def sketch(self, columns: int, seed: int = 0, *, exact_if_narrow: bool = False) -> Array:
        tests, bond = _test_train(self.shape, columns, seed), middle_bond(self.shape)
        right = np.ones((1, 1))
        for test in reversed(tests[bond - 1 :]):
            right = test(right[None]).reshape(columns * len(tests), -1)
        sketch = self.matrix.times(right.T)
        for test in reversed(tests[: bond - 1]):
            core = test(np.eye(sketch.shape[1])[None])[0]
            sketch = sketch.reshape(-1, core[0].size) @ core.reshape(len(core), -1).T
        return sketch

    def multiply(self, other: TensorTrain) -> TensorTrain:
        _check_addable(self, other, "multiply")
        return full_tensor(self.array * _entries(other))

    def apply(self, factors: Mapping[int, Any]) -> TensorTrain:
        array = self.array
        for k, matrix in checked_factors("factors", factors, self.shape).items():
            rows = math.prod(self.shape[:k])
            array = along_middle(matrix, array.reshape(rows, self.shape[k], -1))
        return full_tensor(array.reshape(self.shape))

    def contract(self, vectors: Mapping[int, ArrayLike]) -> Any:
        array = self.array
        for k, vector in sorted(checked_vectors(vectors, self.shape).items(), reverse=True):
            rest = array.shape[:k] + array.shape[k + 1 :]
            by_axis = array.reshape(math.prod(rest[:k]), len(vector), -1)
            summed = by_axis[..., 0] @ vector if by_axis.shape[2] == 1 else vector @ by_axis
            array = summed.reshape(rest)
        if array.ndim < 2:
            return array if array.ndim else array.item()
        return FullRank(array) if array.ndim == 2 else full_tensor(array)

    def block(self, rows: slice) -> TensorTrain:
        return full_tensor(self.array[rows])

    def to_dense(self) -> Array:
        return self.array.copy()

    def to_arrays(self) -> dict[str, Array]:
        return {"dense": self.array}

    def as_array(self) -> Array:
        """`array`, under the name that a matrix has for it."""
        return self.array

    def holding(self, array: Array) -> TensorTrain:
        """A tensor of this kind with the entries of `array`."""
        return full_tensor(array)

    def __add__(self, other: TensorTrain) -> TensorTrain:
        _check_addable(self, other)
        whole = other if isinstance(other, FullTensor) else full_tensor(other.to_dense())
        return FullTensor(self.matrix + whole.matrix, self.shape)

    def __mul__(self, scale: complex) -> TensorTrain:
        return FullTensor(self.matrix * _checked_scale(scale), self.shape)


def train_of(cores: Sequence[Array], *, is_orthonormal: bool = False) -> TensorTrain:
    """A train of trusted cores: no check and no copy."""
    u = object.__new__(TensorTrain)
    u.cores, u.shape = tuple(cores), tuple(core.shape[1] for core in cores)
    u.is_orthonormal = is_orthonormal
    return u


def orthonormal(cores: Sequence[Array]) -> TensorTrain:
    """A train of trusted cores that are right-orthogonal."""
    return train_of(cores, is_orthonormal=True)


def lazy_train(*parts: Plain) -> TensorTrain:
    """The sum of these parts."""
    return _Lazy(LazySum(parts))


def full_tensor(array: Array) -> FullTensor:
    """A trusted array as it is."""
    rows = math.prod(array.shape[: middle_bond(array.shape)])
    return FullTensor(FullRank(array.reshape(rows, -1)), array.shape)


def zero(shape: tuple[int, ...]) -> TensorTrain:
    """The zero tensor, with one direction of no weight."""
    first, *others = (np.eye(n, 1)[None] for n in shape)
    return orthonormal([0 * first, *others])


def checked_array(name: str, value: Any) -> Array:
    """A user's array with 2 to 20 axes."""
    array = checks.finite_array(name, value, ndim=None)
    check_axis_count(name, array.ndim)
    return array


def as_train(name: str, value: Any, shape: tuple[int, ...] | None = None) -> TensorTrain:
    """Check a user's train, `LowRank` or array, and wrap the array without compressing it."""
    if isinstance(value, LowRank) and not value.is_dense:
        value = train_of([(value.left @ value.core)[None], value.right.T.copy()[..., None]])
    elif not isinstance(value, TensorTrain):
        entries = value.as_array() if isinstance(value, LowRank) else value
        value = full_tensor(checked_array(name, entries).copy())
    if shape is not None and value.shape != shape:
        raise ValueError(f"{name} has shape {value.shape}, but the solution has shape {shape}")
    return value


def default_oversampling(axes: int) -> int:
    """p. A sketch's norm scatters more with each axis: at p = 8, 20 axes miss τ in 2% of steps."""
    return 8 if axes <= 8 else 2 * axes


@contextmanager
def products_within(rtol: float) -> Iterator[None]:
    """Meanwhile, a product is cut to this share of its norm before it is used again."""
    token = _PRODUCT_RTOL.set(rtol)
    try:
        yield
    finally:
        _PRODUCT_RTOL.reset(token)


@lru_cache(maxsize=4)  # step control asks several times in every step
def _test_train(shape: tuple[int, ...], columns: int, seed: int) -> list[TestCore]:
    """Each bond adds to the scatter of a sketch's norm, so each brings its own columns."""
    return random_train(shape, columns * (len(shape) - 1), np.random.default_rng(seed))


def _joined(cores: Sequence[Array]) -> Array:
    """The product of neighbouring cores, with a row for each direction that enters them."""
    joined = cores[0]
    for core in cores[1:]:
        joined = joined.reshape(-1, len(core)) @ core.reshape(len(core), -1)
    return joined.reshape(len(cores[0]), -1)


def _entries(u: TensorTrain) -> Array:
    return u.array if isinstance(u, FullTensor) else u.to_dense()


def _check_addable(u: TensorTrain, other: Any, verb: str = "add") -> None:
    if not isinstance(other, TensorTrain):
        raise TypeError(
            f"cannot {verb} a TensorTrain and a {type(other).__name__}: "
            "convert one with TensorTrain.from_dense() or to_dense()"
        )
    if other.shape != u.shape:
        raise ValueError(f"cannot {verb} tensors of shapes {u.shape} and {other.shape}")


def _checked_scale(scale: Any) -> complex:
    if isinstance(scale, float | numbers.Real):
        return float(scale)
    if not isinstance(scale, numbers.Complex):
        hint = ": u.multiply(v) is the entrywise product" * isinstance(scale, TensorTrain)
        kind = "TensorTrain" if hint else type(scale).__name__
        raise TypeError(f"a TensorTrain is scaled by a number, not a {kind}{hint}")
    return complex(scale)


def _check_cut(tol: float, max_rank: int | None) -> None:
    if not tol >= 0:
        raise ValueError(f"tol must be at least 0, not {tol}")
    if max_rank is not None:
        checks.whole_number("max_rank", max_rank, least=1)
