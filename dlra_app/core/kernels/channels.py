"""A sum of terms A₁ ⊗ … ⊗ A_d as channels through the bonds of a train.

Axis k then acts as Σ_μ W[a, μ, b] M_μ from channel a to channel b, where the M_μ are the distinct
matrices on that axis and M₀ is the identity. Terms share a channel if they agree on all axes left
of a bond, or on all axes right of it. So a Laplacian has two: "nothing applied yet" and "done".
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core.checks import Array
from dlra_app.core.kernels.stacks import Operator

_DENSE_SHARE = 1 / 16  # of the entries: a fuller matrix is applied faster as an array
_SAME = 1e-15  # two matrices are multiples of each other if each entry agrees to this share

_WORK_OF_A_CALL = 50_000  # multiplications that take about as long as starting a product
_WHOLE = [(slice(None), slice(None))]

_Weight = list[tuple[int, complex]]  # Σ scale · (the weight at this place)
_ONE: _Weight = [(-1, 1.0)]  # the last place always holds 1
_Entry = tuple[tuple[int, int, int], _Weight]  # W[a, μ, b]


class Channels:
    """w₀ I + Σ wⱼ termⱼ, for any weights. A term maps axes to their matrices.

    Attributes:
        matrices: The M_μ of each axis, with None for the identity.
        counts: The number of channels at each bond, with 1 at both ends.
    """

    def __init__(self, terms: Sequence[Mapping[int, Operator]], shape: tuple[int, ...]) -> None:
        distinct: list[list[Operator]] = [[None] for _ in shape]
        paths: list[tuple[tuple[int, ...], _Weight]] = []
        for place, term in enumerate([{}, *terms]):
            found = [_place_among(known, term.get(k)) for k, known in enumerate(distinct)]
            scale = math.prod(scale for _, scale in found)
            paths.append((tuple(mu for mu, _ in found), [(place, scale)]))
        self.matrices = distinct
        self._prepared = [[prepared(M) for M in known[1:]] for known in distinct]
        entries = list(_entries(paths, len(shape)))
        self.counts = (1, *(1 + max(b for (_, _, b), _ in own) for own in entries))
        self._shapes = list(zip(self.counts, map(len, distinct), self.counts[1:], strict=False))
        self._blocks = list(map(_blocks, entries, self._shapes))
        self._starts = [0, *itertools.accumulate(map(math.prod, self._shapes))]
        rows, places, scales = zip(
            *(
                (start + np.ravel_multi_index(index, size), place % (len(terms) + 2), scale)
                for own, size, start in zip(entries, self._shapes, self._starts, strict=False)
                for index, weight in own
                for place, scale in weight
            ),
            strict=True,
        )
        self._of_weights = sparse.csr_array(
            (scales, (rows, places)), shape=(self._starts[-1], len(terms) + 2)
        )

    def couplings(self, weights: Sequence[complex] | Array) -> list[Array]:
        """W for each axis, given w₀ and the weight of each term."""
        flat = self._of_weights @ np.append(weights, 1.0)
        spans = itertools.pairwise(self._starts)
        return [flat[a:b].reshape(size) for (a, b), size in zip(spans, self._shapes, strict=True)]

    def blocks(self, k: int, work: int) -> list[tuple[slice, slice]]:
        """Ranges of μ and of b that cover what is not zero in W, if each pair costs this work."""
        return self._blocks[k] if work > _WORK_OF_A_CALL else _WHOLE

    def images(self, k: int, core: Array) -> Array:
        """The core with each M_μ of axis k applied to it, stacked along a new first axis."""
        matrices = self._prepared[k]
        dtype = np.result_type(core, *(M.dtype for M in matrices))
        images = np.empty((1 + len(matrices), *core.shape), dtype)
        images[0] = core
        for M, image in zip(matrices, images[1:], strict=True):
            along_middle(M, core, out=image)
        return images


def prepared(matrix: Operator) -> Operator:
    """The form in which `along_middle` applies it fastest. A diagonal becomes a vector."""
    if isinstance(matrix, LinearOperator):
        return matrix
    matrix = sparse.csr_array(matrix)
    if matrix.count_nonzero() == np.count_nonzero(diagonal := matrix.diagonal()):
        return diagonal
    return matrix.toarray() if matrix.nnz > _DENSE_SHARE * len(diagonal) ** 2 else matrix


def along_middle(matrix: Operator, array: Array, out: Array | None = None) -> Array:
    """The matrix, or a diagonal given as a vector, applied to the middle one of three axes."""
    rows, n, columns = array.shape
    if out is None:
        out = np.empty(array.shape, np.result_type(matrix.dtype, array))
    if not isinstance(matrix, np.ndarray):
        product = matrix @ array.transpose(1, 0, 2).reshape(n, -1)
        out[...] = product.reshape(n, rows, columns).transpose(1, 0, 2)
    elif matrix.ndim == 1:
        np.multiply(array, matrix.repeat(columns).reshape(n, columns), out=out)
    elif columns == 1:
        np.matmul(array[..., 0], matrix.T, out=out[..., 0])
    else:
        np.matmul(matrix, array, out=out)
    return out


def _place_among(known: list[Operator], matrix: Operator) -> tuple[int, complex]:
    """μ and s with matrix = s · known[μ]. A matrix that is new joins the list."""
    if matrix is None:
        return 0, 1.0
    if not isinstance(matrix, LinearOperator):
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if not matrix.nnz:
            return 0, 0.0
    for mu, other in enumerate(known):
        other = sparse.eye_array(matrix.shape[0], format="csr") if other is None else other
        if scale := _ratio(matrix, other):
            return mu, scale
    known.append(matrix)
    return len(known) - 1, 1.0


def _ratio(A: Operator, B: Operator) -> complex:
    """s with A = sB, or 0 if there is none."""
    if not (sparse.issparse(A) and sparse.issparse(B)):
        return float(A is B)
    if not (np.array_equal(A.indptr, B.indptr) and np.array_equal(A.indices, B.indices)):
        return 0.0
    with np.errstate(all="ignore"):
        scale = (A.data[0] / B.data[0]).item()
        return scale if (abs(A.data - scale * B.data) <= _SAME * abs(A.data)).all() else 0.0


def _blocks(entries: list[_Entry], shape: tuple[int, int, int]) -> list[tuple[slice, slice]]:
    """One for each channel b; or all of W at once, which is faster unless a third of it is zero."""
    used = [[mu for (_, mu, own), _ in entries if own == b] for b in range(shape[2])]
    if 3 * sum(max(mus) + 1 - min(mus) for mus in used) > 2 * shape[1] * shape[2]:
        return _WHOLE
    return [(slice(min(mus), max(mus) + 1), slice(b, b + 1)) for b, mus in enumerate(used)]


def _entries(paths: list[tuple[tuple[int, ...], _Weight]], axes: int) -> Iterator[list[_Entry]]:
    """The entries of each axis's W. A path is a term's μ on each axis, with its weight.

    At a bond each term has a head, its channel so far and its μ here, and a tail, its μ from there
    on. The head or the tail that most terms share becomes the next channel, until none is left.
    """
    arriving = [(0, path, weight) for path, weight in paths]
    for _ in range(axes):
        terms: dict[tuple[tuple[int, int], tuple[int, ...]], _Weight] = defaultdict(list)
        for a, path, weight in arriving:
            terms[(a, path[0]), path[1:]] += weight
        entries: list[_Entry] = []
        arriving, b = [], 0
        while terms:
            ((head, heads),) = Counter(head for head, _ in terms).most_common(1)
            ((tail, tails),) = Counter(tail for _, tail in terms).most_common(1)
            if heads > tails:  # the terms part later, so they take their weights along
                entries.append(((*head, b), _ONE))
                arriving += [(b, key[1], terms.pop(key)) for key in list(terms) if key[0] == head]
            else:
                entries += [((*key[0], b), terms.pop(key)) for key in list(terms) if key[1] == tail]
                arriving.append((b, tail, _ONE))
            b += 1
        yield entries
