"""Complex, non-Hermitian twins of real test data."""

import numpy as np
import pytest
from scipy import sparse

from dlra_app.core import LowRank

KEEPS_IMAGINARY_PARTS = pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")


def gaussian(rng, shape, kind):
    values = rng.standard_normal(shape)
    return (values + 1j * rng.standard_normal(shape)) / 2**0.5 if kind is complex else values


def phases(size):
    """A diagonal unitary matrix with no pattern."""
    return sparse.diags_array(np.exp(2j * np.pi * np.random.default_rng(size).random(size)))


def twisted(array):
    """P array Qᵀ, with a phase for each row and each column."""
    return phases(array.shape[0]) @ array @ phases(array.shape[1])


def twin(ode, kind=complex):
    """A problem with only terms, for `twisted` solutions, and with its spectrum turned a little."""
    if kind is float:
        return ode
    P, Q = map(phases, ode.shape)
    u = ode.initial
    return ode.replace(
        initial=LowRank(P @ u.left, u.core, Q @ u.right),
        terms=[
            ((1 + 0.05j) * P @ A @ P.conj(), Q @ B @ Q.conj(), c) for A, B, c in ode.parts.terms
        ],
        observables={"norm": LowRank.norm},
        stable_dt=ode.step_limit.stated,
    )
