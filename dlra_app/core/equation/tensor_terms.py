"""The linear part of a tensor's F: terms with a matrix on a few axes, and their sum."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core.checks import Array
from dlra_app.core.equation.operators import SeparableOperator
from dlra_app.core.equation.terms import Coefficient, Term, checked_operator, coefficient_at
from dlra_app.core.kernels.channels import Channels, along_middle
from dlra_app.core.kernels.contractions import Applied, Plain
from dlra_app.core.kernels.numerical_range import Rectangle, rectangle_of
from dlra_app.core.kernels.stacks import Operator
from dlra_app.core.trains.shapes import checked_factors, middle_bond
from dlra_app.core.trains.train import FullTensor, TensorTrain, lazy_train, zero

GivenTensorTerm = Mapping[int, Operator] | tuple[Mapping[int, Operator], Coefficient]
_MOST_ENTRIES_A_ROW = 32  # of a Kronecker product that is formed


class TensorTerm(NamedTuple):
    """c(t) times a matrix on each of some axes, and the identity on the others.

    Attributes:
        factors: By axis: a CSR array, or a `LinearOperator`.
        coefficient: None stands for c = 1.
    """

    factors: dict[int, Operator]
    coefficient: Coefficient | None = None


def checked_tensor_terms(name: str, terms: Any, shape: tuple[int, ...]) -> tuple[TensorTerm, ...]:
    """The list that the user gave as `name`, with copies of its matrices."""
    if not isinstance(terms, Iterable) or isinstance(terms, Mapping):
        raise TypeError(
            f"{name} must be a list such as [{{0: A, 2: B}}], not a {type(terms).__name__}"
        )
    return tuple(_checked_term(f"{name}[{k}]", term, shape) for k, term in enumerate(terms))


def _checked_term(name: str, term: Any, shape: tuple[int, ...]) -> TensorTerm:
    is_pair = isinstance(term, tuple | list) and len(term) == 2 and isinstance(term[0], Mapping)
    given, coefficient = term if is_pair else (term, None)
    if coefficient is not None and not callable(coefficient):
        raise TypeError(
            f"the second entry of {name} must be a function of t, not "
            f"{type(coefficient).__name__}: multiply a matrix by a constant factor"
        )
    factors = {}
    for k, A in sorted(checked_factors(name, given, shape).items()):
        A = checked_operator(f"the matrix for axis {k} in {name}", A, shape[k], "entries")
        factors[k] = sparse.csr_array(A) if isinstance(A, np.ndarray) else A
    return TensorTerm(factors, coefficient)


class TensorOperator:
    """U ↦ the sum of its terms. Those on one and the same axis are added up."""

    def __init__(self, terms: Sequence[TensorTerm], shape: tuple[int, ...]) -> None:
        self.terms, self.shape = _added_up(terms), shape
        self.is_constant = all(term.coefficient is None for term in terms)

    def __call__(self, t: float, u: TensorTrain) -> TensorTrain:
        if u.shape != self.shape:
            raise ValueError(f"u has shape {u.shape}, but the solution has shape {self.shape}")
        if not self.terms:
            return zero(self.shape)
        if isinstance(u, FullTensor):
            return FullTensor(self.unfolded(t, u.matrix), self.shape)
        weights, parts = np.array([0.0, *self.coefficients(t)]), u.lazy.parts
        if any(type(part) is not Plain for part in parts):
            parts = [Plain(u.cores)]
        return lazy_train(*(Applied(p.cores, self.channels, p.weight * weights) for p in parts))

    def coefficients(self, t: float) -> tuple[complex, ...]:
        """Each cₖ(t)."""
        return tuple(coefficient_at(term.coefficient, t) for term in self.terms)

    @cached_property
    def numerical_ranges(self) -> list[Rectangle | None]:
        """A rectangle around that of each term without its coefficient, where one is known."""
        one = rectangle_of(sparse.eye_array(1, format="csr"))
        return [
            reduce(lambda A, B: A and B and A.times(B), map(rectangle_of, factors.values()), one)
            for factors, _ in self.terms
        ]

    @cached_property
    def channels(self) -> Channels:
        """The terms as they act on a train."""
        return Channels([term.factors for term in self.terms], self.shape)

    @cached_property
    def unfolded(self) -> SeparableOperator:
        """The terms as they act on `FullTensor.matrix`."""
        bond, axes = middle_bond(self.shape), range(len(self.shape))
        rows, columns, shape = axes[:bond], axes[bond:], self.shape
        terms = [
            Term(_kronecker(factors, rows, shape), _kronecker(factors, columns, shape), coefficient)
            for factors, coefficient in self.terms
        ]
        return SeparableOperator(terms, (math.prod(shape[:bond]), math.prod(shape[bond:])))


def _added_up(terms: Sequence[TensorTerm]) -> tuple[TensorTerm, ...]:
    sums: dict[object, TensorTerm] = {}
    for place, term in enumerate(terms):
        is_single = len(term.factors) == 1 and all(map(sparse.issparse, term.factors.values()))
        key = (*term.factors, id(term.coefficient)) if is_single else place
        if key in sums:
            factors = {k: A + term.factors[k] for k, A in sums[key].factors.items()}
            term = TensorTerm(factors, term.coefficient)
        sums[key] = term
    return tuple(sums.values())


def _kronecker(factors: Mapping[int, Operator], axes: range, shape: tuple[int, ...]) -> Operator:
    """A term's product over these axes: a sparse matrix, or applied axis by axis if it is full."""
    matrices = [factors.get(k, sparse.eye_array(shape[k], format="csr")) for k in axes]
    size = math.prod(shape[k] for k in axes)
    is_sparse = all(map(sparse.issparse, matrices))
    if is_sparse and math.prod(A.nnz for A in matrices) <= _MOST_ENTRIES_A_ROW * size:
        return sparse.csr_array(reduce(partial(sparse.kron, format="csr"), matrices))
    by_rows = [
        (math.prod(shape[axes.start : k]), _array_if_full(factors[k])) for k in axes if k in factors
    ]
    product = partial(_axis_by_axis, by_rows)
    dtype = np.result_type(*(A.dtype for A in matrices))
    return LinearOperator((size, size), matvec=product, matmat=product, dtype=dtype)


def _array_if_full(A: Operator) -> Operator:
    return A.toarray() if sparse.issparse(A) and 16 * A.nnz > A.shape[0] ** 2 else A


def _axis_by_axis(by_rows: list[tuple[int, Operator]], columns: Array) -> Array:
    product = columns
    for rows, A in by_rows:
        product = along_middle(A, product.reshape(rows, A.shape[0], -1))
    return product.reshape(columns.shape)
