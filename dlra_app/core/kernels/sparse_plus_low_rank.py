"""An operator such as I − P, which would be dense as a matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator


class SparsePlusLowRank(LinearOperator):
    """S + U Vᵀ for a sparse S and thin U and V. Its multiples keep that form."""

    def __init__(self, S: sparse.sparray, U: np.ndarray, V: np.ndarray) -> None:
        super().__init__(np.result_type(S.dtype, U, V), S.shape)
        self.S, self.U, self.V = sparse.csr_array(S), U, V

    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        product = self.U @ (self.V.T @ columns)
        product = product.astype(np.result_type(self.dtype, product), copy=False)
        product += self.S @ columns
        return product

    def _adjoint(self) -> "SparsePlusLowRank":
        return SparsePlusLowRank(self.S.conj().T, self.V.conj(), self.U.conj())

    def _transpose(self) -> "SparsePlusLowRank":
        return SparsePlusLowRank(self.S.T, self.V, self.U)

    def __mul__(self, other: Any) -> Any:
        if not np.isscalar(other):
            return super().__mul__(other)
        return SparsePlusLowRank(self.S * other, self.U * other, self.V)

    def __rmul__(self, other: Any) -> Any:
        return self * other if np.isscalar(other) else super().__rmul__(other)

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    def __neg__(self) -> Any:
        return self * -1.0
