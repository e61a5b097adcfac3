"""Seeded trains and terms, with the dense arithmetic that they are checked against."""

import numpy as np
from scipy import sparse

from dlra_app.core import TensorTrain


def normal(rng, shape, is_complex=False):
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if is_complex else real


def random_shape(rng, most_axes=5):
    """Sides that differ, and now and then a side of 1."""
    return tuple(int(n) for n in rng.choice([1, 2, 3, 4, 5, 7], rng.integers(2, most_axes + 1)))


def random_train(rng, shape, rank=3, is_complex=False, decay=1.0):
    """Of norm 1. Its directions fall off by the factor `decay`."""
    ranks = [1, *rng.integers(max(rank - 1, 1), rank + 1, len(shape) - 1), 1]
    u = TensorTrain(
        normal(rng, (r, n, s), is_complex) * decay ** np.arange(s)
        for r, n, s in zip(ranks, shape, ranks[1:], strict=False)
    )
    return TensorTrain([u.cores[0] / u.norm(), *u.cores[1:]])


def random_terms(rng, shape, count=5, is_complex=False):
    """Full, sparse and diagonal matrices on up to three axes. Some are multiples of others."""

    def matrices(n):
        A = normal(rng, (n, n), is_complex) / np.sqrt(n)
        return [A, -0.3 * A, sparse.coo_array(np.triu(A.T)), np.diag(A[0]), 2 * np.eye(n)]

    pool = [matrices(n) for n in shape]
    chosen = (rng.permutation(len(shape))[: rng.integers(4)] for _ in range(count))
    terms = [{int(k): pool[k][rng.integers(5)] for k in axes} for axes in chosen]
    return [(term, np.cos) if rng.random() < 0.3 else term for term in terms]


def entries(u):
    """The whole array, without the package's own way to it."""
    array = u.cores[0]
    for core in u.cores[1:]:
        array = np.tensordot(array, core, 1)
    return array[0, ..., 0]


def dense_rhs(terms, t, array):
    total = 0 * array
    for term in terms:
        factors, c = term if isinstance(term, tuple) else (term, lambda t: 1)
        part = array
        for k, A in factors.items():
            A = A.toarray() if sparse.issparse(A) else A
            part = np.moveaxis(np.tensordot(A, part, (1, k)), 0, k)
        total = total + c(t) * part
    return total
