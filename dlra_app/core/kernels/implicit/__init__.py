"""Linear solves for implicit steps: X − Σ wₖ Aₖ X Bₖᵀ = W. All take real or complex arrays."""
