"""The terms c(t) A U Bᵀ of a linear F, as users give them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core import checks
from dlra_app.core.equation.user_operator import guarded
from dlra_app.core.kernels.stacks import Operator

Coefficient = Callable[[float], complex]
GivenTerm = tuple[Operator, Operator] | tuple[Operator, Operator, Coefficient]


class Term(NamedTuple):
    """c(t) A U Bᵀ. A `coefficient` of None stands for c = 1."""

    A: Operator
    B: Operator
    coefficient: Coefficient | None = None


def checked_terms(name: str, terms: Any, shape: tuple[int, int]) -> tuple[Term, ...]:
    """The list that the user gave as `name`, with copies of its matrices."""
    if not isinstance(terms, Iterable):
        raise TypeError(f"{name} must be a list of pairs (A, B), not {type(terms).__name__}")
    return tuple(_checked_term(f"{name}[{k}]", term, shape) for k, term in enumerate(terms))


def coefficient_at(coefficient: Coefficient | None, t: float) -> complex:
    """c(t), checked to be one number."""
    if coefficient is None:
        return 1.0
    return checks.finite_array("the result of a term's coefficient", coefficient(t), ndim=0).item()


def merged(terms: Iterable[Term]) -> list[Term]:
    """The same sum, in which sparse terms with the same B and c are one.

    Equal diffusivities, given field by field, are then seen to act on one side.
    """
    kept: list[Term] = []
    for term in terms:
        same = (k for k, other in enumerate(kept) if _differ_only_in_a(term, other))
        if (k := next(same, None)) is None:
            kept.append(term)
        else:
            kept[k] = term._replace(A=kept[k].A + term.A)
    return kept


def _differ_only_in_a(one: Term, other: Term) -> bool:
    are_sparse = all(map(sparse.issparse, (*one[:2], *other[:2])))
    return are_sparse and one.coefficient is other.coefficient and not (one.B != other.B).nnz


def _checked_term(name: str, term: Any, shape: tuple[int, int]) -> Term:
    if not isinstance(term, tuple | list) or len(term) not in (2, 3):
        raise TypeError(f"{name} must be a pair (A, B), or (A, B, c) with a function c of t")
    A, B, coefficient = Term(*term)
    if coefficient is not None and not callable(coefficient):
        raise TypeError(
            f"the third entry of {name} must be a function of t, not "
            f"{type(coefficient).__name__}: multiply A by a constant factor"
        )
    return Term(
        checked_operator(f"A in {name}", A, shape[0], "rows"),
        checked_operator(f"B in {name}", B, shape[1], "columns"),
        coefficient,
    )


def checked_operator(name: str, operator: Any, size: int, side: str) -> Operator:
    if not isinstance(operator, LinearOperator) and not sparse.issparse(operator):
        operator = checks.finite_array(name, operator).copy()
    if operator.shape != (size, size):
        raise ValueError(
            f"{name} has shape {operator.shape}, but initial has {size} {side}, "
            f"so it must be {size}×{size}"
        )
    if isinstance(operator, LinearOperator):
        return guarded(name, operator)
    if sparse.issparse(operator):
        operator = sparse.csr_array(operator)
        if operator.nnz:
            checks.finite_array(name, operator.data, ndim=1)
        operator = operator.astype(complex if operator.dtype.kind == "c" else float, copy=True)
    return operator
