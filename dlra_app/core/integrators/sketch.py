"""The randomised SVD of RAPC's residual, and the estimate ν of its norm."""

import math
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank, factored

ESTIMATORS = ("sum", "squares", "sketch")


class Sketch(NamedTuple):
    """A matrix R as seen through a few directions: R ≈ Q (RᵀQ̄)ᵀ, with singular values σ."""

    basis: Array
    image: Array
    sigma: Array

    def leading(self, count: int) -> LowRank:
        """The sum of the first `count` singular triplets. Most steps never ask for them."""
        right, sigma, rotation = linalg.svd(self.image)
        # Q is only roughly orthonormal. Q (QᴴQ)⁻¹ Qᴴ is a projector all the same.
        left = self.basis @ linalg.solve_gram(self.basis, rotation[:, :count])
        return factored(left, np.diag(sigma[:count]), right[:, :count])

    def estimates(self, rank_bound: int, estimator: str) -> Array:
        """νⱼ for j = 0 … q: the norm of what is left of R after moving j triplets."""
        seen = linalg.tail_norms(self.sigma)
        if estimator == "sketch":
            return seen
        # Each direction that the sketch missed is taken to weigh as much as its last one.
        unseen = math.sqrt(max(rank_bound - self.sigma.size, 0)) * self.sigma[-1]
        return seen + unseen if estimator == "sum" else np.hypot(seen, unseen)


def sketch(R: LowRank, columns: int, power_iterations: int, rng: np.random.Generator) -> Sketch:
    """Q = orth(RΩ) for a Gaussian Ω, then the singular values of RᵀQ̄."""
    Q = linalg.orth(R @ rng.standard_normal((R.shape[1], min(columns, *R.shape))), roughly=True)
    for _ in range(power_iterations):
        Q = linalg.orth(R @ linalg.orth(R.T @ Q.conj()).conj())
    image = R.T @ Q.conj()
    return Sketch(Q, image, linalg.singular_values(image))
