"""All the Aₖ, or all the Bₖ, with the structure that decides how to solve along them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core.kernels.implicit.bands import Bands, bands_of
from dlra_app.core.kernels.products import inner
from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank
from dlra_app.core.kernels.stacks import Operator

_MOST_DENSIFIED = 512  # a `LinearOperator` up to this size is cheaper as an array than by GMRES
_MOST_FILLED = 0.1  # an array with fewer nonzero entries than this share counts as sparse


class Pencil(NamedTuple):
    """Each operator of a side is aₖI + bₖA, where A is that of this `term`."""

    term: int
    a: np.ndarray
    b: np.ndarray


class Side:
    """The operators that act on one side of X.

    Attributes:
        multiples: For each operator, c if it is c I, and else None.
        is_hermitian, norms: For each, whether it is Hermitian, and about its 2-norm.
        is_sparse: Whether all are sparse, or sparse plus low rank.
        is_opaque: Whether one of them can only be applied.
        twin: A side that may have the same modes, as the two of a Lyapunov equation do.
    """

    def __init__(self, operators: Sequence[Operator], size: int) -> None:
        self.size = size
        self.twin: Side | None = None
        self.operators = [_in_best_form(A) for A in operators]
        self.dtype = np.result_type(float, *(A.dtype for A in self.operators))
        self.multiples = [_multiple_of_identity(A) for A in self.operators]
        self.is_hermitian = [_is_hermitian(A) for A in self.operators]
        self.norms = np.array([_norm(A) for A in self.operators])
        self.updates = {
            k: A for k, A in enumerate(self.operators) if isinstance(A, SparsePlusLowRank)
        }
        others = [A for k, A in enumerate(self.operators) if k not in self.updates]
        self.is_sparse = all(map(sparse.issparse, others))
        self.is_opaque = any(isinstance(A, LinearOperator) for A in others)
        self.eigenbasis: Any = None  # `shifted` keeps its last dense decomposition here
        self.diagonalisations: dict[bool, Any] = {}  # and `diagonalised` what it has found

    @cached_property
    def sparse_parts(self) -> list[sparse.csr_array]:
        """Each operator without its part of low rank."""
        return [
            A.S if k in self.updates else sparse.csr_array(A) for k, A in enumerate(self.operators)
        ]

    @cached_property
    def bands(self) -> Bands | None:
        """The sparse parts in one narrow band, if they fit one."""
        return bands_of(self.sparse_parts) if self.is_sparse else None

    @cached_property
    def pencil(self) -> Pencil | None:
        """The operators as I and one other, if they are that, as their images of a vector show."""
        x = np.random.default_rng(0).standard_normal((self.size, 1))
        images = np.hstack([self.apply(k, x) for k in range(len(self.operators))])
        lengths, along = np.linalg.norm(images, axis=0), (x.T @ images)[0] / np.vdot(x, x)
        across = (images - x * along) * [multiple is None for multiple in self.multiples]
        # The operator that is furthest from a multiple of I, so that nothing cancels.
        term = int((np.linalg.norm(across, axis=0) / (lengths + 1e-300)).argmax())
        own = across[:, term]
        b = own.conj() @ across / (np.vdot(own, own).real or 1.0)
        if (np.linalg.norm(across - np.outer(own, b), axis=0) > 1e-14 * lengths).any():
            return None
        return Pencil(term, along - b * along[term], b)

    def apply(self, term: int, thin: np.ndarray) -> np.ndarray:
        """Aₖ @ thin. It may be `thin` itself."""
        multiple = self.multiples[term]
        if multiple is None:
            return self.operators[term] @ thin
        return thin if multiple == 1 else multiple * thin

    def seen_by(self, term: int, thin: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """(Aₖ @ thin)ᵀ omega, for an `omega` of few columns. A matrix is applied to those."""
        if self.multiples[term] is None and (transposed := self._transposes[term]) is not None:
            return inner(thin, transposed @ omega)
        return inner(self.apply(term, thin), omega)

    @cached_property
    def _transposes(self) -> list[Any]:
        return [None if isinstance(A, LinearOperator) else A.T for A in self.operators]

    def projected(self, basis: np.ndarray) -> list[np.ndarray]:
        """Each QᴴAₖQ, for an orthonormal Q."""
        identity, conjugate = np.eye(basis.shape[1]), basis.conj()
        return [
            inner(conjugate, A @ basis) if multiple is None else multiple * identity
            for A, multiple in zip(self.operators, self.multiples, strict=True)
        ]

    def as_array(self, term: int) -> np.ndarray:
        """Aₖ in full."""
        A = self.operators[term]
        return A.toarray() if sparse.issparse(A) else A @ np.eye(self.size)


def acts_on_one_side(left: Side, right: Side) -> bool:
    """Whether each term has an identity on some side, so that their sum is A X + X Bᵀ."""
    pairs = zip(left.multiples, right.multiples, strict=True)
    return all(a is not None or b is not None for a, b in pairs)


def _in_best_form(A: Operator) -> Operator:
    size = A.shape[0]
    is_opaque = isinstance(A, LinearOperator) and not isinstance(A, SparsePlusLowRank)
    if is_opaque and size <= _MOST_DENSIFIED:
        A = A @ np.eye(size)
    if isinstance(A, np.ndarray) and np.count_nonzero(A) <= max(size, _MOST_FILLED * A.size):
        return sparse.csr_array(A)
    return A


def _multiple_of_identity(A: Operator) -> Any:
    if not sparse.issparse(A):
        return None
    diagonal = A.diagonal()
    is_diagonal = A.count_nonzero() == np.count_nonzero(diagonal)
    return diagonal[0] if is_diagonal and (diagonal == diagonal[0]).all() else None


def _is_hermitian(A: Operator) -> bool:
    """Tested as xᴴ(Ay) = (Ax)ᴴy for some random x and y, which needs no transpose."""
    vectors = np.random.default_rng(0).standard_normal((A.shape[0], 4))
    products = vectors.T @ (A @ vectors)
    return bool(abs(products - products.conj().T).max() <= 1e-13 * abs(products).max())


def _norm(A: Operator) -> float:
    """A few steps of the power method, which is within a small factor."""
    x, gain = np.random.default_rng(0).standard_normal((A.shape[0], 1)), 0.0
    for _ in range(6):
        if not (length := np.linalg.norm(x)):
            break
        x = A @ (x / length)
        gain = max(gain, float(np.linalg.norm(x)))
    return gain
